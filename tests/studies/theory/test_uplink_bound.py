"""Λ(M, K) against closed forms, and against proposition 1 written out in full."""

from itertools import combinations, product
from math import prod

import numpy as np
import pytest
from scipy.optimize import linprog

from airslot.studies.theory import poll_pricing, uplink_bound
from airslot.studies.theory.uplink_bound import DeviceClasses, outer_bound, stochastically_ordered


def on_off(counts, arrivals, p):
    tails = np.array(p, float).reshape(len(counts), -1, 1)
    return DeviceClasses(np.array(counts), np.array(arrivals, float), np.ones(1), tails)


def random_uplink(seed, devices, channels, rates):
    random = np.random.default_rng(seed)
    tails = -np.sort(-random.uniform(0.05, 0.95, (devices, channels, rates)))
    arrivals = random.uniform(0.1, 1, devices) / devices
    return DeviceClasses(np.ones(devices, int), arrivals, 2.0 ** np.arange(rates), tails)


def written_out(network, k):
    """A variable for each poll, and for each of its channel states and winners."""
    tails = np.repeat(network.tails, network.counts, axis=0)
    arrivals = np.repeat(network.arrivals, network.counts)
    mass, rates = -np.diff(tails, axis=2, prepend=1, append=0), [0, *network.rates]
    rows = {("device", i): {"scale": rate} for i, rate in enumerate(arrivals)}
    for j, poll in product(range(tails.shape[1]), combinations(range(len(tails)), k)):
        rows.setdefault(("channel", j), {})[j, poll] = 1
        for state in product(range(len(rates)), repeat=k):
            odds = prod(mass[i, j, level] for i, level in zip(poll, state, strict=True))
            rows[j, poll, state] = {(j, poll): -1, **{(j, poll, state, i): 1 for i in poll}}
            for i, level in zip(poll, state, strict=True):
                rows["device", i][j, poll, state, i] = -odds * rates[level]
    names = list({name: 0 for row in rows.values() for name in row})
    matrix = [[row.get(name, 0) for name in names] for row in rows.values()]
    limits = [name[0] == "channel" for name in rows]
    return -linprog([-(name == "scale") for name in names], matrix, limits).fun


@pytest.mark.parametrize(("k", "total"), [(1, 0.642857), (2, 0.951923), (3, 0.99502), (4, 0.9995)])
def test_the_papers_twenty_devices(k, total):
    found = outer_bound(on_off([10, 10], [0.05, 0.05], [0.9, 0.5]), k)
    assert found.exact
    assert found.ceiling == pytest.approx(total, abs=5e-7)


@pytest.mark.parametrize("k", [1, 3, 40, 100_000])
def test_identical_devices_carry_the_chance_that_one_is_on(k):
    found = outer_bound(on_off([100_000], [1e-5], [[0.1, 0.1]]), k)
    assert found.exact
    assert found.ceiling == pytest.approx(2 * (1 - 0.9**k))


@pytest.mark.parametrize(("k", "channels", "rates"), list(product([1, 2, 4], [1, 2], [1, 2])))
def test_it_equals_the_program_written_out(k, channels, rates):
    network = random_uplink(k, 3, channels, rates)._replace(counts=np.array([1, 2, 1]))
    found = outer_bound(network, k)
    assert found.exact
    assert found.ceiling == pytest.approx(written_out(network, k), rel=1e-6)


def test_a_busy_device_is_not_polled_twice():
    assert outer_bound(on_off([1, 50], [1, 1e-6], [0.5, 0.5]), 3).ceiling == pytest.approx(0.5)


def test_a_device_that_is_never_on_matters_only_if_it_has_traffic():
    assert outer_bound(on_off([1, 1], [1, 1], [0.5, 0]), 2) == (0, 0)
    assert outer_bound(on_off([1, 1], [1, 0], [0.5, 0]), 2).ceiling == pytest.approx(0.5)


@pytest.mark.parametrize("seed", range(3))
def test_pricing_that_cannot_try_every_poll_still_brackets_the_bound(seed, monkeypatch):
    network = random_uplink(seed, 8, 1, 3)
    network.tails[0, 0, 0] = 1
    truth = outer_bound(network, 3).ceiling
    monkeypatch.setattr(poll_pricing, "MAX_ENTRIES", 10)
    found = outer_bound(network, 3)
    assert found.reached - 1e-6 <= truth <= found.ceiling + 1e-6 < 1.1 * truth


def test_merged_classes_still_bracket_the_bound(monkeypatch):
    network = random_uplink(0, 300, 1, 1)
    truth = outer_bound(network, 3)
    monkeypatch.setattr(uplink_bound, "MAX_SIZE", 500)
    found = outer_bound(network, 3)
    assert truth.exact
    assert not found.exact
    assert 0.97 * truth.ceiling < found.reached <= truth.ceiling <= found.ceiling


@pytest.mark.slow
def test_a_thousand_different_devices_are_solved_exactly():
    assert outer_bound(random_uplink(0, 1000, 1, 1), 4).exact


def test_the_stochastic_order_needs_one_distribution_up_to_a_factor():
    assert stochastically_ordered(on_off([1, 1], [1, 2], [[0.8, 0.3], [0.8, 0.3]]))
    assert not stochastically_ordered(on_off([1, 1], [1, 1], [0.9, 0.5]))
    doubled = np.array([[[0.8, 0.0]], [[0.8, 0.8]]])
    assert stochastically_ordered(
        DeviceClasses(np.ones(2, int), np.ones(2), np.array([1, 2]), doubled)
    )
