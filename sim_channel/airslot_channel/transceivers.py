"""What the radios do where there are no slots: they sense, send and listen at times of their own.

These rules keep the frames that are on the air, ask the medium about each, and do the counting.
The SimPy channel and the unslotted kernel both call them, in the same order of events.
"""

from dataclasses import dataclass
from typing import NamedTuple

from airslot_channel.counters import (
    BUSY,
    RETRIES,
    Counters,
    acknowledge,
    carry,
    count_frames,
    head_seq,
    let_go,
    unacked_reason,
)
from airslot_channel.energy import RadioEnergy, charge_sent
from airslot_channel.medium.propagation import emit, is_on, power_of, rate_from
from airslot_channel.medium.reception import (
    Medium,
    fate_at,
    fate_at_access_point,
    is_busy,
    lock_on,
    receiver_of,
    turn_to_send,
)
from airslot_channel.medium.signals import COLLIDED, HEARD, LOST, Signal, copy_signal
from airslot_protocol.events import AP
from airslot_protocol.frames import DATA
from airslot_protocol.rules import NONE, Ints, rule
from airslot_protocol.unslotted import FRAME_HEARD, SENT, TOO_BUSY, NodeEvent


@dataclass(slots=True)
class Transceiver:
    """A device's radio."""

    access_point: int = AP
    rate: int = 0
    """The rate of its link. One draw serves a whole exchange, from sensing to ack."""
    rate_holds_ns: int = NONE
    """A frame of its own that starts by this time belongs to the same exchange."""
    on_until_ns: int = NONE
    """When it last turned off, or will."""


@dataclass(slots=True)
class RadioTotals:
    """How many rows of `on_air` and of `events` are in use, and the longest frame so far."""

    on_air: int = 0
    events: int = 0
    longest_ns: int = 0


class Radios(NamedTuple):
    """The radios of a run without slots."""

    medium: Medium
    energy: RadioEnergy
    slot_ns: int
    turnaround_ns: int
    transceivers: list[Transceiver]
    totals: list[RadioTotals]
    on_air: list[Signal]
    """The frames that are on the air, and those that can still overlap one that is."""
    events: list[NodeEvent]
    """What the nodes are still to be told."""
    collided_ns: Ints
    """By channel, the last end of a data frame that collided. A collision counts once."""
    cut_off: Ints
    """By node id + 1, the reasons for which no frame reaches or leaves it. It may be empty."""


@rule
def is_cut_off(radios: Radios, node: int) -> bool:
    """Whether a fault has cut a node off. All access points share one."""
    return len(radios.cut_off) > 0 and radios.cut_off[max(node, AP) + 1] > 0


@rule
def add_event(radios: Radios, node: int, kind: int, value: int) -> NodeEvent:
    """Queue an event for a node's next turn."""
    event = radios.events[radios.totals[0].events]
    radios.totals[0].events += 1
    event.node, event.kind, event.value = node, kind, value
    return event


@rule
def prepare_to_send(radios: Radios, frame: Signal) -> None:
    """A node has decided to send a frame. An access point is deaf from now until its end."""
    if frame.sender < 0:
        turn_to_send(receiver_of(radios.medium, frame.sender, frame.channel), frame.end_ns)


@rule
def start_frame(radios: Radios, frame: Signal, now_ns: int) -> None:
    """Put a frame on the air. `on_air` must have room for it."""
    propagation, totals = radios.medium.propagation, radios.totals[0]
    frame.is_faded, frame.power = 0, power_of(propagation, frame.sender)
    if frame.sender >= 0:
        own = radios.transceivers[frame.sender]
        if frame.start_ns > own.rate_holds_ns:
            own.rate = rate_from(propagation, frame.sender, frame.channel, now_ns)
        own.rate_holds_ns = NONE
        emit(propagation, frame, own.rate, int(frame.code == DATA))
        if propagation.control_fades and is_cut_off(radios, frame.sender):
            frame.power = 0.0
    totals.longest_ns, kept = max(totals.longest_ns, frame.end_ns - frame.start_ns), 0
    for place in range(totals.on_air):
        if radios.on_air[place].end_ns > now_ns - totals.longest_ns:
            if kept < place:
                copy_signal(radios.on_air[place], radios.on_air[kept])
            kept += 1
    copy_signal(frame, radios.on_air[kept])
    totals.on_air = kept + 1
    lock_on(radios.medium, radios.on_air, kept + 1, kept)


