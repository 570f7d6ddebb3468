"""Runs the candidates in rounds of rising length, and keeps only those that can still win."""

import logging
import math
from collections.abc import Iterable, Sequence
from itertools import chain

from airslot.engines.plan.network import Network
from airslot.errors import InputError, RunError
from airslot.results.comparison import Refusal
from airslot.results.reasons import rounded_up
from airslot.studies import lengths
from airslot.studies.compare.candidates import Candidate, neighbours
from airslot.studies.compare.ranking import (
    CandidateResult,
    by_first_criterion,
    decided_by,
    lead_over,
    ranked,
)
from airslot.studies.trials import Trial, Trials
from airslot.wording import counted, duration

_LONGER = 4
_FIRST_SEEDS = 3
_KEPT_AFTER_FIRST_ROUND, _KEPT_LATER = 10, 4
_FOLLOWED, _MOST_STEPS = 4, 5
"""How many of the best schedulers are followed past their grids, and how far."""

_MOST_SLOTS, _MOST_PACKETS = 20_000_000, 1_500_000
"""Of one run."""

log = logging.getLogger(__name__)


class SuccessiveHalving:
    """`rounds` has what each showed, the shortest first. It stays whole if a run is stopped."""

    def __init__(self, base: Network, trials: Trials, seeds: int, follow: bool) -> None:
        self._base, self._trials, self._seeds, self._follow = base, trials, seeds, follow
        self.rounds: list[dict[Candidate, CandidateResult]] = []
        self.refused: dict[Candidate, Refusal] = {}
        batches = (batch for group in base.model.groups for batch in group.traffic.batches)
        self._deadline_ns = min((b.min_deadline for b in batches), default=0) * base.model.tick_ns

    def run_once(self, settings: list[Candidate]) -> None:
        """Every candidate, for the scenario's own length."""
        warmup_s = self._base.warmup * self._base.settings.plan.slot_ns / 1e9
        seconds = lengths.own_seconds(self._base)
        if long := sum(seconds * 1e9 > _MOST_SLOTS * _stepped_ns(each) for each in settings):
            log.warning(
                f"Each run of {counted(long, 'setting')} takes over {_MOST_SLOTS:,} slots. For a "
                "quicker answer, use --only or --set duration_s=S, or press Ctrl-C."
            )
        self._round(settings, seconds, self._seeds, warmup_s)

    def run(self, settings: list[Candidate]) -> None:
        seconds = lengths.enough_seconds(self._base, self._seeds)
        seconds = rounded_up(min(seconds, self._affordable(settings) / 2 / _LONGER))
        # A slot far longer than the others must still come round a few times.
        least = rounded_up(10 * max(candidate.slot_ns for candidate in settings) / 1e9)
        self._round(
            settings, max(rounded_up(seconds / _LONGER), least), min(self._seeds, _FIRST_SEEDS)
        )
        seconds = max(seconds, least)
        if not (settings := self._survivors(_KEPT_AFTER_FIRST_ROUND, one_of_each=True)):
            return
        self._round(settings, seconds, self._seeds)
        # The winner of many short runs was partly lucky, so it always gets a longer one.
        wanted = rounded_up(max(_LONGER * seconds, self._base.scenario.duration_s or 0))
        while (order := self.ranking()) and order[0].verdict != "missed":
            if order[0].candidate not in self.rounds[-1]:
                # Those that lasted have let us down, so the next get their turn.
                settings = [s.candidate for s in order if s.verdict != "missed"][:_KEPT_LATER]
                self._round(settings, seconds, self._seeds, follow=False)
                continue
            settings = self._survivors(_KEPT_LATER)
            if order[0].verdict == "unknown" and self._affordable(settings) < 1.5 * seconds:
                # A rival's short slots must not keep the leader from its verdict.
                reach = self._affordable([order[0].candidate])
                settings = [each for each in settings if self._affordable([each]) >= reach]
            if (longer := min(wanted, rounded_up(self._affordable(settings)))) < 1.5 * seconds:
                return
            self._round(settings, seconds := longer, self._seeds, follow=False)
            wanted = rounded_up(seconds * self._still_open())

    def ranking(self) -> list[CandidateResult]:
        """Each candidate's longest runs. Within a verdict, those that lasted come first."""
        last = {c: result for round_ in self.rounds for c, result in round_.items()}
        order = [
            result
            for round_ in reversed(self.rounds)
            for result in ranked([s for c, s in round_.items() if last[c] is s])
            if result.candidate not in self.refused
        ]
        return sorted(order, key=lambda s: (s.tier, s.verdict != "met", s.verdict == "missed"))

    def rival_of(self, best: CandidateResult, other: CandidateResult) -> CandidateResult:
        """The best one's runs that were as long as the other's, so that they pair."""
        round_ = next(r for r in self.rounds if r.get(other.candidate) is other)
        return round_.get(best.candidate, best)

    def _affordable(self, settings: Iterable[Candidate]) -> float:
        by_packets = _MOST_PACKETS / lengths.packets_per_second(self._base)
        return min(by_packets, 1e8, *(_MOST_SLOTS * _stepped_ns(each) / 1e9 for each in settings))

    def _survivors(self, most: int, one_of_each: bool = False) -> list[Candidate]:
        """With `one_of_each`, also the best of each scheduler that has not clearly failed."""
        if not (order := ranked(list(self.rounds[-1].values()))):
            return []
        alive = [result for result in order if result.verdict != "missed"]
        hopeful = [s for s in alive or order if not self._beaten(order[0], s)]
        # Noise in the first criterion lets the second decide too early, so both orders get a say.
        picks = chain.from_iterable(zip(hopeful, by_first_criterion(hopeful), strict=True))
        kept = list(dict.fromkeys(picks))[:most]
        kept += [result for result in alive if result.verdict == "met"][:1]
        kept += [result for result in order if result.candidate.baseline and result in alive]
        kept += _best_of_each_scheduler(alive) if one_of_each else []
        return list(dict.fromkeys(result.candidate for result in kept))

    @staticmethod
    def _beaten(best: CandidateResult, other: CandidateResult) -> bool:
        """A leader that has not been shown to meet the needs may yet fail, and beats nobody."""
        if best.verdict == "unknown" or best.tier != other.tier:
            return best.verdict == "met"
        return lead_over(best, other, 0) > 0 or (
            decided_by(best, other) is not None and best.criteria[0] == other.criteria[0]
        )

    def _still_open(self) -> float:
        """How many times longer the next runs must be; 1 if the leader's verdict stands."""
        leaders = ranked(list(self.rounds[-1].values()))[:1]
        if not leaders or (judgement := leaders[0].trial.judgement).verdict != "unknown":
            return 1
        return min(max(judgement.longer, _LONGER), _LONGER**2)

    def _round(
        self,
        settings: list[Candidate],
        seconds: float,
        seeds: int,
        warmup_s: float | None = None,
        follow: bool = True,
    ) -> None:
        log.info(f"{counted(len(settings), 'setting')}, each for {duration(seconds)}")
        self.rounds.append({})
        if warmup_s is None:
            warmup_s = seconds * lengths.WARMUP_SHARE
        for _ in range(1 + _MOST_STEPS * (follow and self._follow)):
            self._try(settings, seconds, warmup_s, seeds)
            order = ranked(list(self.rounds[-1].values()))
            tried = [*self.refused, *chain.from_iterable(self.rounds)]
            leaders = _best_of_each_scheduler(order)[:_FOLLOWED]
            settings = [c for s in leaders for c in neighbours(self._base, s.candidate, tried)]
            if not settings:
                return

    def _try(self, settings: list[Candidate], seconds: float, warmup_s: float, seeds: int) -> None:
        scenarios = {}
        # So that an interrupted round has what people run today, and as much else as it can.
        for candidate in sorted(settings, key=lambda c: (not c.baseline, -_stepped_ns(c))):
            try:
                changes = candidate.changes(self._base, seconds, warmup_s)
                scenarios[candidate] = self._base.scenario.updated(changes)
            except InputError as error:
                self._refuse(candidate, error)
        for candidate, trial in self._trials.each(scenarios, seeds):
            if isinstance(trial, Trial):
                slot_too_long = 0 < self._deadline_ns < candidate.slot_ns
                self.rounds[-1][candidate] = CandidateResult(
                    candidate, trial, seconds, warmup_s, slot_too_long
                )
            else:
                self._refuse(candidate, trial)

    def _refuse(self, candidate: Candidate, error: InputError | RunError) -> None:
        self.refused[candidate] = Refusal(
            label=candidate.label,
            scheduler=candidate.spec.name,
            reason=str(error).removeprefix(f"{self._base.scenario.source}: "),
            failed=isinstance(error, RunError),
        )


def _stepped_ns(candidate: Candidate) -> float:
    """The virtual time that one step of an idle run covers."""
    return math.inf if candidate.spec.shape == "unslotted" else candidate.slot_ns


def _best_of_each_scheduler(order: Sequence[CandidateResult]) -> list[CandidateResult]:
    """The best of each scheduler."""
    best: dict[str, CandidateResult] = {}
    for result in order:
        best.setdefault(result.candidate.spec.name, result)
    return list(best.values())
