"""The order of merit. Where a difference is within the noise, the next criterion decides."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import chain
from statistics import fmean
from typing import NamedTuple

from airslot.results.evidence import Evidence, Queue, Verdict
from airslot.results.statistics import lead
from airslot.studies.compare.candidates import Candidate
from airslot.studies.trials import Trial

_LEAST, _MOST = 1e-3, 1e9


class Criterion(NamedTuple):
    """A logarithm for each seed, where more is better. A gap up to `slight` counts as none."""

    name: str
    scores: list[float]
    slight: float = 0.002

    def lead_over(self, other: "Criterion") -> int:
        """1 if this is clearly the better, -1 if the other is, and else 0."""
        if abs(fmean(self.scores) - fmean(other.scores)) <= self.slight:
            return 0
        return lead(self.scores, other.scores)


@dataclass(frozen=True, eq=False)
class CandidateResult:
    """How a candidate did in runs of one length."""

    candidate: Candidate
    trial: Trial
    seconds: float
    warmup_s: float
    slot_too_long: bool
    """Whether its slot outlasts a deadline, which a deadline scenario stretches to one slot."""

    @property
    def verdict(self) -> Verdict:
        verdict = self.trial.judgement.verdict
        return "unknown" if self.slot_too_long and verdict == "met" else verdict

    @cached_property
    def tier(self) -> int:
        """0 for those that seem to meet every need, and higher for those that are worse off."""
        return int(self.slot_too_long) if self.trial.judgement.likely else 2

    @cached_property
    def margins(self) -> list[float]:
        """That of the tightest need under each seed; empty if there are no needs."""
        runs = [[m for g in run.groups for m in g.margins.values()] for run in self.trial.evidence]
        # A seed that brought no packet shows nothing, so it counts as the worst of the others.
        worst = min(chain.from_iterable(runs), default=0)
        return [min(run, default=worst) for run in runs] if any(runs) else []

    @cached_property
    def merits(self) -> list[Criterion]:
        """What ranks those that meet the needs."""

        def figure(name: str, missing: float) -> Iterator[float]:
            return (run.values.get(name, missing) for run in self.trial.runs)

        first = Criterion("delivery", _logs(figure("delivery_ratio", 0)), 0.01)
        if self.margins:
            # A share over its target is always near 1, so there every digit counts.
            slight = 0.03 if self.trial.scenario.kind == "network" else 0.002
            first = Criterion("margin", _logs(max(m, _LEAST) for m in self.margins), slight)
        return [
            first,
            Criterion("latency", _logs(figure("delay_s", _MOST), -1)),
            Criterion("current", _logs(figure("mean_current_ua", 1), -1)),
        ]

    @cached_property
    def criteria(self) -> list[Criterion]:
        if self.trial.judgement.likely:
            return self.merits
        return [
            Criterion("shortfall", _logs(map(_attained, self.trial.evidence))),
            *self.merits[1:],
        ]


def _logs(values: Iterable[float], sign: int = 1) -> list[float]:
    return [sign * math.log(min(max(value, 1e-12), _MOST)) for value in values]


def _attained(run: Evidence) -> float:
    """The share of its worst need that a run attains. Without needs, the share that it carries."""
    shares = [
        share
        for group in run.groups
        if group.asked or group.margins
        for share in (
            group.delivery.share / (group.asked or 1) * _carried(group.queue),
            group.margins.get("battery", 1),
        )
    ]
    settled = sum(group.delivery.packets for group in run.groups)
    kept = sum(group.delivery.hits for group in run.groups) / settled if settled else 0
    return min(shares, default=kept * _carried(run.queue))


def _carried(queue: Queue) -> float:
    return 1 - min(max(queue.growth, 0) / max(queue.arrived, 1), 1)


def lead_over(one: CandidateResult, other: CandidateResult, place: int) -> int:
    return one.criteria[place].lead_over(other.criteria[place])


def decided_by(one: CandidateResult, other: CandidateResult) -> str | None:
    """What tells two apart; None if these runs cannot."""
    if (one.verdict == "missed") != (
        other.verdict == "missed"
    ) or one.slot_too_long != other.slot_too_long:
        return "verdict"
    same = one.tier == other.tier
    pairs = zip(*(each.criteria if same else each.merits for each in (one, other)), strict=True)
    return next((ours.name for ours, theirs in pairs if ours.lead_over(theirs)), None)


def ranked(results: Sequence[CandidateResult]) -> list[CandidateResult]:
    """Of runs of one length. Where nothing decides, what people run today comes first."""
    order: list[CandidateResult] = []
    beats = cache(lead_over)
    for tier in sorted({result.tier for result in results}):
        rest = [result for result in results if result.tier == tier]
        while rest:
            order.append(best := _best(rest, beats))
            rest.remove(best)
    return order


def _best(
    field: list[CandidateResult], beats: Callable[[CandidateResult, CandidateResult, int], int]
) -> CandidateResult:
    for place in range(len(field[0].criteria)):
        top = max(field, key=lambda result: fmean(result.criteria[place].scores))
        field = [result for result in field if beats(top, result, place) <= 0]
    return max(field, key=lambda s: (s.candidate.baseline, *(fmean(c.scores) for c in s.criteria)))


def by_first_criterion(results: Sequence[CandidateResult]) -> list[CandidateResult]:
    """By the first criterion alone, whatever its noise: who could lead after longer runs."""
    return sorted(results, key=lambda s: (s.tier, -fmean(s.criteria[0].scores)))
