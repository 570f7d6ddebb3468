"""Plug-ins in the commands that make many runs. The page's tests do this for the uplink."""

import json

import pytest

from schedulers.plugins.runs import DEADLINE, EXAMPLES, SHORT, UPLINK, command

pytestmark = pytest.mark.slow


def study(kind, scenario, name, *options, **variables):
    choice = ["--only", name] if kind == "compare" else ["--set", f"scheduler.name={name}"]
    return command(kind, scenario, *choice, *SHORT[kind], *options, "--json", **variables)


@pytest.mark.parametrize(
    ("kind", "name"), [("sweep", "backoff"), ("capacity", "backoff"), ("compare", "earliest-first")]
)
def test_installed_scheduler_takes_part(site, kind, name):
    done = study(kind, "pattern-b", name, PYTHONPATH=str(site))
    assert done.returncode == 0, done.stderr
    assert f'"{name}"' in json.dumps(json.loads(done.stdout))


@pytest.mark.parametrize("kind", ["sweep", "capacity", "compare"])
def test_mistake_is_named_and_prints_stay_out_of_the_json(write, kind):
    plugin = write(DEADLINE, "def schedule(self, slot, links): print('asked'); return [1 // 0]")
    done = study(kind, "pattern-b", "mine", "--plugin", plugin)
    assert done.returncode == 1
    assert "The scheduler 'mine' failed in slot 0" in done.stderr + done.stdout
    assert "asked" not in done.stdout
    assert "Traceback" not in done.stderr


def test_sweep_does_not_reuse_the_runs_of_an_edited_plugin(write, tmp_path):
    reused = []
    for device in (0, 0, 1):
        plugin = write(UPLINK, f"def sample(self, *_): return [{device}]")
        done = study("sweep", "ipc", "mine", "--plugin", plugin, "--out", tmp_path / "out")
        reused.append(json.loads(done.stdout)["reused"])
    assert reused == [0, 2, 0]


@pytest.mark.parametrize("kind", ["sweep", "capacity", "compare"])
def test_study_warns_unless_some_given_plugin_ran(kind):
    for name, warnings in ("round-robin", 1), ("in-turn", 0):
        ks = ["--k", 2] * (kind == "compare")
        done = study(kind, "ipc", name, "--plugin", EXAMPLES / "in_turn.py", *ks)
        assert done.returncode == 0, done.stderr
        assert done.stderr.count("No plug-in was chosen") == warnings
