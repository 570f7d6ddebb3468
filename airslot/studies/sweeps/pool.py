"""Where the jobs of any study run: in processes on this machine, or on a cluster."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import TypeAlias

from airslot.errors import InputError, RunError
from airslot.scenario import Scenario
from airslot.studies.sweeps.jobs import Job, Outcome, work
from airslot.studies.workers import Workers

Submit: TypeAlias = Callable[[Job], Future[Outcome]]

_MAX_WAITING = 2_000


def check_place(jobs: int | None, cluster: str | None) -> None:
    if cluster is not None and jobs is not None:
        raise InputError("--jobs is for this machine. A cluster runs a job on each of its threads.")


@contextmanager
def pool(
    scenarios: Iterable[Scenario],
    plugins: list[Path],
    jobs: int | None,
    cluster: str | None,
    interpret: bool = False,
) -> Iterator[Submit]:
    """Start workers for jobs that read no other files than these `scenarios` do."""
    if cluster is None:
        with Workers(jobs, plugins, interpret) as workers:
            yield partial(workers.submit, work)
        return
    try:
        from airslot.studies.sweeps.cluster import on_cluster
    except ModuleNotFoundError:
        raise InputError("--cluster needs Dask: pip install 'airslot[cluster]'.") from None
    with on_cluster(cluster, scenarios, plugins, interpret) as submit:
        yield submit


def answers(
    jobs: list[Job], submit: Submit, stop: threading.Event
) -> Iterator[tuple[Job, Outcome | InputError | RunError]]:
    """Submit the jobs, and yield each with its outcome or its error as soon as it ends."""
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
