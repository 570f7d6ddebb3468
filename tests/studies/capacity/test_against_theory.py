"""Measured capacities against the bound, the guarantees and an independent implementation."""

import random
from itertools import combinations

import pytest

import airslot
from airslot.schedulers.catalogue import CATALOGUE
from airslot.studies.capacity.runner import find_capacity

pytestmark = pytest.mark.slow

PATTERN_B = {
    0.6: {"gms-rd": 0.463, "famix-ms": 0.512, "famix-nd": 0.596, "myopic": 0.512},
    0.8: {"gms-rd": 0.50, "famix-ms": 0.641, "famix-nd": 0.795, "myopic": 0.643},
}
FIGURE_8A = {"gms-rd": 0.50, "mws": 0.50, "famix-ms": 0.57, "myopic": 0.57}


@pytest.mark.parametrize(("q", "name"), [(q, name) for q in PATTERN_B for name in PATTERN_B[q]])
def test_pattern_b(trials, q, name):
    scenario = airslot.load("pattern-b", {"scheduler.name": name, "devices.fading.p": q})
    found = find_capacity(scenario, trials, max_slots=16_000)
    assert found.target == pytest.approx(PATTERN_B[q][name], abs=0.015)
    assert found.efficiency == pytest.approx(found.target / q)


@pytest.mark.parametrize("name", FIGURE_8A)
def test_figure_8a(trials, name):
    scenario = airslot.load("myopic", {"scheduler.name": name})
    found = find_capacity(scenario, trials, max_slots=16_000)
    assert found.target == pytest.approx(FIGURE_8A[name], abs=0.015)
    assert found.efficiency == pytest.approx(found.target / 0.75)


def random_uplink(rng):
    def fading(alike):
        if rng.random() < 0.3 and not alike:
            off = rng.uniform(0.1, 0.6)
            return {"kind": "rates", "rates": [0, 1, 3], "p": [off, 0.8 - off, 0.2]}
        return {"kind": "on-off", "p": alike or rng.uniform(0.2, 1)}

    # IPC's proof needs channels that are alike.
    alike = rng.choice([None, rng.uniform(0.2, 0.9)])
    devices = [
        {
            "count": rng.randint(1, 3),
            "fading": fading(alike),
            "traffic": {"kind": "bernoulli", "p": rng.uniform(0.02, 0.1), "sizes": [1, 2]},
        }
        for _ in range(3)
    ]
    keys = {"channels": rng.randint(1, 2), "scheduler": {"k": rng.randint(2, 3)}}
    return {"kind": "uplink", "devices": devices, **keys}


def random_deadline(rng):
    def traffic():
        deadline = rng.randint(1, 3)
        periodic = {"period": 3, "arrivals": [{"slot": rng.randrange(3), "deadline": deadline}]}
        bernoulli = {"p": rng.uniform(0.2, 0.8), "deadline": {"min": 1, "max": deadline}}
        return rng.choice([{"kind": "periodic", **periodic}, {"kind": "bernoulli", **bernoulli}])

    links, varies = rng.randint(2, 4), rng.random() < 0.4
    devices = [
        {
            "target": rng.uniform(0.4, 0.9),
            "fading": {"kind": "on-off", "p": [rng.uniform(0.3, 1) for _ in range(1 + 2 * varies)]},
            "traffic": traffic(),
        }
        for _ in range(links)
    ]
    edges = [list(pair) for pair in combinations(range(links), 2) if rng.random() < 0.75]
    return {
        "kind": "deadline",
        "devices": devices,
        "admission": rng.choice(["exact", "coin"]),
        "conflicts": {"kind": "edges", "edges": edges},
        "radio": {"sense_us": 0},
    }


def capacities(trials, make, seed, **search):
    """Of every built-in scheduler that can run the scenario."""
    scenario = airslot.Scenario.parse({**make(random.Random(seed)), "seed": seed})
    links = len(scenario.devices)
    complete = scenario.conflicts and len(scenario.conflicts.edges) == links * (links - 1) // 2
    for name, entry in list(CATALOGUE.items()):
        if scenario.kind in entry.kinds and not entry.origin and (complete or name != "famix-nd"):
            yield find_capacity(scenario.updated({"scheduler.name": name}), trials, **search)


@pytest.mark.parametrize("make", [random_uplink, random_deadline])
def test_capacity_lies_between_the_guarantee_and_the_bound(trials, make):
    proved = 0
    for found in capacities(trials, make, seed=0, max_slots=16_000):
        bound, name, (low, high) = found.bound, found.scheduler, found.interval
        assert bound.exact
        assert high - low < 0.25 * bound.scale, f"{name} is too vague to check"
        assert low <= bound.scale, name
        if name in bound.guarantees and name not in bound.caveats:
            proved += 1
            assert high >= bound.guarantees[name] * bound.scale, name
    assert proved >= 2
