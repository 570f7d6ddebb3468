"""What a worker computes for a study: a run, or what theory says of a point."""

from dataclasses import dataclass
from functools import cache
from typing import Literal, TypeAlias

from airslot.cautions import Topic, topic_of
from airslot.engines.plan.network import Network, resolve
from airslot.errors import InputError, RunError
from airslot.results.evidence import Evidence, Verdict
from airslot.results.summary import GroupSummary, Record
from airslot.scenario import Scenario
from airslot.studies.sweeps.identity import code_digest, identify
from airslot.studies.sweeps.metrics import metrics_of
from airslot.studies.sweeps.per_second import figures_of
from airslot.studies.workers import run_network

Task: TypeAlias = Literal["run", "trial", "guarantees", "bound"]
"""A `trial` is a run for `compare` or `capacity`, which count in seconds."""

_OF_ONE_SEED = Topic.GROWTH, Topic.NEED, Topic.DOUBT, Topic.ASSUMPTION
"""A study judges all seeds together, and says these things itself."""

_own_code = cache(code_digest)


class Outcome(Record):
    """A finished job, as its file in `runs/` holds it."""

    format: Literal[1] = 1
    values: dict[str, float]
    engine: str | None = None
    stable: bool | None = None
    verdict: Verdict | None = None
    fingerprint: str | None = None
    warnings: list[str] = []
    topics: list[Topic] = []
    """That of each warning."""
    groups: list[GroupSummary] = []
    evidence: Evidence | None = None
    """For `verdicts.judge`, which pools seeds."""


@dataclass(frozen=True)
class Job:
    """`identity` covers the scenario but for its seed, its files, its plug-in and the code."""

    task: Task
    scenario: Scenario
    seed: int
    identity: str

    @property
    def key(self) -> str:
        return f"{self.identity}-{self.task}-{self.seed}"


def work(job: Job) -> Outcome:
    scenario = job.scenario.updated({"seed": job.seed})
    _check_identity(job)
    if job.task in ("run", "trial"):
        outcome = _run(resolve(scenario), job.task)
    else:
        from airslot.studies.sweeps import theory

        find = theory.limits if job.task == "bound" else theory.guarantees
        outcome = Outcome(values=find(scenario))
    _check_identity(job)
    return outcome


def _check_identity(job: Job) -> None:
    if identify(job.scenario, _own_code()) != job.identity:
        raise RunError(
            "An input file, a plug-in or airslot itself differs from when the work began, "
            "here or on a worker. Make them the same, and start again."
        )


def _run(network: Network, task: Task) -> Outcome:
    if network.live:
        raise InputError(
            f"{network.scenario.source}: live traffic cannot be swept, since it never repeats. "
            "Describe it as bernoulli, poisson or a log."
        )
    summary, size = run_network(network), network.settings.radio.packet_bytes
    warnings = [text for text in summary.warnings if topic_of(text) not in _OF_ONE_SEED]
    return Outcome(
        values=figures_of(summary, size) if task == "trial" else metrics_of(summary),
        groups=summary.groups if task == "trial" else [],
        engine=summary.engine,
        stable=summary.stable,
        verdict=summary.verdict,
        fingerprint=summary.fingerprint,
        warnings=warnings,
        topics=list(map(topic_of, warnings)),
        evidence=summary.evidence,
    )
