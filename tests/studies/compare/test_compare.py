"""`airslot compare`."""

import json
import signal
import subprocess
import sys
from itertools import combinations

import pytest

import airslot
from airslot.results import store
from airslot.results.comparison import Comparison
from airslot.schedulers.catalogue import CATALOGUE
from airslot.studies.compare.runner import compare_schedulers
from airslot.studies.sweeps.pool import pool
from airslot.studies.trials import Study, Trials

COMMAND = [sys.executable, "-m", "airslot", "compare"]

PLUGINS = """
import pathlib
import time

import airslot

class Turns(airslot.UplinkScheduler):
    name = "turns"

    def sample(self, slot, channel):
        return [(slot * self.k + i) % self.devices for i in range(self.k)]

class Broken(airslot.UplinkScheduler):
    name = "broken"

    def sample(self, slot, channel):
        return [1 // (3 - slot)]

class Stuck(airslot.UplinkScheduler):
    name = "stuck"

    def sample(self, slot, channel):
        print("stuck", flush=True)
        time.sleep(600)
"""


@pytest.fixture(scope="module")
def compare():
    def run(example, changes, names=(), ks=(), lengthen=False):
        length = {} if lengthen else {"slots": 2000}
        study = Study.of(example, {"changes": length | changes})
        return compare_schedulers(study, Trials(submit, {}), names, ks, 3)

    with pool([], [], 2, None) as submit:
        yield run


@pytest.fixture(scope="module")
def uplink(compare):
    return compare("ipc", {"slots": 8000})


@pytest.fixture
def plugins(tmp_path):
    (tmp_path / "mine.py").write_text(PLUGINS)
    return ["ipc", "--plugin", str(tmp_path / "mine.py"), "--set", "slots=300", "--seeds", "2"]


def command(*arguments):
    line = [*COMMAND, *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, timeout=900)


def built_in(kind):
    return {name for name, entry in CATALOGUE.items() if kind in entry.kinds and not entry.origin}


def by_label(found):
    return {entry.label: entry for entry in found.ranking}


@pytest.mark.slow
def test_every_uplink_scheduler_meets_the_same_arrivals_for_the_same_time(uplink):
    assert {entry.scheduler for entry in uplink.ranking} == built_in("uplink")
    assert len({entry.slot_us for entry in uplink.ranking}) > 8
    offered = by_label(uplink)["ipc, k = 4"].metrics["offered_bps"].mean
    for entry in uplink.ranking:
        assert entry.metrics["offered_bps"].mean == pytest.approx(offered, rel=0.002)
        assert entry.slots * entry.slot_us / 1e6 == pytest.approx(uplink.seconds, rel=0.001)


def test_overhead_sinks_the_schedulers_that_are_best_per_slot(uplink):
    best, entries = uplink.ranking[0], by_label(uplink)
    assert (best.scheduler, best.keeps_up) == ("request", True)
    assert uplink.recommendation.startswith(f"Use request with k = {best.settings['scheduler.k']}:")
    for label in "max-weight", "ijst, k = 4":
        one_packet_a_slot = 800e6 / entries[label].slot_us
        assert not entries[label].keeps_up
        assert entries[label].metrics["goodput_bps"].mean == pytest.approx(one_packet_a_slot, 0.02)


def test_an_entry_can_be_replayed(uplink):
    entry = by_label(uplink)["ipc, k = 2"]
    keys = {"slots": entry.slots, "warmup": entry.warmup, "input_slot_us": uplink.input_slot_us}
    scenario = airslot.load("ipc", entry.settings | keys)
    runs = [airslot.run(scenario.updated({"seed": seed}), "fast") for seed in uplink.seeds]
    goodput = sum(run.goodput_bps for run in runs) / len(runs)
    assert goodput == pytest.approx(entry.metrics["goodput_bps"].mean, rel=1e-12)


def test_a_long_slot_is_a_delay_even_when_nobody_queues(compare):
    light = {"devices.traffic": {"kind": "bernoulli", "p": 0.0002}, "devices.fading.p": 1}
    (entry,) = compare("ipc", light, names=["max-weight"]).ranking
    # A packet is reported in the slot after it arrives, and is through when that slot ends.
    assert entry.metrics["delay_s"].mean == pytest.approx(2 * entry.slot_us / 1e6, rel=0.1)


def test_under_overload_goodput_decides(compare):
    found = compare("ipc", {"scale": 3, "devices.fading.p": 0.5}, names=["ipc"])
    assert not any(entry.keeps_up for entry in found.ranking)
    assert found.ranking[0].settings["scheduler.k"] in (3, 4)
    assert found.recommendation.startswith("No setting keeps up")


def test_a_best_k_at_the_end_of_the_range_is_pointed_out(compare):
    found = compare("ipc", {"devices.fading.p": 0.1}, names=["ipc"], ks=[1, 2])
    assert found.warnings == ["The best K is the largest that was tried. Try --k 4."]


def test_devices_that_nobody_can_serve_are_named(compare):
    found = compare("ipc", {"devices.1.count": 2, "devices.1.fading.p": 0}, names=["max-weight"])
    assert not found.ranking[0].keeps_up
    assert "never on" in found.warnings[0]
    assert "10" in found.warnings[0]


