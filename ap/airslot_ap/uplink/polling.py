"""What the polled schedulers share. A slot is poll → reports → grant, on each channel."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from airslot_ap.uplink.statistics import RateStatistics, prior
from airslot_protocol import airtime
from airslot_protocol.draws import TIES, below, fold, stream
from airslot_protocol.errors import Unfit
from airslot_protocol.frames import Poll
from airslot_protocol.rules import NONE, Ints, Rows, rule
from airslot_protocol.settings import ApSettings, Settings
from airslot_protocol.spec import Deployment, Parameters, SchedulerConfig, Spec

DEFAULT_K = 4

SILENT = -1
"""In place of a queue: the report did not come."""

EVERYONE = -1
"""In place of a count: the poll names nobody, and each device reports in its own minislot."""


class PolledHooks(NamedTuple):
    """The functions that make up a polled scheduler.

    `start` returns the scheduler's state. Each other hook takes that state, the `SlotReports`, the
    slot, and the numbers that its own docstring lists.
    """

    start: Callable[[Settings, ApSettings], Any]
    sample: Callable[..., int]
    """(channel): put the devices to poll in `reporters`, and return how many."""
    choose: Callable[..., int] | None = None
    """(channel): return the minislot to grant, or `NONE`. By default, `heaviest`."""
    received: Callable[..., int] | None = None
    """(device, seq, packets): a data frame got through."""


@dataclass(slots=True)
class ChannelPoll:
    """One channel's poll: how many devices it named, and how many minislots were garbled.

    A `sample` hook that sets `chance` opens the remaining minislots to any device.
    """

    named: int = 0
    chance: int = 0
    garbled: int = 0
    at_rest: int = 0
    """Set by `sample` when a slot without reports changes nothing, so the kernel may skip it."""
    soon: int = NONE
    """A device that `sample` will name shortly, so that the kernel can fetch its rows."""


class SlotReports(NamedTuple):
    """The polls and reports of the current slot, which a polled scheduler's hooks work on."""

    k: int
    statistics: RateStatistics
    tie_keys: Ints
    polls: list[ChannelPoll]
    # By channel and minislot.
    reporters: Rows
    queues: Rows
    rates: Rows
    weights: Ints
    # By device: the rates won on earlier channels, and the queue if every device was asked for it.
    won: Ints
    surveyed: Ints


def channel_keys(settings: Settings, purpose: int) -> Ints:
    return [fold(stream(settings.seed, purpose), channel) for channel in range(settings.channels)]


def empty_slot_reports(settings: Settings, ap: ApSettings) -> SlotReports:
    k, channels = settings.k, range(settings.channels)
    return SlotReports(
        k=k,
        statistics=prior(ap, settings.devices, settings.channels),
        tie_keys=channel_keys(settings, TIES),
        polls=[ChannelPoll() for _ in channels],
        reporters=[[0] * k for _ in channels],
        queues=[[0] * k for _ in channels],
        rates=[[0] * k for _ in channels],
        weights=[0] * k,
        won=[0] * settings.devices,
        surveyed=[0] * settings.devices if settings.plan.round_ns else [],
    )


@rule
def heaviest(reports: SlotReports, slot: int, channel: int) -> int:
    """The minislot whose report has the largest V·C, with ties broken at random.

    V is the queue, less the rates won on earlier channels. Returns `NONE` if no V·C is positive.
    """
    reporters, queues, rates = (
        reports.reporters[channel],
        reports.queues[channel],
        reports.rates[channel],
    )
    for minislot in range(reports.k):
        weight = 0
        if queues[minislot] > 0:
            weight = max(queues[minislot] - reports.won[reporters[minislot]], 0) * rates[minislot]
        reports.weights[minislot] = weight
    return largest(reports.weights, reports.k, reports.tie_keys[channel], slot)


@rule
def largest(weights: Ints, count: int, tie_key: int, slot: int) -> int:
    """The position of the largest positive weight, or `NONE`. Ties are broken at random."""
    best, most, ties = NONE, 0, 0
    for position in range(count):
        if weights[position] > most:
            best, most, ties = position, weights[position], 1
        elif weights[position] == most:
            ties += 1
    if best != NONE and ties > 1:
        for _ in range(below(tie_key, slot, ties)):
            best += 1
            while weights[best] != most:
                best += 1
    return best


def given_k(deployment: Deployment) -> int:
    """The scenario's `scheduler.k`, or its default. Raises `Unfit` if there are fewer devices."""
    given, devices = deployment.keys["k"], deployment.settings.devices
    if given and given > devices:
        raise Unfit("scheduler.k", f"is {given}, but there are only {devices} devices to poll.")
    return given or min(DEFAULT_K, devices)


def with_minislots(deployment: Deployment, k: int, longest: Poll) -> Settings:
    """The settings, with a slot that has room for the `longest` poll and `k` reports."""
    return replace(
        deployment.settings, k=k, plan=airtime.polled(deployment.settings.radio, longest, k)
    )


def poll_k(deployment: Deployment) -> SchedulerConfig:
    k = given_k(deployment)
    return SchedulerConfig(with_minislots(deployment, k, Poll((0,) * k)), {"k": k})


def usual_ks(deployment: Deployment) -> list[Parameters]:
    """The values of K that `compare` tries."""
    ks = {min(k, deployment.settings.devices) for k in (1, 2, 3, 4, 6, 8, 12, 16)}
    return [{"k": k} for k in sorted(ks)]


def polled(name: str, hooks: PolledHooks, **more: Any) -> Spec:
    """The `Spec` of a scheduler that polls `scheduler.k` devices. `more` overrides its fields."""
    usual: dict[str, Any] = {"configure": poll_k, "keys": ("k",), "tries": usual_ks}
    return Spec(name=name, shape="polled", ap=hooks, **usual | more)
