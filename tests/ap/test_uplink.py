"""The uplink schedulers against Li, Ji and Liu, and against an independent implementation."""

from statistics import fmean

import pytest

import airslot
from networks import UPLINK, paper_uplink, scenario


@pytest.mark.slow
@pytest.mark.parametrize(
    ("channels", "k", "p", "backlogs"),
    [
        (1, 2, 0.005, (29.6, 12.5, 142, 11.1)),
        (1, 4, 0.005, (18.5, 11.1, 53.2, 11.1)),
        (1, 4, 0.008, (52.2, 38.4, 136, 37.8)),
        (3, 4, 0.024, (62.0, 39.6, 136, 37.6)),
        (5, 4, 0.04, (66.7, 40.4, 136, 39.0)),
    ],
)
def test_mean_backlog_in_the_papers_network(channels, k, p, backlogs):
    def backlog(name):
        changes = {"channels": channels, "slots": 400_000 // channels}
        runs = [paper_uplink(name, load=100 * p, k=k, seed=seed, **changes) for seed in (1, 2)]
        return fmean(airslot.run(run, "fast").mean_backlog for run in runs)

    measured = [backlog(name) for name in ("ipc", "ijst", "power-of-k", "max-weight")]
    assert measured == pytest.approx(backlogs, rel=0.08)


def test_power_of_k_starves_the_heavy_few_and_ipc_does_not():
    def carried_for_the_ten(name):
        groups = [
            {"count": count, "traffic": {"kind": "bernoulli", "p": load / count}}
            for count, load in ((90, 0.5), (10, 0.45))
        ]
        run = scenario("uplink", {"name": name, "k": 2}, slots=1_000_000, devices=groups)
        return sum(device.delivered for device in airslot.run(run, "fast").devices[90:]) / run.slots

    assert carried_for_the_ten("power-of-k") == pytest.approx(0.191, abs=0.002)
    assert carried_for_the_ten("ipc") == pytest.approx(0.45, abs=0.005)


def test_ipc_at_saturation_with_two_reports():
    summary = airslot.run(paper_uplink("ipc", load=1.2, k=2, slots=400_000), "fast")
    assert summary.throughput == pytest.approx(0.918, abs=0.012)
    assert not summary.stable


@pytest.mark.parametrize(("devices", "channels"), [(20, 1), (1000, 1), (1000, 3)])
def test_ipc_hears_exactly_k_reports_on_each_channel(devices, channels):
    summary = airslot.run(paper_uplink("ipc", devices, channels=channels, slots=200), "local")
    assert summary.overhead.reports_per_slot == 4 * channels


def test_learned_statistics_do_as_well_as_known_ones():
    known = paper_uplink("ipc", slots=300_000)
    learned = known.updated({"scheduler.statistics": "learned"})
    known, learned = (airslot.run(run, "fast") for run in (known, learned))
    assert learned.fingerprint != known.fingerprint
    assert learned.mean_backlog == pytest.approx(known.mean_backlog, rel=0.05)


def test_ijst_says_when_it_chose_greedily():
    fading = {"kind": "rates", "rates": [0, 1, 2], "p": [0.3, 0.4, 0.3]}
    changes = {"devices.fading": fading, "slots": 300}
    summary = airslot.run(paper_uplink("ijst", 60, load=8, **changes), "fast")
    assert any("greedily" in warning for warning in summary.warnings)


@pytest.mark.parametrize("name", UPLINK)
def test_littles_law(name):
    summary = airslot.run(paper_uplink(name, load=0.5, slots=50_000), "fast")
    waiting = summary.throughput * summary.delay_slots.mean
    assert summary.mean_backlog == pytest.approx(waiting, rel=0.01)
