"""The kernel of the timers shape: timers, announcements and bids → data → ack."""

from typing import NamedTuple

from airslot.engines.fast import control_phase
from airslot.engines.fast.control_phase import Phase, add_frame, hear, hears_any, stop_listening
from airslot.engines.fast.frames import ANNOUNCE, BID, device_sends
from airslot.engines.fast.hooks import HookBinding
from airslot.engines.fast.links import Links, build_links, open_slot, take_arrivals, transmit
from airslot.engines.fast.lowering import Hook, call
from airslot.engines.fast.world_state import WorldState, halts, next_busy_slot
from airslot.engines.plan.network import Network
from airslot_channel.tables import as_arrays, records, zeros
from airslot_device.deadline.contention import (
    BidRecord,
    ContentionState,
    ContentionStep,
    empty_contention,
    go_unless_announced,
)
from airslot_protocol.rules import NONE, Ints, rule, sort
from airslot_protocol.spec import HALT

TOO_MANY_FRAMES = "its links sent more frames in one slot than the fast engine has room for."


class TimerState(NamedTuple):
    """`timers` are those that are set, in order: each a time, and an id in the low `id_bits`."""

    start_slot: Hook
    on_timer: Hook
    on_outcome: Hook
    contention: ContentionState
    links: Links
    phase: Phase
    timers: Ints
    id_bits: int


def build_timers(network: Network, binding: HookBinding) -> TimerState:
    links, devices = build_links(network), network.devices
    room = (
        max(network.settings.rounds + 1, control_phase.FRAMES_PER_LINK) * devices
        + control_phase.SPARE_FRAMES
    )
    contention = as_arrays(empty_contention(network.settings, 0))._replace(
        statuses=links.statuses,
        announcers=zeros(room),
        bidders=records(BidRecord, room),
        bids=records(BidRecord, control_phase.SPARE_FRAMES),
    )
    return TimerState(
        **binding.devices(contention),
        contention=contention,
        links=links,
        phase=control_phase.empty_phase(network, room),
        timers=zeros(2 * devices),
        id_bits=devices.bit_length(),
    )


@rule
def run_timers(world: WorldState, state: TimerState, slot: int, end: int) -> int:
    """As `run_polled`. `progress.count` links sent in the slot before, and await their outcome."""
    links, progress = state.links, world.progress[0]
    closing = slot == end
    while (slot < end or closing) and take_arrivals(world, links, slot) and not closing:
        for link in links.senders[: progress.count if state.on_outcome.code else 0]:
            if halts(
                world, call(state.on_outcome, state.contention, (link, slot - 1, links.acked[link]))
            ):
                return slot
        progress.count = 0
        if not _control_phase(world, state, slot):
            break
        transmit(world, links, progress.count, slot)
        slot = slot + 1 if links.size[0] else next_busy_slot(world, end)
    return slot


@rule
def _control_phase(world: WorldState, state: TimerState, slot: int) -> bool:
    """Lists the senders. Returns false if the scheduler halts."""
    links, phase, timers, step = state.links, state.phase, state.timers, state.contention.step[0]
    holders, first, end = open_slot(world, links, slot), 0, 0
    for link in links.holders[:holders]:
        own = phase.listeners[link]
        own.since_ns, own.seen, own.is_sending = 0, 0, 0
        _clear(step)
        if not _act(world, state, link, 0, call(state.start_slot, state.contention, (link, slot))):
            return False
        timers[end] = step.timer_ns << state.id_bits | link
        end += step.timer_ns > 0
    sort(timers, end)
    plain = not (state.on_timer.code or phase.size[0])
    while first < end:
        link, now_ns = timers[first] & ((1 << state.id_bits) - 1), timers[first] >> state.id_bits
        first += 1
        _clear(step)
        if not _act(world, state, link, now_ns, _fire(world, state, link, slot, now_ns, plain)):
            return False
        if step.timer_ns:
            if end == len(timers):
                for place in range(first, end):
                    timers[place - first] = timers[place]
                first, end = 0, end - first
            _insert(timers, first, end, step.timer_ns << state.id_bits | link)
            end += 1
    for place in range(phase.size[0]):
        phase.listeners[phase.frames[place].sender].last = NONE
    phase.size[0] = 0
    return True


@rule
def _insert(timers: Ints, first: int, end: int, timer: int) -> None:
    """A timer that is set later mostly fires later, so look from the end."""
    while end > first and timers[end - 1] > timer:
        timers[end] = timers[end - 1]
        end -= 1
    timers[end] = timer


@rule
def _clear(step: ContentionStep) -> None:
    step.announcers = step.bidders = step.timer_ns = 0
    step.announcements = step.bids = step.transmits = 0


@rule
def _fire(
    world: WorldState, state: TimerState, link: int, slot: int, now_ns: int, plain: bool
) -> int:
    """In a `plain` phase the only frames are those of `go_unless_announced`."""
    phase, graph, start_ns = state.phase, state.links.graph, slot * world.air.slot_ns
    step, can_hear = state.contention.step[0], state.links.on[link] and phase.size[0]
    stop_listening(world, phase, link, now_ns)
    if plain:
        step.announcers = can_hear and hears_any(world, phase, graph, link, start_ns, now_ns)
    elif can_hear:
        hear(world, phase, graph, state.contention, link, start_ns, now_ns)
    if not state.on_timer.code:
        go_unless_announced(step)
        return 0
    phase.listeners[link].since_ns, phase.listeners[link].seen = now_ns, phase.size[0]
    return call(state.on_timer, state.contention, (link, slot, now_ns))


@rule
def _act(world: WorldState, state: TimerState, link: int, now_ns: int, answer: int) -> bool:
    """Carry out what a hook has asked for, but for its timer. Returns false if it halts."""
    links, phase, step = state.links, state.phase, state.contention.step[0]
    if not (answer | step.announcements | step.bids | step.transmits):
        return True
    full = phase.size[0] + step.announcements + step.bids > len(phase.frames)
    if halts(world, HALT if full else answer):
        return False
    for _ in range(step.announcements):
        device_sends(world, link, ANNOUNCE)
        add_frame(world, phase, link, ANNOUNCE, now_ns, links.on[link])
    for place in range(step.bids):
        bid = state.contention.bids[place]
        device_sends(world, link, BID)
        frame = add_frame(world, phase, link, BID, bid.at_ns, links.on[link])
        frame.weight, frame.priority = bid.weight, bid.priority
    if step.transmits and not phase.listeners[link].is_sending:
        phase.listeners[link].is_sending, links.senders[world.progress[0].count] = 1, link
        world.progress[0].count += 1
    return True
