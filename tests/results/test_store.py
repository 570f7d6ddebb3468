"""Saving on a disk that is full or read-only, and over other results."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import airslot
from brokers import AIRSLOT
from hosts import contents, limited

pytestmark = pytest.mark.slow

SHORT = "ipc --set slots=60"
# A scripted fault keeps the studies on the local engine, which has nothing to compile.
FAULT = "--set faults=[{slot=5,device=0}]"
IN_TURN = f"--plugin {Path(__file__).parents[2]}/examples/plugins/in_turn.py"
IN_TURN += " --set scheduler.name=in-turn"
COMMANDS = {
    "summary.json": f"run {SHORT} --engine local",
    "bound.json": f"bound {SHORT}",
    "sweep.json": f"sweep {SHORT} {FAULT} --seeds 2 --jobs 1 --no-bound",
    "comparison.json": f"compare {SHORT} {FAULT} --only ipc --k 2 --seeds 2 --jobs 1",
    "capacity.json": f"capacity {SHORT} {IN_TURN} --max-slots 100 --precision 0.5 --jobs 1",
}
TOO_LARGE = "out could not be written, and is as it was. File too large.\n"


@pytest.fixture(scope="module")
def old_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("old")
    airslot.run(airslot.load("myopic", {"slots": 50}), "local", out=folder)
    (folder / "notes.txt").write_text("mine")
    return folder


@pytest.fixture(autouse=True)
def out(old_run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(old_run, Path("out"))


@pytest.mark.parametrize("command", COMMANDS.values(), ids=COMMANDS)
def test_failed_save_keeps_the_old_result_and_prints_the_new(out, old_run, command):
    done = limited(f"{command} --out out --overwrite --json", FSIZE=100)
    assert (done.returncode, json.loads(done.stdout)["kind"]) == (1, "uplink")
    assert done.stderr.endswith(TOO_LARGE)
    assert contents(out) == contents(old_run)


@pytest.mark.parametrize("command", [*COMMANDS.values(), "channel ipc", "report"])
def test_folder_that_takes_nothing_is_refused_before_the_work(command):
    done = limited(f"{command} {'' if command == 'report' else '--overwrite --out'} out", FSIZE=0)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.endswith("out: results cannot go here. File too large.\n")


def test_failed_save_does_not_say_where_the_results_are():
    done = limited(f"{COMMANDS['summary.json']} --out out --overwrite", FSIZE=2000)
    assert "throughput" in done.stdout
    assert "Results are in" not in done.stdout


def test_channel_that_cannot_save_prints_its_summary(out, old_run, broker):
    nodes = [
        subprocess.Popen([AIRSLOT, *words, "--broker", broker.url, "--join-timeout", "60"])
        for words in (["ap"], ["device", "--count", "20"])
    ]
    done = limited(
        f"channel {SHORT} --broker {broker.url} --out out --overwrite --json", FSIZE=2000
    )
    assert [node.wait(60) for node in nodes] == [0, 0]
    assert (done.returncode, json.loads(done.stdout)["complete"]) == (1, True)
    assert contents(out) == contents(old_run)


def test_python_gets_the_result_and_the_cause(out, old_run):
    program = """
import asyncio, airslot
faults = [{"slot": 5, "device": 0}]
short, to = airslot.load("ipc", {"slots": 60, "faults": faults}), dict(out="out", overwrite=True)
for call in (
    lambda: airslot.run(short, "local", **to),
    lambda: asyncio.run(airslot.run_async(short, "local", **to)),
    lambda: airslot.sweep(short, seeds=1, bound=False, **to),
):
    try:
        call()
    except airslot.RunError as error:
        print(type(error.summary).__name__, error.summary.complete, error)
"""
    done = limited(["-c", program], sys.executable, FSIZE=100)
    assert done.stdout == "".join(f"{t} True {TOO_LARGE}" for t in ("Summary", "Summary", "Sweep"))
    assert contents(out) == contents(old_run)


def test_report_is_kept_if_the_next_fails_and_goes_with_its_result(out):
    assert limited("report out --no-bound").returncode == 0
    (out / "figures" / "mine.png").write_text("mine")
    before = contents(out)
    largest = max(map(len, before.values()))
    assert limited("report out", FSIZE=largest // 2).stderr.endswith(TOO_LARGE)
    assert contents(out) == before
    assert limited(f"bound {SHORT} --out out --overwrite").returncode == 0
    assert set(contents(out)) == {"bound.json", "scenario.json", "notes.txt", "figures/mine.png"}


def test_overwrite_by_another_kind_leaves_nothing_stale_and_all_that_is_the_users(out):
    (out / "report.html").write_text("mine")
    always = {"scenario.json", "notes.txt", "report.html"}
    limited(f"{COMMANDS['sweep.json']} --out out --overwrite")
    assert {path.name for path in out.iterdir()} == always | {"sweep.json", "runs.csv", "runs"}
    (out / "history.json").write_text("mine, since a sweep has none")
    limited(f"bound {SHORT} --out out --overwrite")
    assert {path.name for path in out.iterdir()} == always | {"bound.json", "history.json"}


def on_a_small_disk(script):
    """`disk` is a tmpfs of 256 KiB that only this script sees, with the old run in it."""
    Path("disk").mkdir()
    mounted = ["unshare", "-rm", "sh", "-c"]
    mount = "mount -t tmpfs -o size=256k none disk"
    if not shutil.which("unshare") or subprocess.run([*mounted, mount]).returncode:
        pytest.skip("this user may not mount a tmpfs")
    whole = f"{mount} && cp out/* disk && {script}; cp -a disk after"
    return subprocess.run([*mounted, whole], capture_output=True, text=True, timeout=300)


def test_disk_that_fills_keeps_the_old_result(old_run):
    leave_a_page = "head -c 1M /dev/zero >disk/filler; truncate -s -4096 disk/filler"
    run = f"{AIRSLOT} {COMMANDS['summary.json']} --out disk --overwrite --json"
    done = on_a_small_disk(f"{leave_a_page}; {run}; rm disk/filler")
    assert json.loads(done.stdout)["complete"]
    assert done.stderr.endswith("is as it was. No space left on device.\n")
    assert contents(Path("after")) == contents(old_run)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        ("mount -o remount,bind,ro disk", "Read-only file system"),
        ("head -c 1M /dev/zero >disk/filler 2>/dev/null", "No space left on device"),
    ],
)
def test_unwritable_folder_is_refused_before_the_run(spoil, cause):
    done = on_a_small_disk(
        f"{spoil}; {AIRSLOT} run --engine local --forever --out disk --overwrite"
    )
    assert done.stderr == f"disk: results cannot go here. {cause}.\n"
