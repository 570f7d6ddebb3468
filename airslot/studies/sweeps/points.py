"""Turns each point of a grid into jobs, and their outcomes back into a point."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, TypeAlias

from airslot.errors import InputError, RunError
from airslot.results.metrics import MeanOverSeeds, metric_named
from airslot.results.sweep import FROM_THEORY, Failure, SweepPoint, SweepRun
from airslot.results.verdicts import judge
from airslot.scenario import Scenario
from airslot.scenario.conflicts import Waxman
from airslot.scenario.readers.text import digest
from airslot.schedulers.catalogue import RUNS_ANYWHERE, default_scheduler, schedulers_for
from airslot.studies.sweeps.grid import Changes, Grid
from airslot.studies.sweeps.identity import code_digest, identify
from airslot.studies.sweeps.jobs import Job, Outcome, Task
from airslot_protocol.kinds import Traits

Answer: TypeAlias = Outcome | InputError | RunError

# The bound's edge on an axis of one of these follows from its edge on `scale`.
_RATES = "devices.traffic.p", "devices.traffic.per_slot", "devices.traffic.per_second"
_TARGETS = ("devices.target",)


@dataclass(frozen=True)
class PointPlan:
    """The jobs of one point. A point that is no valid scenario has none, and a `refusal`.

    Each seed has a job in `runs`, in `proofs` or in both, as the metrics ask.
    """

    settings: Changes
    changes: Changes
    seeds: range
    scheduler: str = ""
    scale: float = 1.0
    runs: tuple[Job, ...] = ()
    proofs: tuple[Job, ...] = ()
    bound: Job | None = None
    bound_factor: float = 1.0
    """How many times higher the bound's job has the targets."""
    refusal: InputError | None = None

    def answers(self, known: Mapping[str, Answer]) -> dict[int, Answer]:
        """The outcome or the error of each run that has ended, by seed."""
        if self.refusal:
            return dict.fromkeys(self.seeds, self.refusal)
        found = {job.seed: known[job.key] for job in self.runs or self.proofs if job.key in known}
        for job in self.proofs:
            proof, run = known.get(job.key), found.get(job.seed)
            if isinstance(proof, Outcome) and isinstance(run, Outcome):
                share = proof.values.get(self.scheduler)
                values = {} if share is None else {"guarantee": share, "guarantee_gap": 1 - share}
                measured = run.values if self.runs else {}
                found[job.seed] = run.model_copy(update={"values": measured | values})
        return found


def plan_points(scenario: Scenario, grid: Grid, bounds: bool) -> Iterator[PointPlan]:
    base = scenario.model_copy(update={"sweep": None})
    name = partial(identify, code=code_digest(), digest_of=cache(digest))
    theoretical = [metric in FROM_THEORY for metric in grid.plot(scenario).metrics]

    def jobs(task: Task, point: Scenario, seeds: range) -> tuple[Job, ...]:
        identity = name(point)
        return tuple(Job(task, point, seed, identity) for seed in seeds)

    for settings, changes in grid.points():
        try:
            point = base.updated(changes)
            seeds = range(point.seed, point.seed + grid.seeds)
            runs = () if all(theoretical) else jobs("run", point, seeds)
            proofs = jobs("guarantees", _for_proofs(point), seeds) if any(theoretical) else ()
        except InputError as error:
            yield PointPlan(
                settings, changes, range(base.seed, base.seed + grid.seeds), refusal=error
            )
            continue
        # A graph that each seed draws anew has no one bound.
        drawn = isinstance(point.conflicts, Waxman) and point.conflicts.seed is None
        wanted = bounds and runs and not drawn
        shared, factor = _for_bound(point)
        bound = jobs("bound", shared, range(1))[0] if wanted else None
        scheduler = point.scheduler.name or default_scheduler(point.kind, point.radio.preset).name
        yield PointPlan(
            settings, changes, seeds, scheduler, point.scale, runs, proofs, bound, factor
        )


def _for_proofs(point: Scenario) -> Scenario:
    """The scenario whose guarantees are worked out. All schedulers on a graph share one."""
    shared = point.traits.has_targets and point.scheduler.name in schedulers_for(point.kind)
    return point.updated({"scheduler.name": RUNS_ANYWHERE.name}) if shared else point


def _for_bound(point: Scenario) -> tuple[Scenario, float]:
    """The point without what its bound ignores, so that many share one, and `bound_factor`."""
    same: dict[str, Any] = {"scale": 1.0}
    targets, factor = {group.target for group in point.devices}, 1.0
    if point.traits.has_targets and len(targets) == 1 and (target := targets.pop()):
        same["devices"] = [group.model_copy(update={"target": 1.0}) for group in point.devices]
        factor = 1 / target
    in_slots = not point.input_slot_us and all(
        group.fading.kind in ("on-off", "rates", "markov")
        and group.arrivals.kind in ("bernoulli", "periodic", "markov")
        for group in point.devices
    )
    if point.traits.has_targets and in_slots:
        same |= {
            "scheduler": type(point.scheduler)(name=RUNS_ANYWHERE.name),
            "radio": type(point.radio)(),
        }
    return point.model_copy(update=same), factor


def summarize(plan: PointPlan, known: Mapping[str, Answer], traits: Traits) -> SweepPoint:
    """Pool the runs of a point that have ended."""
    answers = plan.answers(known)
    runs = {seed: run for seed, run in answers.items() if isinstance(run, Outcome)}
    unstable = [seed for seed, run in runs.items() if run.stable is False]
    settled = [run for run in runs.values() if run.stable]
    evidence = [run.evidence for run in runs.values() if run.evidence]
    metrics = {}
    for name in dict.fromkeys(name for run in runs.values() for name in run.values):
        counted = list(runs.values())
        if metric_named(name).grows_if_unstable(traits):
            # The few that settled at an overloaded point are the lucky ones.
            counted = settled if len(settled) > len(unstable) else []
        if values := [run.values[name] for run in counted if name in run.values]:
            metrics[name] = MeanOverSeeds.of(values)
    return SweepPoint(
        settings=plan.settings,
        changes=plan.changes,
        seeds=list(runs),
        scheduler=plan.scheduler,
        verdict=judge(evidence).verdict if evidence else None,
        metrics=metrics,
        unstable=bool(unstable),
        unstable_seeds=unstable,
        failures=[Failure(seed=s, reason=str(a)) for s, a in answers.items() if s not in runs],
        engine=next((run.engine for run in runs.values()), None),
        fingerprints=[run.fingerprint for run in runs.values() if run.fingerprint],
        keys=[job.key for job in plan.runs or plan.proofs if job.seed in runs],
        bound=_bound(plan, known, traits),
        runs=[SweepRun(seed=seed, **run.model_dump()) for seed, run in runs.items()],
    )


def _bound(plan: PointPlan, known: Mapping[str, Answer], traits: Traits) -> dict[str, float]:
    found = known.get(plan.bound.key) if plan.bound else None
    if not isinstance(found, Outcome) or not found.values:
        return {}
    edges = {"scale": found.values["scale"] * plan.bound_factor}
    for key in (_TARGETS if traits.has_targets else _RATES) if plan.scale else ():
        if isinstance(value := plan.settings.get(key), int | float):
            edges[key] = value * edges["scale"] / plan.scale
    return found.values | edges
