"""Captures lose nothing: neither an earlier file, nor their frames, nor the summary."""

import json
import os
import resource
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

import airslot
from brokers import AIRSLOT
from engines.captures.reading import pcap_totals, summary_totals, trace, trace_totals, tshark
from engines.mqtt.parts import ENDLESS, Parts, eventually


def run(engine="local", slots=20, **arguments):
    return airslot.run(airslot.load("ipc").updated({"slots": slots}), engine, **arguments)


@pytest.fixture
async def endless():
    """Starts a local run with these options."""
    parts, scenario = Parts(), ("ipc", "--engine", "local", "--set", f"slots={ENDLESS}")
    yield lambda *options: parts.start("run", *scenario, *options)
    await parts.close()


def test_existing_file_is_replaced_only_when_asked(tmp_path):
    pcap, lines = tmp_path / "new.pcapng", tmp_path / "old.jsonl"
    lines.write_text("precious" * 10_000)
    with pytest.raises(airslot.InputError, match=r"old\.jsonl exists already.*--overwrite"):
        run(pcap=pcap, trace=lines)
    assert lines.read_text() == "precious" * 10_000
    assert not pcap.exists()
    summary = run(trace=lines, overwrite=True)
    assert trace_totals(lines) == summary_totals(summary.model_dump())


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"pcap": "missing/air"}, "missing/air: a capture cannot go here. No such file"),
        ({"trace": "."}, "a capture cannot go here. Is a directory"),
        ({"pcap": "air", "trace": "./air"}, "Give each its own file"),
        ({"pcap": "-"}, "Standard output is for the summary"),
    ],
)
def test_bad_path_is_refused_before_the_run(tmp_path, monkeypatch, files, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(airslot.InputError, match=message):
        run(progress=lambda _: pytest.fail("a slot ran"), overwrite=True, **files)
    assert list(tmp_path.iterdir()) == []


def test_run_that_cannot_start_changes_no_file(tmp_path):
    pcap, lines = tmp_path / "old.pcapng", tmp_path / "new.jsonl"
    pcap.write_text("precious")
    waiting = {"external": [0], "join_timeout": 0.5, "devices_per_process": 20}
    with pytest.raises(airslot.RunError, match=r"0\.5 s"):
        run("mqtt", pcap=pcap, trace=lines, overwrite=True, **waiting)
    assert pcap.read_text() == "precious"
    assert not lines.exists()


def test_failed_run_keeps_the_frames_of_its_last_slot(tmp_path):
    (tmp_path / "bad.py").write_text(
        "import airslot\nclass Bad(airslot.UplinkScheduler):\n name = 'bad'\n"
        " def sample(self, *_): return [0]\n def choose(self, *_): return 9\n"
    )
    scenario = airslot.load("ipc").updated({"scheduler.name": "bad"})
    with pytest.raises(airslot.RunError):
        airslot.run(scenario, "local", plugins=[tmp_path / "bad.py"], trace=tmp_path / "trace")
    assert [line["type"] for line in trace(tmp_path / "trace")] == ["poll", "report"]


async def test_killed_run_leaves_readable_files(endless, tmp_path):
    pcap, lines = tmp_path / "air.pcapng", tmp_path / "air.jsonl"
    # In real time the run is nearly always between writes, and slow enough to show any buffering.
    running = await endless("--pcap", pcap, "--trace", lines, "--real-time")
    await eventually(lambda: lines.exists() and lines.stat().st_size > 20_000)
    running.signal(signal.SIGKILL)
    await running.ends(-signal.SIGKILL)
    traced = [str(line["slot"]) for line in trace(lines)]
    captured = [row["airslot.slot"] for row in tshark(pcap, "airslot.slot")]
    assert captured[: len(traced)] == traced
    assert len(traced) > 100


def test_full_disk_stops_the_run_with_its_summary_and_a_whole_file(tmp_path):
    done = subprocess.run(
        [AIRSLOT, "run", "ipc", "--engine", "local", "--json", "--pcap", tmp_path / "air"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_001, 50_001)),
        env={**os.environ, "PYTHONDONTWRITEBYTECODE": "1"},
        capture_output=True,
        text=True,
        timeout=120,
    )
    summary = json.loads(done.stdout)
    assert (done.returncode, summary["complete"]) == (1, False)
    assert done.stderr.endswith("air could not be written. File too large.\n")
    assert pcap_totals(tmp_path / "air")["poll"][0] == summary["slots"] - 1


def test_run_outlives_the_reader_of_its_pipe(tmp_path, caplog):
    os.mkfifo(pipe := tmp_path / "pipe")

    def first_line():
        with pipe.open() as reader:
            return json.loads(reader.readline())

    with ThreadPoolExecutor() as thread:
        line = thread.submit(first_line)
        assert run(slots=500, trace=pipe).complete
    assert line.result()["type"] == "poll"
    assert "Nobody reads" in caplog.text


async def test_waiting_for_a_reader_can_be_interrupted(endless, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    running = await endless("--pcap", tmp_path / "pipe")
    await running.says("Waiting for a program to read")
    running.signal(signal.SIGINT)
    await running.ends(130)