def test_a_short_scenario_is_run_for_longer(compare):
    (entry,) = compare("ipc", {}, names=["ipc"], ks=[4], lengthen=True).ranking
    assert (entry.verdict, entry.slots > 50_000) == ("met", True)


def test_deadline_schedulers_that_meet_every_target_come_first(compare):
    found = compare("myopic", {"devices.target": 0.62, "scheduler.name": "gms-rd"})
    assert {e.scheduler for e in found.ranking} == built_in("deadline") - {"famix-nd"}
    assert [(r.scheduler, "complete conflict graph" in r.reason) for r in found.refused] == [
        ("famix-nd", True)
    ]
    met = [round(entry.metrics["targets_met"].mean) for entry in found.ranking]
    keep_up = [entry.keeps_up for entry in found.ranking]
    assert keep_up == sorted(keep_up, reverse=True)
    assert met[0] == 5 > met[-1]
    assert "weighted-myopic with control_us" in found.recommendation.splitlines()[0]


def test_a_graph_with_too_many_schedules_gets_more_parts(compare):
    edges = [edge for i in range(0, 60, 4) for edge in combinations(range(i, i + 4), 2)]
    link = {"count": 60, "traffic": {"kind": "bernoulli", "p": 0.1, "deadline": 3}}
    changes = {"conflicts": {"kind": "edges", "edges": edges}, "devices": [link], "slots": 50}
    found = compare("myopic", changes, names=["famix-ms", "famix-partition"])
    assert found.ranking[0].settings["scheduler.parts"] > 2
    assert [refusal.scheduler for refusal in found.refused] == ["famix-ms"]


def test_real_sensing_favours_neither_the_shortest_timers_nor_the_longest(compare):
    changes = {"radio": {"preset": "ieee80211"}, "conflicts": {"kind": "complete"}}
    traffic = {"kind": "bernoulli", "p": 0.5, "deadline": 8}
    found = compare("myopic", changes | {"devices.traffic": traffic}, names=["myopic"])
    means = [entry.settings["scheduler.timer_mean_us"] for entry in found.ranking]
    assert min(means) < means[0] < max(means)


def test_a_trace_that_the_scenario_uses_up_still_serves_shorter_slots(compare, tmp_path):
    header = {"start_date": "2020-01-01 00:00:00", "stop_date": "2020-01-01 00:01:40"}
    rows = ["datetime,src,dst,channel,mean_rssi,pdr,tx_count"]
    rows += [f"{time},{source},0,11,-70,0.9,100" for time in header.values() for source in (1, 2)]
    (tmp_path / "t.k7").write_text("\n".join([json.dumps(header), *rows]) + "\n")
    fading = {"kind": "k7", "file": str(tmp_path / "t.k7"), "sink": 0, "seconds_per_slot": 1}
    devices = [{"fading": fading, "traffic": {"kind": "bernoulli", "p": 0.1}}]
    changes = {"devices": devices, "slots": 101, "scheduler.name": "ijst", "scheduler.k": 2}
    assert compare("ipc", changes, lengthen=True).refused == []


@pytest.mark.parametrize(
    ("example", "changes", "options", "message"),
    [
        ("ipc", {}, {"names": ["icp"]}, "--only icp: there is no such scheduler.*ipc"),
        ("ipc", {}, {"names": ["ipc"], "ks": [50]}, "No scheduler could run.*only 20 devices"),
        ("myopic", {}, {"ks": [2]}, "--k applies only to uplink"),
        ("ipc", {"devices.traffic.p": 0}, {}, "there is none"),
    ],
)
def test_bad_input(compare, example, changes, options, message):
    with pytest.raises(airslot.InputError, match=message):
        compare(example, changes, **options)


@pytest.mark.slow
def test_plug_ins_take_part_and_a_broken_one_costs_only_its_own_place(plugins, tmp_path):
    only = [f"--only={name}" for name in ("turns", "broken", "round-robin")]
    done = command(*plugins, *only, "--k=3", "--jobs=1", "--out", tmp_path / "out")
    assert done.returncode == 1
    assert "broken" in done.stderr
    assert "slot 3" in done.stderr
    found = store.read(Comparison, tmp_path / "out" / "comparison.json")
    mine, theirs = (by_label(found)[f"{name}, k = 3"] for name in ("turns", "round-robin"))
    assert (mine.engine, mine.metrics) == ("fast", theirs.metrics)
    assert "Left out: broken, k = 3" in done.stdout
    assert done.stdout.endswith(found.recommendation + "\n")


@pytest.mark.slow
def test_ctrl_c_ranks_what_is_done(plugins):
    only = [f"--only={name}" for name in ("ipc", "turns", "stuck")]
    line = [*COMMAND, *plugins, *only, "--k=3", "--jobs=1", "--json"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as child:
        assert "stuck\n" in child.stderr
        child.send_signal(signal.SIGINT)
        found = json.loads(child.communicate(timeout=60)[0])
    assert (child.returncode, found["complete"]) == (130, False)
    assert "ipc" in [entry["scheduler"] for entry in found["ranking"]]
