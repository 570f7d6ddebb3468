"""Carries out a sweep: recalls the runs that it can, computes the rest, and saves each at once."""

import logging
import re
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, TypeAlias

from airslot.engines.api import PathLike
from airslot.errors import InputError, RunError
from airslot.results.sweep import Sweep
from airslot.scenario import Scenario, load
from airslot.schedulers.plugins import load_plugins
from airslot.studies.sweeps.folder import Folder
from airslot.studies.sweeps.grid import make_grid
from airslot.studies.sweeps.jobs import Job, Outcome, work
from airslot.studies.sweeps.points import Answer, Plan, plan_points, summarise
from airslot.studies.workers import Workers

Submit: TypeAlias = Callable[[Job], Future[Outcome]]

_MAX_WAITING = 2_000
_MAX_WARNINGS = 10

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
    plugins: Iterable[PathLike] = (),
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
    if cluster is not None and jobs is not None:
        raise InputError("--jobs is for this machine. A cluster runs a job on each of its threads.")
    files, changes = [Path(path).absolute() for path in plugins], dict(changes or {})
    load_plugins(files)
    base = scenario.updated(changes) if isinstance(scenario, Scenario) else load(scenario, changes)
    grid = make_grid(base, vary or {}, seeds, changes)
    plans, stop = [], stop or threading.Event()
    for plan in plan_points(base, grid, bound and grid.table.bound):
        if stop.is_set():
            raise KeyboardInterrupt  # A large grid takes a while to lay out, and nothing ran yet.
        plans.append(plan)
    _refuse_if_all_invalid(plans, {})
    folder = None if out is None else Folder(Path(out), overwrite)

    runs = {job.key: job for plan in plans for job in plan.runs or plan.proofs}
    wanted = runs | {job.key: job for plan in plans for job in (*plan.proofs, plan.bound) if job}
    known: dict[str, Answer] = {k: o for k in wanted if folder and (o := folder.recall(k))}
    reused = ended = len(runs.keys() & known.keys())
    missing = [job for key, job in wanted.items() if key not in known]
    if missing:
        with _pool(missing, files, jobs, cluster) as submit:
            for job, answer in _answers(missing, submit, stop):
                known[job.key] = answer
                if folder and isinstance(answer, Outcome):
                    folder.keep(job.key, answer)
                if job.key in runs and progress:
                    progress(ended := ended + 1, len(runs))
    _refuse_if_all_invalid(plans, known)

    points = [summarise(plan, known, base.kind) for plan in plans]
    finished = [run for key in runs if isinstance(run := known.get(key), Outcome)]
    result = Sweep(
        kind=base.kind,
        complete=len(known) == len(wanted),
        computed=len(finished) - reused,
        reused=reused,
        failed=sum(len(point.failures) for point in points),
        plot=grid.plot(base),
        points=points,
        warnings=_warnings(finished),
    )
    if folder:
        folder.finish(base, result, plans, known)
    return result


@contextmanager
def _pool(
    missing: list[Job], plugins: list[Path], jobs: int | None, address: str | None
) -> Iterator[Submit]:
    if address is None:
        with Workers(jobs, plugins) as workers:
            yield partial(workers.submit, work)
        return
    try:
        from airslot.studies.sweeps.cluster import on_cluster
    except ModuleNotFoundError:
        raise InputError("--cluster needs Dask: pip install 'airslot[cluster]'.") from None
    with on_cluster(address, missing, plugins) as submit:
        yield submit


def _answers(
    jobs: list[Job], submit: Submit, stop: threading.Event
) -> Iterator[tuple[Job, Answer]]:
    """As they end."""
    unsent, waiting = iter(jobs), 0
    ended: SimpleQueue[tuple[Job, Future[Outcome]]] = SimpleQueue()

    def note(job: Job, future: Future[Outcome]) -> None:
        ended.put((job, future))

    while not stop.is_set() or not ended.empty():
        for job in islice(unsent, 0 if stop.is_set() else _MAX_WAITING - waiting):
            submit(job).add_done_callback(partial(note, job))
            waiting += 1
        if not waiting:
            return
        with suppress(Empty):
            job, future = ended.get(timeout=0.1)
            waiting -= 1
            error = future.exception()
            yield job, error if isinstance(error, InputError | RunError) else future.result()


def _refuse_if_all_invalid(plans: list[Plan], known: Mapping[str, Answer]) -> None:
    answers = [answer for plan in plans for answer in plan.answers(known).values()]
    refusals = [answer for answer in answers if isinstance(answer, InputError)]
    if len(refusals) == sum(len(plan.seeds) for plan in plans):
        raise refusals[0]


def _warnings(runs: list[Outcome]) -> list[str]:
    """The first of those that differ only in their numbers."""
    kinds: dict[str, str] = {}
    for text in dict.fromkeys(text for run in runs for text in run.warnings):
        kinds.setdefault(re.sub(r"\d[\d,.]*", "", text), text)
    return list(kinds.values())[:_MAX_WARNINGS]
