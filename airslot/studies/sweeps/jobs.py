"""What a worker computes for a study: a run, or what theory says of a point."""

from dataclasses import dataclass
from functools import cache
from typing import Literal, TypeAlias

from airslot.cautions import Topic, topic_of
from airslot.engines.plan.network import Network
from airslot.engines.plan.resolve import resolve
from airslot.errors import InputError, RunError
from airslot.results.evidence import Evidence, Verdict
from airslot.results.metrics import (
    METRICS,
    group_metrics,
    has_named_groups,
    metric_named,
    run_metrics,
)
from airslot.results.summary import GroupSummary, Record, Summary, WhereItApplies
from airslot.results.sweep import RUN_COLUMNS
from airslot.scenario import Scenario
from airslot.studies.sweeps.identity import code_digest, identify
from airslot.studies.workers import run_network

Task: TypeAlias = Literal["run", "trial", "guarantees", "bound"]
"""A `trial` is a run for `compare`, `capacity` or `place`, which keep each group's summary."""

_OF_ONE_SEED = Topic.GROWTH, Topic.NEED, Topic.DOUBT, Topic.ASSUMPTION
"""The warnings that a study leaves out of a run, since it judges all seeds together."""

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
    """The topic of each warning."""
    groups: list[GroupSummary] = []
    evidence: Evidence | None = None
    """For `verdicts.judge`, which pools seeds."""
    device_verdicts: WhereItApplies[list[Verdict | None]] = None
    seconds: WhereItApplies[float] = None
    """A job with a budget keeps each device's verdict, and the length that its runs came to."""


@dataclass(frozen=True)
class Job:
    """One piece of work. `identity` is a hash of its scenario, input files, plug-in and code."""

    task: Task
    scenario: Scenario
    seed: int
    identity: str
    budget: float = 0
    """Above 0, a run goes on as under `--decide`, with this budget."""

    @property
    def key(self) -> str:
        return f"{self.identity}-{self.task}-{self.seed}" + f"-{self.budget}" * bool(self.budget)


def work(job: Job) -> Outcome:
    scenario = job.scenario.updated({"seed": job.seed})
    _check_identity(job)
    if job.task in ("run", "trial"):
        outcome = _run(resolve(scenario), job.task, job.budget)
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


def _run(network: Network, task: Task, budget: float) -> Outcome:
    if network.live:
        raise InputError(
            f"{network.scenario.source}: live traffic cannot be swept, since it never repeats. "
            "Describe it as bernoulli, poisson or a log."
        )
    summary = run_network(network, budget)
    warnings = [text for text in summary.warnings if topic_of(text) not in _OF_ONE_SEED]
    return Outcome(
        values=run_metrics(summary) if task == "trial" else sweep_values(summary),
        groups=summary.groups if task == "trial" else [],
        engine=summary.engine,
        stable=summary.stable,
        verdict=summary.verdict,
        fingerprint=summary.fingerprint,
        warnings=warnings,
        topics=list(map(topic_of, warnings)),
        evidence=summary.evidence,
        device_verdicts=[device.verdict for device in summary.devices] if budget else None,
        seconds=summary.seconds if budget else None,
    )


def sweep_values(summary: Summary) -> dict[str, float]:
    """What a sweep keeps of a run: its metrics, its groups' metrics, and a plug-in's measures."""
    values = run_metrics(summary)
    if has_named_groups(summary.groups, summary.traits):
        values |= group_metrics(summary.groups)
    for name, mean in summary.measures.items():
        taken = name in METRICS or name in RUN_COLUMNS or metric_named(name).group
        values[f"measures.{name}" if taken else name] = mean
    return values
