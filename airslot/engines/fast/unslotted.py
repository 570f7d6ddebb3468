"""The kernel of the unslotted shape. It goes from one event to the next, so idle time is free."""

from dataclasses import dataclass
from typing import NamedTuple

from airslot.engines.fast.event_heap import EventHeap, empty_heap, schedule
from airslot.engines.fast.frames import ACK, DATA, count, put, reaches, send_data
from airslot.engines.fast.hooks import HookBinding
from airslot.engines.fast.lowering import Hook, call
from airslot.engines.fast.world_state import WorldState, admit, pass_arrival
from airslot.engines.plan.network import Network
from airslot_channel import counters as b
from airslot_channel.fading import rate_at
from airslot_channel.interference import Lock, Signal, lock_on, survives, turn_to_send
from airslot_channel.tables import as_arrays, records, zeros
from airslot_device.unslotted import access
from airslot_device.unslotted.access import Step, Steps
from airslot_protocol.conflicts import Sets, flatten, members_of
from airslot_protocol.events import AP
from airslot_protocol.rules import CACHED_DEVICES, NEVER, NONE, Ints, bisect, prefetch, rule

IDLE, DATA_ENDS, ACK_ENDS, SENSING_ENDS, WAIT_ENDS, DATA_STARTS = range(6)

# What comes first within one instant, as in the channel's clock.
_FRAME, _ARRIVAL, _TIMER, _START = range(4)


@dataclass(slots=True)
class Station:
    """What a device `awaits`, and how its attempt stands."""

    awaits: int = IDLE
    channel: int = 0
    rate: int = 0
    has_sensed: int = 0
    is_locked: int = 0
    is_acked: int = 0


class UnslottedState(NamedTuple):
    """`recent[:size[0]]` are the frames that carry, as far as they can still meet another."""

    begin: Hook
    outcome: Hook
    sensed: Hook
    steps: Steps
    ack_end_ns: int
    all_hear: bool
    control_phase: Sets
    stations: list[Station]
    events: EventHeap
    locks: list[Lock]
    collided_ns: Ints
    size: Ints
    recent: list[Signal]
    met: list[Signal]


def build_unslotted(network: Network, binding: HookBinding) -> UnslottedState:
    settings, steps = network.settings, as_arrays(Steps([Step()]))
    # No device has more than three attempts, each with its ack, within reach of a frame's end.
    room = 8 * settings.devices
    return UnslottedState(
        **binding.devices(steps),
        steps=steps,
        ack_end_ns=access.ack_end_ns(settings),
        all_hear=network.model.all_hear,
        control_phase=as_arrays(flatten(network.neighbours)),
        stations=records(Station, settings.devices),
        events=empty_heap(settings.devices),
        locks=records(Lock, settings.channels),
        collided_ns=zeros(settings.channels),
        size=zeros(1),
        recent=records(Signal, room),
        met=records(Signal, room),
    )


@rule
def run_unslotted(world: WorldState, state: UnslottedState, slot: int, end: int) -> int:
    """As `run_polled`. A frame that ends with a slot still belongs to it."""
    arrivals, events, end_ns = world.arrivals, state.events, end * world.air.slot_ns
    while True:
        if arrivals.times[0] < end_ns and arrivals.times[0] << 2 | _ARRIVAL < events.times[0]:
            if not b.has_room(world.counters):
                return arrivals.times[0] // world.air.slot_ns
            device, now_ns = arrivals.devices[0], arrivals.times[0]
            begins = admit(world, device) > 0 and state.stations[device].awaits == IDLE
            pass_arrival(world, device)
            if len(state.stations) > CACHED_DEVICES:
                _expect(world, state, arrivals.devices[0])
        elif events.times[0] <= end_ns << 2 | _FRAME:
            device, now_ns = events.devices[0], events.times[0] >> 2
            now_ns = _happen(world, state, device, now_ns)
            begins = now_ns != NONE
        else:
            return end
        if begins:
            _follow(world, state, device, call(state.begin, state.steps, (device, now_ns)))


@rule
def _expect(world: WorldState, state: UnslottedState, device: int) -> None:
    """Fetch the rows of the next to arrive, or a large network would mostly wait for memory."""
    prefetch(world.traffic.cursors, device)
    prefetch(world.counters.devices, device)
    prefetch(world.fading.links, device * world.air.channels)
    prefetch(state.stations, device)
    prefetch(state.events.places, device)


@rule
def _await(state: UnslottedState, device: int, event: int, at_ns: int, order: int) -> None:
    state.stations[device].awaits = event
    schedule(state.events, device, at_ns << 2 | order)


@rule
def _follow(world: WorldState, state: UnslottedState, device: int, action: int) -> None:
    step = state.steps.next[0]
    state.stations[device].channel = step.channel
    if action == access.SENSE:
        _await(state, device, SENSING_ENDS, step.at_ns + world.air.assess_ns, _TIMER)
    else:
        _await(state, device, DATA_STARTS, step.at_ns, _START)


