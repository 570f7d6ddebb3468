"""Tries scenarios whose access points are all given: by the link budget, and then by running."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TypeVar

from airslot.engines.budget import affordable_seconds
from airslot.engines.plan.network import Network
from airslot.engines.plan.resolve import resolve
from airslot.results import reasons
from airslot.results.evidence import Verdict
from airslot.results.placement import PlacementStep
from airslot.results.statistics import TAIL
from airslot.results.verdicts import TOLERATED_LOSS
from airslot.scenario import Scenario
from airslot.studies import lengths
from airslot.studies.place.link_budget import Coverage, hopeless_margin_db, margins_db, packet_rates
from airslot.studies.trials import Trial, Trials
from airslot.wording import counted

_Key = TypeVar("_Key")


@dataclass(frozen=True)
class Attempt:
    """A network and what came of it. It has no `trial` if the link budget ruled it out."""

    network: Network
    step: PlacementStep
    trial: Trial | None = None

    @property
    def likely(self) -> bool:
        """The best guess of whether every need is met."""
        seems = self.trial is not None and self.trial.judgement.likely
        return self.step.verdict == "met" or (self.step.verdict == "unknown" and seems)

    @property
    def device_verdicts(self) -> list[Verdict | None]:
        """Without a run, only the devices that are far out of reach are known to miss."""
        if self.trial:
            return self.trial.runs[0].device_verdicts or []
        unheard = margins_db(self.network) < hopeless_margin_db(self.network)
        return ["missed" if each else "unknown" for each in unheard]

    @property
    def is_crowded(self) -> bool:
        """Whether other signals cost more frames than distance did."""
        lost = [group.lost_frames for group in self.trial.runs[0].groups] if self.trial else []
        return sum(sum(f.values()) for f in lost) > 2 * sum(f.get("weak", 0) for f in lost)


def attempts(
    scenarios: Mapping[_Key, Scenario], trials: Trials, budget: float
) -> Iterator[tuple[_Key, Attempt]]:
    """Each scenario runs until its verdict is known, within a `budget` as that of `--decide`."""
    to_run: dict[_Key, Attempt] = {}
    for key, scenario in scenarios.items():
        attempt = _by_link_budget(resolve(scenario))
        if attempt.step.verdict == "missed":
            yield key, attempt
        else:
            to_run[key] = attempt
    runs = {key: _affordable(scenarios[key], each.network) for key, each in to_run.items()}
    for key, trial in trials.each(runs, 1, budget):
        if not isinstance(trial, Trial):
            raise trial
        yield key, Attempt(to_run[key].network, _judged(to_run[key].step, trial), trial)


def cost_of_proof(network: Network) -> float:
    """The least budget in which each device could show its share, even if it lost no packet."""
    seconds = 0.0
    for group, rate in zip(network.scenario.devices, packet_rates(network), strict=True):
        asked = group.needs.share if group.needs else None
        allowed = max(TOLERATED_LOSS if asked is None else 1 - asked, 1e-12)
        if rate:
            seconds = max(seconds, -math.log(TAIL) / allowed / rate * network.model.tick_ns / 1e9)
    return seconds / affordable_seconds(network)


def _by_link_budget(network: Network) -> Attempt:
    coverage, margins = Coverage.of(network), margins_db(network)
    weakest, hopeless_db = coverage.weakest(margins), hopeless_margin_db(network)
    step = PlacementStep(
        access_points=network.settings.access_points,
        verdict="unknown",
        margin_db=None if weakest is None else round(margins[weakest], 1),
        ran=False,
    )
    if weakest is None or margins[weakest] >= hopeless_db:
        return Attempt(network, step)
    place = int(coverage.groups[weakest])
    short = int(((margins < 0) & (coverage.groups == place)).sum())
    found = {
        "verdict": "missed",
        "need": "delivery",
        "group": network.scenario.group_name(place),
        "reason": f"No access point can hear {counted(short, 'device')} of "
        f"{network.scenario.group_title(place)}, such as device {network.labels[weakest]}, which "
        f"is {-margins[weakest]:.1f} dB short.",
    }
    return Attempt(network, step.model_copy(update=found))


def _affordable(scenario: Scenario, network: Network) -> Scenario:
    """The scenario, with a shorter first run if its own is very long."""
    seconds = affordable_seconds(network)
    if lengths.is_recorded(scenario) or lengths.own_seconds(network) <= seconds:
        return scenario
    slot_ns = network.settings.plan.slot_ns
    warmup_s = min(network.warmup * slot_ns / 1e9, lengths.WARMUP_SHARE * seconds)
    return scenario.updated(lengths.lasting(network, slot_ns, seconds, warmup_s))


def _judged(step: PlacementStep, trial: Trial) -> PlacementStep:
    """The verdict is that of all runs that were made, and the last of them shows what fails."""
    verdict, judgement = trial.runs[0].verdict, trial.judgement
    found = {"verdict": verdict, "ran": True}
    if verdict == "met":
        return step.model_copy(update=found)
    missed = [finding for finding in judgement.findings if finding.verdict == "missed"]
    finding = next((f for f in missed if f.group is not None), judgement.open_finding)
    if missed:
        reason = " ".join(list(reasons.misses(judgement, trial.evidence))[:2])
    else:
        question = reasons.open_question(judgement, trial.evidence)
        cause = reasons.cause_of_doubt(judgement, trial.evidence)
        reason = f"The runs cannot tell {question}. {cause}".strip()
        if verdict == "missed":
            reason = f"One run cannot tell {question}, but several show that it does not."
    place = finding and finding.group
    group = None if place is None else trial.scenario.group_name(place)
    need = finding.need if finding else "queue"
    return step.model_copy(update=found | {"need": need, "group": group, "reason": str(reason)})
