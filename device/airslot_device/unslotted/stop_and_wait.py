"""What the built-in unslotted schedulers share: one packet at a time, then a wait for its ack."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

from airslot_protocol.frames import Data
from airslot_protocol.rules import rule
from airslot_protocol.settings import LinkSettings, Settings
from airslot_protocol.unslotted import NodeIO, send_packet, set_timer


@dataclass(slots=True)
class Sender:
    """A device that is busy with one packet at a time.

    `exchange_ns` lasts from the start of its data to the end of the ack.
    """

    exchange_ns: int = 0
    is_busy: int = 0


def overtime_ns(settings: Settings) -> int:
    """How much longer a device waits when no ack has come. That needs no timer of its own."""
    return max(settings.plan.ack_wait_ns - settings.ack_end_ns, 0)


def data_frames_ns(settings: Settings, links: Mapping[int, LinkSettings]) -> list[int]:
    """How long each link's data frame lasts."""

    @cache
    def frame_ns(packet_bytes: int, sf: int) -> int:
        radio = LinkSettings(packet_bytes=packet_bytes, sf=sf).radio(settings)
        return radio.on_air_ns(Data(0, 0, 1))

    return [frame_ns(link.packet_bytes, link.sf) for link in links.values()]


def exchanges_ns(settings: Settings, links: Mapping[int, LinkSettings]) -> list[int]:
    """The `exchange_ns` of each link."""
    ack_end_ns = settings.ack_end_ns
    return [frame_ns + ack_end_ns for frame_ns in data_frames_ns(settings, links)]


@rule
def takes_new_packet(io: NodeIO, own: Sender) -> bool:
    """Packets have arrived. Returns whether the device was idle, and now begins with the first."""
    return not own.is_busy and takes_next_packet(io, own)


@rule
def takes_next_packet(io: NodeIO, own: Sender) -> bool:
    """The device is done with a packet. Returns whether it has another to begin with."""
    own.is_busy = io.status[0].queue > 0
    return io.status[0].queue > 0


@rule
def send_and_wait(io: NodeIO, own: Sender, at_ns: int, channel: int) -> None:
    """Send the first packet, and have `on_timer` called when its ack would be over."""
    send_packet(io, at_ns, channel)
    set_timer(io, at_ns + own.exchange_ns)
