"""`airslot compare` on networks, and on cases that simpler rules get wrong."""

import shlex
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import airslot
from airslot.engines.plan.resolve import resolve
from airslot.results import store
from airslot.studies.lengths import phases_within
from networks import network, poisson

ANSWERS = Path(__file__).parents[1] / "answers"
TODAY = ["csma", "tdma", "aloha"]


def by_label(found):
    return {entry.label: entry for entry in found.ranking}


@pytest.fixture(scope="module")
def building(tmp_path_factory):
    out = tmp_path_factory.mktemp("building")
    changes = {"devices.alarms.needs": {"within_s": 0.15}}
    found = airslot.compare("building", only=TODAY, seeds=3, changes=changes, out=out)
    assert store.read(airslot.Comparison, out / "comparison.json") == found
    return found


def test_standard_csma_is_called_enough_where_it_is(building):
    best, standard = building.ranking[0], by_label(building)["csma, standard"]
    assert (best.scheduler, best.verdict, building.without_capture) == ("csma", "met", "met")
    verdicts = [(group.name, group.verdict) for group in standard.groups]
    assert verdicts == [("readings", "met"), ("alarms", "met")]
    advice = "is the right choice here" if best.baseline else "so it is enough here"
    assert advice in building.recommendation
    assert by_label(building)["aloha"].verdict == "missed"


def test_long_runs_go_only_to_those_that_can_win(building):
    assert by_label(building)["aloha"].seconds < building.seconds / 10


def test_the_replay_command_runs_the_winner(building):
    line = [sys.executable, "-m", *shlex.split(building.replay), "--json"]
    summary = airslot.Summary.model_validate_json(subprocess.check_output(line))
    assert (summary.scheduler, summary.verdict) == ("csma", "met")
    assert summary.seconds == pytest.approx(building.seconds)


def test_the_winner_holds_for_longer_under_fresh_seeds_and_up_to_its_headroom(building):
    def verdict(seed, **changes):
        keys = building.ranking[0].settings | {"duration_s": 10 * building.seconds, "seed": seed}
        return airslot.run(airslot.load("building", keys | changes), "fast").verdict

    assert [verdict(seed) for seed in (101, 102)] == ["met", "met"]
    assert verdict(103, scale=0.9 * building.headroom, duration_s=2000) != "missed"
    assert verdict(103, scale=1.5 * building.headroom, duration_s=2000) == "missed"


def test_a_need_that_nothing_meets_is_named_with_its_shortfall():
    found = airslot.compare(
        network(None, poisson(5, 1, name="valves", needs={"battery_years": 10})), only=TODAY
    )
    assert (found.ranking[0].verdict, found.headroom) == ("missed", None)
    assert "No setting meets every need" in found.recommendation
    assert "The batteries of 'valves' last" in found.recommendation


@pytest.mark.slow
def test_a_winner_that_depends_on_capture_says_so():
    hidden = {"kind": "edges", "edges": []}
    crowd = network(None, poisson(20, 1, needs={"delivery": 0.9}), hearing=hidden)
    found = airslot.compare(crowd, only=["aloha"])
    assert (found.ranking[0].verdict, found.without_capture) == ("met", "missed")
    assert "without it this does not hold" in found.recommendation
    assert "Rank again with --set radio.capture=false" in found.recommendation


@pytest.mark.slow
def test_a_setting_that_holds_without_capture_is_named_beside_a_winner_that_does_not():
    hidden = {"kind": "edges", "edges": []}
    crowd = network(None, poisson(20, 1, needs={"within_s": 5, "delivery": 0.9}), hearing=hidden)
    found = airslot.compare(crowd, only=["aloha", "tdma"], seeds=3)
    assert (found.ranking[0].scheduler, found.without_capture) == ("aloha", "missed")
    assert "To be safe, use tdma" in found.recommendation


