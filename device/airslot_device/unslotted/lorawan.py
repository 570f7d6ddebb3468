"""A LoRaWAN device of class A: a random channel, the duty cycle, repeats and confirmed uplinks."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from airslot_device.unslotted.standard import chosen, configured
from airslot_device.unslotted.stop_and_wait import (
    Sender,
    data_frames_ns,
    takes_new_packet,
    takes_next_packet,
)
from airslot_protocol import lora
from airslot_protocol.airtime import unslotted
from airslot_protocol.draws import below, fold, timer_keys
from airslot_protocol.rules import NEVER, rule
from airslot_protocol.settings import LinkSettings, Settings
from airslot_protocol.spec import Deployment, Parameters, SchedulerConfig, Spec
from airslot_protocol.unslotted import (
    NO_RETRIES,
    SENT,
    NodeIO,
    UnslottedHooks,
    discard,
    send_packet,
    set_timer,
)

_RETRIES = 7
STANDARD: Parameters = {"margin_db": lora.MARGIN_DB, "repeats": 1, "retries": _RETRIES}

_MARGINS_DB = lora.MARGIN_DB, 5.0, 0.0, 15.0
_MOST_GROUPS = 3
"""`compare` also changes the acks of one group at a time, for so many groups."""

# A device without an ack sends again so long after RX2 opens, and up to so much later.
_RETRY_AFTER_NS, _RETRY_SPREAD_NS = 1_000_000_000, 2_000_000_000


@dataclass(slots=True)
class ClassADevice(Sender):
    """`exchange_ns` is the length of its uplink."""

    key: int = 0
    is_confirmed: int = 0
    sent: int = 0
    """How often it has sent its first packet."""
    awaits_outcome: int = 0
    ready_ns: int = 0
    """When it may send again, but for the duty cycle."""
    first_band_ns: int = 0
    second_band_ns: int = 0
    """When the duty cycle lets it use each band again."""


class ClassA(NamedTuple):
    repeats: int
    retries: int
    channels: int
    rest: int
    windows_ns: int
    """From the end of an uplink until RX2 has closed without a frame."""
    last_ack_ns: int
    """From the end of an uplink until an ack in RX2 would have ended."""
    devices: list[ClassADevice]


def start(settings: Settings, links: Mapping[int, LinkSettings]) -> ClassA:
    region = lora.REGIONS[settings.radio.region]
    uplinks_ns, keys = data_frames_ns(settings, links), timer_keys(settings.seed, links)
    second_band_ns = 0 if lora.uplink_bands(settings.channels) > 1 else NEVER
    window_ns = lora.WINDOW_SYMBOLS * lora.symbol_ns(lora.RX2_SF, region.downlink_khz)
    return ClassA(
        repeats=int(settings.options["repeats"]),
        retries=int(settings.options["retries"]),
        channels=settings.channels,
        rest=region.rest,
        windows_ns=lora.RX2_NS + window_ns,
        last_ack_ns=settings.ack_end_ns,
        devices=[
            ClassADevice(
                uplink_ns,
                key=key,
                is_confirmed=link.confirmed,
                second_band_ns=second_band_ns,
            )
            for link, uplink_ns, key in zip(links.values(), uplinks_ns, keys, strict=True)
        ],
    )


@rule
def on_arrival(state: ClassA, io: NodeIO, row: int, now_ns: int, packets: int) -> int:
    if takes_new_packet(io, state.devices[row]):
        _send_when_allowed(state, io, state.devices[row], now_ns)
    return 0


@rule
def on_timer(state: ClassA, io: NodeIO, row: int, now_ns: int, acked: int) -> int:
    """The windows of an uplink are over, or the wait for the next one is."""
    own = state.devices[row]
    tries = 1 + state.retries if own.is_confirmed else state.repeats
    # A new packet ends the tries of one that has been sent.
    if own.sent and (acked or own.sent >= tries or io.status[0].queue > 1):
        if not acked:
            discard(io, NO_RETRIES if own.is_confirmed else SENT)
        own.sent = 0
    elif own.awaits_outcome and own.is_confirmed:
        opened_ns = now_ns - state.last_ack_ns + lora.RX2_NS
        wait_ns = _RETRY_AFTER_NS + below(fold(own.key, 1), now_ns, _RETRY_SPREAD_NS)
        own.ready_ns = opened_ns + wait_ns
    own.awaits_outcome = 0
    if takes_next_packet(io, own):
        _send_when_allowed(state, io, own, now_ns)
    return 0


@rule
def _send_when_allowed(state: ClassA, io: NodeIO, own: ClassADevice, now_ns: int) -> None:
    """Send on a random channel of those that the duty cycle allows, or wait for one."""
    allowed_ns = max(own.ready_ns, min(own.first_band_ns, own.second_band_ns))
    if allowed_ns > now_ns:
        set_timer(io, allowed_ns)
        return
    first = 0 if own.first_band_ns <= now_ns else lora.FIRST_BAND_CHANNELS
    end = state.channels
    if own.second_band_ns > now_ns:
        end = min(end, lora.FIRST_BAND_CHANNELS)
    channel = first + below(own.key, now_ns, end - first)
    if channel < lora.FIRST_BAND_CHANNELS:
        own.first_band_ns = now_ns + own.exchange_ns * state.rest
    else:
        own.second_band_ns = now_ns + own.exchange_ns * state.rest
    end_ns = now_ns + own.exchange_ns
    own.sent, own.awaits_outcome, own.ready_ns = own.sent + 1, 1, end_ns + state.windows_ns
    send_packet(io, now_ns, channel)
    set_timer(io, end_ns + state.last_ack_ns * own.is_confirmed)


def configure(deployment: Deployment) -> SchedulerConfig:
    plan = unslotted(ack_after_ns=lora.RX1_NS)
    return configured(deployment, deployment.settings.radio, plan, chosen(deployment, STANDARD))


def tries(deployment: Deployment) -> list[Parameters]:
    """Each margin, with acks as they are, on and off, and with the tries that then matter."""
    groups = deployment.confirmed
    acks: dict[tuple[frozenset[bool], ...], Parameters] = {groups: {}}
    for flag in True, False:
        only = frozenset([flag])
        acks.setdefault((only,) * len(groups), {"devices.confirmed": flag})
        for place in range(min(len(groups), _MOST_GROUPS)):
            changed = (*groups[:place], only, *groups[place + 1 :])
            acks.setdefault(changed, {f"devices.{place}.confirmed": flag})
    return [
        {"margin_db": margin_db, "repeats": repeats, "retries": retries} | keys
        for margin_db in (_MARGINS_DB if deployment.adapts_sf else _MARGINS_DB[:1])
        for flags, keys in acks.items()
        for repeats in ((1, 2, 3) if any(False in own for own in flags) else (1,))
        for retries in ((_RETRIES, 1) if any(True in own for own in flags) else (_RETRIES,))
    ]


LORAWAN = Spec(
    name="lorawan",
    shape="unslotted",
    device=UnslottedHooks(start, on_arrival, on_timer),
    keys=tuple(STANDARD),
    configure=configure,
    tries=tries,
    hops=True,
    baseline="LoRaWAN",
    standard="LoRaWAN class A",
    several_access_points=True,
    on_lora=True,
    only_on_lora=True,
    caveat="Each device keeps the spreading factor at which ADR would settle. Joining, MAC "
    "commands and other operators' traffic are left out.",
)
