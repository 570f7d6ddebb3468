"""Runs for a study that chooses its next scenarios by what the last ones showed."""

import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any, TypedDict, TypeVar

from pydantic import BaseModel

from airslot.engines.api import PathLike
from airslot.errors import InputError, RunError
from airslot.results import store
from airslot.results.evidence import Evidence
from airslot.results.verdicts import Judgement, judge
from airslot.scenario import Scenario, load
from airslot.scenario.readers.text import digest
from airslot.schedulers.packing import Plugin, as_files
from airslot.schedulers.plugins import load_plugins, warn_if_unused
from airslot.studies.sweeps.identity import code_digest, identify
from airslot.studies.sweeps.jobs import Job, Outcome
from airslot.studies.sweeps.pool import Submit, answers, check_place, pool

_Key = TypeVar("_Key")
_Result = TypeVar("_Result", bound=BaseModel)


class StudyArguments(TypedDict, total=False):
    """The keywords of every study. The total that `progress` hears grows as a study goes on."""

    changes: Mapping[str, Any] | None
    jobs: int | None
    cluster: str | None
    out: PathLike | None
    overwrite: bool
    plugins: Iterable[Plugin]
    interpret: bool
    progress: Callable[[int, int], None] | None
    stop: threading.Event | None


class StudyStopped(KeyboardInterrupt):
    """Raised when a study's `stop` is set. A study that has something to show catches it."""


@dataclass(frozen=True)
class Trial:
    """One scenario under several seeds."""

    scenario: Scenario
    runs: list[Outcome]

    @cached_property
    def evidence(self) -> list[Evidence]:
        return [run.evidence for run in self.runs if run.evidence]

    @cached_property
    def judgement(self) -> Judgement:
        return judge(self.evidence)


class Trials:
    """Makes the runs of a study, and remembers them, so that no run is made twice."""

    def __init__(self, submit: Submit, arguments: StudyArguments) -> None:
        self._submit, self._progress = submit, arguments.get("progress")
        self._stop = arguments.get("stop") or threading.Event()
        self._identify = partial(identify, code=code_digest(), digest_of=cache(digest))
        self._known: dict[str, Outcome | InputError | RunError] = {}

    def each(
        self, scenarios: Mapping[_Key, Scenario], seeds: int, budget: float = 0
    ) -> Iterator[tuple[_Key, Trial | InputError | RunError]]:
        """The trial of each scenario, in order. Raises `StudyStopped` after those that ended.

        With a `budget`, each run goes on as under `--decide`.
        """
        jobs = {key: self._jobs(scenario, seeds, budget) for key, scenario in scenarios.items()}
        new = {job.key: job for own in jobs.values() for job in own if job.key not in self._known}
        total = len(self._known) + len(new)
        for job, answer in answers(list(new.values()), self._submit, self._stop):
            self._known[job.key] = answer
            if self._progress:
                self._progress(len(self._known), total)
        for key, own in jobs.items():
            ended = [self._known[job.key] for job in own if job.key in self._known]
            if errors := [answer for answer in ended if not isinstance(answer, Outcome)]:
                yield key, errors[0]
            elif len(ended) == seeds:
                yield key, Trial(scenarios[key], [run for run in ended if isinstance(run, Outcome)])
        if len(self._known) < total:
            raise StudyStopped

    def one(self, scenario: Scenario, seeds: int, budget: float = 0) -> Trial:
        ((_, trial),) = self.each({None: scenario}, seeds, budget)
        if not isinstance(trial, Trial):
            raise trial
        return trial

    def _jobs(self, scenario: Scenario, seeds: int, budget: float) -> Sequence[Job]:
        identity, first = self._identify(scenario), scenario.seed
        return [Job("trial", scenario, first + more, identity, budget) for more in range(seeds)]


@dataclass(frozen=True)
class Study:
    """What a study is given, and where it runs and keeps its answer."""

    scenario: Scenario
    plugins: list[Path]
    arguments: StudyArguments

    @classmethod
    def of(cls, scenario: Scenario | PathLike, arguments: StudyArguments) -> "Study":
        for name in arguments.keys() - StudyArguments.__annotations__.keys():
            raise TypeError(f"There is no keyword argument '{name}'.")
        check_place(arguments.get("jobs"), arguments.get("cluster"))
        plugins = as_files(arguments.get("plugins", ()))
        load_plugins(plugins, arguments.get("interpret", False))
        changes = arguments.get("changes") or {}
        if isinstance(scenario, Scenario):
            return cls(scenario.updated(changes), plugins, arguments)
        return cls(load(scenario, changes), plugins, arguments)

    @contextmanager
    def trials(self) -> Iterator[Trials]:
        """Start the workers and reserve `out`. Call `kept` inside this block."""
        given, tried = self.arguments, set[str | None]()
        where = given.get("jobs"), given.get("cluster")
        with (
            store.claim(given.get("out"), given.get("overwrite", False)),
            pool([self.scenario], self.plugins, *where, given.get("interpret", False)) as submit,
        ):

            def submit_and_note(job: Job) -> Future[Outcome]:
                tried.add(job.scenario.scheduler.name)
                return submit(job)

            yield Trials(submit_and_note, given)
        warn_if_unused(self.plugins, tried)

    def kept(self, result: _Result, name: str) -> _Result:
        """Save a result if `out` was given. Raises `RunError`, with it as `summary`, on failure."""
        if (out := self.arguments.get("out")) is not None:
            document = result.model_dump_json(indent=2) + "\n"
            try:
                store.save_files(Path(out), self.scenario, {name: document})
            except RunError as error:
                raise RunError(str(error), result) from None
        return result
