"""Runs a study's jobs on Dask. Input files and plug-ins travel with it, once to each worker."""

import logging
import pickle
import shutil
import tempfile
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import distributed

from airslot.errors import InputError, RunError
from airslot.scenario import Scenario
from airslot.scenario.loading import file_tables
from airslot.studies.sweeps.identity import code_digest
from airslot.studies.sweeps.jobs import Job, Outcome, work
from airslot.studies.workers import Workers

CONNECT_S = 10

log = logging.getLogger(__name__)


@contextmanager
def on_cluster(
    address: str, scenarios: Iterable[Scenario], plugins: list[Path], interpret: bool
) -> Iterator[Callable[[Job], Future[Outcome]]]:
    inputs = {Path(table["file"]) for s in scenarios for table in file_tables(s.tables())}
    study = _StudyOnWorker(inputs, plugins, interpret)
    with _quiet_client(), _connect(address) as client:
        try:
            client.register_plugin(_Cleanup(study.name, client.id))
            client.register_plugin(study)
        except Exception as error:
            raise RunError(
                f"The cluster at {address} cannot take this sweep. Its scheduler and workers need "
                f"this same version of airslot. {type(error).__name__}: {error}"
            ) from None
        if not client.nthreads():
            log.info(f"The cluster has no workers yet. Start one with: dask worker {address}")
        sent = set()  # Dask forgets a task whose future nobody holds.

        def submit(job: Job) -> Future[Outcome]:
            answer: Future[Outcome] = Future()

            def relay(task: Any) -> None:
                sent.discard(task)
                try:
                    answer.set_result(task.result())
                except (InputError, RunError) as error:
                    answer.set_exception(error)
                except BaseException as error:  # Dask's cancellation is no Exception.
                    answer.set_exception(_lost(address, error))

            try:
                # As bytes, or Dask would search the whole scenario for futures.
                sent.add(task := client.submit(_work, study.name, pickle.dumps(job), pure=False))
                task.add_done_callback(relay)
            except Exception as error:
                answer.set_exception(_lost(address, error))
            return answer

        yield submit


@contextmanager
def _quiet_client() -> Iterator[None]:
    """Dask logs a lost scheduler with tracebacks. The runs that it costs say so instead."""
    logger = logging.getLogger("distributed.client")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        logger.setLevel(level)


def _connect(address: str) -> Any:
    try:
        if not distributed.comm.get_address_host_port(address, strict=False)[0]:
            raise ValueError
    except (ValueError, AssertionError, NotImplementedError):
        raise InputError(f"--cluster {address}: write it as in tcp://127.0.0.1:8786.") from None
    try:
        return distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, TypeError, RuntimeError) as error:
        raise RunError(f"No Dask scheduler answers at {address}. {error}.") from None


def _lost(address: str, error: BaseException) -> RunError:
    if isinstance(error, distributed.KilledWorker):
        return RunError("Every worker that took this run died.")
    return RunError(f"The cluster at {address} lost this run ({type(error).__name__}).")


class _StudyOnWorker(distributed.WorkerPlugin):  # type: ignore[misc]
    """One sweep's files and processes on a worker, even on one that joins late.

    Runs get processes of their own, so that they share no interpreter lock, and no plug-ins with
    other sweeps, and so that one which crashes does not take the worker with it.
    """

    def __init__(self, inputs: set[Path], plugins: list[Path], interpret: bool) -> None:
        self.name, self.open = f"airslot-{uuid.uuid4().hex}", True
        self._contents = {str(path): path.read_bytes() for path in [*inputs, *plugins]}
        self._plugins, self._code = list(map(str, plugins)), code_digest()
        self._interpret = interpret

    def setup(self, worker: Any) -> None:
        if code_digest() != self._code:
            raise RunError(f"The worker at {worker.address} has another one.")
        self._folder = Path(tempfile.mkdtemp(prefix="airslot-", dir=worker.local_directory))
        self._copies = {}
        for number, (name, content) in enumerate(self._contents.items()):
            self._copies[name] = copy = self._folder / str(number) / Path(name).name
            copy.parent.mkdir()
            copy.write_bytes(content)
        self._contents.clear()
        plugins = [self._copies[name] for name in self._plugins]
        self._workers = Workers(worker.state.nthreads, plugins, self._interpret)

    def teardown(self, worker: Any) -> None:
        self.open = False
        with suppress(AttributeError):  # The set-up failed.
            self._workers.close()
            shutil.rmtree(self._folder, ignore_errors=True)

    def work(self, job: Job) -> Outcome:
        tables = job.scenario.tables()
        for table in file_tables(tables):
            table["file"] = self._copies[table["file"]]
        here = replace(job, scenario=Scenario.parse(tables, job.scenario.source))
        try:
            return self._workers.submit(work, here).result()
        except (InputError, RunError) as error:
            message = str(error)
            for name, copy in self._copies.items():
                message = message.replace(str(copy), name)
            raise type(error)(message) from None


class _Cleanup(distributed.SchedulerPlugin):  # type: ignore[misc]
    """Clears a sweep from the workers when its client leaves, even by being killed."""

    def __init__(self, study: str, client: str) -> None:
        self.name, self._client = study, client

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self._client:
            scheduler.loop.add_callback(scheduler.unregister_worker_plugin, None, self.name)
            scheduler.loop.add_callback(scheduler.remove_plugin, self.name)


def _work(study_name: str, job: bytes) -> Outcome:
    study = distributed.get_worker().plugins[study_name]
    try:
        return study.work(pickle.loads(job))  # type: ignore[no-any-return]
    except RunError:
        if study.open:
            raise
        raise distributed.Reschedule from None  # The worker is closing, and ended the run.
