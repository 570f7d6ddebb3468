"""The unslotted shape: a device takes one packet at a time through steps of its own timing."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from airslot_protocol.airtime import Radio, SlotPlan
from airslot_protocol.errors import Unfit
from airslot_protocol.frames import Ack
from airslot_protocol.rules import rule
from airslot_protocol.settings import LinkSettings, Settings
from airslot_protocol.spec import Deployment, Parameters, SchedulerConfig

# What a hook returns: sense or send at some time, or be done with the packet. The last three let
# it go without an ack.
SENSE, SEND, DONE, TOO_BUSY, NO_RETRIES, SENT = range(6)

ACCOUNTING_NS = 10_000_000
"""What stands in for a slot in the results of a scheduler without any."""

_STANDARD_ACK_BYTES = 5


class Accessing(NamedTuple):
    """The hooks. After the state and the `Steps`, each takes the device's row and the time."""

    start: Callable[[Settings, Mapping[int, LinkSettings]], Any]
    begin: Callable[..., int]
    """(): a packet is now the first in the queue. Returns `SENSE` or `SEND`."""
    outcome: Callable[..., int]
    """(acked): the ack has come, or the wait for it is over."""
    sensed: Callable[..., int] | None = None
    """(busy)"""


@dataclass(slots=True)
class Step:
    at_ns: int = 0
    channel: int = 0


class Steps(NamedTuple):
    next: list[Step]


@rule
def then(steps: Steps, action: int, at_ns: int, channel: int) -> int:
    steps.next[0].at_ns, steps.next[0].channel = at_ns, channel
    return action


def ack_end_ns(settings: Settings) -> int:
    """From the end of the data to the end of its ack; 0 without acks."""
    plan = settings.plan
    return plan.ack_wait_ns and plan.ack_after_ns + settings.radio.on_air_ns(Ack(0, 0, 1))


def standard_radio(deployment: Deployment) -> Radio:
    """That of IEEE 802.15.4, whose ack names no device."""
    if deployment.preset != "ieee802154":
        raise Unfit(
            "scheduler.name",
            f"is '{deployment.settings.scheduler}', which follows IEEE 802.15.4, but "
            f"radio.preset is '{deployment.preset}'.",
        )
    return replace(deployment.settings.radio, ack_bytes=_STANDARD_ACK_BYTES)


def chosen(deployment: Deployment, defaults: Parameters) -> Parameters:
    return {k: v if deployment.keys[k] is None else deployment.keys[k] for k, v in defaults.items()}


def unslotted(
    deployment: Deployment, radio: Radio, plan: SlotPlan, used: Parameters
) -> SchedulerConfig:
    """The devices get `used` as their options."""
    return SchedulerConfig(
        replace(deployment.settings, radio=radio, plan=plan, options={**used}), used
    )
