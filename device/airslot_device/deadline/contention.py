"""What the distributed deadline schedulers share.

In a slot's control phase, links set timers, listen, announce and bid. Then some of them send.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from airslot_protocol import airtime
from airslot_protocol.draws import timer_keys
from airslot_protocol.frames import Data
from airslot_protocol.rules import Ints, rule
from airslot_protocol.settings import LinkSettings, Settings
from airslot_protocol.spec import Deployment, Parameters, SchedulerConfig, Spec

TIMER_KEYS = ("timer_mean_us", "control_us")

# What `compare` tries: the timer's mean over its default, and the control phase over that mean.
_TRIES = ((1 / 16, 3), (1 / 8, 3), (1 / 4, 3), (1 / 2, 3), (1 / 2, 6), (1, 1.5), (1, 3), (2, 3))


class TimerHooks(NamedTuple):
    """The functions that make up a distributed scheduler.

    `start` returns the scheduler's state. Each other hook takes that state, the `ContentionState`,
    the link's row, the slot, and the numbers that its own docstring lists.
    """

    start: Callable[[Settings, Mapping[int, LinkSettings]], Any]
    start_slot: Callable[..., int]
    """(): a slot starts in which the link holds a packet."""
    on_timer: Callable[..., int] | None = None
    """(now_ns): the link's timer has fired. By default, `go_unless_announced`."""
    on_outcome: Callable[..., int] | None = None
    """(acked): a slot in which the link sent has ended."""


@dataclass(slots=True)
class LinkStatus:
    """A link's deficit, q, deadline and queue in this slot, rounded as in a status frame."""

    deficit: int = 0
    q: int = 0
    deadline: int = 0
    queue: int = 0


@dataclass(slots=True)
class BidRecord:
    """A bid that a link has heard, or one that it will send at `at_ns`."""

    sender: int = 0
    weight: int = 0
    priority: int = 0
    at_ns: int = 0


@dataclass(slots=True)
class ContentionStep:
    """The input and output of one call of a hook.

    `announcers` and `bidders` count what the link has heard since its last hook. The hook sets the
    other fields to say what the link does now. A `timer_ns` of 0 sets no timer.
    """

    announcers: int = 0
    bidders: int = 0
    timer_ns: int = 0
    announcements: int = 0
    bids: int = 0
    transmits: int = 0


class ContentionState(NamedTuple):
    """What a distributed scheduler's hooks work on. Times count from the start of the slot.

    `statuses` has a row for each link. The lists after it belong to the link that is being called.
    """

    control_ns: int
    sense_ns: int
    statuses: list[LinkStatus]
    step: list[ContentionStep]
    announcers: Ints
    bidders: list[BidRecord]
    bids: list[BidRecord]


def empty_contention(settings: Settings, links: int) -> ContentionState:
    statuses = [LinkStatus() for _ in range(links)]
    control_ns, sense_ns = settings.plan.control_ns, settings.radio.sense_ns
    return ContentionState(
        control_ns, sense_ns, statuses, [ContentionStep()], [], [], [BidRecord()]
    )


class LinkParameters(NamedTuple):
    """Each link's constants. They are the whole state of a scheduler that remembers nothing."""

    keys: Ints
    degrees: Ints
    timer_means_ns: Ints


def link_parameters(settings: Settings, links: Mapping[int, LinkSettings]) -> LinkParameters:
    return LinkParameters(
        timer_keys(settings.seed, links),
        [link.degree for link in links.values()],
        [link.timer_mean_ns or settings.timer_mean_ns for link in links.values()],
    )


@rule
def set_timer(contention: ContentionState, at_ns: int) -> None:
    """Set the link's timer, unless it would fire after the control phase."""
    if at_ns < contention.control_ns:
        contention.step[0].timer_ns = at_ns


@rule
def go_unless_announced(step: ContentionStep) -> None:
    """The default `on_timer`: announce and send, unless a neighbour has announced."""
    if not step.announcers:
        step.announcements = step.transmits = 1