@pytest.mark.slow
def test_sleep_is_tried_for_a_battery_and_deadline_schedulers_need_a_deadline():
    sensors = network(None, poisson(4, 0.1, needs={"battery_years": 0.5}))
    changes = {"duration_s": 300}
    found = airslot.compare(sensors, only=["request", "ldf"], seeds=2, changes=changes)
    assert found.ranking[0].settings["scheduler.sleep"] is True
    assert found.ranking[-1].settings["scheduler.sleep"] is False
    assert "no needs.within_s" in found.refused[0].reason


@pytest.mark.slow
def test_a_winner_that_would_drain_a_battery_says_so_though_none_is_needed():
    traffic = {"kind": "periodic", "every_s": 10, "phase_s": 0}
    needs = {"within_s": 2, "delivery": 0.9}
    together = network(None, {"count": 20, "traffic": traffic, "needs": needs})
    found = airslot.compare(together, only=["round-robin", "tdma"], ks=[1], seeds=3)
    assert found.ranking[0].scheduler == "round-robin"
    assert any("state needs.battery_years" in warning for warning in found.warnings)


@pytest.mark.slow
def test_a_device_that_hardly_ever_sends_gets_its_verdict():
    door = network(None, poisson(1, 0.0002, needs={"within_s": 0.05, "delivery": 0.99}))
    found = airslot.compare(door, only=["csma", "dist-greedy"])
    assert (found.ranking[0].scheduler, found.ranking[0].verdict) == ("csma", "met")
    assert all(entry.metrics["margin"].mean < 20 for entry in found.ranking)


@pytest.mark.slow
def test_a_best_setting_is_followed_past_its_grid():
    changes = {"devices.fading.p": 0.02, "devices.count": 40, "radio.packet_bytes": 2000}
    found = airslot.compare("ipc", only=["round-robin"], seeds=3, changes=changes | {"slots": 5000})
    assert found.ranking[0].settings["scheduler.k"] > 16


def test_stopping_ranks_what_is_done():
    stop = threading.Event()

    def progress(ended, runs):
        assert ended <= runs
        if ended == 9:
            stop.set()

    found = airslot.compare("building", only=TODAY, jobs=1, progress=progress, stop=stop)
    assert (found.complete, found.headroom) == (False, None)
    assert len(found.ranking) >= 3
    assert any(entry.baseline for entry in found.ranking)


@pytest.mark.slow
def test_noise_in_goodput_does_not_decide_on_a_fast_radio():
    best = airslot.compare(ANSWERS / "fast-radio.toml").ranking[0]
    assert (best.scheduler, best.verdict) == ("request", "met")
    assert best.metrics["delay_s"].mean < 1e-3


@pytest.mark.slow
def test_timers_are_sized_for_sparse_alarms():
    best = airslot.compare(ANSWERS / "sparse-alarms.toml", only=["myopic"], seeds=3).ranking[0]
    assert (best.verdict, best.slot_us < 20_000) == ("met", True)
    assert all(group.in_time.mean > 0.999 for group in best.groups)


@pytest.mark.slow
def test_sparse_links_meet_no_impossible_target():
    found = airslot.compare(ANSWERS / "sparse-impossible.toml")
    assert {entry.verdict for entry in found.ranking} == {"missed"}
    assert found.ranking[0].metrics["targets_met"].mean == 0
    assert "95% must" in found.recommendation


@pytest.mark.slow
def test_long_bursts_are_no_overload():
    found = airslot.compare(ANSWERS / "long-bursts.toml")
    assert by_label(found)["ipc, k = 2"].keeps_up
    assert found.ranking[0].metrics["delay_s"].mean < 1.6


def test_each_row_names_its_need_its_group_and_its_figure(building):
    best, aloha = building.ranking[0], by_label(building)["aloha"]
    assert (best.need.need, best.need.group, best.need.fails) == ("battery", "readings", False)
    assert best.need.figure / best.need.required == pytest.approx(best.metrics["margin"].mean)
    assert (aloha.need.need, aloha.need.group, aloha.need.fails) == ("delivery", "alarms", True)
    assert aloha.need.figure == pytest.approx(aloha.groups[1].in_time.mean)
    assert all(g.frames - sum(g.lost_frames.values()) == g.delivered for g in aloha.groups)
    assert (aloha.dropped_early, aloha.behind_by, best.dropped_early) == (True, "verdict", False)


