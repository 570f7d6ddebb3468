"""`airslot run`, `check` and `examples`, as processes."""

import json
import os
import pty
import signal
import subprocess

import pytest

import airslot
from brokers import AIRSLOT

LOCAL = ("run", "ipc", "--engine", "local", "--set", "slots=100")
ENDLESS = ("run", "ipc", "--set", "slots=100_000_000_000")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(*words):
    return subprocess.run([AIRSLOT, *words], capture_output=True, text=True, timeout=300)


def test_json_is_one_document_and_no_file_is_written(tmp_path):
    done = command(*LOCAL, "--set", "scheduler.k=3", "--json")
    summary = json.loads(done.stdout)
    assert (done.returncode, summary["format"], summary["complete"]) == (0, 1, True)
    assert summary["overhead"]["reports_per_slot"] == 3
    assert not list(tmp_path.iterdir())


def test_piped_summary_is_plain_and_warns_of_a_growing_backlog():
    done = command(*LOCAL, "--set", "slots=1000", "--set", "scale=3")
    assert "\x1b" not in done.stdout + done.stderr
    assert "Warning: The backlog kept growing" in done.stdout


def test_summary_names_the_links_that_fall_short():
    done = command("run", "myopic", "--engine", "local", "--set", "devices.1.target=0.95")
    assert "4 of 5 links meet their target." in done.stdout
    assert [line.split()[0] for line in done.stdout.splitlines() if "falls short" in line] == ["1"]


def test_terminal_gets_a_live_view():
    ours, theirs = pty.openpty()
    words = [AIRSLOT, *ENDLESS, "--engine", "local"]
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=theirs, env=environment) as process:
        os.close(theirs)
        screen = b""
        while b"control frames a slot" not in screen:
            screen += os.read(ours, 4096)
        process.kill()
    os.close(ours)
    assert all(word in screen for word in (b"\x1b[", b"left", b"backlog", b"throughput"))


@pytest.mark.slow
def test_saved_scenario_repeats_the_run_and_results_are_not_overwritten(tmp_path):
    assert command(*LOCAL, "--out", "first").returncode == 0
    saved = (tmp_path / "first/summary.json").read_text()
    refused = command(*LOCAL, "--set", "seed=2", "--out", "first")
    assert (refused.returncode, "--overwrite" in refused.stderr) == (2, True)
    assert (tmp_path / "first/summary.json").read_text() == saved
    again = airslot.run("first/scenario.json", "local")
    assert again.fingerprint == json.loads(saved)["fingerprint"]
    assert command(*LOCAL, "--set", "seed=2", "--out", "first", "--overwrite").returncode == 0
    assert json.loads((tmp_path / "first/summary.json").read_text())["seed"] == 2


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["local", "fast"])
def test_ctrl_c_keeps_a_partial_summary(engine, tmp_path):
    words = [AIRSLOT, *ENDLESS, "--engine", engine, "--out", "kept"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert any(line.startswith(b"slot ") for line in process.stderr)
        process.send_signal(signal.SIGINT)
        assert b"incomplete" in process.communicate()[0]
    summary = json.loads((tmp_path / "kept/summary.json").read_text())
    assert (process.returncode, summary["complete"]) == (130, False)
    assert summary["slots"] > 0


def test_bad_input_is_one_line_that_cannot_steer_the_terminal():
    done = command("check", "ipc", "--set", "scheduler.name=\x1b[2Jipc")
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith("ipc: scheduler.name is '\\x1b[2Jipc', but")
    assert done.stderr.count("\n") == 1


def test_printed_example_is_a_valid_file(tmp_path):
    assert "myopic" in command("examples").stdout
    (tmp_path / "mine.toml").write_text(command("examples", "myopic").stdout)
    described = json.loads(command("check", "mine.toml", "--json").stdout)
    assert (described["devices"], described["conflicts"]) == (5, 4)
    assert (described["labels"], described["warnings"]) == (list("01234"), [])
