"""Contenders take turns for several rounds, and a ratio is the median of the rounds' own ratios."""

import argparse
import csv
import gzip
import subprocess
import sys
from pathlib import Path
from statistics import median

import airslot

# A child's peak starts from its parent's, so a small process stands between us and the run.
PEAK_KIB = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def row(what, figure, goal=""):
    print(f"{what:68}{figure:>22}  {goal}", flush=True)


def ipc(devices=20, slots=1000):
    """The paper's network, with its total load spread over any number of devices."""
    changes = {"devices.count": devices // 2, "devices.traffic.p": 0.008 * 20 / devices}
    return airslot.load("ipc", {"slots": slots, **changes})


def slots_per_second(summary):
    return summary.slots / summary.transport.wall_seconds


def race(contenders, count=5, unit="slots/s"):
    """Print each contender's rate, and return a function that prints the ratio of two."""
    rounds = [{name: measure() for name, measure in contenders.items()} for _ in range(count)]
    for name in contenders:
        row(name, f"{median(rates[name] for rates in rounds):,.0f} {unit}")

    def ratio(above, below, goal=""):
        ratios = sorted(rates[above] / rates[below] for rates in rounds)
        spread = f"{median(ratios):.2f} ({ratios[0]:.2f}-{ratios[-1]:.2f})"
        row(f"  {above} / {below}", spread, goal and f"at least {goal}")

    return ratio


def peak_mb_of(*words):
    """The peak memory of an airslot command."""
    command = [sys.executable, "-c", PEAK_KIB, sys.executable, "-m", "airslot", *words]
    return int(subprocess.check_output(command)) * 1024 / 1e6


def arguments():
    parser = argparse.ArgumentParser()
    parser.add_argument("sections", nargs="*")
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    return parser.parse_args()


def reference_rows(name):
    """The rows of a CSV file in the folder that `--data` names. A missing file has none."""
    path = arguments().data / name
    if not path.exists():
        print(f"Skipped: {path} is missing. Name its folder with --data.")
        return []
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
        return list(csv.DictReader(file))


def run_sections(*sections):
    """Those that the command line names, or all."""
    named = {section.__name__.replace("_", "-"): section for section in sections}
    chosen = arguments().sections
    if unknown := set(chosen) - named.keys():
        sys.exit(f"{unknown.pop()} is none of: {', '.join(named)}")
    for name in chosen or named:
        named[name]()
