"""What each release stored opens whole, reports, and resumes or recomputes. See record.py."""

import csv
import json
import shutil
from pathlib import Path

import pytest

import airslot
from airslot.results import store
from airslot.results.history import History
from released.growth import as_far_as

HERE = Path(__file__).parent
MODELS = {
    "summary.json": airslot.Summary,
    "history.json": History,
    "sweep.json": airslot.Sweep,
    "bound.json": airslot.Bound,
    "capacity.json": airslot.Capacity,
    "comparison.json": airslot.Comparison,
}
FILES = sorted(
    str(file.relative_to(HERE)) for name in MODELS for file in HERE.glob(f"*/stored/*/{name}")
)


def folders(*holding):
    """The stored folders that hold one of these files."""
    return sorted({str(Path(file).parent) for file in FILES if file.endswith(holding)})


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    for release in "1a414e3", "f6ea11f":
        shutil.copytree(HERE / release, tmp_path / release)
    monkeypatch.chdir(tmp_path)


def written(name):
    return json.loads((HERE / name).read_text())


def fingerprints(folder):
    with Path(folder, "runs.csv").open() as table:
        return {(r["scheduler.k"], r["seed"]): r["fingerprint"] for r in csv.DictReader(table)}


def plugins_of(folder):
    return [HERE / "f6ea11f/plugins.py"] if folder.endswith("plugin") else []


@pytest.mark.parametrize("name", FILES)
def test_result_opens_whole(name):
    old = written(name)
    new = store.read(MODELS[Path(name).name], Path(name)).model_dump(mode="json")
    del old["format"]  # A migration raises it.
    for metrics in (entry["metrics"] for entry in new.get("ranking", ())):
        if "settled_delivery_ratio" in metrics:  # The stored figure is kept under its true name.
            metrics["delivery_ratio"] = metrics["settled_delivery_ratio"]
    assert as_far_as(old, new) == old


@pytest.mark.parametrize("folder", folders(*MODELS))
def test_scenario_opens_whole(folder):
    old, new = written(f"{folder}/scenario.json"), airslot.load(folder).tables()
    del old["format"]
    if file := old.get("conflicts", {}).get("file"):
        old["conflicts"]["file"] = str(Path.cwd() / folder / file)
    assert as_far_as(old, new) == old


@pytest.mark.parametrize("folder", folders("summary.json"))
def test_run_repeats(folder):
    again, old = airslot.run(folder, "local", plugins=plugins_of(folder)), airslot.open(folder)
    assert (again.fingerprint, again.mean_backlog) == (old.fingerprint, old.mean_backlog)


def test_entries_of_the_first_comparisons_get_its_length_and_claim_no_verdict():
    found = airslot.open("1a414e3/stored/comparison")
    assert {(e.seconds, e.runs, e.verdict) for e in found.ranking} == {
        (found.seconds, len(found.seeds), "unknown")
    }


def test_comparison_gets_the_delivery_ratio_that_counts_waiting_packets():
    found = airslot.open("f6ea11f/stored/overloaded")
    for entry in found.ranking:
        delivered, arrived = (
            sum(getattr(group, count) for group in entry.groups)
            for count in ("delivered", "arrived")
        )
        assert entry.metrics["settled_delivery_ratio"].mean == 1
        assert entry.metrics["delivery_ratio"].mean == delivered / arrived < 0.9
        assert entry.metrics["latency_s"] == entry.metrics["delay_s"]
    assert airslot.Comparison.model_validate_json(found.model_dump_json()) == found


def test_sweep_says_whose_battery_life_it_kept_and_gets_verdicts():
    sweep = airslot.open("f6ea11f/stored/sweep")
    assert (sweep.format, sweep.battery_of_any_group) == (3, True)
    for point in sweep.points:
        assert point.verdict in {"unknown", *(run.verdict for run in point.runs)}
    assert airslot.Sweep.model_validate_json(sweep.model_dump_json()) == sweep
    assert "Shortest battery life of any group" in sweep._repr_html_()
    assert "(alarms)" in sweep._repr_html_()


@pytest.mark.parametrize("folder", folders("bound.json"))
def test_bound_repeats(folder):
    assert airslot.bound(folder).scale == pytest.approx(written(f"{folder}/bound.json")["scale"])


@pytest.mark.slow
@pytest.mark.parametrize("folder", folders(*MODELS))
def test_result_reports(folder):
    report = airslot.report(folder, plugins=plugins_of(folder))
    assert report.verdict[0]
    assert not any("bound is left out" in warning for warning in report.warnings)
    kinds = {path.read_bytes()[1:4] for path in report.figures}
    assert kinds == {b"PDF", b"PNG"} or folder in folders("bound.json", "capacity.json")


@pytest.mark.parametrize("folder", folders("sweep.json"))
def test_sweep_goes_on_to_the_same_runs_and_loses_nothing(folder):
    before, old = fingerprints(folder), written(f"{folder}/sweep.json")
    assert old["complete"] == folder.endswith("sweep")
    again = airslot.sweep(folder, {"scheduler.k": [2, 3]}, seeds=2, jobs=1, out=folder)
    assert (again.complete, again.computed + again.reused, again.failed) == (True, 4, 0)
    assert fingerprints(folder).items() >= before.items() != {}.items()
    assert json.loads(Path(folder, "earlier-1/sweep.json").read_text()) == old


@pytest.mark.parametrize("folder", ["1a414e3/stored/sweep", "f6ea11f/stored/sweep"])
def test_sweep_that_was_killed_goes_on(folder):
    before = fingerprints(folder)
    for name in "sweep.json", "runs.csv":
        Path(folder, name).unlink()
    airslot.sweep(folder, {"scheduler.k": [2, 3]}, seeds=2, jobs=1, out=folder)
    assert fingerprints(folder) == before
