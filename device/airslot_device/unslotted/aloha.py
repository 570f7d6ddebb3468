"""Pure ALOHA: send at once, with no sensing and no ack."""

from collections.abc import Mapping
from typing import NamedTuple

from airslot_device.unslotted import access
from airslot_device.unslotted.access import SEND, SENT, Accessing, Steps, then
from airslot_protocol.airtime import SlotPlan
from airslot_protocol.rules import Ints, rule
from airslot_protocol.settings import LinkSettings, Settings
from airslot_protocol.spec import Deployment, SchedulerConfig, Spec


class Devices(NamedTuple):
    channels: Ints


def start(settings: Settings, links: Mapping[int, LinkSettings]) -> Devices:
    return Devices([device % settings.channels for device in links])


@rule
def begin(devices: Devices, steps: Steps, row: int, now_ns: int) -> int:
    return then(steps, SEND, now_ns, devices.channels[row])


@rule
def outcome(_: Devices, steps: Steps, row: int, now_ns: int, acked: int) -> int:
    return SENT


def configure(deployment: Deployment) -> SchedulerConfig:
    return access.unslotted(
        deployment, deployment.settings.radio, SlotPlan(access.ACCOUNTING_NS, 0, 0), {}
    )


ALOHA = Spec(
    name="aloha",
    shape="unslotted",
    device=Accessing(start, begin, outcome),
    configure=configure,
    standard="any radio that sends without sensing",
)
