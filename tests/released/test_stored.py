"""What 1a414e3 stored opens whole, reports, and resumes or recomputes. See record.py."""

import csv
import json
import shutil
from pathlib import Path

import pytest

import airslot
from airslot.pages.folder import write_report
from airslot.results import store
from airslot.results.history import History
from released.growth import as_far_as

HERE = Path(__file__).parent
MODELS = {
    "uplink/summary.json": airslot.Summary,
    "uplink/history.json": History,
    "deadline/summary.json": airslot.Summary,
    "deadline/history.json": History,
    "sweep/sweep.json": airslot.Sweep,
    "interrupted/sweep.json": airslot.Sweep,
    "bound/bound.json": airslot.Bound,
    "capacity/capacity.json": airslot.Capacity,
    "comparison/comparison.json": airslot.Comparison,
}


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    for name in "stored", "scenarios":
        shutil.copytree(HERE / name, tmp_path / name)
    monkeypatch.chdir(tmp_path / "stored")


def written(name):
    return json.loads((HERE / "stored" / name).read_text())


def fingerprints(folder):
    with Path(folder, "runs.csv").open() as table:
        return {(r["scheduler.k"], r["seed"]): r["fingerprint"] for r in csv.DictReader(table)}


@pytest.mark.parametrize(("name", "model"), MODELS.items())
def test_result_opens_whole(name, model):
    old, new = written(name), store.read(model, Path(name)).model_dump(mode="json")
    del old["format"]  # A migration raises it.
    assert as_far_as(old, new) == old


@pytest.mark.parametrize("folder", sorted({Path(name).parent.name for name in MODELS}))
def test_scenario_opens_whole(folder):
    old, new = written(f"{folder}/scenario.json"), airslot.load(folder).tables()
    del old["format"]
    if file := old.get("conflicts", {}).get("file"):
        old["conflicts"]["file"] = str(Path.cwd() / folder / file)
    assert as_far_as(old, new) == old


@pytest.mark.parametrize("folder", ["uplink", "deadline"])
def test_run_repeats(folder):
    again, old = airslot.run(folder, "local"), written(f"{folder}/summary.json")
    assert (again.fingerprint, again.mean_backlog) == (old["fingerprint"], old["mean_backlog"])


def test_entries_of_a_comparison_get_its_length_and_claim_no_verdict():
    found = store.read(airslot.Comparison, Path("comparison/comparison.json"))
    assert {(e.seconds, e.runs, e.verdict) for e in found.ranking} == {
        (found.seconds, len(found.seeds), "unknown")
    }


def test_bound_repeats():
    assert airslot.bound("bound").scale == pytest.approx(written("bound/bound.json")["scale"])


@pytest.mark.slow
@pytest.mark.parametrize("folder", ["uplink", "deadline", "sweep", "interrupted", "comparison"])
def test_result_reports(folder):
    report = write_report(Path(folder))
    assert report.verdict[0]
    assert not any("bound is left out" in warning for warning in report.warnings)
    assert {path.read_bytes()[1:4] for path in report.figures} == {b"PDF", b"PNG"}


@pytest.mark.parametrize("folder", ["sweep", "interrupted"])
def test_sweep_goes_on_to_the_same_runs_and_loses_nothing(folder):
    before, old = fingerprints(folder), written(f"{folder}/sweep.json")
    assert old["complete"] == (folder == "sweep")
    again = airslot.sweep(folder, {"scheduler.k": [2, 3]}, seeds=2, jobs=1, out=folder)
    assert (again.complete, again.computed + again.reused, again.failed) == (True, 4, 0)
    assert fingerprints(folder).items() >= before.items() != {}.items()
    assert json.loads(Path(folder, "earlier-1/sweep.json").read_text()) == old


def test_sweep_that_was_killed_goes_on():
    before = fingerprints("sweep")
    for name in "sweep.json", "runs.csv":
        Path("sweep", name).unlink()
    airslot.sweep("sweep", {"scheduler.k": [2, 3]}, seeds=2, jobs=1, out="sweep")
    assert fingerprints("sweep") == before
