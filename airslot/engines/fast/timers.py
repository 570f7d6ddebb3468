"""The kernel of the timers shape: timers, announcements and bids → data → ack."""

from typing import NamedTuple

from airslot.engines.fast import control_phase
from airslot.engines.fast.control_phase import ControlPhase, add_frame
from airslot.engines.fast.frames import count_sent
from airslot.engines.fast.hooks import HookBinding
from airslot.engines.fast.links import LinkTables, build_links, open_slot, take_arrivals, transmit
from airslot.engines.fast.lowering import Hook, call
from airslot.engines.fast.world_state import WorldState, halts, next_busy_slot
from airslot.engines.plan.network import Network
from airslot_channel.arrays import as_arrays, records, zeros
from airslot_device.deadline.contention import (
    BidRecord,
    ContentionState,
    ContentionStep,
    empty_contention,
    go_unless_announced,
)
from airslot_protocol.frames import ANNOUNCE, BID
from airslot_protocol.rules import NONE, Ints, rule, sort
from airslot_protocol.spec import HALT


class TimerState(NamedTuple):
    """The scheduler's hooks, the links, and this slot's control phase."""

    start_slot: Hook
    on_timer: Hook
    on_outcome: Hook
    contention: ContentionState
    links: LinkTables
    phase: ControlPhase
    timers: Ints
    """The timers that are set, in order. Each is a time, with an id in the lowest `id_bits`."""
    id_bits: int
    sending: Ints
    """How many links send in this slot. Before its control phase, how many did in the last."""


def build_timers(network: Network, binding: HookBinding, world: WorldState) -> TimerState:
    """The state before the first slot."""
    links, devices = build_links(network.devices), network.devices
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
        phase=control_phase.empty_phase(network.model, world, room),
        timers=zeros(2 * devices),
        id_bits=devices.bit_length(),
        sending=zeros(1),
    )


@rule
def run_timers(world: WorldState, state: TimerState, slot: int, end: int) -> int:
    """Run the slots before `end`, and return the next, as `run_polled` does."""
    links, sending = state.links, state.sending
    closing = slot == end
    while (slot < end or closing) and take_arrivals(world, links, slot) and not closing:
        for link in links.senders[: sending[0] if state.on_outcome.code else 0]:
            if halts(
                world, call(state.on_outcome, state.contention, (link, slot - 1, links.acked[link]))
            ):
                return slot
        sending[0] = 0
        if not _control_phase(world, state, slot):
            break
        transmit(world, links, sending[0], slot)
        slot = slot + 1 if links.size[0] else next_busy_slot(world, end)
    return slot


@rule
def _control_phase(world: WorldState, state: TimerState, slot: int) -> bool:
    """Lists the senders. Returns false if the scheduler halts."""
    links, phase, timers, step = state.links, state.phase, state.timers, state.contention.step[0]
    holders, start_ns, first, end = open_slot(world, links, slot), slot * world.plan.slot_ns, 0, 0
    for link in links.holders[:holders]:
        own = phase.listeners[link]
        own.since_ns, own.seen, own.is_sending = start_ns, 0, 0
        _clear(step)
        answer = call(state.start_slot, state.contention, (link, slot))
        if not _act(world, state, link, start_ns, 0, answer):
            return False
        timers[end] = step.timer_ns << state.id_bits | link
        end += step.timer_ns > 0
    sort(timers, end)
    plain = not (state.on_timer.code or phase.size[0])
    while first < end:
        link, now_ns = timers[first] & ((1 << state.id_bits) - 1), timers[first] >> state.id_bits
        first += 1
        _clear(step)
        answer = _fire(world, state, link, slot, now_ns, plain)
        if not _act(world, state, link, start_ns, now_ns, answer):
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
    """A link's timer fires. In a `plain` phase all frames come from `go_unless_announced`."""
    phase, at_ns = state.phase, slot * world.plan.slot_ns + now_ns
    step, can_hear = state.contention.step[0], state.links.on[link] and phase.size[0]
    control_phase.charge_listening(world, phase, link, at_ns)
    if plain:
        step.announcers = can_hear and control_phase.hears_any(world, phase, link, at_ns)
    elif can_hear and world.plan.minislot_ns:
        control_phase.hear_in_minislots(world, phase, state.contention, link, at_ns)
    elif can_hear:
        control_phase.hear(world, phase, state.contention, link, at_ns)
    if not state.on_timer.code:
        go_unless_announced(step)
        return 0
    phase.listeners[link].since_ns, phase.listeners[link].seen = at_ns, phase.size[0]
    return call(state.on_timer, state.contention, (link, slot, now_ns))


@rule
def _act(
    world: WorldState, state: TimerState, link: int, start_ns: int, now_ns: int, answer: int
) -> bool:
    """Carry out what a hook has asked for, but for its timer. Returns false if it halts."""
    links, phase, step = state.links, state.phase, state.contention.step[0]
    if not (answer | step.announcements | step.bids | step.transmits):
        return True
    full = phase.size[0] + step.announcements + step.bids > len(phase.frames)
    if halts(world, HALT if full else answer):
        return False
    for _ in range(step.announcements):
        count_sent(world, link, ANNOUNCE)
        add_frame(world, phase, link, ANNOUNCE, start_ns + now_ns, links.on[link])
    for place in range(step.bids):
        bid = state.contention.bids[place]
        count_sent(world, link, BID)
        frame = add_frame(world, phase, link, BID, start_ns + bid.at_ns, links.on[link])
        frame.weight, frame.priority = bid.weight, bid.priority
    if step.transmits and not phase.listeners[link].is_sending:
        phase.listeners[link].is_sending, links.senders[state.sending[0]] = 1, link
        state.sending[0] += 1
    return True
