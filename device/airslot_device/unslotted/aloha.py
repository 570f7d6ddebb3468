"""Pure ALOHA: send at once, with no sensing and no ack."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from airslot_device.unslotted.standard import configured
from airslot_device.unslotted.stop_and_wait import (
    Sender,
    exchanges_ns,
    send_and_wait,
    takes_new_packet,
    takes_next_packet,
)
from airslot_protocol.airtime import unslotted
from airslot_protocol.lora import REGIONS
from airslot_protocol.rules import rule
from airslot_protocol.settings import LinkSettings, Settings
from airslot_protocol.spec import Deployment, SchedulerConfig, Spec
from airslot_protocol.unslotted import SENT, NodeIO, UnslottedHooks, discard


@dataclass(slots=True)
class AlohaDevice(Sender):
    channel: int = 0
    ready_ns: int = 0


class Aloha(NamedTuple):
    """`rest` keeps a LoRa radio to its duty cycle, as in `lora.Region`."""

    rest: int
    devices: list[AlohaDevice]


def start(settings: Settings, links: Mapping[int, LinkSettings]) -> Aloha:
    channels = (link.home_channel(settings, device) for device, link in links.items())
    pairs = zip(exchanges_ns(settings, links), channels, strict=True)
    rest = REGIONS[settings.radio.region].rest if settings.radio.region else 1
    return Aloha(
        rest, [AlohaDevice(exchange_ns, channel=channel) for exchange_ns, channel in pairs]
    )


@rule
def on_arrival(aloha: Aloha, io: NodeIO, row: int, now_ns: int, packets: int) -> int:
    own = aloha.devices[row]
    if takes_new_packet(io, own):
        _send(aloha, io, own, now_ns)
    return 0


@rule
def on_timer(aloha: Aloha, io: NodeIO, row: int, now_ns: int, acked: int) -> int:
    own = aloha.devices[row]
    discard(io, SENT)
    if takes_next_packet(io, own):
        _send(aloha, io, own, now_ns)
    return 0


@rule
def _send(aloha: Aloha, io: NodeIO, own: AlohaDevice, now_ns: int) -> None:
    start_ns = max(now_ns, own.ready_ns)
    own.ready_ns = start_ns + aloha.rest * own.exchange_ns
    send_and_wait(io, own, start_ns, own.channel)


def configure(deployment: Deployment) -> SchedulerConfig:
    return configured(deployment, deployment.settings.radio, unslotted(), {})


ALOHA = Spec(
    name="aloha",
    shape="unslotted",
    device=UnslottedHooks(start, on_arrival, on_timer),
    configure=configure,
    standard="any radio that sends without sensing",
    several_access_points=True,
    on_lora=True,
)
