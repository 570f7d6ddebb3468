"""E[max Q·C] and the choices that rest on it, against brute force."""

from itertools import combinations, product
from math import prod

import pytest
from hypothesis import given
from hypothesis import strategies as st

from airslot_ap.uplink.ipc import least_useful
from airslot_ap.uplink.statistics import empty_subset, prior
from airslot_ap.uplink.subsets import best_subset, empty_search
from airslot_protocol.settings import ApSettings
from networks import seeded


@st.composite
def devices(draw):
    """The positive rates; and for each device its queue and the probabilities of 0 and those."""
    rates = draw(st.sampled_from([(1,), (1, 2, 5)]))
    shares = st.lists(st.integers(0, 9), min_size=len(rates) + 1, max_size=len(rates) + 1)
    law = shares.filter(any).map(lambda shares: [share / sum(shares) for share in shares])
    return rates, draw(st.lists(st.tuples(st.integers(1, 30), law), min_size=2, max_size=6))


def known(rates, members):
    tails = [tuple(sum(law[level + 1 :]) for level in range(len(rates))) for _, law in members]
    return prior(ApSettings(rates, tuple(tails), tuple(range(len(members)))), len(members), 1)


def expected_max(rates, members):
    outcomes = [[(q * c, p) for c, p in zip((0, *rates), law, strict=True)] for q, law in members]
    return sum(max(v for v, _ in row) * prod(p for _, p in row) for row in product(*outcomes))


def dropped(rates, members):
    subset = empty_subset(len(members))
    subset.devices[:], subset.queues[:] = range(len(members)), [queue for queue, _ in members]
    return least_useful(known(rates, members), 0, subset, len(members))


@seeded(80)
@given(devices(), st.integers(1, 3))
def test_ijst_probes_the_best_subset(network, k):
    (rates, members), k = network, min(k, len(network[1]))
    search = empty_search(len(members), k)
    search.candidates[:], search.queues[:] = range(len(members)), [queue for queue, _ in members]
    assert best_subset(known(rates, members), 0, search, len(members), k)
    assert len(set(search.best)) == k
    best = max(expected_max(rates, subset) for subset in combinations(members, k))
    assert expected_max(rates, [members[i] for i in search.best]) == pytest.approx(best)


@seeded(80)
@given(devices())
def test_ipc_forgets_the_device_that_it_misses_least(network):
    rates, members = network[0], network[1][:4]
    left = [expected_max(rates, members[:i] + members[i + 1 :]) for i in range(len(members))]
    assert left[dropped(rates, members)] == pytest.approx(max(left))


def test_ipc_weighs_a_queue_by_its_channel():
    assert dropped((1,), [(10, [0.5, 0.5]), (8, [0.1, 0.9])]) == 0


def test_ipc_drops_the_newcomer_on_a_tie():
    assert dropped((1,), [(5, [0.5, 0.5])] * 3) == 2
