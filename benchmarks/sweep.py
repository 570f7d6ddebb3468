"""A sweep on two cores against one, and how often its workers parse a trace.

Run `python benchmarks/sweep.py`. The exit status is 1 if a figure misses its target.
"""

import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import airslot
from airslot.scenario.readers.cache import cache_info
from airslot.studies.workers import Workers, cores
from readers import k7_lines

SPEEDUP = 1.7
GRID = "ipc", "--vary=scheduler.k=2,3,4,6", "--vary=scale=0.2,0.4,0.6,0.8,1", "--seeds=10"
SLOTS = 1_000_000
PAIRS = 2


def sweep_s(jobs, slots=SLOTS):
    """The whole command, with its start-up, its bounds and its files."""
    with tempfile.TemporaryDirectory() as out:
        command = "sweep", *GRID, f"--set=slots={slots}", f"--jobs={jobs}", f"--out={out}"
        start_s = time.monotonic()
        subprocess.run([sys.executable, "-m", "airslot", *command], check=True, capture_output=True)
        return time.monotonic() - start_s


def parses_here():
    return os.getpid(), cache_info().parses


def parses_by_worker(runs):
    from sweep import parses_here  # A worker cannot import it from __main__.

    with tempfile.TemporaryDirectory() as folder, Workers(2) as workers:
        trace = Path(folder, "trace.k7")
        trace.write_text("\n".join(k7_lines(100_000, random.Random(1))))
        fading = {"kind": "k7", "file": str(trace), "sink": 0, "repeat": True}
        group = {"fading": fading, "traffic": {"kind": "bernoulli", "p": 0.005}}
        scenario = airslot.load("ipc", {"devices": [group]})
        workers.run_all(scenario.updated({"seed": seed}) for seed in range(runs))
        # Each answer comes from whichever worker is free, so ask until both have answered.
        parses = {}
        while len(parses) < 2:
            asked = [workers.submit(parses_here) for _ in range(8)]
            parses.update(future.result() for future in asked)
        return list(parses.values())


def main():
    if cores() < 2:
        sys.exit("This needs two cores.")
    sweep_s(2, slots=100)  # Compiles, if need be.
    print(f"start-up, bounds and files, from runs of 100 slots: {sweep_s(2, slots=100):.1f} s")
    times = [(sweep_s(1), sweep_s(2)) for _ in range(PAIRS)]
    ratio = median(one / two for one, two in times)
    for one, two in times:
        print(f"200 runs of {SLOTS:,} slots: {one:.1f} s on one core, {two:.1f} s on two")
    print(f"two cores against one: {ratio:.2f}× (at least {SPEEDUP}×)")
    parses = parses_by_worker(40)
    print(f"parses of a trace in 40 runs, by worker: {parses} (1 in each)")
    return ratio >= SPEEDUP and parses == [1, 1]


if __name__ == "__main__":
    sys.exit(not main())
