"""`airslot.bound` and `airslot bound`, from scenarios."""

import json
import math
import subprocess
import sys

import networkx as nx
import pytest

import airslot
from airslot.engines.plan.graphs import interference_degree
from airslot.studies.theory import deadline_bound

STICKY = [[0.9, 0.1], [0.3, 0.7]]


def bound(example, **changes):
    return airslot.bound(
        airslot.load(example, {k.replace("__", "."): v for k, v in changes.items()})
    )


def links(*groups, **top):
    devices = [{"target": 1, **group} for group in groups]
    return airslot.bound(airslot.Scenario.parse({"kind": "deadline", "devices": devices, **top}))


def link(q=1, **traffic):
    fading = q if isinstance(q, dict) else {"kind": "on-off", "p": q}
    return {"fading": fading, "traffic": {"kind": "bernoulli", "deadline": 1, **traffic}}


def command(*arguments):
    line = [sys.executable, "-m", "airslot", "bound", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize(("k", "total"), [(1, 0.642857), (2, 0.951923), (3, 0.99502), (4, 0.9995)])
def test_the_papers_uplink(k, total):
    found = bound("ipc", scheduler__k=k)
    assert found.exact
    assert (found.throughput, found.scale * 0.8) == pytest.approx((total, total), abs=5e-7)


def test_ipc_is_guaranteed_the_bound_of_one_poll_fewer():
    alike = bound("ipc", scheduler__k=3, devices__fading__p=0.8)
    assert 1 - alike.guarantees["ipc"] == pytest.approx(0.0323, abs=5e-5)
    assert alike.warnings == []
    assert "stochastic order" in bound("ipc").warnings[0]


@pytest.mark.parametrize("name", ["max-weight", "request"])
def test_schedulers_that_can_hear_anyone_are_bound_by_all_devices(name):
    found = bound("ipc", scheduler__name=name, devices__fading__p=0.1)
    assert (found.k, found.throughput) == (20, pytest.approx(1 - 0.9**20))
    assert found.guarantees["ijst"] == pytest.approx((1 - 0.9**4) / (1 - 0.9**20))


def test_fading_with_memory_gets_a_warning():
    found = bound("ipc", devices__fading={"kind": "markov", "p": [1, 0], "transitions": STICKY})
    assert found.throughput == pytest.approx(1 - 0.25**4)
    assert not found.exact
    assert "independent over slots" in found.warnings[0]


@pytest.mark.parametrize("q", [0.6, 0.8])
def test_pattern_b(q):
    found = bound("pattern-b", devices__fading__p=q)
    assert (found.exact, found.target) == (True, pytest.approx(q))
    assert found.guarantees["famix-nd"] == pytest.approx(1 / (q / (1 - math.exp(-q)) + 1 - q))


def test_figure_8a():
    found = bound("myopic", scheduler__timer_mean_us=100, scheduler__control_us=200)
    assert (found.exact, found.scale, found.target) == (True, 1.5, pytest.approx(0.75))
    assert found.guarantees == pytest.approx(
        {
            "mws": 1 / 2,
            "gms-ed": 1 / 4,
            "gms-rd": 1 / 4,
            "famix-ms": 3 / 5,
            "famix-coloring": 1 / 3,
            "famix-partition": 1 / 4,
            "myopic": (1 - math.exp(-2)) / 4,
            "dist-greedy": 1 / 4,
        }
    )


def test_guarantees_name_the_assumptions_that_fail():
    assert "sense_us" in bound("myopic", radio__sense_us=9).caveats["myopic"]
    assert "rounds" in bound("myopic", scheduler__rounds=1).caveats["dist-greedy"]
    assert "famix-nd" not in bound("pattern-b", devices__fading__p=[0.5, 1]).guarantees


def test_the_formulas_behind_the_guarantees():
    assert links(link(1, p=0.5)).guarantees["famix-nd"] == pytest.approx(1 - 1 / math.e)
    assert links(link(1e-3, p=0.5)).guarantees["famix-nd"] == pytest.approx(0.5, abs=1e-3)
    graphs = [nx.empty_graph(3), nx.star_graph(70), nx.wheel_graph(6), nx.complete_graph(5)]
    assert list(map(interference_degree, graphs)) == [1, 70, 2, 1]


@pytest.mark.parametrize(
    ("group", "ratio"),
    [
        ({**link(0.5, p=0.4), "count": 3}, 0.5 * (1 - 0.6**3) / 1.2),
        (link(kind="poisson", per_slot=2), (1 - math.exp(-2)) / 2),
        (link(p=1, sizes=[1, 3]), 1 / 2),
        (link(0.5, kind="periodic", period=3, deadline={"min": 1, "max": 2}), (0.5 + 0.75) / 2),
        (link({"kind": "rates", "rates": [0, 1, 2], "p": [0.3, 0.3, 0.4]}, p=0.5), 0.7),
    ],
)
def test_closed_forms(group, ratio):
    found = links(group)
    assert (found.exact, found.scale) == (True, pytest.approx(ratio))


def test_a_shared_chain_is_not_two_chains():
    def pair(**chain):
        group = {**link({"kind": "markov", "p": [1, 0], **chain}, p=1), "count": 2}
        return links(group, chains={"weather": {"transitions": STICKY}}).scale

    assert pair(chain="weather") == pytest.approx(0.75 / 2)
    assert pair(transitions=STICKY) == pytest.approx((1 - 0.25**2) / 2)


def test_traffic_can_follow_the_chain_of_its_fading():
    fading = {"kind": "markov", "p": [1, 0.2], "chain": "weather"}
    group = link(fading, kind="markov", chain="weather", arrivals=[{"state": 1}])
    assert links(group, chains={"weather": {"transitions": STICKY}}).scale == pytest.approx(0.2)


def test_a_large_network_of_small_parts_is_still_exact():
    pairs = {"kind": "edges", "edges": [[i, i + 1] for i in range(0, 200, 2)]}
    found = links({**link(p=0.5), "count": 200}, conflicts=pairs)
    assert (found.exact, found.scale) == (True, pytest.approx(0.75))


@pytest.mark.parametrize("q", [0.7, [0.3, 1]])
def test_past_the_size_limit_the_bound_is_labelled_and_lies_above_the_optimum(q, monkeypatch):
    ring = {"kind": "edges", "edges": [[i, (i + 1) % 5] for i in range(5)]}
    group = {**link(q, p=0.6, deadline=2), "count": 5}
    best = links(group, conflicts=ring)
    monkeypatch.setattr(deadline_bound, "MAX_SIZE", 10)
    monkeypatch.setattr(deadline_bound, "_NEIGHBOURHOOD_SIZE", 100)
    relaxed = links(group, conflicts=ring)
    assert (best.exact, relaxed.exact) == (True, False)
    assert best.scale <= relaxed.scale < 1.3 * best.scale
    assert "upper bound" in relaxed.warnings[0]


def test_a_buffer_that_can_overflow_makes_it_an_upper_bound():
    assert not links({**link(0.5, p=0.5, deadline=3), "buffer": 1}).exact
    assert links({**link(0.5, p=0.5, deadline=3), "buffer": 3}).exact


def test_a_link_that_is_never_on_allows_nothing():
    assert links(link(0, p=0.5), link(p=0.5)).scale == 0


def test_nothing_to_scale_is_bad_input():
    with pytest.raises(airslot.InputError, match="nothing to scale"):
        bound("ipc", devices__traffic__p=0)
    with pytest.raises(airslot.InputError, match="target of 0"):
        bound("myopic", devices__target=0)


@pytest.mark.slow
def test_the_command_prints_keeps_and_does_not_overwrite(tmp_path):
    first = command("ipc", "--set", "scheduler.k=2", "--json", "--out", tmp_path)
    assert json.loads(first.stdout)["throughput"] == pytest.approx(0.951923)
    refused = command("pattern-b", "--out", tmp_path)
    assert (refused.returncode, "--overwrite" in refused.stderr) == (2, True)
    assert (tmp_path / "bound.json").read_text() == first.stdout
    assert "The exact optimum" in command("pattern-b", "--out", tmp_path, "--overwrite").stdout
