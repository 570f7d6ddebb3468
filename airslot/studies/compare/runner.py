"""`airslot.compare`."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Unpack

from airslot.engines.api import PathLike
from airslot.engines.plan.network import Network
from airslot.engines.plan.resolve import resolve
from airslot.errors import InputError, RunError
from airslot.results.comparison import COMPARISON_FILE, Comparison
from airslot.scenario import Scenario
from airslot.studies import lengths
from airslot.studies.capacity.search import CapacitySearch
from airslot.studies.compare import advice
from airslot.studies.compare.candidates import candidates
from airslot.studies.compare.entries import entry_of
from airslot.studies.compare.ranking import CandidateResult, decided_by
from airslot.studies.compare.replay import replay_command
from airslot.studies.compare.successive_halving import SuccessiveHalving
from airslot.studies.trials import Study, StudyArguments, StudyStopped, Trial, Trials

_HEADROOM_PRECISION, _HEADROOM_BUDGET = 0.1, 0.1
_FALLBACKS = 8

log = logging.getLogger(__name__)


def compare(
    scenario: Scenario | PathLike,
    *,
    only: Sequence[str] = (),
    ks: Sequence[int] = (),
    seeds: int = 5,
    **arguments: Unpack[StudyArguments],
) -> Comparison:
    """Rank every scheduler that applies, or those in `only`, as `airslot compare` does.

    Runs are sized by packets, unless `changes` sets `slots` or `duration_s`. Setting `stop` ranks
    the settings that are done. Raises `InputError`, and `RunError` if nothing could run.
    """
    study = Study.of(scenario, arguments)
    with study.trials() as trials:
        found = compare_schedulers(
            study, trials, [only] if isinstance(only, str) else only, ks, seeds
        )
        return study.kept(found, COMPARISON_FILE)


def compare_schedulers(
    study: Study, trials: Trials, only: Sequence[str], ks: Sequence[int], seeds: int
) -> Comparison:
    """The search behind `compare`, with its runs made by `trials`."""
    if seeds < 2:
        raise InputError(f"seeds is {seeds}, but a comparison needs at least 2.")
    scenario = study.scenario
    # The defaults that the scenario's own scheduler chose must not reach the others.
    base = resolve(scenario)
    base = replace(base, scenario=scenario)
    if base.live or not base.offered_load:
        raise InputError(
            f"{scenario.source}: the schedulers must all meet the same arrivals, but the traffic "
            "is live or there is none. Describe it as bernoulli or poisson."
        )
    settings, refused = candidates(base, only, ks)
    given = {"slots", "duration_s"} & (study.arguments.get("changes") or {}).keys()
    fixed = bool(given or scenario.faults) or lengths.is_recorded(scenario)
    halving, complete = SuccessiveHalving(base, trials, seeds, follow=not ks), True
    try:
        if settings:
            (halving.run_once if fixed else halving.run)(settings)
    except StudyStopped:
        if not halving.ranking():
            raise
        complete = False
    refused += halving.refused.values()
    if not (order := halving.ranking()):
        failure = RunError if any(refusal.failed for refusal in refused) else InputError
        raise failure(f"No scheduler could run. {refused[0].label}: {refused[0].reason}")

    best, headroom, no_capture, fallback = order[0], None, None, None
    try:
        if complete and best.verdict == "met":
            no_capture = _without_capture(base, best, trials)
            if no_capture and no_capture.judgement.verdict == "missed":
                fallback = _first_to_hold_without_capture(base, order[1:], trials)
            headroom = _headroom(best, trials, fixed)
    except StudyStopped:
        complete = False
    leads = [decided_by(halving.in_round_of(best, other), other) for other in order[1:]]
    ranking = [
        entry_of(result, rank, lead, result.seconds < best.seconds)
        for rank, (result, lead) in enumerate(zip(order, [None, *leads], strict=True), 1)
    ]
    replay = replay_command(study, base, best)
    lines = [
        advice.what_to_run(base, best, ranking[0]),
        advice.how_sure(best, ranking, leads[0] if leads else None),
        *([advice.headroom_line(base, headroom)] if headroom else []),
        *(
            advice.against_baseline(base, best, result, ranking[i].tied)
            for i, result in enumerate(order)
            if result.candidate.baseline and len(order) > 1
        ),
        *([advice.without_capture(no_capture, fallback)] if no_capture else []),
        f"Replay it with: {replay}",
    ]
    warnings = list(advice.cautions(base, best, ranking, bool(ks)))
    if not complete:
        warnings.append("This was interrupted, so a better setting may have been left out.")
    return Comparison(
        kind=scenario.kind,
        complete=complete,
        devices=base.devices,
        seconds=best.seconds,
        input_slot_us=base.model.tick_ns / 1e3,
        seeds=[scenario.seed + more for more in range(len(best.trial.runs))],
        ranking=ranking,
        refused=refused,
        headroom=headroom,
        without_capture=no_capture.judgement.verdict if no_capture else None,
        warnings=warnings,
        recommendation="\n".join(lines),
        replay=replay,
    )


def _without_capture(base: Network, best: CandidateResult, trials: Trials) -> Trial | None:
    if not base.model.capture:
        return None
    return trials.one(best.trial.scenario.updated({"radio.capture": False}), len(best.trial.runs))


def _first_to_hold_without_capture(
    base: Network, order: list[CandidateResult], trials: Trials
) -> CandidateResult | None:
    for result in [each for each in order if each.verdict == "met"][:_FALLBACKS]:
        trial = _without_capture(base, result, trials)
        if trial and trial.judgement.verdict == "met":
            return result
    return None


def _headroom(best: CandidateResult, trials: Trials, fixed: bool) -> float:
    """The largest factor on the scenario at which the best setting was shown to be met."""
    log.info("Looking for the headroom")
    search = CapacitySearch(best.trial.scenario, trials, fixed=fixed, budget_share=_HEADROOM_BUDGET)
    start = 1.1 if best.trial.scenario.traits.has_targets else 2
    if not fixed:  # Short runs find the neighbourhood, so that only a few long ones are needed.
        start = max(next(search.edges(start, 3 * _HEADROOM_PRECISION, effort=0.1)).guess, 1)
    return max(next(search.edges(start, _HEADROOM_PRECISION, effort=3)).low, 1)