def test_of_those_that_miss_the_one_that_misses_fewest_needs_comes_closest():
    changes = {"devices.readings.needs.battery_years": 200}
    found = airslot.compare("building", only=["csma", "aloha"], seeds=3, changes=changes)
    assert (found.ranking[0].scheduler, found.ranking[0].needs_missed) == ("csma", 1)
    assert by_label(found)["aloha"].needs_missed == 3


def test_comparison_and_sweep_give_the_same_metrics_for_an_overloaded_run():
    sensors = poisson(2, 200, name="sensors", needs={"within_s": 1, "battery_years": 0.001})
    scenario = network("tdma", sensors, poisson(1, 1, name="mains", battery_mah=0.001))
    changes = {"duration_s": 5}
    entry = airslot.compare(scenario, only=["tdma"], seeds=2, changes=changes).ranking[0]
    (point,) = airslot.sweep(scenario, seeds=2, changes=changes | entry.settings).points
    assert entry.metrics["delivery_ratio"].mean < 0.6
    assert point.metrics["battery_years"] == point.metrics["sensors.battery_years"]
    shared = entry.metrics.keys() & point.metrics.keys()
    assert shared > {"delivery_ratio", "battery_years", "margin"}
    assert all(entry.metrics[name] == point.metrics[name] for name in shared)


def with_daily_burst(*phases_s, **tables):
    meters = [
        {
            "count": 60,
            "traffic": {"kind": "periodic", "every_s": 86_400, "phase_s": phase_s},
            "needs": {"within_s": 30, "delivery": 0.9},
        }
        for phase_s in phases_s
    ]
    return network(None, poisson(20, 1, needs={"within_s": 5, "delivery": 0.9}), *meters, **tables)


def test_burst_late_in_the_day_is_seen_from_the_first_round_on():
    found = airslot.compare(with_daily_burst(80_000), only=["csma", "tdma"], seeds=3)
    best, standard = found.ranking[0], by_label(found)["csma, standard"]
    assert (best.scheduler, best.verdict, found.seconds < 80_000) == ("tdma", "met", True)
    assert (standard.verdict, standard.need.group, standard.dropped_early) == ("missed", "1", True)
    assert found.headroom > 1
    assert any("start shortly before it" in warning for warning in found.warnings)
    assert "--set devices.1.traffic.phase_s=" in found.replay


@pytest.mark.parametrize("scale", [1, 4])
def test_stated_phases_all_move_by_the_same_time(scale):
    scenario = with_daily_burst(40_000, 40_010, 100, scale=scale)
    first, second, early = phases_within(resolve(scenario), 1000, 200).values()
    assert 200 < first / scale < second / scale < 1000
    assert (second - first, (first - early) % 86_400) == pytest.approx((10, 39_900))


def test_burst_that_a_run_meets_anyway_stays_where_it_is():
    assert phases_within(resolve(with_daily_burst(300)), 1000, 200) == {}
    assert phases_within(resolve(with_daily_burst(100)), 1000, 200) != {}  # In the warm-up.


def test_site_with_two_access_points_lists_the_slotted_schedulers_as_refused():
    places = {"kind": "points", "points": [[1, 1], [59, 1]]}
    needs = {"within_s": 1, "delivery": 0.9, "age_s": 1.5}
    sensors = poisson(2, 1, name="sensors", positions=places, needs=needs)
    access_points = [{"position": [0, 0]}, {"position": [60, 0]}]
    site = network(None, sensors, site={}, access_points=access_points)
    found = airslot.compare(site, only=["aloha", "tdma", "ipc"], seeds=3)
    assert {refusal.scheduler for refusal in found.refused} == {"tdma", "ipc"}
    assert all("one access point" in refusal.reason for refusal in found.refused)
    (best,) = found.ranking
    assert (best.verdict, best.need.need, best.need.required) == ("met", "age", 1.5)
    assert "on the age of 'sensors'" in found.recommendation
