import json
import shutil
import signal
from pathlib import Path

import pytest

import airslot
from airslot.results.sweep import load_sweep
from airslot.schedulers.plugins import load_plugins
from airslot.studies.sweeps.identity import identify

pytestmark = pytest.mark.slow


def sweep(**arguments):
    arguments = {"out": "out", "plugins": ["study/probe.py"], "jobs": 1} | arguments
    result = airslot.sweep("study/net.toml", **arguments)
    return result.computed, result.reused


def append(name, text):
    Path(name).write_text(Path(name).read_text() + text)


def test_only_missing_runs_are_computed_and_other_results_are_set_aside(study):
    assert sweep(vary={"scheduler.k": [1]}) == (2, 0)
    next(Path("out/runs").iterdir()).write_text('{"val')
    assert sweep(vary={"scheduler.k": [1, 2]}, seeds=3) == (5, 1)
    assert sweep(vary={"scheduler.k": [1, 2]}, seeds=3) == (0, 6)
    assert not Path("out/earlier-1").exists()
    before = load_sweep(Path("out"))
    append("study/log.csv", "51,d0\n")
    assert sweep(vary={"scheduler.k": [1]}) == (2, 0)
    assert load_sweep(Path("out/earlier-1")) == before
    assert sweep(vary={"scheduler.k": [1]}, overwrite=True) == (2, 0)


def test_a_run_is_named_by_all_that_it_depends_on_and_nothing_else(study, monkeypatch):
    def name(folder="study", code="code", **changes):
        load_plugins([Path(folder, "probe.py")])
        return identify(airslot.load(f"{folder}/net.toml", changes), code)

    Path("gate/probe_settings.py").write_text("DEPTH = 1\n")
    monkeypatch.syspath_prepend("gate")
    shutil.copytree("study", "moved")
    assert name("moved") == name()
    names = [name(), name(code="newer"), name(slots=61)]
    for file, text in [
        ("study/log.csv", "51,d0\n"),
        ("study/probe.py", "from probe_settings import DEPTH\n"),
        ("gate/probe_settings.py", "DEPTH = 2\n"),
    ]:
        append(file, text)
        names.append(name())
    assert len(set(names)) == 6


def test_a_file_that_changes_during_a_run_is_not_saved_under_its_old_name(study):
    command = study.start("--set=scheduler.options.act=wait", "--seeds=1", "--out=out")
    study.waiting(1)
    append("study/log.csv", "51,d0\n")
    study.open_gate()
    assert "differs from when the work began" in command.communicate()[1]
    assert not list(Path("out/runs").iterdir())


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_sweep_leaves_no_process_and_resumes(study, number):
    arguments = "--vary=scheduler.options.act=go,wait", "--jobs=1", "--json", "--out=out"
    command = study.start(*arguments)
    workers = study.waiting(1)
    study.until(lambda: len(list(Path("out/runs").glob("*.json"))) == 2)
    command.send_signal(number)
    output, _ = command.communicate()
    study.until_gone(workers)
    if number == signal.SIGINT:
        partial = json.loads(output)
        assert (command.returncode, partial["complete"], partial["computed"]) == (130, False, 2)
    study.open_gate()
    result = json.loads(study.start(*arguments).communicate()[0])
    assert (result["complete"], result["computed"], result["reused"]) == (True, 2, 2)


@pytest.mark.parametrize(
    ("name", "message"),
    [("summary.json", "already holds results"), ("runs.csv", "has a runs.csv")],
)
def test_other_results_are_not_overwritten(study, name, message):
    Path("out").mkdir()
    Path("out", name).write_text("mine")
    with pytest.raises(airslot.InputError, match=message):
        sweep()
    assert Path("out", name).read_text() == "mine"


def test_a_newer_format_is_refused(study):
    Path("out/runs").mkdir(parents=True)
    Path("out/sweep.json").write_text('{"format": 4}')
    with pytest.raises(airslot.InputError, match="Upgrade"):
        sweep()
