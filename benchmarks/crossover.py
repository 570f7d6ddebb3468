"""Runs the `crossover` sweep, draws the README's figure, and prints where each scheduler holds.

Run `python benchmarks/crossover.py`. With `--out DIR` the runs are kept and reused.
"""

import argparse
from collections import defaultdict
from functools import partial
from io import BytesIO
from pathlib import Path

import numpy as np
from PIL import Image

import airslot
from airslot.pages import drawing
from airslot.pages.page import Chart

FIGURE = Path(__file__).parent.parent / "docs" / "figures" / "crossover.png"
ALLOWED_LATE = 0.01
COIN_CELL_UA_YEARS = 225_000 / (365.25 * 24)

SIZES = {20: "20 devices", 2000: "2,000 devices", "200-hidden": "200, all hidden"}
LOOKS = {
    "csma": {"label": "CSMA/CA", "color": drawing.INK, "marker": "o"},
    "csma-tuned": {"label": "CSMA/CA, tuned", "color": drawing.GREY, "marker": "o", "ls": "--"},
    "tdma": {"label": "TSCH", "color": drawing.GREEN, "marker": "s"},
    "ipc": {"label": "IPC", "color": drawing.BLUE, "marker": "^"},
    "request": {"label": "request", "color": drawing.RED, "marker": "D"},
    "myopic": {"label": "myopic timers", "color": drawing.ORANGE, "marker": "v"},
}
# Each row's metric, what is drawn of it, its label, and its limits.
ROWS = [
    ("in_time", lambda share: 100 * np.maximum(1 - share, 1e-4), "Lost or late (%)", (0.007, 150)),
    ("latency_s", lambda seconds: 1e3 * seconds, "Mean latency (ms)", None),
    ("mean_current_ua", lambda ua: COIN_CELL_UA_YEARS / ua, "Battery life (years)", None),
]


def curves_of(sweep):
    curves = defaultdict(list)
    for point in sweep.points:
        curves[point.settings["size"], point.settings["access"]].append(point)
    return curves


def means(points, metric):
    return np.array([p.metrics[metric].mean if metric in p.metrics else np.nan for p in points])


def draw_curve(axes, points, metric, shown, look):
    """Latency and life are faint where the need fails and lost packets flatter them."""
    loads, values = [point.settings["scale"] for point in points], shown(means(points, metric))
    held = (means(points, "in_time") >= 1 - ALLOWED_LATE) | (metric == "in_time")
    axes.loglog(loads, values, color=look["color"], alpha=0.3, linewidth=1)
    axes.loglog(loads, np.where(held, values, np.nan), ms=3, **look)


def draw(sweep, figure):
    figure.set_figheight(5.6)
    grid, curves = figure.subplots(3, len(SIZES), sharex=True, sharey="row"), curves_of(sweep)
    for row, (metric, shown, label, limits) in zip(grid, ROWS, strict=True):
        for axes, size in zip(row, SIZES, strict=True):
            for name, look in LOOKS.items():
                draw_curve(axes, curves[size, name], metric, shown, look)
        row[0].set_ylim(limits)
        drawing.mark(row[0].yaxis, label, log=True)
    for axes, title in zip(grid[0], SIZES.values(), strict=True):
        axes.set_title(title)
        axes.axhline(
            100 * ALLOWED_LATE, label="need: 99% in 1 s", **drawing.BOUND | {"linestyle": ":"}
        )
    grid[0, 0].set_yticks([0.01, 0.1, 1, 10, 100], ["≤ 0.01", "0.1", "1", "10", "100"])
    for axes in grid[-1]:
        drawing.mark(axes.xaxis, sweep.plot.x_label, log=True)
    grid[0, 0].plot([], [], color=drawing.INK, alpha=0.3, linewidth=1, label="faint: need missed")
    drawing.add_legend(grid[0, 0])


def print_reach(sweep):
    print("The highest load that meets the need; and at 20 packets a second, latency and life")
    for (size, name), points in curves_of(sweep).items():
        held = np.cumprod([all(run.verdict == "met" for run in p.runs) for p in points]).sum()
        [light] = [point.metrics for point in points if point.settings["scale"] == 20]
        print(
            f"  {size!s:11}{name:11}{points[held - 1].settings['scale'] if held else 'none':>5}"
            f"{1e3 * light['latency_s'].mean if 'latency_s' in light else np.nan:10,.1f} ms"
            f"{COIN_CELL_UA_YEARS / light['mean_current_ua'].mean:7.2f} years"
        )


def main(out):
    sweep = airslot.sweep("crossover", out=out)
    assert not sweep.failed
    print_reach(sweep)
    chart = Chart("crossover", "", "", partial(draw, sweep), wide=True)
    image = Image.open(BytesIO(drawing.files_of(chart, ["png"])["png"])).convert("RGB")
    image.reduce(2).quantize(64, Image.Quantize.FASTOCTREE).save(FIGURE, optimize=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path)
    main(parser.parse_args().out)
