"""Runs every candidate for the same virtual time, under the same seeds."""

import logging
import math
import time
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future

from airslot.engines.plan.network import Network, resolve
from airslot.errors import InputError, RunError
from airslot.results.comparison import Comparison, Entry, Refusal
from airslot.results.statistics import Estimate
from airslot.scenario import Scenario
from airslot.schedulers.catalogue import CATALOGUE
from airslot.studies.capacity import drift
from airslot.studies.capacity.search import VISITS, is_recorded, longest_period
from airslot.studies.compare.candidates import Candidate, candidates
from airslot.studies.compare.cautions import cautions
from airslot.studies.compare.measures import Measures, measure
from airslot.studies.compare.ranking import ranked, recommendation
from airslot.studies.workers import Workers

_SLOTS = {"fast": 50_000, "local": 5_000}
_LINKS = 50
"""Past this many links a slot costs more, and shows more, so fewer are run."""

_PROGRESS_S = 5.0

log = logging.getLogger(__name__)


def compare_schedulers(
    scenario: Scenario,
    workers: Workers,
    *,
    seeds: int = 5,
    names: Sequence[str] = (),
    ks: Sequence[int] = (),
    lengthen: bool = True,
) -> Comparison:
    """Rank them. After Ctrl-C, the answer covers the settings that were done, if there are any."""
    base = resolve(scenario)
    if base.live or not base.offered_load:
        raise InputError(
            f"{scenario.source}: the schedulers must all meet the same arrivals, but the traffic "
            "is live or there is none. Describe it as bernoulli or poisson."
        )
    field, refused = candidates(base, names, ks)
    slots, warmup = scenario.slots, scenario.warmup
    if lengthen and field and (longer := _enough_slots(base, field)) > slots:
        slots, warmup = longer, warmup or int(longer * drift.WARMUP_SHARE)
    numbers = [scenario.seed + offset for offset in range(seeds)]
    metrics: dict[str, list[dict[str, float]]] = {}
    entries, complete = [], True
    try:
        for candidate, runs in _run(base, field, (slots, warmup), numbers, workers):
            if isinstance(runs, Refusal):
                refused.append(runs)
            else:
                metrics[candidate.label] = [run.metrics for run in runs]
                entries.append(_entry(base, candidate, runs))
    except KeyboardInterrupt:
        if not entries:
            raise
        complete = False
    if not entries:
        failure = RunError if any(refusal.failed for refusal in refused) else InputError
        raise failure(f"No scheduler could run. {refused[0].label}: {refused[0].reason}")

    ranking = ranked(entries)
    warnings = [*base.warnings, *cautions(base, ranking, metrics)]
    if not complete:
        warnings.append(f"This was interrupted after {len(entries)} of {len(field)} settings.")
    return Comparison(
        kind=scenario.kind,
        complete=complete,
        devices=base.devices,
        seconds=slots * base.settings.plan.slot_ns / 1e9,
        input_slot_us=base.model.tick_ns / 1e3,
        seeds=numbers,
        ranking=ranking,
        refused=refused,
        warnings=warnings,
        recommendation=recommendation(ranking[0], base.devices),
    )


def _enough_slots(base: Network, field: Sequence[Candidate]) -> int:
    """Enough of the base's slots for a verdict, unless the inputs are tied to their times."""
    scenario = base.scenario
    if is_recorded(scenario) or scenario.faults:
        return scenario.slots
    usual = _SLOTS["local" if any(CATALOGUE[c.name].origin for c in field) else "fast"]
    if scenario.kind == "deadline":
        usual = usual * _LINKS // max(base.devices, _LINKS)
    else:
        usual = max(usual, VISITS * base.devices)
    shortest_ns = min(candidate.slot_ns for candidate in field)
    slots = math.ceil(usual * shortest_ns / base.settings.plan.slot_ns)
    return max(slots, VISITS * longest_period(scenario))


def _run(
    base: Network,
    field: Sequence[Candidate],
    length: tuple[int, int],
    seeds: Sequence[int],
    workers: Workers,
) -> Iterator[tuple[Candidate, list[Measures] | Refusal]]:
    jobs: deque[tuple[Candidate, list[Future[Measures]]]] = deque()
    for candidate in field:
        try:
            own = candidate.scenario(base, *length)
            runs = [workers.submit(measure, own.updated({"seed": seed})) for seed in seeds]
            jobs.append((candidate, runs))
        except InputError as error:
            yield candidate, _refusal(base, candidate, error)
    shown_s = time.monotonic()
    while jobs:
        if time.monotonic() > shown_s + _PROGRESS_S:
            shown_s = time.monotonic()
            log.info(f"Done with {len(field) - len(jobs)} of {len(field)} settings.")
        candidate, runs = jobs.popleft()
        try:
            yield candidate, [run.result() for run in runs]
        except (InputError, RunError) as error:
            for run in runs:
                run.cancel()
            yield candidate, _refusal(base, candidate, error)


def _refusal(base: Network, candidate: Candidate, error: InputError | RunError) -> Refusal:
    return Refusal(
        label=candidate.label,
        scheduler=candidate.name,
        reason=str(error).removeprefix(f"{base.scenario.source}: "),
        failed=isinstance(error, RunError),
    )


def _entry(base: Network, candidate: Candidate, runs: Sequence[Measures]) -> Entry:
    keeps_up = 2 * sum(run.stable for run in runs) > len(runs)
    if base.settings.kind == "uplink":
        keeps_up = keeps_up and drift.overload(base, [run.accounts for run in runs]) is None
    return Entry(
        rank=0,
        label=candidate.label,
        scheduler=candidate.name,
        settings=candidate.settings,
        engine=runs[0].engine,
        slot_us=candidate.slot_ns / 1e3,
        slots=runs[0].slots,
        warmup=runs[0].warmup,
        keeps_up=keeps_up,
        metrics={
            name: Estimate.of(run.metrics[name] for run in runs)
            for name in runs[0].metrics
            if all(name in run.metrics for run in runs)
        },
    )
