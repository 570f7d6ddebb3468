"""Unslotted CSMA/CA, as IEEE 802.15.4 has it at 2.4 GHz."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from airslot_device.unslotted import access
from airslot_device.unslotted.access import (
    DONE,
    NO_RETRIES,
    SEND,
    SENSE,
    TOO_BUSY,
    Accessing,
    Steps,
    then,
)
from airslot_protocol.airtime import SlotPlan
from airslot_protocol.draws import below, timer_keys
from airslot_protocol.errors import Unfit
from airslot_protocol.frames import Ack, Data
from airslot_protocol.rules import rule
from airslot_protocol.settings import LinkSettings, Settings
from airslot_protocol.spec import Deployment, Parameters, SchedulerConfig, Spec

STANDARD: Parameters = {"min_be": 3, "max_be": 5, "backoffs": 4, "retries": 3}

_PERIOD_NS = 320_000
_ASSESS_NS = 128_000
_ACK_WAIT_NS = 864_000
_SHORT_PAUSE_NS, _LONG_PAUSE_NS, _SHORT_BYTES = 192_000, 640_000, 18

# Within what the standard allows: more patience, then ever longer backoffs, and shorter ones.
_TUNED = ((3, 5, 5, 7), (3, 8, 5, 7), (5, 8, 5, 7), (7, 8, 5, 7), (1, 5, 5, 7))


@dataclass(slots=True)
class Device:
    key: int = 0
    channel: int = 0
    exponent: int = 0
    backoffs: int = 0
    retries: int = 0
    ready_ns: int = 0


class Csma(NamedTuple):
    min_be: int
    max_be: int
    backoffs: int
    retries: int
    turnaround_ns: int
    pause_ns: int
    devices: list[Device]


def start(settings: Settings, links: Mapping[int, LinkSettings]) -> Csma:
    radio, channels = settings.radio, [device % settings.channels for device in links]
    short = radio.measure(Data(0, 0, 1))[0] <= _SHORT_BYTES
    return Csma(
        **{key: int(settings.options[key]) for key in STANDARD},
        turnaround_ns=radio.gap_ns,
        pause_ns=_SHORT_PAUSE_NS if short else _LONG_PAUSE_NS,
        devices=list(map(Device, timer_keys(settings.seed, links), channels)),
    )


@rule
def begin(csma: Csma, steps: Steps, row: int, now_ns: int) -> int:
    own = csma.devices[row]
    own.retries = 0
    return _try_anew(csma, steps, own, max(now_ns, own.ready_ns))


@rule
def sensed(csma: Csma, steps: Steps, row: int, now_ns: int, busy: int) -> int:
    own = csma.devices[row]
    if not busy:
        return then(steps, SEND, now_ns + csma.turnaround_ns, own.channel)
    own.backoffs, own.exponent = own.backoffs + 1, min(own.exponent + 1, csma.max_be)
    return TOO_BUSY if own.backoffs > csma.backoffs else _back_off(steps, own, now_ns)


@rule
def outcome(csma: Csma, steps: Steps, row: int, now_ns: int, acked: int) -> int:
    own = csma.devices[row]
    if acked:
        own.ready_ns = now_ns + csma.pause_ns
        return DONE
    own.retries += 1
    return NO_RETRIES if own.retries > csma.retries else _try_anew(csma, steps, own, now_ns)


@rule
def _try_anew(csma: Csma, steps: Steps, own: Device, now_ns: int) -> int:
    own.backoffs, own.exponent = 0, csma.min_be
    return _back_off(steps, own, now_ns)


@rule
def _back_off(steps: Steps, own: Device, now_ns: int) -> int:
    periods = below(own.key, now_ns, 1 << own.exponent)
    return then(steps, SENSE, now_ns + periods * _PERIOD_NS, own.channel)


def configure(deployment: Deployment) -> SchedulerConfig:
    radio, used = access.standard_radio(deployment), access.chosen(deployment, STANDARD)
    if used["min_be"] > used["max_be"]:
        text = f"is {used['min_be']}, but it cannot be above max_be, {used['max_be']}."
        raise Unfit("scheduler.min_be", text)
    plan = SlotPlan(
        access.ACCOUNTING_NS,
        0,
        0,
        assess_ns=_ASSESS_NS,
        ack_after_ns=radio.gap_ns,
        ack_wait_ns=max(_ACK_WAIT_NS, radio.time_ns(Ack(0, 0, 1))),
    )
    return access.unslotted(deployment, radio, plan, used)


def tries(_: Deployment) -> list[Parameters]:
    return [dict(zip(STANDARD, values, strict=True)) for values in (STANDARD.values(), *_TUNED)]


CSMA = Spec(
    name="csma",
    shape="unslotted",
    device=Accessing(start, begin, outcome, sensed),
    keys=tuple(STANDARD),
    configure=configure,
    tries=tries,
    baseline=True,
    standard="IEEE 802.15.4 CSMA/CA",
)
