"""Unslotted CSMA/CA, as IEEE 802.15.4 has it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from airslot_device.unslotted.standard import chosen, configured, standard_radio
from airslot_device.unslotted.stop_and_wait import (
    Sender,
    exchanges_ns,
    overtime_ns,
    send_and_wait,
    takes_new_packet,
    takes_next_packet,
)
from airslot_protocol.airtime import unslotted
from airslot_protocol.draws import below, timer_keys
from airslot_protocol.errors import Unfit
from airslot_protocol.frames import Ack, Data
from airslot_protocol.rules import rule
from airslot_protocol.settings import LinkSettings, Settings
from airslot_protocol.spec import Deployment, Parameters, SchedulerConfig, Spec
from airslot_protocol.unslotted import (
    NO_RETRIES,
    TOO_BUSY,
    NodeIO,
    UnslottedHooks,
    discard,
    sense,
)

STANDARD: Parameters = {"min_be": 3, "max_be": 5, "backoffs": 4, "retries": 3}

# The standard's times, in symbols. A frame of up to `_SHORT_BYTES` has the short pause after it.
_BACKOFF_PERIOD, _ASSESSMENT, _ACK_WAIT, _SHORT_PAUSE, _LONG_PAUSE = 20, 8, 54, 12, 40
_SHORT_BYTES, _BITS_PER_SYMBOL = 18, 4
ACK_BYTES = 5
_USUAL_BIT_RATE = 250_000

# Within what the standard allows: more patience, then ever longer backoffs, and shorter ones.
_TUNED = ((3, 5, 5, 7), (3, 8, 5, 7), (5, 8, 5, 7), (7, 8, 5, 7), (1, 5, 5, 7))


@dataclass(slots=True)
class CsmaDevice(Sender):
    """After an ack the device pauses for `pause_ns`, until `ready_ns`."""

    key: int = 0
    channel: int = 0
    pause_ns: int = 0
    ready_ns: int = 0
    exponent: int = 0
    backoffs: int = 0
    retries: int = 0


class Csma(NamedTuple):
    min_be: int
    max_be: int
    backoffs: int
    retries: int
    period_ns: int
    turnaround_ns: int
    overtime_ns: int
    devices: list[CsmaDevice]


def start(settings: Settings, links: Mapping[int, LinkSettings]) -> Csma:
    radio, symbol_ns = settings.radio, settings.plan.assess_ns // _ASSESSMENT
    most_bytes = _SHORT_BYTES - radio.measure(Data(0, 0, 0))[0]
    devices = []
    for (device, link), exchange_ns, key in zip(
        links.items(), exchanges_ns(settings, links), timer_keys(settings.seed, links), strict=True
    ):
        is_short = (link.packet_bytes or radio.packet_bytes) <= most_bytes
        pause_ns = symbol_ns * (_SHORT_PAUSE if is_short else _LONG_PAUSE)
        channel = link.home_channel(settings, device)
        devices.append(CsmaDevice(exchange_ns, key=key, channel=channel, pause_ns=pause_ns))
    return Csma(
        **{key: int(settings.options[key]) for key in STANDARD},
        period_ns=_BACKOFF_PERIOD * symbol_ns,
        turnaround_ns=radio.gap_ns,
        overtime_ns=overtime_ns(settings),
        devices=devices,
    )


@rule
def on_arrival(csma: Csma, io: NodeIO, row: int, now_ns: int, packets: int) -> int:
    own = csma.devices[row]
    if takes_new_packet(io, own):
        _begin(csma, io, own, now_ns)
    return 0


@rule
def on_sensed(csma: Csma, io: NodeIO, row: int, now_ns: int, busy: int) -> int:
    own = csma.devices[row]
    if not busy:
        send_and_wait(io, own, now_ns + csma.turnaround_ns, own.channel)
        return 0
    own.backoffs, own.exponent = own.backoffs + 1, min(own.exponent + 1, csma.max_be)
    if own.backoffs <= csma.backoffs:
        _back_off(csma, io, own, now_ns)
        return 0
    discard(io, TOO_BUSY)
    if takes_next_packet(io, own):
        _begin(csma, io, own, now_ns)
    return 0


@rule
def on_timer(csma: Csma, io: NodeIO, row: int, now_ns: int, acked: int) -> int:
    own = csma.devices[row]
    if acked:
        own.ready_ns = now_ns + own.pause_ns
    else:
        now_ns, own.retries = now_ns + csma.overtime_ns, own.retries + 1
        if own.retries <= csma.retries:
            _try_anew(csma, io, own, now_ns)
            return 0
        discard(io, NO_RETRIES)
    if takes_next_packet(io, own):
        _begin(csma, io, own, now_ns)
    return 0


@rule
def _begin(csma: Csma, io: NodeIO, own: CsmaDevice, now_ns: int) -> None:
    own.retries = 0
    _try_anew(csma, io, own, max(now_ns, own.ready_ns))


@rule
def _try_anew(csma: Csma, io: NodeIO, own: CsmaDevice, now_ns: int) -> None:
    own.backoffs, own.exponent = 0, csma.min_be
    _back_off(csma, io, own, now_ns)


@rule
def _back_off(csma: Csma, io: NodeIO, own: CsmaDevice, now_ns: int) -> None:
    periods = below(own.key, now_ns, 1 << own.exponent)
    sense(io, now_ns + periods * csma.period_ns, own.channel)


def assessment_ns(bit_rate: int) -> int:
    """The length of a clear channel assessment."""
    return _ASSESSMENT * max(round(_BITS_PER_SYMBOL * 1e9 / bit_rate), 1)


def configure(deployment: Deployment) -> SchedulerConfig:
    radio, used = standard_radio(deployment, ACK_BYTES), chosen(deployment, STANDARD)
    if used["min_be"] > used["max_be"]:
        text = f"is {used['min_be']}, but it cannot be above max_be, {used['max_be']}."
        raise Unfit("scheduler.min_be", text)
    assess_ns = assessment_ns(radio.bit_rate if deployment.exact_standards else _USUAL_BIT_RATE)
    ack_wait_ns = max(_ACK_WAIT * assess_ns // _ASSESSMENT, radio.time_ns(Ack(0, 0, 1)))
    plan = unslotted(assess_ns=assess_ns, ack_after_ns=radio.gap_ns, ack_wait_ns=ack_wait_ns)
    return configured(deployment, radio, plan, used)


def tries(_: Deployment) -> list[Parameters]:
    return [dict(zip(STANDARD, values, strict=True)) for values in (STANDARD.values(), *_TUNED)]


CSMA = Spec(
    name="csma",
    shape="unslotted",
    device=UnslottedHooks(start, on_arrival, on_timer, on_sensed),
    keys=tuple(STANDARD),
    configure=configure,
    tries=tries,
    baseline="CSMA/CA",
    standard="IEEE 802.15.4 CSMA/CA",
    several_access_points=True,
)
