"""What the built-in unslotted schedulers share: one packet at a time, then a wait for its ack."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

from airslot_protocol.frames import Ack, Data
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


def ack_end_ns(settings: Settings) -> int:
    """From the end of the data to the end of its ack; 0 without acks."""
    plan = settings.plan
    return plan.ack_wait_ns and plan.ack_after_ns + settings.radio.on_air_ns(Ack(0, 0, 1))


def overtime_ns(settings: Settings) -> int:
    """How much longer a device waits when no ack has come. That needs no timer of its own."""
    return max(settings.plan.ack_wait_ns - ack_end_ns(settings), 0)


def exchanges_ns(settings: Settings, links: Mapping[int, LinkSettings]) -> list[int]:
    """The `exchange_ns` of each link."""

    @cache
    def exchange_ns(packet_bytes: int) -> int:
        radio = LinkSettings(packet_bytes=packet_bytes).radio(settings)
        return radio.on_air_ns(Data(0, 0, 1)) + ack_end_ns(settings)

    return [exchange_ns(link.packet_bytes) for link in links.values()]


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
