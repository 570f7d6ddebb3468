"""Runs the candidates in rounds of rising length, and keeps only those that can still win."""

import logging
from collections.abc import Iterable, Sequence
from itertools import chain

from airslot.engines.budget import packets_per_second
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
"""How many times as long as the last a round usually is."""

_FIRST_SEEDS = 3
_FIRST_ROUND_BUDGET = 5
"""The work of the whole first round, counted in runs of the longest affordable length."""

_KEPT_AFTER_FIRST_ROUND, _KEPT_LATER = 10, 4
_FOLLOWED, _MOST_STEPS = 4, 5
"""How many of the best schedulers are followed past their grids, and for how many steps."""

log = logging.getLogger(__name__)


class SuccessiveHalving:
    """The search for the best candidate. What it has found stays whole if a run is stopped.

    With `follow`, a scheduler whose best setting lies at the edge of its grid is tried past it.
    """

    def __init__(self, base: Network, trials: Trials, seeds: int, follow: bool) -> None:
        self._base, self._trials, self._seeds, self._follow = base, trials, seeds, follow
        self._rounds: list[dict[Candidate, CandidateResult]] = []
        self.refused: dict[Candidate, Refusal] = {}
        batches = (batch for group in base.model.groups for batch in group.traffic.batches)
        self._deadline_ns = min((b.min_deadline for b in batches), default=0) * base.model.tick_ns

    def run_once(self, candidates: list[Candidate]) -> None:
        """Run every candidate for the scenario's own length."""
        warmup_s = self._base.warmup * self._base.settings.plan.slot_ns / 1e9
        seconds = lengths.own_seconds(self._base)
        if long := sum(seconds > _LONGER * candidate.affordable_s for candidate in candidates):
            log.warning(
                f"Runs of this length are slow for {counted(long, 'setting')}. For a quicker "
                "answer, use --only or --set duration_s=S, or press Ctrl-C."
            )
        self._round(candidates, seconds, self._seeds, own_warmup_s=warmup_s)

    def run(self, candidates: list[Candidate]) -> None:
        """Run rounds until the leader's verdict is known, or longer runs cost too much."""
        enough_s = lengths.enough_seconds(self._base, self._seeds)
        seconds, seeds = self._first_round(candidates, enough_s)
        self._round(candidates, seconds, seeds)
        if not (candidates := self._survivors(_KEPT_AFTER_FIRST_ROUND)):
            return
        longer = min(enough_s, _LONGER * seconds, _affordable_s(candidates))
        seconds = max(seconds, rounded_up(longer))
        # A scheduler's best setting goes on too, if the ranking still lacks a verdict for it.
        bests = _best_of_each_scheduler(self._last_round())
        others = (result.candidate for result in bests if result.verdict == "unknown")
        candidates += [c for c in others if c not in candidates and c.affordable_s >= seconds]
        self._round(candidates, seconds, self._seeds)
        self._finals(seconds, enough_s)

    def ranking(self) -> list[CandidateResult]:
        """Each candidate's longest runs, the best first. Within a verdict, longer runs lead."""
        last = {c: result for round_ in self._rounds for c, result in round_.items()}
        order = [
            result
            for round_ in reversed(self._rounds)
            for result in ranked([found for c, found in round_.items() if last[c] is found])
            if result.candidate not in self.refused
        ]
        return sorted(order, key=lambda r: (r.tier, r.verdict != "met", r.verdict == "missed"))

    def in_round_of(self, best: CandidateResult, other: CandidateResult) -> CandidateResult:
        """The best candidate's runs that were as long as the other's, so that they pair."""
        round_ = next(r for r in self._rounds if r.get(other.candidate) is other)
        return round_.get(best.candidate, best)

    def _first_round(self, candidates: list[Candidate], enough_s: float) -> tuple[float, int]:
        """Its length and its seeds: within the budget, unless such runs would show nothing."""
        seeds = min(self._seeds, _FIRST_SEEDS)
        affordable_s = _FIRST_ROUND_BUDGET / seeds / sum(1 / c.affordable_s for c in candidates)
        # Each device should send once, and the longest slot should come round a few times.
        sent_s = self._base.devices / packets_per_second(self._base)
        slots_s = 10 * max(candidate.slot_ns for candidate in candidates) / 1e9
        least_s = max(min(sent_s / (1 - lengths.WARMUP_SHARE), _affordable_s(candidates)), slots_s)
        seconds = max(min(enough_s / _LONGER, affordable_s), least_s)
        return rounded_up(seconds), seeds if seconds <= affordable_s else 2

    def _finals(self, seconds: float, enough_s: float) -> None:
        """Run the few best for ever longer. The last round so far lasted `seconds`."""
        # The winner of many short runs was partly lucky, so it always gets a longer one.
        wanted = rounded_up(max(_LONGER * seconds, enough_s, self._base.scenario.duration_s or 0))
        while (order := self.ranking()) and order[0].verdict != "missed":
            if (leader := order[0].candidate) not in self._rounds[-1]:
                # Those that lasted have failed, so the next get their turn.
                candidates = [r.candidate for r in order if r.verdict != "missed"][:_KEPT_LATER]
                self._round(candidates, seconds, self._seeds, follow=False)
                continue
            candidates = self._survivors(_KEPT_LATER)
            if order[0].verdict == "unknown" and _affordable_s(candidates) < 1.5 * seconds:
                # A rival's short slots must not keep the leader from its verdict.
                candidates = [c for c in candidates if c.affordable_s >= leader.affordable_s]
            longer = min(wanted, rounded_up(_affordable_s(candidates)))
            if not candidates or longer < 1.5 * seconds:
                return
            self._round(candidates, seconds := longer, self._seeds, follow=False)
            wanted = rounded_up(seconds * self._still_open())

    def _last_round(self) -> list[CandidateResult]:
        return ranked(list(self._rounds[-1].values()))

    def _survivors(self, most: int) -> list[Candidate]:
        """About `most` candidates of the last round that can still win, and today's standard."""
        if not (order := self._last_round()):
            return []
        alive = [result for result in order if result.verdict != "missed"]
        hopeful = [result for result in alive or order if not _beats(order[0], result)]
        # Noise in the first criterion lets the second decide too early, so both orders get a say.
        picks = chain.from_iterable(zip(hopeful, by_first_criterion(hopeful), strict=True))
        kept = list(dict.fromkeys(picks))[:most]
        kept += [result for result in alive if result.verdict == "met"][:1]
        kept += [result for result in alive if result.candidate.baseline]
        return list(dict.fromkeys(result.candidate for result in kept))

    def _still_open(self) -> float:
        """How many times longer the next runs must be; 1 if the leader's verdict stands."""
        leaders = self._last_round()[:1]
        if not leaders or (judgement := leaders[0].trial.judgement).verdict != "unknown":
            return 1
        return min(max(judgement.longer, _LONGER), _LONGER**2)

    def _round(
        self,
        candidates: list[Candidate],
        seconds: float,
        seeds: int,
        own_warmup_s: float | None = None,
        follow: bool = True,
    ) -> None:
        """Run one round. `own_warmup_s` says that the scenario, and not the search, times it."""
        log.info(f"{counted(len(candidates), 'setting')}, each for {duration(seconds)}")
        self._rounds.append({})
        base, warmup_s = self._base, seconds * lengths.WARMUP_SHARE
        phases = lengths.phases_within(base, seconds, warmup_s) if own_warmup_s is None else {}
        warmup_s = warmup_s if own_warmup_s is None else own_warmup_s
        for _ in range(1 + _MOST_STEPS * (follow and self._follow)):
            self._run(candidates, seconds, warmup_s, seeds, phases)
            tried = [*self.refused, *chain.from_iterable(self._rounds)]
            leaders = _best_of_each_scheduler(self._last_round())[:_FOLLOWED]
            candidates = [c for best in leaders for c in neighbours(base, best.candidate, tried)]
            if not candidates:
                return

    def _run(
        self,
        candidates: list[Candidate],
        seconds: float,
        warmup_s: float,
        seeds: int,
        phases: dict[str, float],
    ) -> None:
        scenarios = {}
        # An interrupted round should have what people run today, and as much else as it can.
        for candidate in sorted(candidates, key=lambda c: (not c.baseline, -c.affordable_s)):
            try:
                changes = candidate.changes(self._base, seconds, warmup_s) | phases
                scenarios[candidate] = self._base.scenario.updated(changes)
            except InputError as error:
                self._refuse(candidate, error)
        for candidate, trial in self._trials.each(scenarios, seeds):
            if isinstance(trial, Trial):
                slot_too_long = 0 < self._deadline_ns < candidate.slot_ns
                self._rounds[-1][candidate] = CandidateResult(
                    candidate, trial, seconds, warmup_s, phases, slot_too_long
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


def _affordable_s(candidates: Iterable[Candidate]) -> float:
    """The longest run that all of these candidates can afford."""
    return min((candidate.affordable_s for candidate in candidates), default=1.0)


def _beats(best: CandidateResult, other: CandidateResult) -> bool:
    """Whether `other` can no longer win. A leader that may yet fail beats nobody."""
    if best.verdict == "unknown" or best.tier != other.tier:
        return best.verdict == "met"
    return lead_over(best, other, 0) > 0 or (
        decided_by(best, other) is not None and best.criteria[0] == other.criteria[0]
    )


def _best_of_each_scheduler(order: Sequence[CandidateResult]) -> list[CandidateResult]:
    best: dict[str, CandidateResult] = {}
    for result in order:
        best.setdefault(result.candidate.spec.name, result)
    return list(best.values())
