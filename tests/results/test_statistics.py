import numpy as np
import pytest
from scipy import signal, stats

from airslot.results import statistics
from airslot.results.metrics import MeanOverSeeds
from airslot.results.statistics import Count, holds_for_at_least


def test_estimate_is_students_interval():
    found = MeanOverSeeds.of([1, 2, 3, 4, 5])
    assert (found.low, found.mean, found.high) == pytest.approx((1.0368, 3, 4.9632), abs=1e-4)


@pytest.mark.parametrize(("hits", "packets"), [(0, 7), (20, 20), (950, 1000)])
def test_independent_packets_get_the_exact_binomial_interval(hits, packets):
    exact = stats.binomtest(hits, packets).proportion_ci()
    assert Count(hits, packets, packets).interval() == pytest.approx((exact.low, exact.high))


def test_test_of_a_device_is_the_exact_binomial_one():
    exact = stats.binomtest(15, 20, 0.95, alternative="less").pvalue
    assert Count(15, 20, 20).chance_of_so_few(0.95) == pytest.approx(exact)


def test_seeds_that_disagree_widen_the_interval():
    alike = Count.pooled([Count(900, 1000, 1000)] * 4)
    apart = Count.pooled([Count(hits, 1000, 1000) for hits in (800, 1000, 800, 1000)])
    assert alike == (3600, 4000, 4000)
    assert apart.interval()[0] < 0.8 < 0.88 < alike.interval()[0]


def test_pairs_show_a_lead_that_the_spread_hides():
    assert statistics.lead([1.1, 5.1, 9.12], [1, 5, 9]) == 1
    assert statistics.lead([1.1, 4.9, 9.1], [1, 5, 9]) == 0


@pytest.mark.parametrize("memory", [0, 0.5])
def test_batches_cover_the_truth_though_they_are_correlated(memory):
    noise = np.random.default_rng(1).normal(size=(40, 2000))
    batches = signal.lfilter([1], [1, -memory], noise, axis=0)[20:]
    total, error = statistics.total_and_error(batches, np.ones((20, 1)))
    assert 0.86 < np.mean(abs(total) < statistics.student(20) * error) < 0.98


def test_devices_are_pooled_only_while_chance_explains_their_spread():
    packets = np.full(200, 100.0)
    shares = np.random.default_rng(1).binomial(100, 0.95, 200) / packets
    assert statistics.unpooled(shares, packets, 0.05) is None
    shares[0] = 0.5
    likely, _ = statistics.unpooled(shares, packets, 0.05)
    assert likely[0] < 0.8 < shares[1:].min() < likely[1:].min()


@pytest.mark.parametrize(
    ("failing", "share", "least", "most"), [(101, 0.899, 0, 0.025), (40, 0.88, 0.95, 1)]
)
def test_counting_devices_vouches_for_a_coverage_only_if_it_holds(failing, share, least, most):
    """Of 2,000 devices, 1,900 must deliver 0.9. Too few could prove that alone."""
    rng, shares = (
        np.random.default_rng(1),
        np.repeat([share, 0.96, 1], [failing, 500, 1500 - failing]),
    )
    counts = [Count(rng.binomial(150, shares), 150, 150) for _ in range(100)]
    assert max(count.is_above(0.9).sum() for count in counts) < 1900
    held = [holds_for_at_least(1900, count.chance_of_so_many(0.9), 0.025) for count in counts]
    assert least <= np.mean(held) <= most


def test_many_devices_count_for_less_if_their_seeds_differ_beyond_chance():
    rng, packets = np.random.default_rng(1), np.full(500, 200)
    for clump in 1, 5:
        runs = [(clump * rng.binomial(packets // clump, 0.9), packets, packets) for _ in range(4)]
        independent = Count.pooled_devices(runs).independent
        assert independent == pytest.approx(4 * packets / clump, rel=0.25)
