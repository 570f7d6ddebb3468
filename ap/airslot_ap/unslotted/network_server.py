"""A LoRaWAN network server, which acks confirmed uplinks through its gateways."""

from dataclasses import dataclass
from typing import NamedTuple

from airslot_protocol import lora
from airslot_protocol.events import AP
from airslot_protocol.frames import ACK
from airslot_protocol.rules import NEVER, NONE, Ints, rule
from airslot_protocol.settings import ApSettings, Settings
from airslot_protocol.unslotted import SEND, NodeIO, UnslottedHooks, add_command, set_timer

_TIE_DB = 1e-6
"""Closer powers count as equal, since engines may round a logarithm's last bit differently."""


@dataclass(slots=True)
class Reception:
    """One gateway's copy of a confirmed uplink."""

    device: int = 0
    seq: int = 0
    channel: int = 0
    sf: int = 0
    end_ns: int = 0
    gateway: int = 0
    dbm: float = 0.0
    is_answered: int = 0


class NetworkServer(NamedTuple):
    """All that the server knows: what its gateways have received, and when each may send."""

    channels: int
    rest: int
    rx2_rest: int
    downlink_khz: int
    is_confirmed: Ints
    receptions: list[Reception]
    """A ring, in the order of time. The copies of one uplink follow each other."""
    counts: Ints
    """How many receptions have had their RX1, how many their RX2, and how many there were."""
    # By gateway, and by gateway and band.
    sending_until_ns: Ints
    bands_free_ns: Ints


def start(settings: Settings, ap: ApSettings) -> NetworkServer:
    radio, gateways = settings.radio, settings.access_points
    region, is_confirmed = lora.REGIONS[radio.region], [0] * settings.devices
    for device in ap.confirmed:
        is_confirmed[device] = 1
    # A reception is kept until RX2. By then its device has sent no other.
    shortest_ns = region.on_air_ns(lora.HEADER_BYTES, min(lora.SFS), True)
    each = min(len(ap.confirmed), radio.demodulators * (lora.RX2_NS // shortest_ns + 1))
    return NetworkServer(
        channels=settings.channels,
        rest=region.rest,
        rx2_rest=region.rx2_rest,
        downlink_khz=region.downlink_khz,
        is_confirmed=is_confirmed,
        receptions=[Reception() for _ in range(gateways * each + 1)],
        counts=[0, 0, 0],
        sending_until_ns=[0] * gateways,
        bands_free_ns=[0] * gateways * lora.BANDS,
    )


@rule
def on_frame(server: NetworkServer, io: NodeIO, gateway: int, now_ns: int, _: int) -> int:
    heard = io.heard[0]
    if server.is_confirmed[heard.sender]:
        new = _reception(server, server.counts[2])
        new.device, new.seq, new.channel, new.sf = heard.sender, heard.tag, heard.channel, heard.sf
        new.end_ns, new.gateway, new.dbm, new.is_answered = now_ns, gateway, heard.received_dbm, 0
        server.counts[2] += 1
        next_ns = min(_opens_ns(server, 0), _opens_ns(server, 1))
        if next_ns > now_ns:  # Or else a timer fires in this very turn.
            set_timer(io, next_ns)
    return 0


@rule
def on_timer(server: NetworkServer, io: NodeIO, gateway: int, now_ns: int, _: int) -> int:
    """Answer in each window that opens now. RX2 goes first, since it is the last chance."""
    for window in (1, 0):
        while _opens_ns(server, window) <= now_ns:
            _answer(server, io, window, now_ns)
    set_timer(io, min(_opens_ns(server, 0), _opens_ns(server, 1)))
    return 0


@rule
def _reception(server: NetworkServer, number: int) -> Reception:
    return server.receptions[number % len(server.receptions)]


@rule
def _opens_ns(server: NetworkServer, window: int) -> int:
    """When the next RX1 opens, or with `window` = 1 the next RX2."""
    if server.counts[window] == server.counts[2]:
        return NEVER
    return _reception(server, server.counts[window]).end_ns + (window + 1) * lora.RX1_NS


@rule
def _answer(server: NetworkServer, io: NodeIO, window: int, now_ns: int) -> None:
    """Ack the next uplink through the strongest gateway that received it and may send."""
    uplink, best, best_dbm = _reception(server, server.counts[window]), NONE, 0.0
    channel, sf = (server.channels, lora.RX2_SF) if window else (uplink.channel, uplink.sf)
    band = lora.band_of(channel, server.channels)
    while server.counts[window] < server.counts[2]:
        copy = _reception(server, server.counts[window])
        if copy.device != uplink.device or copy.end_ns != uplink.end_ns:
            break
        server.counts[window] += 1
        free_ns = server.bands_free_ns[copy.gateway * lora.BANDS + band]
        may_send = max(free_ns, server.sending_until_ns[copy.gateway]) <= now_ns
        if may_send and (best == NONE or copy.dbm > best_dbm + _TIE_DB):
            best, best_dbm = copy.gateway, copy.dbm
    if best == NONE or uplink.is_answered:
        return
    uplink.is_answered = 1
    length_ns = lora.time_on_air_ns(lora.ACK_BYTES, sf, server.downlink_khz, False)
    server.sending_until_ns[best] = now_ns + length_ns
    rest = server.rx2_rest if window else server.rest
    server.bands_free_ns[best * lora.BANDS + band] = now_ns + length_ns * rest
    ack = add_command(io, SEND, now_ns)
    ack.detail, ack.channel, ack.sf = ACK, channel, sf
    ack.sender, ack.to, ack.tag = AP - best, uplink.device, uplink.seq


NETWORK_SERVER = UnslottedHooks(start, on_timer=on_timer, on_frame=on_frame)
