"""The verdict of one run, and what it tells its reader."""

import re
import runpy
from pathlib import Path

import pytest

import airslot
from airslot.cautions import Topic, topic_of
from networks import network, poisson, scenario

TESTS = Path(__file__).parents[1]
ANSWERS = TESTS / "studies" / "answers"
CALIBRATION = runpy.run_path(str(TESTS.parent / "benchmarks" / "calibration.py"))
QUICK = {"within_s": 0.1}


def run(scenario):
    return airslot.run(scenario, "fast")


def said(summary, *topics):
    return " ".join(text for text in summary.warnings if topic_of(text) in topics)


def periodic(count, every_s, **more):
    return {"count": count, "traffic": {"kind": "periodic", "every_s": every_s}, **more}


def test_twenty_packets_in_time_prove_nothing_but_the_length_that_is_named_does():
    lone = network("csma", periodic(1, 1, needs=QUICK), duration_s=20)
    short = run(lone)
    assert (short.verdict, short.groups[0].in_time.mean, short.stable) == ("unknown", 1, True)
    assert short.groups[0].in_time.low == pytest.approx(0.025 ** (1 / 20))
    seconds = float(re.search(r"duration_s = (\d+)", said(short, Topic.DOUBT))[1])
    assert seconds <= 1000
    assert run(lone.updated({"duration_s": seconds})).verdict == "met"


def test_no_packets_is_unknown():
    summary = run(network("csma", poisson(3, 0, needs=QUICK)))
    assert (summary.verdict, summary.groups[0].verdict) == ("unknown", "unknown")


def test_a_group_without_traffic_holds_no_other_back():
    assert run(network("csma", poisson(3, 0), poisson(3, 1))).verdict == "met"


def test_one_dead_device_is_named():
    summary = run(ANSWERS / "one-dead.toml")
    assert (summary.verdict, summary.stable) == ("missed", False)
    assert [group.verdict for group in summary.groups] == ["met", "missed"]
    assert "device 19" in said(summary, Topic.GROWTH)


def test_a_good_average_does_not_hide_a_dead_sensor():
    sensors = periodic(100, 2, needs={"delivery": 0.9})
    dead = network("csma", sensors, duration_s=30, faults=[{"device": 7, "slot": 0}])
    summary = airslot.run(dead, "local")
    assert summary.groups[0].in_time.low > 0.9
    assert summary.verdict == "missed"
    assert "device 7 of group 0" in said(summary, Topic.NEED)


def test_half_of_the_packets_meets_no_sparse_links_target():
    summary = run(airslot.load(ANSWERS / "sparse-impossible.toml", {"scheduler.name": "ldf"}))
    assert (summary.verdict, summary.stable) == ("missed", False)
    assert not any(link.meets_target for link in summary.devices)


def test_request_keeps_up_under_slow_fades():
    summary = run(ANSWERS / "slow-fades-uplink.toml")
    assert (summary.verdict, summary.throughput) == ("met", pytest.approx(0.7, abs=0.01))


def test_a_spell_without_a_fade_proves_nothing():
    rare = {"kind": "markov", "transitions": [[0.9999, 0.0001], [2e-6, 1 - 2e-6]], "p": [0, 1]}
    summary = run(network("csma", periodic(1, 0.02, fading=rare, needs=QUICK), duration_s=60))
    assert (summary.verdict, summary.groups[0].in_time.mean) == ("unknown", 1)


@pytest.mark.parametrize(("needs", "verdict"), [({}, "missed"), ({"delivery": 0.5}, "met")])
def test_a_load_that_is_carried_by_dropping_misses_unless_the_needs_allow_it(needs, verdict):
    summary = run(network("tdma", poisson(1, 130, buffer=5, needs=needs), duration_s=60))
    assert (summary.verdict, summary.stable) == (verdict, True)
    assert ("only by dropping" in said(summary, Topic.NEED)) == (verdict == "missed")


def test_packets_that_still_wait_count_once_they_are_late():
    off = {"kind": "on-off", "p": 0}
    summary = run(network("ipc", poisson(2, 1, fading=off, needs=QUICK), duration_s=30))
    assert (summary.groups[0].verdict, summary.groups[0].in_time.mean) == ("missed", 0)


def test_a_large_network_that_is_still_filling_up_has_not_missed():
    light = {"count": 5000, "traffic": {"kind": "poisson", "per_slot": 1e-4}}
    summary = run(scenario("uplink", {"name": "round-robin", "k": 1}, devices=[light], slots=1000))
    assert summary.packets.queued > 5 * summary.packets.delivered
    assert summary.verdict == "unknown"


@pytest.mark.parametrize(("years", "verdict"), [(3.8, "met"), (4.6, "missed")])
def test_battery_need(years, verdict):
    # 6.13 µA from 225 mAh is 4.19 years.
    summary = run(network("csma", periodic(1, 10, needs={"battery_years": years}), duration_s=1000))
    assert summary.verdict == verdict
    assert "leaves out self-discharge" in said(summary, Topic.BATTERY)


def test_one_run_speaks_only_for_its_own_phases():
    assert "phases that this seed" in said(run("building"), Topic.ASSUMPTION)


@pytest.mark.parametrize("name", CALIBRATION["NETWORKS"])
def test_calibration(name):
    known, verdicts = CALIBRATION["NETWORKS"][name](), CALIBRATION["verdicts"]
    assert verdicts(known, 0.7, 2, decide=True) == ["met"] * 2
    assert verdicts(known, 1.3, 2, decide=True) == ["missed"] * 2
    # So near the limit, one short run in forty may be wrong.
    below, above = (verdicts(known, load, 4, 0.1) for load in (0.95, 1.05))
    assert below.count("missed") + above.count("met") <= 1
