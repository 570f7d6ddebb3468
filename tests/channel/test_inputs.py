"""Fading and traffic have the laws that the scenario states, whichever scheduler runs."""

from math import exp, pi

import numpy as np
import pytest
from scipy.special import j0

import airslot
from airslot.engines.plan.resolve import resolve
from airslot_channel.arrays import as_lists
from airslot_channel.fading import rate_at
from airslot_channel.tables import fading_table
from networks import UPLINK, paper_uplink, scenario
from recording import record

IDLE = {"kind": "bernoulli", "p": 0}
STICKY = [[0.9, 0.1], [0.3, 0.7]]


def rates(fading, slots, devices=1, **tables):
    """By device and slot."""
    group = {"count": devices, "fading": fading, "traffic": IDLE}
    model = resolve(scenario(devices=[group], **tables)).model
    table, slot_ns = as_lists(fading_table(model)), model.settings.plan.slot_ns
    by_slot = [[rate_at(table, i, t, t * slot_ns) for i in range(devices)] for t in range(slots)]
    return np.array(by_slot).T


def correlation(one, other):
    return np.corrcoef(one.ravel(), other.ravel())[0, 1]


def test_on_off_list_repeats_over_slots():
    on = rates({"kind": "on-off", "p": [1, 0, 0.25]}, 9000).reshape(-1, 3).mean(axis=0)
    assert on == pytest.approx([1, 0, 0.25], abs=0.02)


def test_rates_follow_their_probabilities():
    drawn = rates({"kind": "rates", "rates": [0, 1, 3], "p": [0.2, 0.5, 0.3]}, 10_000)
    assert np.bincount(drawn[0]) / 10_000 == pytest.approx([0.2, 0.5, 0, 0.3], abs=0.015)


def test_own_chains_remember_but_are_independent():
    one, other = rates({"kind": "markov", "p": [1, 0], "transitions": STICKY}, 20_000, 2)
    assert one.mean() == pytest.approx(0.75, abs=0.02)
    assert correlation(one[1:], one[:-1]) == pytest.approx(0.6, abs=0.03)
    assert abs(correlation(one, other)) < 0.04


def test_a_shared_chain_fades_links_together():
    fading = {"kind": "markov", "p": [1, 0], "chain": "sky"}
    one, other = rates(fading, 500, 2, chains={"sky": {"transitions": STICKY}})
    assert (one == other).all()
    assert 0 < one.mean() < 1


def test_traffic_and_fading_see_one_path_of_a_shared_chain():
    def delivered(p):
        group = {
            "fading": {"kind": "markov", "p": p, "chain": "sky"},
            "traffic": {
                "kind": "markov",
                "chain": "sky",
                "arrivals": [{"state": 1}],
                "deadline": 1,
            },
        }
        tables = {"chains": {"sky": {"transitions": STICKY}}, "devices": [group]}
        summary = airslot.run(scenario("deadline", "ldf", **tables), "local")
        return summary.packets.delivered / summary.packets.arrived

    assert (delivered([0, 1]), delivered([1, 0])) == (1, 0)


def test_rayleigh_passes_its_thresholds_and_decorrelates_as_in_clarkes_model():
    thresholds = np.arange(-10, 9, 0.25)
    fading = {"kind": "rayleigh", "snr_db": 0, "doppler_hz": 5, "thresholds_db": list(thresholds)}
    drawn = rates(fading, 300, devices=60)
    assert (drawn > 40).mean() == pytest.approx(exp(-1), abs=0.03)
    power = 10 ** (thresholds[np.maximum(drawn - 1, 0)] / 10)
    for lag in (2, 5, 10):
        expected = j0(2 * pi * 5 * lag * 0.00784) ** 2
        assert correlation(power[:, lag:], power[:, :-lag]) == pytest.approx(expected, abs=0.06)


@pytest.mark.parametrize(
    ("traffic", "per_slot"),
    [
        ({"kind": "bernoulli", "p": 0.1, "sizes": [1, 20], "weights": [15, 4]}, 0.5),
        ({"kind": "poisson", "per_slot": 2.5}, 2.5),
        ({"kind": "poisson", "per_second": 100}, 0.784),
        ({"kind": "periodic", "period": 5, "arrivals": [{"slot": 3, "packets": 2}]}, 0.4),
        ({"kind": "markov", "transitions": STICKY, "arrivals": [{"state": 1}]}, 0.25),
    ],
)
def test_traffic_arrives_at_its_rate(traffic, per_slot):
    network = scenario(slots=100_000, devices=[{"count": 4, "traffic": traffic, "buffer": 5}])
    assert resolve(network).offered_load == pytest.approx(4 * per_slot)
    arrived = airslot.run(network, "fast").packets.arrived
    assert arrived / network.slots == pytest.approx(4 * per_slot, rel=0.02)


def test_a_full_buffer_drops_and_counts():
    group = {
        "buffer": 3,
        "fading": {"kind": "on-off", "p": 0},
        "traffic": {"kind": "periodic", "period": 1},
    }
    summary = airslot.run(scenario(slots=10, devices=[group]), "local")
    assert (summary.packets.queued, summary.packets.dropped) == (3, 7)
    assert "Nothing was delivered of the 10 packets that arrived." in summary.warnings


@pytest.mark.parametrize("name", UPLINK)
def test_scheduler_changes_neither_arrivals_nor_fading(name):
    everyone, run = (record(paper_uplink(n, slots=200)) for n in ("max-weight", name))
    assert run.rates
    assert run.rates.items() <= everyone.rates.items()

    def arrivals(run):
        return {(slot, device, event.packets) for slot, device, event in run.arrivals}

    assert arrivals(run) <= arrivals(everyone)
    assert run.summary.packets.arrived == everyone.summary.packets.arrived


def test_inputs_in_seconds_are_the_same_in_each_second():
    def arrivals_s(name, slots):
        traffic = {"kind": "poisson", "per_second": 2}
        run = record(paper_uplink(name, slots=slots, **{"devices.traffic": traffic}))
        return sorted((device, event.at_ns / 1e9) for _, device, event in run.arrivals)

    short_slots, long_slots = arrivals_s("round-robin", 400), arrivals_s("max-weight", 200)
    for device, at_s in short_slots:
        assert any(d == device and abs(t - at_s) < 0.017 for d, t in long_slots)
    assert len(short_slots) > 100
