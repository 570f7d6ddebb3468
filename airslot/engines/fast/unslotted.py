"""The kernel of the unslotted shape. It goes from one event to the next, so idle time is free."""

from dataclasses import dataclass
from typing import NamedTuple

from airslot.engines.fast.agenda import Agenda, empty_agenda, schedule
from airslot.engines.fast.air import ACK, DATA, count, put, reaches, send_data
from airslot.engines.fast.hooks import Hookup
from airslot.engines.fast.lowering import Hook, call
from airslot.engines.fast.stage import Stage, admit, pass_arrival
from airslot.engines.plan.network import Network
from airslot_channel import books as b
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


class Floor(NamedTuple):
    """`recent[:size[0]]` are the frames that carry, as far as they can still meet another."""

    begin: Hook
    outcome: Hook
    sensed: Hook
    steps: Steps
    ack_end_ns: int
    all_hear: bool
    hearing: Sets
    stations: list[Station]
    events: Agenda
    locks: list[Lock]
    collided_ns: Ints
    size: Ints
    recent: list[Signal]
    met: list[Signal]


def build_floor(network: Network, hookup: Hookup) -> Floor:
    settings, steps = network.settings, as_arrays(Steps([Step()]))
    # No device has more than three attempts, each with its ack, within reach of a frame's end.
    room = 8 * settings.devices
    return Floor(
        **hookup.devices(steps),
        steps=steps,
        ack_end_ns=access.ack_end_ns(settings),
        all_hear=network.model.all_hear,
        hearing=as_arrays(flatten(network.neighbours)),
        stations=records(Station, settings.devices),
        events=empty_agenda(settings.devices),
        locks=records(Lock, settings.channels),
        collided_ns=zeros(settings.channels),
        size=zeros(1),
        recent=records(Signal, room),
        met=records(Signal, room),
    )


@rule
def run_unslotted(stage: Stage, floor: Floor, slot: int, end: int) -> int:
    """As `run_polled`. A frame that ends with a slot still belongs to it."""
    arrivals, events, end_ns = stage.arrivals, floor.events, end * stage.air.slot_ns
    while True:
        if arrivals.times[0] < end_ns and arrivals.times[0] << 2 | _ARRIVAL < events.times[0]:
            if not b.has_room(stage.books):
                return arrivals.times[0] // stage.air.slot_ns
            device, now_ns = arrivals.devices[0], arrivals.times[0]
            begins = admit(stage, device) > 0 and floor.stations[device].awaits == IDLE
            pass_arrival(stage, device)
            if len(floor.stations) > CACHED_DEVICES:
                _expect(stage, floor, arrivals.devices[0])
        elif events.times[0] <= end_ns << 2 | _FRAME:
            device, now_ns = events.devices[0], events.times[0] >> 2
            now_ns = _happen(stage, floor, device, now_ns)
            begins = now_ns != NONE
        else:
            return end
        if begins:
            _follow(stage, floor, device, call(floor.begin, floor.steps, (device, now_ns)))


@rule
def _expect(stage: Stage, floor: Floor, device: int) -> None:
    """Fetch the rows of the next to arrive, or a large network would mostly wait for memory."""
    prefetch(stage.traffic.cursors, device)
    prefetch(stage.books.devices, device)
    prefetch(stage.fading.links, device * stage.air.channels)
    prefetch(floor.stations, device)
    prefetch(floor.events.places, device)


@rule
def _await(floor: Floor, device: int, event: int, at_ns: int, order: int) -> None:
    floor.stations[device].awaits = event
    schedule(floor.events, device, at_ns << 2 | order)


@rule
def _follow(stage: Stage, floor: Floor, device: int, deed: int) -> None:
    step = floor.steps.next[0]
    floor.stations[device].channel = step.channel
    if deed == access.SENSE:
        _await(floor, device, SENSING_ENDS, step.at_ns + stage.air.assess_ns, _TIMER)
    else:
        _await(floor, device, DATA_STARTS, step.at_ns, _START)


