"""This version against the faster of the releases, side by side and in processor time.

python benchmarks/against_release.py [WORD ...] runs the rows whose names hold a word.
"""

import json
import os
import subprocess
import sys
from contextlib import ExitStack
from functools import partial
from statistics import median
from typing import NamedTuple

import released
from racing import race, row

SERVER = """
import json, sys, time
import airslot
for line in sys.stdin:
    example, engine, changes = json.loads(line)
    scenario = airslot.load(example, changes)
    started_s = time.process_time()
    summary = airslot.run(scenario, engine)
    print(summary.slots / (time.process_time() - started_s), summary.fingerprint, flush=True)
"""
ROUNDS = 9
LATEST = released.COMMITS[-1:]


class Job(NamedTuple):
    """A run, the releases to set it against, and the least ratio of speeds that will do."""

    example: str
    changes: dict
    engine: str = "fast"
    releases: tuple[str, ...] = released.COMMITS
    goal: float = 0.9


def named(name, slots):
    return {"scheduler.name": name, "slots": slots}


JOBS = {
    "ipc": Job("ipc", {"slots": 10**6}),
    "ipc on local": Job("ipc", {"slots": 2000}, "local"),
    "ipc under rayleigh": Job(
        "ipc", {"slots": 100_000, "devices.fading": {"kind": "rayleigh"}}, releases=LATEST, goal=2
    ),
    **{name: Job("ipc", named(name, 500_000)) for name in ("round-robin", "request")},
    **{name: Job("ipc", named(name, 300_000)) for name in ("ijst", "max-weight")},
    "pattern-b": Job("pattern-b", {"slots": 10**6}),
    **{
        name: Job("myopic", named(name, 500_000))
        for name in ("myopic", "weighted-myopic", "dist-greedy", "famix-ms", "mws")
    },
    # Each version has its own radio defaults. With `format = 1`, both do the same work.
    "csma": Job("building", {"duration_s": 150_000}, releases=LATEST),
    "csma at format 1": Job("building", {"duration_s": 150_000, "format": 1}, releases=LATEST),
}


def compare(name, job, servers):
    rates, fingerprints = {version: [] for version in ("now", *job.releases)}, {}

    def measure(version):
        server = servers[version]
        print(json.dumps([job.example, job.engine, job.changes]), file=server.stdin, flush=True)
        rate, fingerprints[version] = server.stdout.readline().split()
        rates[version].append(float(rate))
        return float(rate)

    for version in rates:
        measure(version)  # The first run may compile.
        rates[version].clear()
    ratio = race({f"{name}, {version}": partial(measure, version) for version in rates}, ROUNDS)
    faster = max(job.releases, key=lambda release: median(rates[release]))
    ratio(f"{name}, now", f"{name}, {faster}", job.goal)
    row("  fingerprints", "equal" if fingerprints["now"] == fingerprints[faster] else "different")


def main():
    words = sys.argv[1:] or [""]
    with ExitStack() as stack:
        environments = {"now": os.environ}
        for release in released.COMMITS:
            environments[release] = stack.enter_context(released.environment(release))
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        servers = {
            version: stack.enter_context(
                subprocess.Popen([sys.executable, "-c", SERVER], env=variables, **pipes)
            )
            for version, variables in environments.items()
        }
        for name, job in JOBS.items():
            if any(word in name for word in words):
                compare(name, job, servers)


if __name__ == "__main__":
    main()
