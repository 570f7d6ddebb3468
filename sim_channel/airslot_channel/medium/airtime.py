"""Airtime: how many bytes a frame has, and how long it lasts."""

from typing import NamedTuple

from airslot_channel.medium.signals import Signal
from airslot_protocol.airtime import airtime_ns
from airslot_protocol.frames import (
    CONTROL,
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
from airslot_protocol.lora import REGIONS, UPLINK_KHZ, time_on_air_ns
from airslot_protocol.rules import Ints, rule
from airslot_protocol.settings import Settings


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
    # On a LoRa radio.
    sfs: Ints
    downlink_khz: int


def airtime_of(settings: Settings, packet_bytes: Ints, sfs: Ints) -> Airtime:
    """The table for a run whose devices have these sizes of packet and spreading factors."""
    radio, sizes = settings.radio, [0] * (max(settings.frame_names) + 1)
    polled = Poll(), Report(0, 0), Grant(0, 0), Data(0, 0, 0), Ack(0, 0, 0)
    for frame in (*polled, Announce(0), Status(0, 0, 0, 0), Schedule(()), Bid(0, 0, 0)):
        sizes[frame.code] = radio.measure(frame)[0]
    sizes[CONTROL:] = [layout.size for layout in settings.frames[1:]]
    khz = REGIONS[radio.region].downlink_khz if radio.region else 0
    preamble_ns = radio.margin_ns - radio.gap_ns
    airtime = Airtime(radio.bit_rate, preamble_ns, sizes, [], packet_bytes, [], sfs, khz)
    by_size = {size: duration_ns(airtime, sizes[DATA] + size) for size in set(packet_bytes)}
    times_ns = [duration_ns(airtime, size) for size in sizes]
    times_ns[DATA] = max(by_size.values())
    return airtime._replace(times_ns=times_ns, data_ns=[*map(by_size.__getitem__, packet_bytes)])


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


@rule
def time_unslotted(airtime: Airtime, frame: Signal, start_ns: int) -> None:
    """As `time_frame`, for any frame without slots. A LoRa device's own `sf` stands in for 0."""
    if frame.code == DATA:
        time_data(airtime, frame, start_ns, 1)
    else:
        time_control(airtime, frame, start_ns)
    if len(airtime.sfs):
        is_uplink = frame.sender >= 0
        frame.sf = frame.sf if frame.sf or not is_uplink else airtime.sfs[frame.sender]
        khz = UPLINK_KHZ if is_uplink else airtime.downlink_khz
        frame.end_ns = start_ns + time_on_air_ns(frame.size, frame.sf, khz, is_uplink)
