"""What the radios do where there are no slots: they sense, send and listen at times of their own.

These rules keep the frames that are on the air and the time for which each radio is on. The SimPy
channel and the unslotted kernel both call them and `delivery`, in the same order of events.
"""

from dataclasses import dataclass
from typing import NamedTuple

from airslot_channel.counters import BUSY, RETRIES, Counters, let_go, unacked_reason
from airslot_channel.energy import RadioEnergy
from airslot_channel.medium.propagation import emit, is_on, power_of, rate_from, use_logged_frame
from airslot_channel.medium.reception import is_busy, lock_on, turn_to_send
from airslot_channel.medium.signals import HEARD, Signal, copy_signal
from airslot_channel.medium.state import Medium, receiver_of
from airslot_protocol.events import AP
from airslot_protocol.frames import DATA
from airslot_protocol.lora import RX2_BAND, band_of
from airslot_protocol.rules import NEVER, NONE, Ints, rule
from airslot_protocol.unslotted import SENT, TOO_BUSY, NodeEvent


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
    # Its last frame.
    start_ns: int = NONE
    end_ns: int = NONE
    # While it listens: the channel, and its place among the `listeners`.
    channel: int = NONE
    place: int = 0


@dataclass(slots=True)
class RadioTotals:
    """How many rows of some tables are in use, and the longest frame so far."""

    on_air: int = 0
    events: int = 0
    listeners: int = 0
    longest_ns: int = 0


class Radios(NamedTuple):
    """The radios of a run without slots."""

    medium: Medium
    energy: RadioEnergy
    slot_ns: int
    turnaround_ns: int
    ack_end_ns: int
    """From the end of a data frame until its ack has ended at the latest, if the plan has acks."""
    measures_power: bool
    """Whether a node that hears a frame is told how strong it was."""
    rx2_gain: float
    transceivers: list[Transceiver]
    totals: list[RadioTotals]
    on_air: list[Signal]
    """The frames that are on the air, and those that can still overlap one that is."""
    events: list[NodeEvent]
    """What the nodes are still to be told."""
    listeners: Ints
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
    """A node has decided to send a frame, so an access point turns its radio round."""
    if frame.sender < 0:
        turn_to_send(radios.medium, frame)


@rule
def start_frame(radios: Radios, counters: Counters, frame: Signal, now_ns: int) -> None:
    """Put a frame on the air. `on_air` must have room for it."""
    propagation, totals = radios.medium.propagation, radios.totals[0]
    frame.is_faded, frame.power = 0, power_of(propagation, frame.sender)
    if frame.sender >= 0:
        own = radios.transceivers[frame.sender]
        if frame.start_ns > own.rate_holds_ns:
            own.rate = rate_from(propagation, frame.sender, frame.channel, now_ns)
        own.rate_holds_ns, own.start_ns, own.end_ns = NONE, frame.start_ns, frame.end_ns
        counts = counters.devices[frame.sender]
        use_logged_frame(propagation, frame.sender, counts.arrived - counts.held)
        emit(propagation, frame, own.rate, int(frame.code == DATA))
        if propagation.control_fades and is_cut_off(radios, frame.sender):
            frame.power = 0.0
    elif band_of(frame.channel, propagation.channels) == RX2_BAND:
        frame.power *= radios.rx2_gain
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
def end_sensing(radios: Radios, counters: Counters, window: Signal) -> bool:
    """A node has sensed a channel for the time of `window`. Returns whether it was busy."""
    node, medium, length_ns = window.sender, radios.medium, window.end_ns - window.start_ns
    if node >= 0:
        own = radios.transceivers[node]
        if own.channel == NONE:
            counters.devices[node].radio_ns += length_ns
            turn_on(radios, counters, node, window.start_ns, length_ns)
        own.rate = rate_from(medium.propagation, node, window.channel, window.end_ns)
        own.rate_holds_ns = window.end_ns + radios.turnaround_ns
        if not is_on(medium.propagation, own.rate):
            return False
    count = radios.totals[0].on_air
    return not is_cut_off(radios, node) and is_busy(medium, radios.on_air, count, window)


@rule
def start_listening(
    radios: Radios, counters: Counters, node: int, channel: int, now_ns: int
) -> None:
    """A node begins to listen on a channel. A device leaves any other."""
    if node < 0:
        receiver_of(radios.medium, node, channel).is_listening = 1
        return
    own, totals = radios.transceivers[node], radios.totals[0]
    stop_listening(radios, counters, node, own.channel, now_ns)
    turn_on(radios, counters, node, now_ns, 0)
    own.channel, own.place, radios.listeners[totals.listeners] = channel, totals.listeners, node
    radios.energy.listening[node].since_ns = now_ns
    totals.listeners += 1


@rule
def stop_listening(
    radios: Radios, counters: Counters, node: int, channel: int, now_ns: int
) -> None:
    """A node stops listening on a channel, and loses the frame that it was receiving."""
    if node < 0:
        receiver = receiver_of(radios.medium, node, channel)
        receiver.is_listening = 0
        if receiver.start_ns != NONE:
            receiver.start_ns, receiver.end_ns = NONE, now_ns
        return
    own, totals = radios.transceivers[node], radios.totals[0]
    if own.channel == NONE or own.channel != channel:
        return
    counters.devices[node].radio_ns += now_ns - radios.energy.listening[node].since_ns
    own.channel, own.on_until_ns, radios.energy.listening[node].since_ns = NONE, now_ns, NEVER
    totals.listeners -= 1
    last = radios.listeners[own.place] = radios.listeners[totals.listeners]
    radios.transceivers[last].place = own.place


@rule
def turn_on(radios: Radios, counters: Counters, device: int, at_ns: int, for_ns: int) -> None:
    """Count a wake-up, unless the device's radio is still on."""
    own = radios.transceivers[device]
    counters.devices[device].wakes += at_ns > own.on_until_ns
    own.on_until_ns = at_ns + for_ns


@rule
def discard(counters: Counters, device: int, reason: int, slot: int) -> None:
    """A device lets its first packet go. If that is lost, it is counted under its cause."""
    cause = BUSY if reason == TOO_BUSY else RETRIES
    let_go(counters, device, 1, unacked_reason(counters, device) if reason == SENT else cause, slot)
    counters.devices[device].last_fate = HEARD


@rule
def may_replace_from(radios: Radios, device: int, now_ns: int) -> int:
    """When a new packet may replace a device's first: not while that is on its way or being acked.

    A frame is tied to its packet only after its first nanosecond. So all that waited for one frame
    can join before the next, even if that follows at once.
    """
    own = radios.transceivers[device]
    return now_ns if now_ns <= own.start_ns + 1 else max(now_ns, own.end_ns + radios.ack_end_ns + 1)
