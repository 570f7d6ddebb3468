"""A real Dask scheduler and real workers, on loopback."""

import json
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest

import airslot
from airslot.studies.sweeps import cluster

LOOPBACK = "--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"
ACTS = "--vary=scheduler.options.act=wait-1,wait-2,go,raise"


@pytest.fixture
def dask(tmp_path):
    started = []

    def start(*arguments):
        (home := tmp_path / f"host-{len(started)}").mkdir()
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
        started.append(subprocess.Popen(command, cwd=home))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture
def scheduler(dask, study, tmp_path):
    file = tmp_path / "scheduler.json"
    process = dask("scheduler", "--port=0", f"--scheduler-file={file}")
    study.until(lambda: file.exists() and file.read_text().endswith("}"))
    process.address = json.loads(file.read_text())["address"]
    return process


def start_worker(dask, scheduler):
    return dask("worker", scheduler.address, "--nthreads=1", "--no-nanny", "--local-directory=.")


@pytest.mark.slow
def test_two_workers_without_the_files_give_the_same_numbers_though_one_is_killed(
    study, dask, scheduler
):
    command = study.start(ACTS, f"--cluster={scheduler.address}", "--json", "--out=out")
    assert "no workers yet" in command.stderr.readline()
    shutil.move("study", "elsewhere")
    workers = [start_worker(dask, scheduler)]
    study.waiting(1)
    workers.append(start_worker(dask, scheduler))
    runs = study.waiting(2)
    workers[0].kill()
    study.open_gate()
    remote = json.loads(command.communicate()[0])
    study.until_gone(runs)
    assert (remote["computed"], remote["failed"]) == (6, 2)
    assert workers[1].poll() is None

    shutil.move("elsewhere", "study")
    assert json.loads(study.start(ACTS, "--json").communicate()[0])["points"] == remote["points"]


@pytest.mark.slow
def test_a_killed_sweep_leaves_nothing_on_the_worker(study, dask, scheduler):
    start_worker(dask, scheduler)
    command = study.start(ACTS, f"--cluster={scheduler.address}")
    runs = study.waiting(1)
    assert list(Path("host-1").rglob("log.csv"))
    command.kill()
    study.until_gone(runs)
    study.until(lambda: not list(Path("host-1").glob("*/*/airslot-*")))


@pytest.mark.slow
def test_a_worker_that_is_shut_down_hands_its_run_on(study, dask, scheduler):
    first = start_worker(dask, scheduler)
    command = study.start("--set=scheduler.options.act=wait", f"--cluster={scheduler.address}")
    study.waiting(1)
    first.terminate()
    first.wait()
    study.open_gate()
    start_worker(dask, scheduler)
    assert "2 computed" in command.communicate()[0]


@pytest.mark.slow
def test_losing_the_scheduler_keeps_the_finished_runs(study, dask, scheduler):
    start_worker(dask, scheduler)
    grid = "--vary=scheduler.options.act=go,wait"
    command = study.start(grid, f"--cluster={scheduler.address}", "--json", "--out=out")
    study.waiting(1)
    study.until(lambda: len(list(Path("out/runs").glob("*.json"))) == 2)
    scheduler.kill()
    output, errors = command.communicate()
    assert (command.returncode, json.loads(output)["computed"]) == (1, 2)
    assert "lost this run" in errors
    assert "Traceback" not in errors


def test_an_address_without_a_scheduler_gets_a_clear_message(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(airslot.RunError, match="No Dask scheduler answers"):
            airslot.sweep("ipc", cluster=f"127.0.0.1:{closed.getsockname()[1]}")


@pytest.mark.parametrize("address", ["", "tcp://", "nonsense://127.0.0.1:1", "127.0.0.1:port"])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(airslot.InputError, match="write it as in"):
        airslot.sweep("ipc", cluster=address)


@pytest.mark.slow
def test_compare_and_capacity_give_the_same_answers_on_a_cluster(dask, scheduler):
    start_worker(dask, scheduler)
    for study, keys in (
        (airslot.compare, {"only": ["ipc"], "ks": [3], "seeds": 2, "changes": {"slots": 500}}),
        (airslot.capacity, {"max_slots": 1000, "precision": 0.5}),
    ):
        assert study("ipc", cluster=scheduler.address, **keys) == study("ipc", jobs=1, **keys)
