"""Runs and times the papers' sweeps, redraws docs/figures, and prints what docs/papers.md quotes.

Run `python benchmarks/papers.py`, or name some sweeps, or `backlogs`. With `--out DIR` the runs
are kept and reused, and the time then means nothing. The exit status is 1 if a target is missed.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from functools import partial
from pathlib import Path

import airslot
from airslot.pages import drawing
from airslot.pages.page import Chart
from airslot.results.sweep import load_sweep

FIGURES = Path(__file__).parent.parent / "docs" / "figures"
LIMIT_S = 600

# Each sweep, and the figure of its report that docs/papers.md shows.
SWEEPS = {
    "overhead": None,
    "uplink-fig1": "guarantee-gap",
    "uplink-fig2": "mean-backlog",
    "uplink-fig3": "delay-slots",
    "uplink-fig4": "mean-backlog",
    "uplink-power-of-k": "throughput",
    "deadline-fig3": "mean-deficit",
    "deadline-fig5": "mean-deficit",
    "deadline-fig6": "mean-deficit",
    "deadline-fig7": "guarantee",
    "deadline-fig8a": "mean-deficit",
    "deadline-fig8b": "mean-deficit",
    "deadline-fig9": "mean-deficit",
    "myopic-sensing": "delivery-ratio",
}

# Mean backlogs from an independent implementation, by channels, K and arrival probability.
SCHEDULERS = "ipc", "ijst", "power-of-k", "max-weight"
BACKLOGS = {
    (1, 2, 0.005): (29.6, 12.5, 142, 11.1),
    (1, 4, 0.005): (18.5, 11.1, 53.2, 11.1),
    (1, 4, 0.008): (52.2, 38.4, 136, 37.8),
    (3, 4, 0.024): (62.0, 39.6, 136, 37.6),
    (5, 4, 0.04): (66.7, 40.4, 136, 39.0),
}
TOLERANCE = 0.03


def command(*arguments):
    start_s = time.monotonic()
    subprocess.run(
        [sys.executable, "-m", "airslot", *arguments], check=True, stdout=subprocess.DEVNULL
    )
    return time.monotonic() - start_s


def curves_of(sweep):
    curves = defaultdict(list)
    for point in sweep.points:
        curves[", ".join(str(point.settings[axis]) for axis in sweep.plot.series)].append(point)
    return curves


def print_curves(sweep):
    """The first metric along x, and how far each curve is stable under every seed."""
    x, metric = sweep.plot.x, sweep.plot.metrics[0]
    for name, points in curves_of(sweep).items():
        held = next((i for i, point in enumerate(points) if point.unstable), len(points))
        edge = f"stable up to {points[held - 1].settings[x]}" if held else "unstable"
        bound = f", bound {points[0].bound[x]:.4f}" if x in points[0].bound else ""
        shown = [point for point in points if metric in point.metrics]
        values = (f"{p.settings[x]}: {p.metrics[metric].mean:.4g}" for p in shown)
        verdict = f"{edge}{bound}" if points[0].engine else "not simulated"
        print(f"  {name or sweep.plot.title}: {verdict}\n    {metric} at {', '.join(values)}")


def draw_overhead(sweep, figure):
    """Equal per slot, and far apart per second."""
    looks = {
        "ipc": {"label": "IPC: polls 4 devices", "color": drawing.BLUE, "marker": "o"},
        "ijst": {"label": "IJST: hears from all", "color": drawing.RED, "marker": "s", "ls": "--"},
    }
    panels = [
        ("throughput", 1, "With coordination for free", "Throughput (packets per slot)"),
        ("goodput_bps", 1e3, "With its airtime paid", "Goodput (kbit/s)"),
    ]
    for axes, (metric, unit, title, label) in zip(figure.subplots(1, 2), panels, strict=True):
        for name, points in curves_of(sweep).items():
            sizes = [point.settings["size"] for point in points]
            axes.plot(sizes, [p.metrics[metric].mean / unit for p in points], **looks[name])
        axes.set(title=title, ylim=(0, 1.1 * axes.dataLim.ymax))
        drawing.mark(axes.xaxis, "Devices", log=True)
        axes.set_xticks([4, 10, 30, 100, 300, 1000])
        drawing.mark(axes.yaxis, label)
    figure.axes[0].legend(loc="lower center")


def save_figure(name, folder):
    FIGURES.mkdir(exist_ok=True)
    if SWEEPS[name]:
        command("report", str(folder))
        shutil.copy(folder / "figures" / f"{SWEEPS[name]}.png", FIGURES / f"{name}.png")
    else:
        chart = Chart(name, "", "", partial(draw_overhead, load_sweep(folder)), wide=True)
        (FIGURES / f"{name}.png").write_bytes(drawing.files_of(chart)["png"])


def backlogs_agree(out):
    print(f"Mean backlog over 12 seeds, beside the reference (within {TOLERANCE:.0%})")
    errors = []
    for row, ((channels, k, p), references) in enumerate(BACKLOGS.items()):
        changes = {"channels": channels, "scheduler.k": k, "devices.traffic.p": p}
        sweep = airslot.sweep(
            "ipc",
            {"scheduler.name": SCHEDULERS},
            seeds=12,
            changes=changes | {"slots": 1_000_000 // channels},
            bound=False,
            out=out / f"backlogs-{row}",
        )
        for name, point, reference in zip(SCHEDULERS, sweep.points, references, strict=True):
            found = point.metrics["mean_backlog"]
            errors.append(found.mean / reference - 1)
            print(
                f"  M = {channels}, K = {k}, p = {p}, {name}: {found.mean:.2f} ± "
                f"{found.high - found.mean:.2f} ({reference}, {errors[-1]:+.1%})"
            )
    return max(map(abs, errors)) <= TOLERANCE


def main(names, out):
    total_s, sweeps = 0.0, [name for name in names if name != "backlogs"]
    for name in sweeps:
        total_s += (took_s := command("sweep", name, f"--out={out / name}"))
        print(f"{name}: {took_s:.1f} s")
        print_curves(load_sweep(out / name))
        save_figure(name, out / name)
    print(f"{len(sweeps)} sweeps, with any compiling: {total_s:.0f} s (under {LIMIT_S} s)")
    agree = "backlogs" not in names or backlogs_agree(out)
    return agree and total_s < LIMIT_S


if __name__ == "__main__":
    parser, known = argparse.ArgumentParser(description=__doc__), [*SWEEPS, "backlogs"]
    parser.add_argument("names", nargs="*", default=known)
    parser.add_argument("--out", type=Path)
    asked = parser.parse_args()
    if unknown := set(asked.names) - set(known):
        parser.error(f"{unknown.pop()} is none of: {', '.join(known)}")
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(not main(asked.names, asked.out or Path(scratch)))
