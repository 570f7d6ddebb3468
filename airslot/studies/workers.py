"""Runs many scenarios at once, in processes that end when this one does, however it does.

Unlike multiprocessing's, a worker never imports the user's `__main__`, and one that dies takes
only its own job with it.
"""

import logging
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from multiprocessing import Pipe
from pathlib import Path
from typing import Any, Self, TypeVar

from airslot.engines.choice import execute, fastest_engine
from airslot.engines.deciding import run_until_decided
from airslot.engines.options import RunOptions
from airslot.engines.plan.network import Network
from airslot.engines.plan.resolve import resolve
from airslot.errors import InputError, RunError
from airslot.results.summary import Summary
from airslot.scenario import Scenario
from airslot.schedulers.catalogue import CATALOGUE
from airslot.system import limits

T = TypeVar("T")

log = logging.getLogger(__name__)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def run_fastest(scenario: Scenario) -> Summary:
    return run_network(resolve(scenario))


def run_network(network: Network, budget: float = 0) -> Summary:
    """One run in this process. Of those that need the same kernel, the first compiles it.

    With a `budget`, the run goes on as under `--decide`.
    """
    engine = fastest_engine(network)
    if budget:
        # Each further run loads the plug-ins anew, so it must be told of those that are loaded.
        origins = [Path(spec.origin) for spec in CATALOGUE.values() if spec.origin]
        files = tuple(filter(Path.is_file, origins))
        options = RunOptions(plugins=files, interpret=not network.entry.compiled)
        result = run_until_decided(
            network, engine, options, timeline=False, budget=budget, log_level=logging.DEBUG
        )
    else:
        result = execute(network, engine, RunOptions())
    if result.failure:
        raise RunError(result.failure)
    return result.summary


class Workers:
    """Up to `jobs` processes, started as needed. Leaving the `with` block ends them at once."""

    def __init__(
        self, jobs: int | None = None, plugins: Iterable[Path] = (), interpret: bool = False
    ) -> None:
        if jobs is not None and jobs < 1:
            raise InputError(f"jobs is {jobs}, but it must be at least 1.")
        limits.allow_more_open_files()
        self.jobs = jobs or cores()
        self._plugins = [Path(path).absolute() for path in plugins], interpret
        # Each thread waits on a process of its own.
        self._threads, self._own = ThreadPoolExecutor(self.jobs), threading.local()
        self._started: list[_Worker] = []
        self._lock, self._closed = threading.Lock(), False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        with self._lock:
            self._closed = True
            for worker in self._started:
                worker.process.kill()
        self._threads.shutdown()
        for worker in self._started:
            worker.close()

    def run_all(self, scenarios: Iterable[Scenario]) -> list[Summary]:
        """The summaries in order. Raises the first run's `InputError` or `RunError`."""
        futures = [self.submit(run_fastest, scenario) for scenario in scenarios]
        return [future.result() for future in futures]

    def submit(self, function: Callable[..., T], *arguments: Any) -> Future[T]:
        """Call an importable function. Whatever goes wrong is an `InputError` or a `RunError`."""
        return self._threads.submit(self._call, function, arguments)

    def _call(self, *job: Any) -> Any:
        with self._lock:
            if self._closed:
                raise RunError("The workers were stopped.")
            if not hasattr(self._own, "worker") or self._own.worker.process.poll() is not None:
                try:
                    self._own.worker = _Worker(*self._plugins)
                except OSError as error:
                    other = f"A process could not start. {error.strerror}. Use fewer --jobs."
                    raise RunError(limits.shortage(error) or other) from None
                self._started.append(self._own.worker)
        return self._own.worker.call(job)


class _Worker:
    def __init__(self, plugins: list[Path], interpret: bool) -> None:
        self._line, theirs = Pipe()
        self._line.send((plugins, interpret))
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-Pum", "airslot.studies.worker", str(theirs.fileno())],
                stdin=subprocess.PIPE,  # The worker ends when this closes.
                stdout=2,  # What a plug-in prints must stay out of --json.
                env={
                    "OMP_NUM_THREADS": "1",
                    **os.environ,
                    "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
                },
                pass_fds=[theirs.fileno()],
                process_group=0,  # Ctrl-C is for the parent.
            )

    def call(self, job: tuple[Any, ...]) -> Any:
        try:
            self._line.send(job)
            while (reply := self._line.recv())[0] == "log":
                log.log(*reply[1])
        except (EOFError, OSError):
            self.process.kill()
            status = self.close()
            cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
            # Under a limit, compiled libraries end the process when they get no memory.
            likely = status == -signal.SIGKILL or limits.memory_limit()
            hint = f" It may have run out of memory. {limits.memory_advice()}" if likely else ""
            raise RunError(f"The process of this run died ({cause}).{hint}") from None
        if reply[0] == "error":
            raise reply[1]
        return reply[1]

    def close(self) -> int:
        self._line.close()
        with self.process:
            return self.process.wait()
