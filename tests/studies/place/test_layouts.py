"""The choice of positions by the link budget, against trying every set of candidates."""

from itertools import combinations

import numpy as np
import pytest

from airslot.engines.plan.resolve import resolve
from airslot.engines.plan.site import floor_plan
from airslot.engines.plan.topology import build_topology
from airslot.scenario.readers.degrees import degrees_at, local_metres
from airslot.studies.place.candidates import grid_candidates
from airslot.studies.place.layouts import Layouts
from networks import network, poisson


def layouts_for(points, candidates=None, coverage=1, **site):
    positions = (
        points if isinstance(points, dict) else {"kind": "points", "points": points.tolist()}
    )
    count = site.pop("count", None) or len(points)
    group = poisson(count, 0.01, positions=positions, needs={"coverage": coverage})
    scenario = network("csma", group, access_points=[{"position": [0, 0]}], site=site)
    plan = floor_plan(scenario, build_topology(scenario, 1))
    candidates = grid_candidates(plan, 0).points if candidates is None else candidates
    devices = np.column_stack([plan.devices.x, plan.devices.y])
    return Layouts(resolve(scenario), plan, [], candidates), devices, candidates[:, :2]


def farthest_m(devices, access_points, spare=0):
    distances = np.linalg.norm(devices[:, None] - access_points, axis=2).min(axis=1)
    return np.sort(distances)[-1 - spare]


@pytest.mark.parametrize("spare", [0, 3])
@pytest.mark.parametrize("seed", range(5))
def test_layout_is_as_good_as_the_best_of_all(seed, spare):
    random = np.random.default_rng(seed)
    points, roofs = random.uniform(0, 150, (30, 2)), random.uniform(0, 150, (14, 3)) * [1, 1, 0]
    layouts, devices, flat = layouts_for(points, roofs, coverage=1 - spare / 30)
    for count in range(1, 5):
        every = combinations(range(len(flat)), count)
        best_m = min(farthest_m(devices, flat[list(rows)], spare) for rows in every)
        assert farthest_m(devices, flat[layouts.for_reach(count)], spare) <= 1.005 * best_m


def test_corridor_is_cut_into_equal_parts():
    corridor = np.column_stack([np.arange(601.0), np.zeros(601)])
    layouts, devices, flat = layouts_for(corridor)
    assert farthest_m(devices, flat[layouts.for_reach(6)]) <= 1.07 * 50


def test_far_clusters_get_one_in_the_middle_of_each():
    square = np.array([(x, y) for x in range(0, 41, 10) for y in range(0, 41, 10)], float)
    layouts, _, flat = layouts_for(np.concatenate([square, square + 20_000]))
    assert sorted(flat[layouts.for_reach(2)].tolist()) == [[20, 20], [20_020, 20_020]]


def test_sample_of_many_devices_stands_for_all():
    layouts, devices, flat = layouts_for({"kind": "box", "size_m": [200, 200]}, count=20_000)
    assert farthest_m(devices, flat[layouts.for_reach(4)]) <= 1.05 * 50 * 2**0.5


def test_shadowing_has_no_say_in_the_positions():
    points = np.random.default_rng(1).uniform(0, 150, (30, 2))
    found = [layouts_for(points, shadowing_db=8, seed=seed)[0].for_reach(2) for seed in (1, 2)]
    assert found == [layouts_for(points)[0].for_reach(2)] * 2


@pytest.mark.parametrize("origin", [(48.1, 11.5), (-33.9, 151.2), (65.0, 179.9)])
def test_metres_turn_back_into_degrees(origin):
    degrees = degrees_at([30_000, -20_000], origin)
    assert local_metres([degrees], origin)[0] == pytest.approx([30_000, -20_000], abs=1e-3)
