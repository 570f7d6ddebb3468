"""Finds the edge with ever longer runs, until it stops moving."""

import logging
import math
from collections.abc import Iterator
from typing import Literal

import numpy as np

from airslot.engines.choice import fastest_engine
from airslot.engines.plan.network import Network, resolve
from airslot.errors import InputError
from airslot.results.statistics import Estimate
from airslot.results.summary import Engine, Record
from airslot.scenario import Scenario
from airslot.scenario.fading import K7
from airslot.scenario.traffic import Log, Periodic
from airslot.studies.capacity import drift
from airslot.studies.capacity.edge import Edge, Probe, find_edge
from airslot.studies.theory.bound import Bound, bound_of
from airslot.studies.workers import Workers
from airslot_protocol.deficits import PACKET
from airslot_protocol.rules import NEVER
from airslot_protocol.settings import Kind

SEEDS = 4
VISITS = 20
"""How often a run should at least get round all devices, and through the longest period."""

_LONGER = 4
_FIRST_SLOTS = {"fast": 4_000, "local": 500}
_MAX_FRAMES = {"fast": 10_000_000, "local": 200_000}
"""What one run may cost: in each slot, a frame for each device that may be heard, and two more."""

log = logging.getLogger(__name__)


class Capacity(Record):
    """`scale` is the largest factor on every arrival rate, or on every target, that is sustained.

    `efficiency` is that over the bound's scale. The last runs had `slots`, under each of `seeds`.
    """

    format: Literal[1] = 1
    kind: Kind
    scheduler: str
    parameters: dict[str, int | float]
    complete: bool
    scale: float
    interval: tuple[float, float]
    efficiency: float | None
    throughput: float | None
    goodput_bps: float | None
    target: float | None
    bound: Bound
    engine: Engine
    slots: int
    seeds: list[int]
    warnings: list[str]


def find_capacity(
    scenario: Scenario, workers: Workers, precision: float = 0.01, max_slots: int | None = None
) -> Capacity:
    """Search until the interval is within `precision` of the scale, or runs get too long.

    After Ctrl-C, the answer is that of the longest runs so far, if there is one.
    """
    network = resolve(scenario.updated({"faults": []}))
    if network.live:
        raise InputError(
            f"{scenario.source}: live traffic cannot be scaled. Make it bernoulli or poisson."
        )
    bound, search = bound_of(network), _Search(network, workers)
    slots, edge, complete = 0, Edge(0.0, 0.0), True
    try:
        for slots, edge in search.stages(bound.scale, precision, max_slots):
            log.info(f"Runs of {slots:,} slots: scale {edge.scale:.4g} ± {edge.margin:.2g}")
    except KeyboardInterrupt:
        if not slots:
            raise
        complete = False

    warnings = [*bound.warnings]
    if scenario.faults:
        warnings.append("The scripted faults are left out.")
    if slots and is_recorded(scenario):
        warnings.append(
            f"This holds for the {scenario.slots:,} slots of the trace or log that the scenario "
            "covers, while the bound is for the means of all of it."
        )
    if complete and edge.margin > precision * edge.scale:
        remedy = "slots" if is_recorded(scenario) else f"--max-slots to {slots * _LONGER} or more"
        warnings.append(
            f"Runs of {slots:,} slots were too short for ±{precision:.1%}. Raise {remedy}."
        )
    uplink, settings = scenario.kind == "uplink", network.settings
    if uplink and any(group.buffer < NEVER for group in network.model.groups):
        warnings.append("A load counts as sustained only while full buffers drop next to nothing.")
    throughput = edge.scale * network.offered_load
    goodput_bps = throughput * settings.radio.packet_bytes * 8e9 / settings.plan.slot_ns
    return Capacity(
        kind=scenario.kind,
        scheduler=network.entry.name,
        parameters=network.parameters,
        complete=complete,
        scale=edge.scale,
        interval=(max(edge.scale - edge.margin, 0), min(edge.scale + edge.margin, search.limit)),
        efficiency=edge.scale / bound.scale if bound.scale else None,
        throughput=throughput if uplink else None,
        goodput_bps=goodput_bps if uplink else None,
        target=None if uplink else edge.scale / search.limit,
        bound=bound,
        engine=search.engine,
        slots=slots,
        seeds=search.seeds,
        warnings=warnings,
    )


