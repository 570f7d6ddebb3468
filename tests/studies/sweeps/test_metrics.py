"""What a sweep keeps of each run: on networks, by group, and of a plug-in's own."""

import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

import airslot
from airslot.pages.sweep_text import absent_metrics
from airslot.results.sweep import load_sweep
from airslot.studies.sweeps.grid import make_grid
from airslot.studies.sweeps.jobs import sweep_values
from networks import network, poisson, scenario

STORED = Path(__file__).parents[2] / "released" / "1a414e3" / "stored"

# A fault keeps a sweep on the local engine, which needs no compiling.
LOCAL = {"faults": [{"device": 0, "slot": 10**6}]}

MEASURING = """
import airslot

class Measuring(airslot.UplinkScheduler):
    name = "measuring"

    def sample(self, slot, channel):
        for name in "parity", "throughput", "scale":
            self.measure(name, 0.5)
        return [slot % self.devices]
"""


def two_groups(**tables):
    slow = poisson(4, 5, name="slow", needs={"within_s": 1}, battery_mah=10)
    urgent = poisson(2, 5, name="urgent", needs={"within_s": 0.005})
    return network("csma", slow, urgent, duration_s=3, **tables)


def test_network_has_metrics_overall_and_by_group():
    run = airslot.run(two_groups(), "local")
    (slow, urgent), values = run.groups, sweep_values(run)
    assert values["urgent.in_time"] == urgent.in_time.mean < values["in_time"]
    assert values["in_time"] < values["slow.in_time"]
    assert values["urgent.p99_latency_s"] == urgent.latency_s.p99
    assert values["battery_years"] == slow.battery_years < values["urgent.battery_years"]
    assert values["delivery_ratio"] == run.packets.delivered / run.packets.arrived
    waited_s = sum(group.latency_s.mean * group.delivered for group in run.groups)
    assert values["latency_s"] == pytest.approx(waited_s / run.packets.delivered)


def test_queue_without_end_does_not_deliver_everything():
    run = airslot.run(network("tdma", poisson(2, 200), duration_s=1), "local")
    assert sweep_values(run)["delivery_ratio"] < 0.3


def test_packet_that_took_its_own_slot_has_a_delay():
    at_once = {"devices": [{"traffic": {"kind": "bernoulli", "p": 0.1, "deadline": 1}}]}
    values = sweep_values(airslot.run(scenario("deadline", "mws", slots=100, **at_once), "local"))
    assert values["delay_slots"] == 0
    assert 0.8 < values["delay_ms"] * 1e3 / values["slot_us"] < 1


@pytest.mark.parametrize("example", ["ipc", "myopic"])
def test_age_is_a_metric_in_the_papers_kinds_too(example):
    changes = {"slots": 300, "scale": 0.3, "sweep.metrics": ["age_s"]}
    run = airslot.run(airslot.load(example, changes), "local")
    make_grid(airslot.load(example, changes), {}, 1, {})
    assert sweep_values(run)["age_s"] == max(group.age_s for group in run.groups) > 0


def test_sweep_of_a_network_shows_each_need_and_has_its_runs_unsaved():
    result = airslot.sweep(two_groups(**LOCAL), {"scale": [1, 2]}, seeds=2, jobs=1)
    assert {"slow.in_time", "urgent.in_time"} < set(result.plot.metrics)
    assert result.points[0].metrics.keys() >= set(result.plot.metrics)
    assert result.points[0].bound["scale"] == pytest.approx(1 / 4.096e-3 / (30 * 0.99))
    means = result.to_pandas().groupby("scale")["urgent.in_time"].mean()
    assert means[2] == pytest.approx(result.points[1].metrics["urgent.in_time"].mean)


def test_measures_are_metrics_and_take_no_other_column(tmp_path):
    (plugin := tmp_path / "measuring.py").write_text(MEASURING)
    changes = {"scheduler.name": "measuring", "slots": 20, "sweep.metrics": ["parity", "party"]}
    out, keys = tmp_path / "out", {"seeds": 1, "jobs": 1, "bound": False, "plugins": [plugin]}
    result = airslot.sweep("ipc", {"scale": [0]}, changes=changes | LOCAL, out=out, **keys)
    assert result.points[0].metrics["parity"].mean == 0.5
    row = pd.read_csv(out / "runs.csv").iloc[0]
    assert (row["parity"], row["measures.throughput"], row["measures.scale"]) == (0.5,) * 3
    assert (row["throughput"], row["scale"]) == (0, 0)
    assert absent_metrics(result) == ["No run has the metric 'party'. Did you mean 'parity'?"]


def test_misspelt_group_is_refused():
    with pytest.raises(airslot.InputError, match=r"Did you mean 'urgent\.in_time'"):
        make_grid(two_groups(sweep={"metrics": ["urgnt.in_time"]}), {}, 1, {})


def test_format_1_keeps_its_delays_and_says_what_they_mean(tmp_path):
    folder = shutil.copytree(STORED / "sweep", tmp_path / "sweep")
    old, table = load_sweep(folder), pd.read_csv(folder / "runs.csv")
    assert (old.format, old.delay_in_whole_slots) == (3, True)
    same = [column for column in table if column != "error"]
    pd.testing.assert_frame_equal(old.to_pandas()[same], table[same])
    assert airslot.Sweep.model_validate_json(old.model_dump_json()) == old
    (folder / "runs.csv").unlink()
    assert load_sweep(folder).points[0].metrics == old.points[0].metrics


def test_missing_pandas_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match=r"pip install 'airslot\[pandas\]'"):
        load_sweep(STORED / "sweep").to_pandas()