@rule
def _happen(stage: Stage, floor: Floor, device: int, now_ns: int) -> int:
    """Returns the time from which the device turns to its next packet, or `NONE`."""
    own, books, resumes_ns = floor.stations[device], stage.books, now_ns
    if own.awaits == DATA_STARTS:
        _start_data(stage, floor, device, now_ns)
        return NONE
    if own.awaits == DATA_ENDS:
        _end_data(stage, floor, device, now_ns)
        return NONE
    if own.awaits == ACK_ENDS:
        _end_ack(stage, floor, device, now_ns)
        return NONE
    if own.awaits == SENSING_ENDS:
        deed = call(
            floor.sensed, floor.steps, (device, now_ns, _sense(stage, floor, device, now_ns))
        )
    else:
        resumes_ns += 0 if own.is_acked else max(stage.air.ack_wait_ns - floor.ack_end_ns, 0)
        deed = call(floor.outcome, floor.steps, (device, resumes_ns, own.is_acked))
    if deed <= access.SEND:
        _follow(stage, floor, device, deed)
        return NONE
    if deed != access.DONE:
        reason = b.BUSY if deed == access.TOO_BUSY else b.RETRIES
        reason = b.unacked_reason(books, device) if deed == access.SENT else reason
        b.let_go(books, device, 1, reason, now_ns // stage.air.slot_ns)
    if books.devices[device].held:
        return resumes_ns
    own.awaits = IDLE
    schedule(floor.events, device, NEVER)
    return NONE


@rule
def _attempt(stage: Stage, own: Station, device: int, now_ns: int) -> None:
    own.rate = rate_at(stage.fading, device * stage.air.channels + own.channel, now_ns, now_ns)


@rule
def _carries(stage: Stage, own: Station) -> bool:
    return own.rate > 0 or not stage.air.fades


@rule
def _sense(stage: Stage, floor: Floor, device: int, now_ns: int) -> bool:
    own = floor.stations[device]
    stage.books.devices[device].radio_ns += stage.air.assess_ns
    _attempt(stage, own, device, now_ns)
    own.has_sensed = 1
    start_ns = now_ns - stage.air.assess_ns
    return _carries(stage, own) and _meet(floor, device, own.channel, start_ns, now_ns) > 0


@rule
def _start_data(stage: Stage, floor: Floor, device: int, now_ns: int) -> None:
    own, end_ns = floor.stations[device], now_ns + stage.air.times_ns[DATA]
    if not own.has_sensed:
        _attempt(stage, own, device, now_ns)
    own.has_sensed = own.is_acked = 0
    if _carries(stage, own):
        own.is_locked = lock_on(floor.locks[own.channel], now_ns, end_ns)
        _add(stage, floor, device, own.channel, now_ns, now_ns, end_ns)
    _await(floor, device, DATA_ENDS, end_ns, _FRAME)


@rule
def _end_data(stage: Stage, floor: Floor, device: int, now_ns: int) -> None:
    air, own = stage.air, floor.stations[device]
    fate, start_ns = b.HEARD if own.rate else b.FADED, now_ns - air.times_ns[DATA]
    if _carries(stage, own) and not (
        own.is_locked and _gets_through(stage, floor, device, AP, own.channel, start_ns, now_ns)
    ):
        fate = b.COLLIDED
        stage.books.totals[0].collisions += floor.collided_ns[own.channel] != now_ns
        floor.collided_ns[own.channel] = now_ns
    send_data(stage, device, (now_ns - 1) // air.slot_ns, now_ns, own.channel, 0, 1, fate)
    end_ns = now_ns + floor.ack_end_ns
    if fate == b.HEARD and air.ack_wait_ns:
        turn_to_send(floor.locks[own.channel], end_ns)
        _add(stage, floor, AP, own.channel, now_ns, now_ns + air.ack_after_ns, end_ns)
        _await(floor, device, ACK_ENDS, end_ns, _FRAME)
    else:
        _await(floor, device, WAIT_ENDS, end_ns, _TIMER)


@rule
def _end_ack(stage: Stage, floor: Floor, device: int, now_ns: int) -> None:
    own, start_ns = floor.stations[device], now_ns - stage.air.times_ns[ACK]
    count(stage, ACK, 1)
    if reaches(stage, AP, device, own.channel, start_ns) and _gets_through(
        stage, floor, AP, device, own.channel, start_ns, now_ns
    ):
        stage.books.devices[device].radio_ns += stage.duty.ack_ns
        own.is_acked = b.acknowledge(stage.books, device, b.head_seq(stage.books, device), 1)
    _await(floor, device, WAIT_ENDS, now_ns, _TIMER)


@rule
def _add(
    stage: Stage, floor: Floor, sender: int, channel: int, now_ns: int, start_ns: int, end_ns: int
) -> None:
    reach_ns, kept = max(stage.air.times_ns[DATA], stage.air.times_ns[ACK], stage.air.assess_ns), 0
    for place in range(floor.size[0]):
        old = floor.recent[place]
        if old.end_ns > now_ns - reach_ns:
            put(floor.recent[kept], old.sender, old.channel, old.start_ns, old.end_ns)
            kept += 1
    put(floor.recent[kept], sender, channel, start_ns, end_ns)
    floor.size[0] = kept + 1


@rule
def _meet(floor: Floor, listener: int, channel: int, start_ns: int, end_ns: int) -> int:
    """List in `met` the frames that reach a listener within that time, and return how many."""
    met = 0
    for place in range(floor.size[0]):
        other = floor.recent[place]
        meets = other.channel == channel and other.start_ns < end_ns and start_ns < other.end_ns
        if meets and _hears(floor, listener, other.sender):
            put(floor.met[met], other.sender, channel, other.start_ns, other.end_ns)
            met += 1
    return met


@rule
def _gets_through(
    stage: Stage, floor: Floor, sender: int, listener: int, channel: int, start_ns: int, end_ns: int
) -> bool:
    met, own = _meet(floor, listener, channel, start_ns, end_ns), 0
    while floor.met[own].sender != sender or floor.met[own].start_ns != start_ns:
        own += 1
    free_ns = NEVER if listener == AP else start_ns
    return survives(stage.air.capture, floor.met, met, own, listener, free_ns)


@rule
def _hears(floor: Floor, listener: int, sender: int) -> bool:
    if floor.all_hear or min(listener, sender) == AP or listener == sender:
        return True
    near = members_of(floor.hearing, listener)
    place = bisect(near, sender)
    return place < len(near) and near[place] == sender
