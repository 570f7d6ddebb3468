"""A terminal that closes, output that fails, and a host with too little of something."""

import fcntl
import json
import os
import pty
import signal
import subprocess
import termios
from contextlib import contextmanager
from pathlib import Path

import pytest

from brokers import AIRSLOT
from hosts import limited

pytestmark = pytest.mark.slow

PLUGIN = """
import os, pathlib, resource, time
import airslot

class Chatty(airslot.UplinkScheduler):
    name = "chatty"
    def sample(self, slot, channel):
        print("slot", slot)
        pathlib.Path("started").touch()
        while slot == 3 and os.path.exists("hold"):
            time.sleep(0.01)
        return [0]

if os.environ.get("SHOW_LIMIT"):
    print(resource.getrlimit(resource.RLIMIT_NOFILE))
"""
CHATTY = "ipc --plugin chatty.py --set scheduler.name=chatty --out out"
ENDLESS = f"{CHATTY} --set slots=1_000_000_000"


@pytest.fixture(autouse=True)
def in_a_folder_with_a_plugin(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("chatty.py").write_text(PLUGIN)


@contextmanager
def closed_terminal(line, hangup=signal.SIG_DFL):
    """A command whose controlling terminal closed once its first slot had begun."""

    def take_terminal():
        signal.signal(signal.SIGHUP, hangup)
        fcntl.ioctl(0, termios.TIOCSCTTY, 0)

    ours, theirs = pty.openpty()
    with subprocess.Popen(
        [AIRSLOT, *line.split()],
        **dict.fromkeys(("stdin", "stdout", "stderr"), theirs),
        start_new_session=True,
        preexec_fn=take_terminal,
        env=os.environ | {"TERM": "xterm"},
    ) as process:
        try:
            os.close(theirs)
            while not Path("started").exists():
                os.read(ours, 4096)
            os.close(ours)
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("line", "file"),
    [
        (f"run {ENDLESS} --engine local", "summary.json"),
        (f"run {ENDLESS} --devices-per-process 20", "summary.json"),
        (f"sweep {ENDLESS} --jobs 1 --no-bound", "sweep.json"),
    ],
)
def test_terminal_that_closes_ends_the_work_and_saves_it(line, file):
    with closed_terminal(line) as process:
        assert process.wait(60) == 130
    assert json.loads(Path("out", file).read_text())["complete"] is False


def test_terminal_that_closes_interrupts_a_search():
    Path("hold").touch()
    with closed_terminal(f"capacity {CHATTY} --jobs 1") as process:
        assert process.wait(60) == 130


@pytest.mark.parametrize(
    ("line", "file"),
    [("run --engine local", "summary.json"), ("sweep --seeds 1 --no-bound", "sweep.json")],
)
def test_work_that_ignores_the_hangup_outlives_its_terminal(line, file):
    Path("hold").touch()
    with closed_terminal(f"{line} {CHATTY} --set slots=50", signal.SIG_IGN) as process:
        Path("hold").unlink()
        assert process.wait(60) == 0
    assert json.loads(Path("out", file).read_text())["complete"]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no /dev/full")
def test_output_to_a_full_disk_is_one_message_and_the_result_is_saved():
    line = f"{AIRSLOT} run --engine local --set slots=50 --out out --json >/dev/full"
    done = limited(["-c", line], "sh")
    assert done.returncode == 1
    assert done.stderr.endswith(
        "\nStandard output could not be written. No space left on device.\n"
    )
    assert Path("out/summary.json").exists()


@pytest.mark.parametrize("encoding", ["ascii", "latin-1"])
def test_json_is_valid_in_any_encoding(encoding):
    Path("edges.txt").write_text("café 温度\n温度 🌡\n", encoding="utf-8")
    Path("net.toml").write_text(
        'kind = "deadline"\nslots = 20\nconflicts = {kind = "file", file = "edges.txt"}\n'
        '[[devices]]\ntarget = 0.1\ntraffic = {kind = "bernoulli", p = 0.1, deadline = 1}\n'
    )
    done = limited("run net.toml --engine local --json", env={"PYTHONIOENCODING": encoding})
    assert {row["label"] for row in json.loads(done.stdout)["devices"]} == {"café", "温度", "🌡"}


def test_soft_limit_on_open_files_is_raised():
    done = limited("check ipc --plugin chatty.py", env={"SHOW_LIMIT": "1"}, NOFILE=(20, 200))
    assert "(200, 200)" in done.stdout + done.stderr


@pytest.mark.parametrize("command", ["sweep --no-bound", "capacity"])
def test_too_few_open_files_are_told_with_the_limit(command):
    done = limited(f"{command} {CHATTY} --set slots=50 --jobs 2", NOFILE=8)
    assert done.returncode == 1
    assert "Too many open files: the limit is 8. Raise it (ulimit -n)" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("command", "mib"),
    [("run --engine local", 100), ("run --engine local", 400), ("sweep --seeds 1 --no-bound", 400)],
)
def test_too_little_memory_is_told_with_the_limit(command, mib):
    line = f"{command} ipc --set devices.count=500_000 --set slots=10"
    done = limited(line, AS=mib << 20)
    assert done.returncode != 0  # A library that gets no memory may crash before we can exit.
    assert f"memory. The limit is {mib} MiB. Raise it (ulimit -v)" in done.stderr
    assert "Traceback" not in done.stderr
