"""A rough account of the acks and retries that a log does not show, but that a run will make.

Only the split of a log's losses uses it. The run has the real network server and devices.
"""

import heapq
from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

from airslot_protocol import lora
from airslot_protocol.draws import below

_MOST_TRIES = 8
_USUAL_PAUSE_NS = lora.RX2_NS + 2_000_000_000


class ConfirmedPacket(NamedTuple):
    """A packet that asks for an ack. It is given up at `until_ns`, when the next one comes."""

    start_ns: int
    until_ns: int
    on_air_ns: int
    sf: int
    gateways: Sequence[int]
    """Those that receive it, the strongest first."""


class AckTraffic(NamedTuple):
    """The retries as (packet, start), and by gateway its acks as (start, end)."""

    retries: list[tuple[int, int]]
    acks: dict[int, list[tuple[int, int]]]


def _interval_ns(on_air_ns: int, region: lora.Region, channels: int) -> int:
    """The usual time from one try of a packet to the next."""
    bands = lora.uplink_bands(channels)
    return max(on_air_ns + _USUAL_PAUSE_NS, on_air_ns * region.rest // bands)


def possible_tries(packet: ConfirmedPacket, region: lora.Region, channels: int) -> int:
    """How often a packet can be sent before it is given up."""
    interval_ns = _interval_ns(packet.on_air_ns, region, channels)
    return min(1 + (packet.until_ns - packet.start_ns) // interval_ns, _MOST_TRIES)


def ack_traffic(packets: list[ConfirmedPacket], region: lora.Region, channels: int) -> AckTraffic:
    """Each try is answered if a gateway's duty cycle allows that, and is repeated otherwise."""
    traffic = AckTraffic([], defaultdict(list))
    free_ns: dict[tuple[int, int], int] = {}
    tries = sorted((packet.start_ns, place, 1) for place, packet in enumerate(packets))
    while tries:
        start_ns, place, count = heapq.heappop(tries)
        packet, band = packets[place], lora.band_of(below(0, start_ns, channels), channels)
        windows = (
            (lora.RX1_NS, band, packet.sf, region.rest),
            (lora.RX2_NS, lora.RX2_BAND, lora.RX2_SF, region.rx2_rest),
        )
        for (delay_ns, band, sf, rest), gateway in product(windows, packet.gateways):
            if free_ns.get((gateway, band), 0) <= (at_ns := start_ns + packet.on_air_ns + delay_ns):
                ack_ns = region.on_air_ns(lora.ACK_BYTES, sf, False)
                free_ns[gateway, band] = at_ns + ack_ns * rest
                traffic.acks[gateway].append((at_ns, at_ns + ack_ns))
                break
        else:
            if count < possible_tries(packet, region, channels):
                start_ns += _interval_ns(packet.on_air_ns, region, channels)
                traffic.retries.append((place, start_ns))
                heapq.heappush(tries, (start_ns, place, count + 1))
    return traffic
