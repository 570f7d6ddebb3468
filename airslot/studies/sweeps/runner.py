"""Carries out a sweep: recalls the runs that it can, computes the rest, and saves each at once."""

import logging
import threading
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from airslot.cautions import Topic
from airslot.engines.api import PathLike
from airslot.errors import InputError, RunError
from airslot.results import store
from airslot.results.sweep import Sweep
from airslot.scenario import Scenario, load
from airslot.schedulers.packing import Plugin, as_files
from airslot.schedulers.plugins import load_plugins, warn_if_unused
from airslot.studies.sweeps.folder import SweepFolder
from airslot.studies.sweeps.grid import make_grid
from airslot.studies.sweeps.jobs import Outcome
from airslot.studies.sweeps.points import Answer, PointPlan, plan_points, summarize
from airslot.studies.sweeps.pool import answers, check_place, pool

_MAX_WARNINGS = 10
_OF_A_SCHEDULER = Topic.SCHEDULER, Topic.BATTERY, Topic.ONE_CHANNEL

log = logging.getLogger(__name__)


def sweep(
    scenario: Scenario | PathLike,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    seeds: int | None = None,
    changes: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    plugins: Iterable[Plugin] = (),
    interpret: bool = False,
    bound: bool = True,
    progress: Callable[[int, int], None] | None = None,
    stop: threading.Event | None = None,
) -> Sweep:
    """Run a grid, as `airslot sweep` does: `sweep("ipc", {"scheduler.k": [2, 4]}, seeds=3)`.

    `changes` are as by `--set`. `progress` hears how many runs have ended, and of how many.
    Setting `stop` ends the sweep early. A run that fails is listed in its point's `failures`.
    Raises `InputError` if the grid is wrong, or if no point is a valid scenario, and `RunError`,
    with the sweep as its `summary`, if it cannot be saved.
    """
    check_place(jobs, cluster)
    files, changes = as_files(plugins), dict(changes or {})
    load_plugins(files, interpret)
    base = scenario.updated(changes) if isinstance(scenario, Scenario) else load(scenario, changes)
    grid = make_grid(base, vary or {}, seeds, changes)
    plans, stop = [], stop or threading.Event()
    for plan in plan_points(base, grid, bound and grid.table.bound):
        if stop.is_set():
            raise KeyboardInterrupt  # A large grid takes a while to lay out, and nothing ran yet.
        plans.append(plan)
    _refuse_if_all_invalid(plans, {})
    with store.claim(out, overwrite=True):  # `SweepFolder` decides what may be resumed.
        folder = None if out is None else SweepFolder(Path(out), overwrite)

        runs = {job.key: job for plan in plans for job in plan.runs or plan.proofs}
        warn_if_unused(files, (job.scenario.scheduler.name for job in runs.values()))
        wanted = runs | {
            job.key: job for plan in plans for job in (*plan.proofs, plan.bound) if job
        }
        known: dict[str, Answer] = {k: o for k in wanted if folder and (o := folder.recall(k))}
        reused = ended = len(runs.keys() & known.keys())
        missing = [job for key, job in wanted.items() if key not in known]
        essential = {*runs, *(job.key for plan in plans for job in plan.proofs)}

        def so_far() -> Sweep:
            _refuse_if_all_invalid(plans, known)
            points = [summarize(plan, known, base.traits) for plan in plans]
            return Sweep(
                kind=base.kind,
                complete=essential <= known.keys(),
                computed=sum(isinstance(known.get(key), Outcome) for key in runs) - reused,
                reused=reused,
                failed=sum(len(point.failures) for point in points),
                plot=grid.plot(base),
                points=points,
                warnings=_warnings(plans, known),
            )

        if missing:
            scenarios = {id(job.scenario): job.scenario for job in missing}.values()
            to_come = len(essential - known.keys())
            with pool(scenarios, files, jobs, cluster, interpret) as submit:
                for job, answer in answers(missing, submit, stop):
                    known[job.key], to_come = answer, to_come - (job.key in essential)
                    if out and folder and job.key in essential and not to_come:
                        # Bounds may take long yet, and a kill must find the sweep saved.
                        with suppress(RunError):
                            folder.finish(base, so_far())
                            folder = SweepFolder(Path(out), overwrite)
                    if folder and isinstance(answer, Outcome):
                        folder.keep(job.key, answer)
                    if job.key in runs and progress:
                        progress(ended := ended + 1, len(runs))
        result = so_far()
        if folder:
            folder.finish(base, result)
    return result


def _refuse_if_all_invalid(plans: list[PointPlan], known: Mapping[str, Answer]) -> None:
    ended = [answer for plan in plans for answer in plan.answers(known).values()]
    refusals = [answer for answer in ended if isinstance(answer, InputError)]
    if len(refusals) == sum(len(plan.seeds) for plan in plans):
        raise refusals[0]


def _warnings(plans: list[PointPlan], known: Mapping[str, Answer]) -> list[str]:
    """Each topic's warnings from a scheduler's first run. Later runs only change the numbers."""
    first: dict[tuple[Topic, str], Outcome] = {}
    texts = []
    for plan in plans:
        for run in plan.answers(known).values():
            if isinstance(run, Outcome):
                for topic, text in zip(run.topics, run.warnings, strict=False):
                    whose = plan.scheduler if topic in _OF_A_SCHEDULER else ""
                    if topic == Topic.FILE or first.setdefault((topic, whose), run) is run:
                        texts.append(text)
    return list(dict.fromkeys(texts))[:_MAX_WARNINGS]