@rule
def end_frame(radios: Radios, counters: Counters, frame: Signal) -> None:
    """A frame ends: set its fate, count it, and queue an event for each node that heard it."""
    own, airtime_ns = radios.totals[0].on_air - 1, frame.end_ns - frame.start_ns
    while not _is_same(radios.on_air[own], frame):
        own -= 1
    count_frames(counters, frame.code, 1, frame.size, airtime_ns)
    if frame.sender >= 0:
        energy = radios.energy
        charge_sent(energy, counters.devices[frame.sender], frame.code, airtime_ns)
        on_ns = frame.start_ns - energy.lead_ns
        _turn_on(radios, counters, frame.sender, on_ns, airtime_ns + energy.waits_ns[frame.code])
    if frame.code == DATA:
        _end_data(radios, counters, frame, own)
    else:
        _end_ack(radios, counters, frame, own)


@rule
def end_sensing(radios: Radios, counters: Counters, window: Signal) -> bool:
    """A device has sensed a channel for the time of `window`. Returns whether it was busy."""
    device, medium = window.sender, radios.medium
    counters.devices[device].radio_ns += window.end_ns - window.start_ns
    _turn_on(radios, counters, device, window.start_ns, window.end_ns - window.start_ns)
    own = radios.transceivers[device]
    own.rate = rate_from(medium.propagation, device, window.channel, window.end_ns)
    own.rate_holds_ns = window.end_ns + radios.turnaround_ns
    if is_cut_off(radios, device) or not is_on(medium.propagation, own.rate):
        return False
    return is_busy(medium, radios.on_air, radios.totals[0].on_air, window)


@rule
def discard(counters: Counters, device: int, reason: int, slot: int) -> None:
    """A device lets its first packet go. If that is lost, it is counted under its cause."""
    cause = BUSY if reason == TOO_BUSY else RETRIES
    let_go(counters, device, 1, unacked_reason(counters, device) if reason == SENT else cause, slot)


@rule
def _is_same(one: Signal, other: Signal) -> bool:
    same_place = one.start_ns == other.start_ns and one.channel == other.channel
    return same_place and one.sender == other.sender


@rule
def _turn_on(radios: Radios, counters: Counters, device: int, at_ns: int, for_ns: int) -> None:
    """Count a wake-up, unless the device's radio is still on."""
    own = radios.transceivers[device]
    counters.devices[device].wakes += at_ns > own.on_until_ns
    own.on_until_ns = at_ns + for_ns


@rule
def _tell(radios: Radios, frame: Signal, listener: int, value: int) -> None:
    event = add_event(radios, listener, FRAME_HEARD, value)
    event.sender, event.code = frame.sender, frame.code
    event.channel, event.tag = frame.channel, frame.tag


@rule
def _end_data(radios: Radios, counters: Counters, frame: Signal, own: int) -> None:
    device = frame.sender
    listener, count = radios.transceivers[device].access_point, radios.totals[0].on_air
    frame.fate = fate_at_access_point(radios.medium, radios.on_air, count, own, listener)
    if frame.fate == COLLIDED:
        counters.totals[0].collisions += radios.collided_ns[frame.channel] != frame.end_ns
        radios.collided_ns[frame.channel] = frame.end_ns
    elif is_cut_off(radios, device) or is_cut_off(radios, listener):
        frame.fate = LOST
    if counters.devices[device].held:
        frame.tag = head_seq(counters, device)
        carry(counters, frame, (frame.end_ns - 1) // radios.slot_ns, 0, 1)
    if frame.fate == HEARD:
        _tell(radios, frame, listener, 0)


@rule
def _end_ack(radios: Radios, counters: Counters, frame: Signal, own: int) -> None:
    """A device that awaits an ack has only just turned round, so its receiver is free."""
    device, count = frame.to, radios.totals[0].on_air
    if is_cut_off(radios, device) or is_cut_off(radios, frame.sender):
        frame.fate = LOST
        return
    frame.fate = fate_at(radios.medium, radios.on_air, count, own, device, frame.start_ns)
    if frame.fate == HEARD:
        counters.devices[device].radio_ns += radios.energy.ack_ns
        radios.transceivers[device].on_until_ns = frame.end_ns
        _tell(radios, frame, device, acknowledge(counters, device, frame.tag, 1))