def is_recorded(scenario: Scenario) -> bool:
    """Whether a trace or a log drives it, so that a longer run would be another experiment."""
    return any(isinstance(g.fading, K7) or isinstance(g.traffic, Log) for g in scenario.devices)


class _Search:
    def __init__(self, network: Network, workers: Workers) -> None:
        self._network, self._workers = network, workers
        self.engine = fastest_engine(network)
        self.seeds = [network.scenario.seed + offset for offset in range(SEEDS)]
        model, self.limit, self._demand = network.model, math.inf, network.offered_load
        if network.settings.kind == "deadline":
            rates = np.array([g.count * g.traffic.per_tick(model.tick_ns) for g in model.groups])
            targets = np.array([group.target / PACKET for group in model.groups])
            self.limit = 1 / targets[rates > 0].max()
            self._demand *= np.average(targets, weights=rates)

    def stages(
        self, guess: float, precision: float, max_slots: int | None
    ) -> Iterator[tuple[int, Edge]]:
        """The length of the runs, and the edge that they found. `guess` is only where it starts."""
        if not guess:
            return
        scenario = self._network.scenario
        if is_recorded(scenario):
            yield scenario.slots, self._edge(scenario.slots, guess, 0.1)
            return
        cycle = max(self._network.devices, longest_period(scenario))
        most = max_slots or self._affordable_slots()
        slots = min(max(_FIRST_SLOTS[self.engine], VISITS * cycle), most // _LONGER)
        edge = self._edge(slots, guess, 0.1)
        while True:
            slots, before = slots * _LONGER, edge
            step = min(before.margin / (before.scale or before.margin or 1) / 4 + drift.FLOOR, 1)
            edge = self._edge(slots, (before.scale or before.margin) * (1 + 2 * step), step)
            # The error of a finite run falls as 1/√slots or faster, so less is left than just went.
            margin = max(edge.margin, abs(edge.scale - before.scale))
            yield slots, Edge(edge.scale, margin)
            if margin <= precision * edge.scale or slots * _LONGER > most:
                return

    def _affordable_slots(self) -> int:
        settings = self._network.settings
        everyone = settings.deadlines or settings.plan.round_ns
        heard = settings.devices if everyone else settings.k * settings.channels
        least = max(1_000, _LONGER * longest_period(self._network.scenario))
        return max(_MAX_FRAMES[self.engine] // (heard + 2), least)

    def _edge(self, slots: int, guess: float, step: float) -> Edge:
        return find_edge(lambda scale: self._probe(slots, scale), guess, step, self.limit)

    def _probe(self, slots: int, scale: float) -> Probe:
        scenario, warmup = self._network.scenario, int(slots * drift.WARMUP_SHARE)
        changes = {"slots": slots, "warmup": warmup, "scale": scale * scenario.scale}
        jobs = [
            self._workers.submit(drift.trial, scenario.updated({**changes, "seed": seed}))
            for seed in self.seeds
        ]
        runs = [job.result() for job in jobs]
        totals = np.sum(runs, axis=1)
        served = totals[:, drift.DEMAND] - totals[:, drift.DEBT] - totals[:, drift.LOST]
        # Measuring against the expected demand takes the luck of the arrivals out of the answer.
        expected = self._demand * slots
        if is_recorded(scenario):
            expected = max(totals[:, drift.DEMAND].mean(), 1e-9) / scale
        return Probe(drift.overload(self._network, runs), Estimate.of(served / expected))


def longest_period(scenario: Scenario) -> int:
    traffic = (group.traffic for group in scenario.devices)
    return max(
        (source.period or 1 for source in traffic if isinstance(source, Periodic)), default=1
    )
