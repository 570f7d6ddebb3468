"""The max-weight schedule against brute force, and on graphs that defeat a plain search."""

import random
from collections import Counter
from itertools import combinations

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from airslot_ap.deadline import mws
from airslot_ap.deadline.access_point import CentralAccessPoint
from airslot_protocol.airtime import Radio, SlotPlan
from airslot_protocol.deficits import SURE
from airslot_protocol.errors import RuleBroken
from airslot_protocol.frames import MAX_DEFICIT, Status
from airslot_protocol.settings import ApSettings, Settings


def scheduler_on(graph):
    radio = Radio(250_000, 0, 0, 100, len(graph))
    known = Settings("deadline", "mws", 1, len(graph), 1, radio, SlotPlan(3, 1, 2), "central")
    return CentralAccessPoint(mws.MWS, known, ApSettings(edges=tuple(sorted(graph.edges))))


def schedule(scheduler, deficits, slot=0):
    return scheduler.decide(slot, [Status(link, w, SURE, 1) for link, w in deficits.items()])


def assert_maximal(graph, deficits, chosen):
    assert len(set(chosen)) == len(chosen)
    assert set(chosen) <= set(deficits)
    assert not graph.subgraph(chosen).edges
    assert nx.is_dominating_set(graph.subgraph(deficits), chosen)


def brute_force(graph, deficits):
    if not deficits:
        return 0
    link, *others = deficits
    without = {other: deficits[other] for other in others}
    apart = {other: w for other, w in without.items() if other not in graph[link]}
    return max(brute_force(graph, without), deficits[link] + brute_force(graph, apart))


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    links=st.integers(1, 18),
    density=st.sampled_from([0.1, 0.2, 0.3, 0.5, 0.8]),
    weights=st.sampled_from([(0, 0), (0, 2), (5, 5), (8, 10), (0, 1000), (0, MAX_DEFICIT)]),
    seed=st.integers(0, 2**32),
)
def test_schedule_is_maximal_and_as_heavy_as_any(links, density, weights, seed):
    lot = random.Random(seed)
    graph = nx.gnp_random_graph(links, density, seed)
    scheduler = scheduler_on(graph)
    for slot in range(4):
        active = lot.sample(range(links), lot.randint(links // 2 + 1, links))
        deficits = {link: lot.randint(*weights) for link in active}
        chosen = schedule(scheduler, deficits, slot)
        assert_maximal(graph, deficits, chosen)
        assert sum(map(deficits.get, chosen)) == brute_force(graph, deficits)


@pytest.mark.parametrize("seed", range(6))
def test_deep_searches_in_several_groups_agree_with_networkx(seed):
    lot = random.Random(seed)
    parts = [nx.gnp_random_graph(40, density, seed) for density in (0.15, 0.3)]
    graph = nx.disjoint_union_all(parts)
    deficits = {link: lot.randint(80, 100) for link in graph}
    heaviest = 0
    for part in nx.connected_components(graph):
        compatible = nx.complement(graph.subgraph(part))
        nx.set_node_attributes(compatible, deficits, "weight")
        heaviest += nx.max_weight_clique(compatible)[1]
    chosen = schedule(scheduler_on(graph), deficits)
    assert_maximal(graph, deficits, chosen)
    assert sum(map(deficits.get, chosen)) == heaviest


@pytest.mark.parametrize(
    ("graph", "most"),
    [(nx.balanced_tree(2, 9), 682), (nx.path_graph(1001), 501), (nx.complete_graph(100), 1)],
    ids=["tree", "path", "complete"],
)
def test_trees_and_cliques_need_no_search(graph, most, monkeypatch):
    monkeypatch.setattr(mws, "MAX_STEPS", 0)
    assert len(schedule(scheduler_on(graph), dict.fromkeys(graph, 1))) == most


@pytest.mark.parametrize(
    "graph",
    [nx.les_miserables_graph(), nx.grid_2d_graph(10, 10), nx.waxman_graph(100, 0.1, 1, seed=1)],
    ids=["hubs", "grid", "waxman"],
)
def test_sparse_graphs_of_a_hundred_links_stay_far_below_the_limit(graph, monkeypatch):
    monkeypatch.setattr(mws, "MAX_STEPS", mws.MAX_STEPS // 20)
    graph, lot = nx.convert_node_labels_to_integers(graph), random.Random(1)
    deficits = {link: lot.randint(0, 1000) for link in graph}
    assert_maximal(graph, deficits, schedule(scheduler_on(graph), deficits))


@pytest.mark.parametrize("deficit", [0, 7])
def test_ties_fall_evenly_from_slot_to_slot(deficit):
    scheduler = scheduler_on(nx.cycle_graph(5))
    deficits = dict.fromkeys(range(5), deficit)
    wins = Counter(tuple(sorted(schedule(scheduler, deficits, slot))) for slot in range(1000))
    assert set(wins) == {(a, b) for a, b in combinations(range(5), 2) if b - a in (2, 3)}
    assert all(150 < count < 250 for count in wins.values())


def test_search_past_its_limit_names_other_schedulers_and_leaves_no_trace(monkeypatch):
    graph = nx.gnp_random_graph(40, 0.2, seed=1)
    scheduler, deficits = scheduler_on(graph), dict.fromkeys(graph, 1)
    with monkeypatch.context() as patch:
        patch.setattr(mws, "MAX_STEPS", 500)
        with pytest.raises(RuleBroken, match=r"limit of .* steps\. Use gms-rd or famix-coloring"):
            schedule(scheduler, deficits)
    del deficits[0]
    assert schedule(scheduler, deficits) == schedule(scheduler_on(graph), deficits)
