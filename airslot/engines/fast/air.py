"""Frames without their bytes: what each costs, and whether it is heard."""

from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from airslot_channel.books import RADIO_NS, Books, acknowledge, carry, count_frames
from airslot_channel.interference import is_lost
from airslot_channel.model import Model
from airslot_protocol.draws import LOSS, stream
from airslot_protocol.events import AP
from airslot_protocol.frames import Ack, Announce, Bid, Data, Grant, Poll, Report, Schedule, Status
from airslot_protocol.rules import Ints, rule

# Numba reads constants of a module, but not of a class.
POLL, REPORT, GRANT, DATA, ACK = Poll.code, Report.code, Grant.code, Data.code, Ack.code
ANNOUNCE, STATUS, SCHEDULE, BID = Announce.code, Status.code, Schedule.code, Bid.code


class Air(NamedTuple):
    """The radio and the slot plan. `sizes` and `times_ns` are for each type's shortest frame."""

    sizes: Ints
    times_ns: Ints
    address_bytes: int
    packet_bytes: int
    bit_rate: int
    margin_ns: int
    sense_ns: int
    loss_key: int
    loss: float
    slot_ns: int
    data_at_ns: int
    ack_at_ns: int
    grant_at_ns: int
    poll_ns: int
    minislot_ns: int
    control_ns: int
    round_ns: int


def measure_air(model: Model) -> Air:
    settings, radio = model.settings, model.settings.radio
    poll = Poll(chance=int(settings.scheduler == "request"))
    uplink = poll, Report(0, 0), Grant(0, 0), Data(0, 0, 0), Ack(0, 0, 0)
    measures: Any = np.zeros((2, BID + 1), np.int64)
    for frame in (*uplink, Announce(0), Status(0, 0, 0, 0), Schedule(()), Bid(0, 0, 0)):
        measures[:, frame.code] = radio.measure(frame)
    return Air(
        sizes=measures[0],
        times_ns=measures[1],
        address_bytes=radio.measure(Poll((0,)))[0] - radio.measure(Poll())[0],
        packet_bytes=radio.packet_bytes,
        bit_rate=radio.bit_rate,
        margin_ns=radio.margin_ns,
        sense_ns=radio.sense_ns,
        loss_key=stream(settings.seed, LOSS),
        loss=model.control_loss,
        **asdict(settings.plan),
    )


@rule
def reaches(air: Air, sender: int, listener: int, channel: int, at_ns: int) -> bool:
    return not is_lost(air.loss_key, air.loss, sender, listener, channel, at_ns)


@rule
def count(air: Air, books: Books, code: int) -> None:
    count_frames(books, code, 1, air.sizes[code], air.times_ns[code])


@rule
def device_sends(air: Air, books: Books, device: int, code: int) -> None:
    count(air, books, code)
    books.devices[device][RADIO_NS] += air.times_ns[code]


@rule
def ap_sends(air: Air, books: Books, device: int, code: int, channel: int, at_ns: int) -> bool:
    """A frame for one device. Returns whether it hears it."""
    count(air, books, code)
    if not reaches(air, AP, device, channel, at_ns):
        return False
    books.devices[device][RADIO_NS] += air.times_ns[code]
    return True


@rule
def send_data(
    air: Air, books: Books, device: int, slot: int, channel: int, skip: int, packets: int, fate: int
) -> None:
    count_frames(books, DATA, 1, air.sizes[DATA] + packets * air.packet_bytes, air.times_ns[DATA])
    books.devices[device][RADIO_NS] += air.times_ns[DATA]
    carry(books, device, slot, channel, skip, packets, fate)


@rule
def send_ack(
    air: Air, books: Books, device: int, slot: int, channel: int, seq: int, packets: int
) -> bool:
    """Returns whether the device takes the packets off its queue."""
    heard = ap_sends(air, books, device, ACK, channel, slot * air.slot_ns + air.ack_at_ns)
    return heard and acknowledge(books, device, seq, packets)