def _mean_ns_for(deployment: Deployment, contenders: float) -> int:
    """The timers' mean at which the first of so many contenders collides 12% of the time.

    That probability is 1 − e^(−contenders·sense/mean).
    """
    return max(round(8 * contenders * deployment.settings.radio.sense_ns), 10_000)


def _mean_ns_for_load(deployment: Deployment) -> int:
    """The timers' mean for the number of links that hold a packet at the scenario's load.

    Under light load these are far fewer than the neighbours. Their number is estimated as the queue
    of a single server, as far as deadlines let that grow.
    """
    radio, demands = deployment.settings.radio, deployment.demands()
    slot_s = airtime.contended(radio, 9 * radio.sense_ns).slot_ns / 1e9
    nearby = (deployment.graph.degree + 1) / deployment.settings.devices
    load = waiting = 0.0
    for demand in demands:
        per_second, within_s = nearby * demand.devices * demand.per_second, demand.within_s or 0
        load += per_second * min(slot_s / max(demand.on_share, 1e-3), max(within_s, slot_s))
        waiting += per_second * within_s
    contenders = min(load / (1 - load) if load < 1 else math.inf, waiting)
    # Two links may meet at any load, and the most urgent packets must still get several tries.
    mean_ns = _mean_ns_for(deployment, min(max(contenders, 0.375), deployment.graph.degree))
    urgent_ns = min(1e9 * (demand.within_s or math.inf) for demand in demands)
    return round(min(mean_ns, max(urgent_ns / 24, _mean_ns_for(deployment, 0.375))))


def _default_mean_ns(deployment: Deployment) -> int:
    if deployment.settings.traits.has_needs:
        return _mean_ns_for_load(deployment)
    return _mean_ns_for(deployment, deployment.graph.degree)


def _configure(deployment: Deployment, keys: tuple[str, ...]) -> SchedulerConfig:
    """Fill in the timers' mean and the control phase's length, where they are not given.

    A lone link misses the phase with probability e^(−control/mean), which is 5% by default.
    """
    radio = deployment.settings.radio
    mean_us, control_us = (deployment.keys[key] for key in TIMER_KEYS)
    mean_ns = round(mean_us * 1e3) if mean_us else _default_mean_ns(deployment)
    if control_us:
        control_ns = round(control_us * 1e3)
        mean_ns = mean_ns if mean_us else min(mean_ns, control_ns // 3)
    else:
        control_ns = max(3 * mean_ns, radio.time_ns(Data(0, 0, 1)))
    plan = airtime.contended(radio, control_ns)
    used = dict(zip(TIMER_KEYS, (mean_ns / 1e3, control_ns / 1e3), strict=True))
    settings = replace(deployment.settings, timer_mean_ns=mean_ns, plan=plan)
    return SchedulerConfig(settings, {key: used[key] for key in keys})


def _tries(deployment: Deployment, keys: tuple[str, ...]) -> list[Parameters]:
    """The settings that `compare` tries."""
    unset = replace(deployment, keys={**deployment.keys, **dict.fromkeys(TIMER_KEYS)})
    tries = [_configure(unset, keys).used]
    for mean_ns in dict.fromkeys((_default_mean_ns(deployment), _mean_ns_for_load(deployment))):
        # Far below the sensing delay, timers would all collide.
        least = min(deployment.settings.radio.sense_ns, mean_ns)
        means_ns = ((factor * mean_ns, means) for factor, means in _TRIES)
        timers = ((ns / 1e3, ns * means / 1e3) for ns, means in means_ns if ns >= least / 2)
        ranged = (zip(TIMER_KEYS, pair, strict=True) for pair in timers)
        tries += ({key: value for key, value in pairs if key in keys} for pairs in ranged)
    return tries


def timers(name: str, hooks: TimerHooks, keys: tuple[str, ...] = TIMER_KEYS, **more: Any) -> Spec:
    """The `Spec` of a distributed scheduler. `more` overrides its fields."""
    usual: dict[str, Any] = {
        "configure": lambda deployment: _configure(deployment, keys),
        "tries": lambda deployment: _tries(deployment, keys),
    }
    return Spec(name=name, shape="timers", device=hooks, keys=keys, hears_all=True, **usual | more)
