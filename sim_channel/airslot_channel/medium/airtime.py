"""Airtime: how many bytes a frame has, and how long it lasts."""

from typing import NamedTuple

from airslot_channel.medium.signals import Signal
from airslot_protocol.airtime import Radio, airtime_ns
from airslot_protocol.frames import (
    DATA,
    Ack,
    Announce,
    Bid,
    Data,
    Grant,
    Poll,
    Report,
    Schedule,
    Status,
)
from airslot_protocol.rules import Ints, rule


class Airtime(NamedTuple):
    """The radio's speed, and the lengths of the frames that never vary."""

    bit_rate: int
    preamble_ns: int
    # By type of frame: the shortest one.
    sizes: Ints
    times_ns: Ints
    # By device.
    packet_bytes: Ints
    data_ns: Ints


def airtime_of(radio: Radio, packet_bytes: Ints) -> Airtime:
    """The table for a radio, and for devices whose packets have these sizes."""
    sizes, times_ns = [0] * (Bid.code + 1), [0] * (Bid.code + 1)
    polled = Poll(), Report(0, 0), Grant(0, 0), Data(0, 0, 0), Ack(0, 0, 0)
    for frame in (*polled, Announce(0), Status(0, 0, 0, 0), Schedule(()), Bid(0, 0, 0)):
        sizes[frame.code], times_ns[frame.code] = radio.measure(frame)[0], radio.on_air_ns(frame)
    airtime = Airtime(
        radio.bit_rate, radio.margin_ns - radio.gap_ns, sizes, times_ns, packet_bytes, []
    )
    by_size = {size: duration_ns(airtime, sizes[DATA] + size) for size in set(packet_bytes)}
    return airtime._replace(data_ns=[*map(by_size.__getitem__, packet_bytes)])


@rule
def duration_ns(airtime: Airtime, size: int) -> int:
    """How long a frame of `size` bytes is on the air."""
    return airtime_ns(size, airtime.bit_rate, airtime.preamble_ns)


@rule
def time_frame(airtime: Airtime, frame: Signal, start_ns: int, size: int) -> None:
    """Give a frame of `size` bytes its start and its end."""
    frame.size, frame.start_ns = size, start_ns
    frame.end_ns = start_ns + duration_ns(airtime, size)


@rule
def time_control(airtime: Airtime, frame: Signal, start_ns: int) -> None:
    """As `time_frame`, for a control frame whose type fixes its length."""
    frame.size, frame.start_ns = airtime.sizes[frame.code], start_ns
    frame.end_ns = start_ns + airtime.times_ns[frame.code]


@rule
def time_data(airtime: Airtime, frame: Signal, start_ns: int, packets: int) -> None:
    """As `time_frame`, for a device's data. A higher rate fits more packets in the time of one."""
    frame.size = airtime.sizes[DATA] + packets * airtime.packet_bytes[frame.sender]
    frame.start_ns, frame.end_ns = start_ns, start_ns + airtime.data_ns[frame.sender]
