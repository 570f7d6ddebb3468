"""Whether some runs fell behind: the growth of their queues or deficits, against chance."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from airslot.engines.plan.network import Network
from airslot.results.summary import Summary
from airslot.scenario import Scenario
from airslot.studies.workers import run_fastest

Accounts: TypeAlias = NDArray[np.float64]

WARMUP_SHARE = 0.25

FLOOR = 0.002
"""A shortfall below this share of the demand counts as none, however long the run."""

DEMAND, DEBT, TREND, LOST, VARIANCE = range(5)


class Overload(NamedTuple):
    resolution: float
    """The least shortfall that shows in those who fell behind, as a share of their demand."""
    in_total: bool
    """False if it shows only in a group or a device."""


def trial(scenario: Scenario) -> Accounts:
    """A job for a worker, which then needs none of the solvers that the search imports."""
    return accounts(run_fastest(scenario), scenario.warmup)


def accounts(summary: Summary, warmup: int) -> Accounts:
    """A row for each device, in packets: what it had to deliver, its final queue or deficit, what
    the trend after the warm-up builds up in a whole run, and what it dropped."""
    rows = np.array(
        [
            (d.arrived, d.queued, d.mean_backlog, d.dropped)
            if d.target is None
            else (d.arrived * d.target, d.final_deficit, d.mean_deficit, 0)
            for d in summary.devices
        ],
        np.float64,
    )
    rows[:, TREND] = 2 * (rows[:, DEBT] - rows[:, TREND]) / (1 - warmup / summary.slots)
    return rows


def overload(network: Network, runs: Sequence[Accounts]) -> Overload | None:
    """Test the network, each group and each device, since a few can starve unseen in the total.

    A queue at the edge of stability wanders by about the standard deviation of its arrivals. The
    more queues are tested, the more deviations each must pass.
    """
    groups = network.model.groups
    counts = np.array([group.count for group in groups])
    bursts = [max([1.0, *(batch.packets for batch in group.traffic.batches)]) for group in groups]
    devices = np.sum(runs, axis=0)
    devices = np.column_stack([devices, devices[:, DEMAND] * np.repeat(bursts, counts)])
    whole = devices.sum(axis=0, keepdims=True)
    for rows in (whole, np.add.reduceat(devices, counts.cumsum() - counts), devices):
        demand, variance = np.maximum(rows[:, DEMAND], 1e-9), rows[:, VARIANCE]
        deviations = 2 + math.sqrt(math.log(len(rows)))
        # The second term covers the long tail of a sum of few bursts.
        allowed = np.maximum(deviations * (np.sqrt(variance) + variance / demand), FLOOR * demand)
        growth = np.clip(rows[:, TREND], 0, rows[:, DEBT]) + rows[:, LOST]
        if (behind := growth > allowed).any():
            return Overload(float((allowed / demand)[behind].min()), rows is whole)
    return None
