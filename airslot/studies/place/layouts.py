"""Chooses positions for new access points by the link budget, without running anything.

The choice never sees the shadowing. That is drawn for each pair of nodes, and a real site has
other draws, so a position that is good only by its luck would be worth nothing there.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from scipy.spatial import KDTree

from airslot.engines.plan.network import Network
from airslot.engines.plan.site import FloorPlan, sensitivities_dbm
from airslot.studies.place.link_budget import Coverage, hopeless_margin_db, packet_rates
from airslot_channel.medium.path_loss import Antenna, loss_between
from airslot_protocol.draws import uniform

_DEVICES, _COARSE, _NEAR = 1_500, 400, 60
"""A round looks at so many devices, candidates in all parts, and candidates near each choice."""

_SOFTNESS_DB = 3, 1.5, 1, 0.5, 0.25, 0.1
"""For each round, the margin that makes a device count e times less. Early rounds see them all."""

_WORK, _MOST_STARTS = 10_000_000, 30

_Costs: TypeAlias = Callable[[Any], Any]
"""From margins to costs, with a column for each device. A larger margin never costs more."""


class Layouts:
    """Finds layouts: lists of rows of `candidates`, which hold x, y and z."""

    def __init__(self, network: Network, plan: FloorPlan, kept: list[Antenna], candidates: Any):
        """`network` gives the devices' needs. Of access points, only the `kept` ones count."""
        self._network, self._candidates = network, candidates
        self._path, coverage = plan.path._replace(shadowing_db=0.0), Coverage.of(network)
        devices = plan.devices
        allowed_db = devices.power_dbm - sensitivities_dbm(network.scenario, network.counts)
        points = np.column_stack([devices.x, devices.y, devices.z])
        kept_db = np.full(len(devices), -1e3)
        for antenna in kept:
            kept_db = np.maximum(kept_db, allowed_db - loss_between(self._path, devices, antenna))
        nearest = Antenna(0, *candidates[KDTree(candidates).query(points)[1]].T)
        self.best_db = np.maximum(kept_db, allowed_db - loss_between(self._path, devices, nearest))
        """Each device's margin if every candidate had an access point."""

        # A device that nothing can reach must not draw the access points towards it.
        lost = self.best_db < hopeless_margin_db(network) - 3 * plan.path.shadowing_db
        self.unreachable = lost
        spare = coverage.spare - np.bincount(coverage.groups, lost).astype(int)
        rows = np.flatnonzero(~lost | lost.all())
        picked, weights = _thinned(points[rows], coverage.groups[rows], _DEVICES)
        rows = rows[picked]
        self._devices, self._allowed_db, self._kept_db = (
            devices[rows],
            allowed_db[rows],
            kept_db[rows],
        )
        self._coverage = Coverage(coverage.groups[rows], weights, spare.clip(0))
        self._traffic = packet_rates(network)[coverage.groups[rows]] * weights
        self._coarse, _ = _thinned(candidates, np.zeros(len(candidates), int), _COARSE)
        self._for_reach: list[list[int]] = [[]]
        self._draws = 0

    def for_reach(self, count: int) -> list[int]:
        """The layout that gives the weakest covered device the largest margin."""
        while len(self._for_reach) <= count:
            layout = self._for_reach[-1]
            layout = [*layout, next(row for row in range(len(layout) + 1) if row not in layout)]
            for softness_db in _SOFTNESS_DB:
                costs = self._reach_costs(self._weakest_db(layout), softness_db)
                # Of layouts that are as good for the weakest, the first is best for the others.
                layout = max(self._improved(layout, costs), key=self._weakest_db)
            self._for_reach.append(layout)
        return self._for_reach[count]

    def for_load(self, count: int, enough_db: float) -> list[int]:
        """The layout that is nearest to the traffic, and so shares the load between access points.

        Devices keep the margin that `for_reach` gives the weakest, or `enough_db` if that is less.
        """
        layout = self.for_reach(count)
        floor_db = min(self._weakest_db(layout), enough_db) - 0.01
        covered, shares = self._served_db(layout) >= floor_db, self._traffic / self._traffic.sum()
        for _ in range(3):
            layout = self._improved(
                layout, lambda db: 1e3 * (covered & (db < floor_db)) - shares * db
            )[0]
        return layout

    def _margins_db(self, rows: Any) -> Any:
        """The devices' margins, with a row for each of these candidates."""
        antennas = Antenna(0, *self._candidates[rows].T[:, :, None])
        margins_db = self._allowed_db - loss_between(self._path, self._devices, antennas)
        scenario, interferers = self._network.scenario, self._network.model.interferers
        # An interferer that no channel avoids raises the noise for its share of the time.
        for keys, each in zip(scenario.interferers or (), interferers, strict=True):
            if each.antenna and (not keys.channels or len({*keys.channels}) == scenario.channels):
                power_dbm = each.antenna.power_dbm - loss_between(
                    self._path, each.antenna, antennas
                )
                margins_db -= each.share * np.maximum(
                    power_dbm - scenario.radio.values.noise_dbm, 0
                )
        return margins_db

    def _served_db(self, layout: list[int]) -> Any:
        return np.vstack([self._kept_db, self._margins_db(layout)]).max(axis=0)

    def _weakest_db(self, layout: list[int]) -> float:
        weakest = self._coverage.weakest(margins_db := self._served_db(layout))
        return 0.0 if weakest is None else round(float(margins_db[weakest]), 3)

    def _reach_costs(self, weakest_db: float, softness_db: float) -> _Costs:
        """A smooth stand-in for the weakest margin, so that every move that helps is seen."""
        spare = self._coverage.spare[self._coverage.groups]
        weights = np.where(spare, self._coverage.devices / (spare + 1), 1).astype(np.float32)

        def costs(margins_db: Any) -> Any:
            steep = np.exp(
                ((weakest_db - margins_db) / softness_db).clip(-60, 60), dtype=np.float32
            )
            # A device that may be spared costs the same however far away it is.
            return weights * steep / (1 + (spare > 0) * steep)

        return costs

    def _improved(self, layout: list[int], costs_of: _Costs) -> list[list[int]]:
        """This layout, and what moves make of it and of shaken copies, from the lowest cost up."""
        pool = np.unique(np.concatenate([self._coarse, layout, *map(self._near, layout)]))
        costs, kept = costs_of(self._margins_db(pool)), costs_of(self._kept_db)
        found = [np.searchsorted(pool, layout).tolist()]
        found.append(_moved(costs, kept, found[0]))

        def total(rows: list[int]) -> float:
            return float(np.minimum(kept, costs[rows].min(axis=0)).sum())

        starts = min(_WORK // (costs.size * len(layout)) + 1, _MOST_STARTS)
        for start in range(starts if 1 < len(layout) < len(pool) else 0):
            shaken = list(min(found, key=total))
            for _ in range(2 + start % len(layout)):
                if (row := self._draw(len(pool))) not in shaken:
                    shaken[self._draw(len(shaken))] = row
            found.append(_moved(costs, kept, shaken))
        distinct = map(list, dict.fromkeys(tuple(sorted(rows)) for rows in found))
        return [pool[rows].tolist() for rows in sorted(distinct, key=total)]

    def _near(self, row: int) -> Any:
        """Candidates around one: its nearest neighbours, and ever fewer of those farther away."""
        order = (
            np.square(self._candidates - self._candidates[row]).sum(axis=1).argsort(kind="stable")
        )
        # Each call takes other ranks, so that the rounds do not overlook the same candidates.
        steps = (np.arange(_NEAR) + self._draw(1000) / 1000) / _NEAR
        return order[(len(order) ** steps).astype(int) % len(order)]

    def _draw(self, below: int) -> int:
        self._draws += 1
        return int(uniform(0, self._draws) * below) % below


def _moved(costs: Any, kept: Any, rows: list[int]) -> list[int]:
    """Move one access point at a time to its best row of `costs`, until no move helps."""
    rows, unmoved, turn = list(rows), 0, 0
    while unmoved < len(rows):
        others = rows[:turn] + rows[turn + 1 :]
        totals = np.minimum(costs, np.vstack([kept, costs[others]]).min(axis=0)).sum(axis=1)
        totals[others] = np.inf
        best, now = int(totals.argmin()), totals[rows[turn]]
        if totals[best] < now - 1e-4 * abs(now):
            rows[turn], unmoved = best, 0
        unmoved, turn = unmoved + 1, (turn + 1) % len(rows)
    return rows


def _thinned(points: Any, groups: Any, most: int) -> tuple[Any, Any]:
    """About `most` of the points, one for each group and square, and how many each stands for."""
    if len(points) <= most:
        return np.arange(len(points)), np.ones(len(points), int)
    flat = points[:, :2] - points[:, :2].min(axis=0)
    # The outermost point of a square is the hardest to reach, so it comes first.
    order = np.argsort(-np.square(flat - flat.mean(axis=0)).sum(axis=1), kind="stable")
    flat, groups = flat[order] / (flat.max() * 1.001 or 1), groups[order]
    found = None
    for squares in np.geomspace(8, 2**20, 52):
        x, y = (flat * squares).astype(np.int64).T
        _, *finer = np.unique(groups << 42 | x << 21 | y, return_index=True, return_counts=True)
        if found and len(finer[0]) > most:
            break
        found = finer
    assert found
    return order[found[0]], found[1]
