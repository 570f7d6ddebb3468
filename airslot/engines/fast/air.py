"""Frames without their bytes: what each costs, and whether it is heard."""

from airslot.engines.fast.stage import Stage
from airslot_channel.battery import charge_heard, charge_sent
from airslot_channel.books import acknowledge, carry, count_frames
from airslot_channel.fading import rate_at
from airslot_channel.interference import Signal, is_lost, survives
from airslot_protocol.events import AP
from airslot_protocol.frames import Ack, Announce, Bid, Data, Grant, Poll, Report, Schedule, Status
from airslot_protocol.rules import NEVER, NONE, rule

# Numba reads constants of a module, but not of a class.
POLL, REPORT, GRANT, DATA, ACK = Poll.code, Report.code, Grant.code, Data.code, Ack.code
ANNOUNCE, STATUS, SCHEDULE, BID = Announce.code, Status.code, Schedule.code, Bid.code


@rule
def rate_in(stage: Stage, device: int, channel: int, slot: int) -> int:
    link = device * stage.air.channels + channel
    return rate_at(stage.fading, link, slot, slot * stage.air.slot_ns)


@rule
def is_on(stage: Stage, device: int, channel: int, slot: int) -> bool:
    """Whether its control frames pass in this slot, to it and from it."""
    return not stage.air.fades or rate_in(stage, device, channel, slot) > 0


@rule
def reaches(stage: Stage, sender: int, listener: int, channel: int, at_ns: int) -> bool:
    return not is_lost(stage.air.loss_key, stage.air.loss, sender, listener, channel, at_ns)


@rule
def count(stage: Stage, code: int, frames: int) -> None:
    count_frames(stage.books, code, frames, stage.air.sizes[code], stage.air.times_ns[code])


@rule
def device_sends(stage: Stage, device: int, code: int) -> None:
    count(stage, code, 1)
    charge_sent(stage.duty, stage.books.devices[device], code, stage.air.times_ns[code])


@rule
def ap_sends(stage: Stage, device: int, code: int, channel: int, at_ns: int) -> bool:
    """A frame for one device, which is on. Returns whether it hears it."""
    count(stage, code, 1)
    if not reaches(stage, AP, device, channel, at_ns):
        return False
    charge_heard(stage.duty, stage.books.devices[device], stage.air.times_ns[code])
    return True


@rule
def send_data(
    stage: Stage,
    device: int,
    slot: int,
    end_ns: int,
    channel: int,
    skip: int,
    packets: int,
    fate: int,
) -> None:
    air, books = stage.air, stage.books
    count_frames(books, DATA, 1, air.sizes[DATA] + packets * air.packet_bytes, air.times_ns[DATA])
    charge_sent(stage.duty, books.devices[device], DATA, air.times_ns[DATA])
    carry(books, device, slot, end_ns, channel, skip, packets, fate)


@rule
def data_end_ns(stage: Stage, slot: int) -> int:
    return slot * stage.air.slot_ns + stage.traffic.data_ns


@rule
def send_ack(stage: Stage, device: int, slot: int, channel: int, seq: int, packets: int) -> bool:
    """Returns whether the device takes the packets off its queue."""
    heard = ap_sends(stage, device, ACK, channel, slot * stage.air.slot_ns + stage.air.ack_at_ns)
    return heard and acknowledge(stage.books, device, seq, packets)


@rule
def captured(stage: Stage, signals: list[Signal], frames: int) -> int:
    """Of frames that start together, the sender whom the access point gets, or `NONE`."""
    for place in range(frames):
        if survives(stage.air.capture, signals, frames, place, AP, NEVER):
            return signals[place].sender
    return NONE


@rule
def put(signal: Signal, sender: int, channel: int, start_ns: int, end_ns: int) -> None:
    signal.sender, signal.channel = sender, channel
    signal.start_ns, signal.end_ns = start_ns, end_ns
