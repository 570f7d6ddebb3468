import csv
import json
from pathlib import Path
from statistics import fmean

import pandas as pd
import pytest
from scipy import stats

import airslot
from airslot.results.sweep import load_sweep
from airslot.studies.sweeps.grid import make_grid
from airslot.studies.sweeps.jobs import Outcome
from airslot.studies.sweeps.points import plan_points, summarize


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    out = tmp_path_factory.mktemp("sweep")
    vary = {"scheduler.k": [2, 50], "scale": [0.5, 2]}
    return airslot.sweep("ipc", vary, seeds=3, changes={"slots": 3000}, out=out), out


def test_a_point_is_the_mean_of_runs_that_another_engine_replays(swept):
    result, out = swept
    point = result.points[0]
    scenario = airslot.load(out, point.changes)
    runs = [airslot.run(scenario.updated({"seed": seed}), "local") for seed in point.seeds]
    backlogs, found = [run.mean_backlog for run in runs], point.metrics["mean_backlog"]
    assert (point.engine, point.seeds, point.unstable) == ("fast", [1, 2, 3], False)
    assert point.fingerprints == [run.fingerprint for run in runs]
    assert found.mean == fmean(backlogs)
    interval = stats.t.interval(0.95, 2, found.mean, stats.sem(backlogs))
    assert (found.low, found.high) == pytest.approx(interval)


def test_an_overloaded_point_has_a_throughput_but_no_mean_backlog(swept):
    point = swept[0].points[1]
    assert point.unstable_seeds == [1, 2, 3]
    assert "throughput" in point.metrics
    assert not {"mean_backlog", "delay_slots"} & point.metrics.keys()


def test_each_point_has_its_bound(swept):
    for point in swept[0].points[:2]:
        assert point.bound["throughput"] == pytest.approx(0.951923)
        assert point.bound["scale"] == pytest.approx(0.951923 / 0.8)


def test_the_table_has_a_row_for_each_run(swept):
    result, out = swept
    table = pd.read_csv(out / "runs.csv")
    assert (result.computed, result.failed, len(table)) == (6, 6, 12)
    assert load_sweep(out) == result
    assert table[["scheduler.k", "scale", "slots", "seed"]].notna().all(axis=None)
    assert table.error.dropna().str.contains("only 20 devices").sum() == 6
    means = table.groupby(["scheduler.k", "scale"]).throughput.mean()
    assert means[2, 0.5] == pytest.approx(result.points[0].metrics["throughput"].mean)


@pytest.mark.parametrize(
    ("stable", "mean"), [([True, True, False], 1.5), ([True, False, False], None)]
)
def test_unstable_runs_are_left_out_of_the_mean_backlog(stable, mean):
    scenario = airslot.load("ipc")
    [plan] = plan_points(scenario, make_grid(scenario, {}, 3, {}), bounds=False)
    known = {
        job.key: Outcome(values={"mean_backlog": job.seed}, stable=settled)
        for job, settled in zip(plan.runs, stable, strict=True)
    }
    point = summarize(plan, known, scenario.traits)
    assert point.unstable
    assert getattr(point.metrics.get("mean_backlog"), "mean", None) == mean


@pytest.mark.slow
def test_failing_and_crashing_runs_lose_nothing_else_and_formulas_stay_text(study):
    acts = ["crash", "raise", "=1+1", "@x"]
    command = study.start(
        f"--vary=scheduler.options.act={','.join(acts)}", "--seeds=1", "--json", "--out=out"
    )
    output, errors = command.communicate()
    points = json.loads(output)["points"]
    assert command.returncode == 1
    assert [point["seeds"] for point in points] == [[], [], [1], [1]]
    assert points[2]["metrics"]["throughput"]["low"] is None
    assert "2 of 4 runs failed" in errors
    assert "exit status 7" in errors
    assert "no luck" in errors
    with Path("out/runs.csv").open(newline="") as file:
        assert [row["scheduler.options.act"] for row in csv.DictReader(file)][2:] == [
            "'=1+1",
            "'@x",
        ]


def test_a_sweep_of_guarantees_simulates_nothing():
    changes = {"sweep.metrics": ["guarantee"], "slots": 10**9}
    vary = {"scheduler.name": ["mws", "gms-rd", "ldf", "mvs"]}
    mws, gms, ldf, typo = airslot.sweep("myopic", vary, seeds=1, changes=changes, jobs=1).points
    assert mws.metrics["guarantee"].mean == 1 / 2
    assert gms.metrics["guarantee"].mean == 1 / 4
    assert (ldf.metrics, ldf.failures) == ({}, [])
    assert "Did you mean 'mws'" in typo.failures[0].reason


def test_points_that_differ_in_their_common_target_share_a_bound(tmp_path):
    # A fault keeps this on the local engine, which needs no compiling.
    changes = {"slots": 20, "faults": [{"device": 0, "slot": 19}]}
    vary = {"devices.target": [0.3, 0.5]}
    result = airslot.sweep("pattern-b", vary, seeds=1, changes=changes, jobs=1, out=tmp_path)
    assert [point.bound["scale"] for point in result.points] == pytest.approx([2, 1.2])
    assert [point.bound["devices.target"] for point in result.points] == pytest.approx([0.6, 0.6])
    assert [point.engine for point in result.points] == ["local", "local"]
    assert len(list(tmp_path.glob("runs/*-bound-*"))) == 1


def test_a_sweep_without_any_valid_point_is_bad_input(study):
    command = study.start("--vary=scheduler.k=4,5", "--jobs=1", "--out=out")
    assert "only 3 devices" in command.communicate()[1]
    assert command.returncode == 2
    assert not Path("out/sweep.json").exists()