@rule
def _happen(world: WorldState, state: UnslottedState, device: int, now_ns: int) -> int:
    """Returns the time from which the device turns to its next packet, or `NONE`."""
    own, counters, resumes_ns = state.stations[device], world.counters, now_ns
    if own.awaits == DATA_STARTS:
        _start_data(world, state, device, now_ns)
        return NONE
    if own.awaits == DATA_ENDS:
        _end_data(world, state, device, now_ns)
        return NONE
    if own.awaits == ACK_ENDS:
        _end_ack(world, state, device, now_ns)
        return NONE
    if own.awaits == SENSING_ENDS:
        action = call(
            state.sensed, state.steps, (device, now_ns, _sense(world, state, device, now_ns))
        )
    else:
        resumes_ns += 0 if own.is_acked else max(world.air.ack_wait_ns - state.ack_end_ns, 0)
        action = call(state.outcome, state.steps, (device, resumes_ns, own.is_acked))
    if action <= access.SEND:
        _follow(world, state, device, action)
        return NONE
    if action != access.DONE:
        reason = b.BUSY if action == access.TOO_BUSY else b.RETRIES
        reason = b.unacked_reason(counters, device) if action == access.SENT else reason
        b.let_go(counters, device, 1, reason, now_ns // world.air.slot_ns)
    if counters.devices[device].held:
        return resumes_ns
    own.awaits = IDLE
    schedule(state.events, device, NEVER)
    return NONE


@rule
def _attempt(world: WorldState, own: Station, device: int, now_ns: int) -> None:
    own.rate = rate_at(world.fading, device * world.air.channels + own.channel, now_ns, now_ns)


@rule
def _carries(world: WorldState, own: Station) -> bool:
    return own.rate > 0 or not world.air.fades


@rule
def _sense(world: WorldState, state: UnslottedState, device: int, now_ns: int) -> bool:
    own = state.stations[device]
    world.counters.devices[device].radio_ns += world.air.assess_ns
    _attempt(world, own, device, now_ns)
    own.has_sensed = 1
    start_ns = now_ns - world.air.assess_ns
    return _carries(world, own) and _meet(state, device, own.channel, start_ns, now_ns) > 0


@rule
def _start_data(world: WorldState, state: UnslottedState, device: int, now_ns: int) -> None:
    own, end_ns = state.stations[device], now_ns + world.air.times_ns[DATA]
    if not own.has_sensed:
        _attempt(world, own, device, now_ns)
    own.has_sensed = own.is_acked = 0
    if _carries(world, own):
        own.is_locked = lock_on(state.locks[own.channel], now_ns, end_ns)
        _add(world, state, device, own.channel, now_ns, now_ns, end_ns)
    _await(state, device, DATA_ENDS, end_ns, _FRAME)


@rule
def _end_data(world: WorldState, state: UnslottedState, device: int, now_ns: int) -> None:
    air, own = world.air, state.stations[device]
    fate, start_ns = b.HEARD if own.rate else b.FADED, now_ns - air.times_ns[DATA]
    if _carries(world, own) and not (
        own.is_locked and _gets_through(world, state, device, AP, own.channel, start_ns, now_ns)
    ):
        fate = b.COLLIDED
        world.counters.totals[0].collisions += state.collided_ns[own.channel] != now_ns
        state.collided_ns[own.channel] = now_ns
    send_data(world, device, (now_ns - 1) // air.slot_ns, now_ns, own.channel, 0, 1, fate)
    end_ns = now_ns + state.ack_end_ns
    if fate == b.HEARD and air.ack_wait_ns:
        turn_to_send(state.locks[own.channel], end_ns)
        _add(world, state, AP, own.channel, now_ns, now_ns + air.ack_after_ns, end_ns)
        _await(state, device, ACK_ENDS, end_ns, _FRAME)
    else:
        _await(state, device, WAIT_ENDS, end_ns, _TIMER)


@rule
def _end_ack(world: WorldState, state: UnslottedState, device: int, now_ns: int) -> None:
    own, start_ns = state.stations[device], now_ns - world.air.times_ns[ACK]
    count(world, ACK, 1)
    if reaches(world, AP, device, own.channel, start_ns) and _gets_through(
        world, state, AP, device, own.channel, start_ns, now_ns
    ):
        world.counters.devices[device].radio_ns += world.energy.ack_ns
        own.is_acked = b.acknowledge(world.counters, device, b.head_seq(world.counters, device), 1)
    _await(state, device, WAIT_ENDS, now_ns, _TIMER)


@rule
def _add(
    world: WorldState,
    state: UnslottedState,
    sender: int,
    channel: int,
    now_ns: int,
    start_ns: int,
    end_ns: int,
) -> None:
    reach_ns, kept = max(world.air.times_ns[DATA], world.air.times_ns[ACK], world.air.assess_ns), 0
    for place in range(state.size[0]):
        old = state.recent[place]
        if old.end_ns > now_ns - reach_ns:
            put(state.recent[kept], old.sender, old.channel, old.start_ns, old.end_ns)
            kept += 1
    put(state.recent[kept], sender, channel, start_ns, end_ns)
    state.size[0] = kept + 1


@rule
def _meet(state: UnslottedState, listener: int, channel: int, start_ns: int, end_ns: int) -> int:
    """List in `met` the frames that reach a listener within that time, and return how many."""
    met = 0
    for place in range(state.size[0]):
        other = state.recent[place]
        meets = other.channel == channel and other.start_ns < end_ns and start_ns < other.end_ns
        if meets and _hears(state, listener, other.sender):
            put(state.met[met], other.sender, channel, other.start_ns, other.end_ns)
            met += 1
    return met


@rule
def _gets_through(
    world: WorldState,
    state: UnslottedState,
    sender: int,
    listener: int,
    channel: int,
    start_ns: int,
    end_ns: int,
) -> bool:
    met, own = _meet(state, listener, channel, start_ns, end_ns), 0
    while state.met[own].sender != sender or state.met[own].start_ns != start_ns:
        own += 1
    free_ns = NEVER if listener == AP else start_ns
    return survives(world.air.capture, state.met, met, own, listener, free_ns)


@rule
def _hears(state: UnslottedState, listener: int, sender: int) -> bool:
    if state.all_hear or min(listener, sender) == AP or listener == sender:
        return True
    near = members_of(state.control_phase, listener)
    place = bisect(near, sender)
    return place < len(near) and near[place] == sender
