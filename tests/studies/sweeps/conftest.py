"""A small study in the working directory. Its plug-in can fail, crash or wait on request."""

import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

PLUGIN = """
import os, pathlib, time
import airslot

class Probe(airslot.UplinkScheduler):
    name = "probe"
    defaults = {"act": "", "gate": ""}

    def setup(self):
        print("chatter")
        if self.options["act"] == "raise":
            raise ValueError("no luck")
        if self.options["act"] == "crash":
            os._exit(7)
        if self.options["act"].startswith("wait"):
            gate = pathlib.Path(self.options["gate"])
            (gate / f"{os.getpid()}.waits").touch()
            while not (gate / "open").exists():
                time.sleep(0.02)

    def sample(self, slot, channel):
        return [(slot + i) % self.devices for i in range(self.k)]
"""

SCENARIO = """
kind = "uplink"
slots = 60

[scheduler]
name = "probe"
k = 1

[[devices]]
fading = { kind = "on-off", p = 0.8 }
traffic = { kind = "log", file = "log.csv", seconds_per_slot = 1 }

[sweep]
seeds = 2
bound = false
"""


class Study:
    arguments = ("study/net.toml", "--plugin", "study/probe.py")

    def __init__(self, gate):
        self.gate, self.started = gate, []

    def start(self, *arguments):
        command = [sys.executable, "-m", "airslot", "sweep", *self.arguments, *arguments]
        command += ["--set", f"scheduler.options.gate={self.gate}"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        self.started.append(subprocess.Popen(command, text=True, **pipes))
        return self.started[-1]

    def waiting(self, count):
        """The processes of the runs that wait at the gate, once there are `count`."""
        self.until(lambda: len(list(self.gate.glob("*.waits"))) >= count)
        return [psutil.Process(int(path.stem)) for path in self.gate.glob("*.waits")]

    def open_gate(self):
        (self.gate / "open").touch()

    def until_gone(self, processes):
        def gone(process):
            try:
                return process.status() == psutil.STATUS_ZOMBIE
            except psutil.NoSuchProcess:
                return True

        self.until(lambda: all(map(gone, processes)))

    @staticmethod
    def until(condition):
        deadline = time.monotonic() + 180
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.02)


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in "study", "gate":
        Path(folder).mkdir()
    Path("study/probe.py").write_text(PLUGIN)
    Path("study/net.toml").write_text(SCENARIO)
    Path("study/log.csv").write_text(
        "time,device\n" + "".join(f"{2 * t},d{t % 3}\n" for t in range(25))
    )
    study = Study(tmp_path / "gate")
    yield study
    for process in study.started:
        process.kill()
        process.communicate()
