"""The order of merit. Where a difference is within the noise, the next criterion decides."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from statistics import fmean
from typing import NamedTuple

from airslot.results.evidence import Verdict
from airslot.results.statistics import lead
from airslot.studies.compare.candidates import Candidate
from airslot.studies.compare.needs import needs_of, worst_attained
from airslot.studies.trials import Trial

_LEAST, _MOST = 1e-3, 1e9


class Criterion(NamedTuple):
    """One ground for ranking: a score for each seed, where more is better.

    Most scores are logarithms, so that `slight`, the largest gap that counts as none, is a share.
    """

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
    phases: dict[str, float]
    """The keys that moved a late burst into these runs, if any did."""
    slot_too_long: bool
    """Whether its slot outlasts a deadline, which a deadline scenario stretches to one slot."""

    @property
    def verdict(self) -> Verdict:
        verdict = self.trial.judgement.verdict
        return "unknown" if self.slot_too_long and verdict == "met" else verdict

    @cached_property
    def tier(self) -> int:
        """0 if it seems to meet every need, 1 if only thanks to a stretched deadline, else 2."""
        return int(self.slot_too_long) if self.trial.judgement.likely else 2

    @cached_property
    def margins(self) -> list[float]:
        """The margin of the tightest need under each seed; empty if there are no needs."""
        known = [run.values["margin"] for run in self.trial.runs if "margin" in run.values]
        # A seed that brought no packet shows nothing, so it counts as the worst of the others.
        return [run.values.get("margin", min(known)) for run in self.trial.runs] if known else []

    @cached_property
    def needs_missed(self) -> int:
        """How many needs it misses, or seems to."""
        missed = sum(bool(need.failures) for need in needs_of(self.trial))
        return max(missed, not self.trial.judgement.likely)

    @cached_property
    def merits(self) -> list[Criterion]:
        """The criteria that rank the candidates that meet the needs."""

        def figure(name: str, missing: float) -> Iterator[float]:
            return (run.values.get(name, missing) for run in self.trial.runs)

        first = Criterion("delivery", _logs(figure("delivery_ratio", 0)), 0.01)
        if self.margins:
            # A share over its target is always near 1, so there every digit counts.
            slight = 0.03 if self.trial.scenario.traits.has_needs else 0.002
            first = Criterion("margin", _logs(max(m, _LEAST) for m in self.margins), slight)
        return [
            first,
            Criterion("latency", _logs(figure("latency_s", _MOST), -1)),
            Criterion("current", _logs(figure("mean_current_ua", 1), -1)),
        ]

    @cached_property
    def criteria(self) -> list[Criterion]:
        """The criteria that rank it within its tier, the most important first."""
        if self.trial.judgement.likely:
            return self.merits
        missed = Criterion("needs met", [-self.needs_missed] * len(self.trial.runs))
        shortfall = Criterion(
            "closeness to the worst need", _logs(map(worst_attained, self.trial.evidence))
        )
        return [*[missed] * self.trial.scenario.traits.has_needs, shortfall, *self.merits[1:]]


def _logs(values: Iterable[float], sign: int = 1) -> list[float]:
    return [sign * math.log(min(max(value, 1e-12), _MOST)) for value in values]


def lead_over(one: CandidateResult, other: CandidateResult, place: int) -> int:
    return one.criteria[place].lead_over(other.criteria[place])


def decided_by(one: CandidateResult, other: CandidateResult) -> str | None:
    """The criterion that puts `one` ahead of `other`; None if these runs show none."""
    missed = one.verdict == "missed", other.verdict == "missed"
    if missed[0] != missed[1] or one.slot_too_long != other.slot_too_long:
        return "verdict"
    same_tier = one.tier == other.tier
    pairs = zip(
        *(each.criteria if same_tier else each.merits for each in (one, other)), strict=True
    )
    for ours, theirs in pairs:
        if ahead := ours.lead_over(theirs):
            return ours.name if ahead > 0 else "verdict" if one.verdict != other.verdict else None
    return None


def ranked(results: Sequence[CandidateResult]) -> list[CandidateResult]:
    """Order results of one length. Where nothing decides, what people run today comes first."""
    order: list[CandidateResult] = []
    beats = cache(lead_over)
    for tier in sorted({result.tier for result in results}):
        rest = [result for result in results if result.tier == tier]
        while rest:
            order.append(best := _best(rest, beats))
            rest.remove(best)
    return order


def _best(
    results: list[CandidateResult], beats: Callable[[CandidateResult, CandidateResult, int], int]
) -> CandidateResult:
    for place in range(len(results[0].criteria)):
        top = max(results, key=lambda result: fmean(result.criteria[place].scores))
        results = [result for result in results if beats(top, result, place) <= 0]
    return max(
        results, key=lambda s: (s.candidate.baseline, *(fmean(c.scores) for c in s.criteria))
    )


def by_first_criterion(results: Sequence[CandidateResult]) -> list[CandidateResult]:
    """Order results by their first criterion, noise and all: who could lead in longer runs."""
    return sorted(results, key=lambda s: (s.tier, -fmean(s.criteria[0].scores)))
