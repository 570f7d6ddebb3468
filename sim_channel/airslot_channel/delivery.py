"""The end of a frame where there are no slots: who hears it, and what is counted."""

import math

from airslot_channel.counters import Counters, acknowledge, carry, count_frames, head_seq
from airslot_channel.energy import charge_ack, charge_sent, charge_windows
from airslot_channel.medium.propagation import in_range, is_on, rate_from, received_power
from airslot_channel.medium.reception import fate_at, fate_at_access_point, follows
from airslot_channel.medium.signals import COLLIDED, FADED, HEARD, LOST, UNHEARD, Signal
from airslot_channel.transceivers import Radios, add_event, is_cut_off, turn_on
from airslot_protocol.events import AP
from airslot_protocol.frames import ACK, ALL, DATA, OWN_ACCESS_POINT
from airslot_protocol.lora import band_of
from airslot_protocol.rules import large_rule, rule
from airslot_protocol.unslotted import FRAME_HEARD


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
        turn_on(radios, counters, frame.sender, on_ns, airtime_ns + energy.waits_ns[frame.code])
    elif frame.sf:
        gateway, channels = AP - frame.sender, radios.medium.propagation.channels
        counters.gateways[gateway].sent += 1
        counters.bands_ns[gateway][band_of(frame.channel, channels)] += airtime_ns
    if frame.code == DATA:
        _end_data(radios, counters, frame, own)
    elif frame.code == ACK:
        _end_ack(radios, counters, frame, own)
    else:
        _end_control(radios, frame, own)


@rule
def _is_same(one: Signal, other: Signal) -> bool:
    same_place = one.start_ns == other.start_ns and one.channel == other.channel
    return same_place and one.sender == other.sender


@rule
def _tell(radios: Radios, frame: Signal, listener: int, value: int) -> None:
    event = add_event(radios, listener, FRAME_HEARD, value)
    event.sender, event.code, event.channel = frame.sender, frame.code, frame.channel
    event.tag, event.sf, event.received_dbm = frame.tag, frame.sf, math.nan
    if radios.measures_power:
        power = received_power(radios.medium.propagation, frame, listener)
        event.received_dbm = 10.0 * math.log10(power)


@rule
def _end_data(radios: Radios, counters: Counters, frame: Signal, own: int) -> None:
    device = frame.sender
    frame.tag = head_seq(counters, device) if counters.devices[device].held else 0
    listener = radios.transceivers[device].access_point
    if frame.sf:
        charge_windows(radios.energy, counters.devices[device], frame.sf)
        frame.fate = _at_gateways(radios, counters, frame, own, listener)
    else:
        frame.fate = _at_access_point(radios, frame, own, listener)
    if frame.fate == COLLIDED:
        counters.totals[0].collisions += radios.collided_ns[frame.channel] != frame.end_ns
        radios.collided_ns[frame.channel] = frame.end_ns
    if counters.devices[device].held:
        carry(counters, frame, (frame.end_ns - 1) // radios.slot_ns, 0, 1)


@rule
def _at_access_point(radios: Radios, frame: Signal, own: int, listener: int) -> int:
    count = radios.totals[0].on_air
    fate = fate_at_access_point(radios.medium, radios.on_air, count, own, listener)
    if fate != COLLIDED and (is_cut_off(radios, frame.sender) or is_cut_off(radios, listener)):
        return LOST
    if fate == HEARD:
        _tell(radios, frame, listener, 0)
    return fate


@large_rule
def _at_gateways(radios: Radios, counters: Counters, frame: Signal, own: int, best: int) -> int:
    """An uplink arrives if any gateway receives it, and otherwise has its fate at the `best`."""
    fate, is_heard = UNHEARD, False
    for place in range(len(counters.gateways)):
        is_followed = follows(radios.medium, frame, AP - place)
        if not (is_followed or AP - place == best):
            continue
        here = _at_access_point(radios, frame, own, AP - place)
        counters.gateways[place].received += here == HEARD
        counters.gateways[place].receiving_ns += (frame.end_ns - frame.start_ns) * is_followed
        fate, is_heard = here if AP - place == best else fate, is_heard or here == HEARD
    return HEARD if is_heard else fate


@rule
def _end_ack(radios: Radios, counters: Counters, frame: Signal, own: int) -> None:
    """A device that awaits an ack has only just turned round, so its receiver is free."""
    device, count = frame.to, radios.totals[0].on_air
    if is_cut_off(radios, device) or is_cut_off(radios, frame.sender):
        frame.fate = LOST
        return
    frame.fate = fate_at(radios.medium, radios.on_air, count, own, device, frame.start_ns)
    if frame.fate == HEARD:
        in_rx2 = frame.channel == radios.medium.propagation.channels
        charge_ack(radios.energy, counters.devices[device], frame, in_rx2)
        radios.transceivers[device].on_until_ns = frame.end_ns
        counts = acknowledge(counters, device, frame.tag, 1)
        counters.groups[counters.devices[device].group].acked += counts
        _tell(radios, frame, device, counts)


@large_rule
def _end_control(radios: Radios, frame: Signal, own: int) -> None:
    """A frame of a user's protocol. One for all has the fate of the last listener that lost it."""
    medium, to = radios.medium, frame.to
    if to == OWN_ACCESS_POINT:
        to = radios.transceivers[frame.sender].access_point
    access_points = len(medium.receivers) // medium.propagation.channels
    heard, frame.fate = 0, UNHEARD
    first, end = (-access_points, radios.totals[0].listeners) if to == ALL else (0, 1)
    for place in range(first, end):
        listener = to if to != ALL else place if place < 0 else radios.listeners[place]
        if listener == frame.sender:
            continue
        if listener < 0:
            fate = _at_access_point(radios, frame, own, listener)
        else:
            fate = _at_listening_device(radios, frame, own, listener)
        heard += fate == HEARD
        if fate != HEARD and fate != UNHEARD:
            frame.fate = fate
    if heard and frame.fate == UNHEARD:
        frame.fate = HEARD


@rule
def _at_listening_device(radios: Radios, frame: Signal, own: int, device: int) -> int:
    medium, radio = radios.medium, radios.transceivers[device]
    since_ns = radios.energy.listening[device].since_ns
    if radio.channel != frame.channel or since_ns > frame.start_ns:
        return UNHEARD
    if not in_range(medium.propagation, frame.sender, device):
        return UNHEARD
    if is_cut_off(radios, device) or is_cut_off(radios, frame.sender):
        return LOST
    if frame.start_ns > radio.end_ns + radios.turnaround_ns:  # It is no answer to the device.
        radio.rate = rate_from(medium.propagation, device, frame.channel, frame.end_ns)
        radio.rate_holds_ns = frame.end_ns + radios.turnaround_ns
    if not is_on(medium.propagation, radio.rate):
        return FADED
    fate = fate_at(medium, radios.on_air, radios.totals[0].on_air, own, device, since_ns)
    if fate == HEARD:
        _tell(radios, frame, device, 0)
    return fate
