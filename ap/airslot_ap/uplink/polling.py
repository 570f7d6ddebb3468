"""The polled shape: poll → reports → grant, on each channel."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from airslot_ap.uplink.statistics import Statistics, prior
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
    """The hooks. Each takes the state, the `SlotReports`, the slot and its own numbers."""

    start: Callable[[Settings, ApSettings], Any]
    sample: Callable[..., int]
    """(channel): put those to poll in `reporters`, and return how many."""
    choose: Callable[..., int] | None = None
    """(channel): return the minislot to grant, or `NONE`. By default, `heaviest`."""
    received: Callable[..., int] | None = None
    """(device, seq, packets): a data frame got through."""


@dataclass(slots=True)
class ChannelPoll:
    """One channel's poll. `sample` may open the minislots that it leaves, with a `chance`."""

    named: int = 0
    chance: int = 0
    garbled: int = 0
    at_rest: int = 0
    """Set by `sample` while silence would leave its state and its poll as they are."""
    soon: int = NONE
    """A device that `sample` will name shortly, so that the kernel can fetch its rows."""


class SlotReports(NamedTuple):
    """What the access point has heard in this slot."""

    k: int
    statistics: Statistics
    tie_keys: Ints
    polls: list[ChannelPoll]
    # By channel and minislot.
    reporters: Rows
    queues: Rows
    rates: Rows
    weights: Ints
    # By device: the rates that it has won on earlier channels, and its queue if all were asked.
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
def heaviest(heard: SlotReports, slot: int, channel: int) -> int:
    """The minislot of the largest V·C, ties at random; `NONE` if none is positive."""
    reporters, queues, rates = heard.reporters[channel], heard.queues[channel], heard.rates[channel]
    for minislot in range(heard.k):
        weight = 0
        if queues[minislot] > 0:
            weight = max(queues[minislot] - heard.won[reporters[minislot]], 0) * rates[minislot]
        heard.weights[minislot] = weight
    return largest(heard.weights, heard.k, heard.tie_keys[channel], slot)


@rule
def largest(weights: Ints, count: int, tie_key: int, slot: int) -> int:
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
    given, devices = deployment.keys["k"], deployment.settings.devices
    if given and given > devices:
        raise Unfit("scheduler.k", f"is {given}, but there are only {devices} devices to poll.")
    return given or min(DEFAULT_K, devices)


def with_minislots(deployment: Deployment, k: int, longest: Poll) -> Settings:
    return replace(
        deployment.settings, k=k, plan=airtime.polled(deployment.settings.radio, longest, k)
    )


def poll_k(deployment: Deployment) -> SchedulerConfig:
    k = given_k(deployment)
    return SchedulerConfig(with_minislots(deployment, k, Poll((0,) * k)), {"k": k})


def usual_ks(deployment: Deployment) -> list[Parameters]:
    ks = {min(k, deployment.settings.devices) for k in (1, 2, 3, 4, 6, 8, 12, 16)}
    return [{"k": k} for k in sorted(ks)]


def polled(name: str, hooks: PolledHooks, **more: Any) -> Spec:
    """A scheduler that names up to `scheduler.k` devices in each poll, unless `more` differs."""
    usual: dict[str, Any] = {"configure": poll_k, "keys": ("k",), "tries": usual_ks}
    return Spec(name=name, shape="polled", ap=hooks, **usual | more)
