import pytest
from hypothesis import given
from hypothesis import strategies as st

import airslot
from airslot_ap.deadline.famix import ms_mix, nd_mix
from networks import busy_links, seeded


def ms(weights):
    mix = [0.0] * len(weights)
    ms_mix(weights, range(len(weights)), len(weights), mix)
    return mix


def nd(deficits, q):
    mix = [0.0] * len(deficits)
    nd_mix(deficits, range(len(deficits)), len(deficits), q, mix)
    return mix


def descending(numbers):
    return sorted(numbers, reverse=True)


@seeded(200)
@given(st.lists(st.integers(0, 10**13), min_size=1, max_size=12).map(descending))
def test_famix_ms_probabilities_sum_to_one(weights):
    mix = ms(weights)
    assert sum(mix) == pytest.approx(1)
    assert min(mix) >= -1e-12
    assert mix == descending(mix)


@seeded(200)
@given(st.sets(st.integers(0, 10**9), min_size=1, max_size=12).map(descending), st.floats(0, 1))
def test_famix_nd_probabilities_sum_to_one(deficits, q):
    mix = nd(deficits, q)
    assert sum(mix) == pytest.approx(1)
    assert min(mix) >= 0


def test_mixes_worked_out_on_paper():
    assert ms([3, 1]) == pytest.approx([3 / 4, 1 / 4])
    assert ms([6, 6, 1]) == pytest.approx([1 / 2, 1 / 2, 0])
    assert ms([0, 0]) == [1 / 2, 1 / 2]
    assert nd([10, 8, 6], 0.5) == pytest.approx([0.4, 0.5, 0.1])
    assert nd([10, 2], 0.5) == [1, 0]


@pytest.mark.parametrize("name", ["famix-ms", "famix-partition"])
def test_too_many_schedules_are_refused_with_the_way_out(name):
    ring = [[link, (link + step) % 300] for link in range(300) for step in (1, 2, 3)]
    with pytest.raises(airslot.InputError, match=r"the limit is [\d,]+.*Use famix-coloring"):
        airslot.run(busy_links(300, ring, name, slots=1), "local")
