"""The timers shape: links listen, announce and bid in a control phase, and then some send."""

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

# A timer's mean as a multiple of the default, and the control phase in such means.
_TRIES = ((1 / 16, 3), (1 / 8, 3), (1 / 4, 3), (1 / 2, 3), (1 / 2, 6), (1, 1.5), (1, 3), (2, 3))


class TimerHooks(NamedTuple):
    """The hooks. Each takes the state, the `ContentionState`, the link's row and the slot."""

    start: Callable[[Settings, Mapping[int, LinkSettings]], Any]
    start_slot: Callable[..., int]
    """(): the link holds a packet."""
    on_timer: Callable[..., int] | None = None
    """(now_ns). By default, `go_unless_announced`."""
    on_outcome: Callable[..., int] | None = None
    """(acked): it sent in that slot."""


@dataclass(slots=True)
class LinkStatus:
    """What a link knows of itself in this slot, as a frame would round it."""

    deficit: int = 0
    q: int = 0
    deadline: int = 0
    queue: int = 0


@dataclass(slots=True)
class BidRecord:
    """A bid. `at_ns` is when one's own is to start."""

    sender: int = 0
    weight: int = 0
    priority: int = 0
    at_ns: int = 0


@dataclass(slots=True)
class ContentionStep:
    """How much a link has heard since its last hook, and what it does now. 0 is no timer."""

    announcers: int = 0
    bidders: int = 0
    timer_ns: int = 0
    announcements: int = 0
    bids: int = 0
    transmits: int = 0


class ContentionState(NamedTuple):
    """Times count from the start of the slot. All but `statuses` is of the link being called."""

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


class Links(NamedTuple):
    """The state of a scheduler that remembers nothing: what each link was told."""

    keys: Ints
    degrees: Ints
    timer_means_ns: Ints


def told(settings: Settings, links: Mapping[int, LinkSettings]) -> Links:
    return Links(
        timer_keys(settings.seed, links),
        [link.degree for link in links.values()],
        [link.timer_mean_ns or settings.timer_mean_ns for link in links.values()],
    )


@rule
def set_timer(contention: ContentionState, at_ns: int) -> None:
    """A timer past the control phase never fires."""
    if at_ns < contention.control_ns:
        contention.step[0].timer_ns = at_ns


@rule
def go_unless_announced(step: ContentionStep) -> None:
    if not step.announcers:
        step.announcements = step.transmits = 1


def _mean_for(deployment: Deployment, rivals: float) -> int:
    """The winner collides with chance 1 − e^(−rivals·sense/mean), which this holds to 12%."""
    return max(round(8 * rivals * deployment.settings.radio.sense_ns), 10_000)


def _expected_mean(deployment: Deployment) -> int:
    """The mean for the rivals that the load brings, who are far fewer than the neighbours if it is
    light. They are the queue of a single server, as far as deadlines let it grow."""
    radio, demands = deployment.settings.radio, deployment.demands()
    slot_s = airtime.contended(radio, 9 * radio.sense_ns).slot_ns / 1e9
    nearby = (deployment.graph.degree + 1) / deployment.settings.devices
    load = waiting = 0.0
    for demand in demands:
        per_second, within_s = nearby * demand.devices * demand.per_second, demand.within_s or 0
        load += per_second * min(slot_s / max(demand.on_share, 1e-3), max(within_s, slot_s))
        waiting += per_second * within_s
    rivals = min(load / (1 - load) if load < 1 else math.inf, waiting)
    # Two may still meet, and the control phase must leave the most urgent some tries.
    mean_ns = _mean_for(deployment, min(max(rivals, 0.375), deployment.graph.degree))
    urgent_ns = min(1e9 * (demand.within_s or math.inf) for demand in demands)
    return round(min(mean_ns, max(urgent_ns / 24, _mean_for(deployment, 0.375))))


def _default_mean(deployment: Deployment) -> int:
    network = deployment.settings.kind == "network"
    return _expected_mean(deployment) if network else _mean_for(deployment, deployment.graph.degree)


def _configure(deployment: Deployment, keys: tuple[str, ...]) -> SchedulerConfig:
    """A lone link misses the control phase with e^(−control/mean), which is 5% by default."""
    radio, mean_us, control_us = (
        deployment.settings.radio,
        *(deployment.keys[key] for key in TIMER_KEYS),
    )
    mean_ns = round(mean_us * 1e3) if mean_us else _default_mean(deployment)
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
    unset = replace(deployment, keys={**deployment.keys, **dict.fromkeys(TIMER_KEYS)})
    tries = [_configure(unset, keys).used]
    for mean_ns in dict.fromkeys((_default_mean(deployment), _expected_mean(deployment))):
        # Far below the sensing delay, timers would all collide.
        least = min(deployment.settings.radio.sense_ns, mean_ns)
        means_ns = ((factor * mean_ns, means) for factor, means in _TRIES)
        timers = ((ns / 1e3, ns * means / 1e3) for ns, means in means_ns if ns >= least / 2)
        ranged = (zip(TIMER_KEYS, pair, strict=True) for pair in timers)
        tries += ({key: value for key, value in pairs if key in keys} for pairs in ranged)
    return tries


def timers(name: str, hooks: TimerHooks, keys: tuple[str, ...] = TIMER_KEYS, **more: Any) -> Spec:
    """A scheduler whose control phase lasts `scheduler.control_us`, unless `more` differs."""
    usual: dict[str, Any] = {
        "configure": lambda deployment: _configure(deployment, keys),
        "tries": lambda deployment: _tries(deployment, keys),
    }
    return Spec(name=name, shape="timers", device=hooks, keys=keys, hears_all=True, **usual | more)
