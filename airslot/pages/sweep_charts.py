"""A sweep's curves, with their confidence intervals and their bounds."""

from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.textpath import TextPath
from matplotlib.transforms import offset_copy

from airslot.pages import drawing as d
from airslot.pages.bound_lines import draw_bounds
from airslot.pages.curves import Curve, describe, shared_settings, spelt, x_is_numeric, x_of
from airslot.pages.drawing import figure_of
from airslot.pages.metrics import Metric
from airslot.pages.page import Chart
from airslot.results.sweep import Sweep

MAX_CURVES = 12
_MARKED_POINTS = 30
_NAMED_VALUES = 30
_COLOURS = (d.BLUE, d.RED, d.GREEN, d.PINK, d.ORANGE, d.SKY, d.GREY, "#5e3c99", "#8c510a")
_MARKERS = "osDv^PX<>ph*"
_LINES = ("-", (0, (4, 1.5)), (0, (4, 1.2, 1, 1.2)), (0, (1.5, 1)))
_TO_ZERO: dict[str, Any] = {"marker": 11, "ms": 4, "ls": "", "gid": "to-zero"}
_ARROW: dict[str, Any] = {"marker": TextPath((-4.2, -3.6), "↑", 10), "ms": 8, "mew": 0.4, "ls": ""}


def panels_of(curves: list[Curve]) -> list[list[Curve]]:
    """Too many curves for one figure are split by their first axis, and further if need be."""
    if len(curves) <= MAX_CURVES:
        return [curves]
    groups = defaultdict(list)
    for curve in curves:
        groups[tuple(curve.settings.values())[:-1][:1]].append(curve)
    return [
        group[start : start + MAX_CURVES]
        for group in groups.values()
        for start in range(0, len(group), MAX_CURVES)
    ]


def sweep_chart(sweep: Sweep, metric: Metric, curves: list[Curve], part: int | None) -> Chart:
    """`part` numbers the figures of a metric that has several."""
    estimates = [point.metrics.get(metric.name) for curve in curves for point in curve.points]
    caption = "No intervals: they need several seeds."
    if any(estimate and estimate.low is not None for estimate in estimates):
        caption = "Means over the seeds, with 95% confidence intervals."
    if any(p.unstable and metric.name in p.bound for curve in curves for p in curve.points):
        caption += " The bound is for serving every device; an overloaded run can pass it."
    name = f"{metric.stem}-{part}" if part else metric.stem
    shared = describe(sweep, shared_settings(curves)) if part else ""
    title = f"{metric.title}: {shared}" if shared else metric.title
    return Chart(name, title, caption, partial(_draw, sweep, metric, curves))


def _looks(curves: list[Curve]) -> list[dict[str, Any]]:
    """With two axes, the longer sets the colour and the other the shape."""
    spans = {a: list(dict.fromkeys(c.settings[a] for c in curves)) for a in curves[0].settings}
    axes = sorted((a for a in spans if len(spans[a]) > 1), key=lambda axis: -len(spans[axis]))
    values = [spans[axis] for axis in axes]
    looks: list[dict[str, Any]] = []
    for place, curve in enumerate(curves):
        colour, shape, line = place, place, place // len(_COLOURS)
        if len(axes) == 2 and len(values[0]) <= len(_COLOURS) and len(values[1]) <= len(_LINES):
            colour, shape = (values[i].index(curve.settings[axes[i]]) for i in (0, 1))
            line = shape
        colour %= len(_COLOURS)
        looks.append({"color": _COLOURS[colour], "marker": _MARKERS[shape], "ls": _LINES[line]})
        # The first shape is larger, so that it still shows where another curve lies on it.
        looks[-1]["ms"] = 3.8 if shape else 5.5
    return looks


def _places(sweep: Sweep) -> dict[str, float]:
    """Where each value of x lies. Values that are no numbers stand side by side."""
    values = {spelt(x_of(sweep, point)): x_of(sweep, point) for point in sweep.points}
    return values if x_is_numeric(sweep) else {name: place for place, name in enumerate(values)}


def _draw(sweep: Sweep, metric: Metric, curves: list[Curve], figure: Figure) -> None:
    axes, places, numeric = figure.subplots(), _places(sweep), x_is_numeric(sweep)
    looks, shared, growing = _looks(curves), shared_settings(curves), defaultdict(list)
    columns = metric.columns(p.metrics.get(metric.name) for c in curves for p in c.points)
    log_y = metric.name in sweep.plot.log_y and bool((columns[0] > 0).any())
    xs = [np.array([places[spelt(x_of(sweep, p))] for p in c.points], float) for c in curves]
    for place, (curve, look, x) in enumerate(zip(curves, looks, xs, strict=True)):
        if not any(metric.name in point.metrics or point.unstable for point in curve.points):
            continue
        own = {axis: value for axis, value in curve.settings.items() if axis not in shared}
        label = d.legible(describe(sweep, own), 48)
        # Matplotlib leaves a label that starts with an underscore out of the legend.
        look["label"] = f" {label}" if label.startswith("_") else label
        beside = 0 if numeric else 0.6 * ((place + 0.5) / len(curves) - 0.5)
        look["ls"] = look["ls"] if numeric else ""
        for off in _curve(axes, metric, curve, x + beside, look, log_y):
            growing[off].append(look["color"])
    draw_bounds(axes, sweep, metric, list(zip(curves, looks, xs, strict=True)))
    _frame_values(axes, columns, log_y)
    d.mark(axes.yaxis, metric.label, log=log_y)
    label, whole = d.legible(sweep.plot.x_label, 100), all(type(x) is int for x in places.values())
    log_x = numeric and sweep.plot.log_x and min(places.values()) > 0
    d.mark(axes.xaxis, label, log=log_x, whole=whole)
    if numeric and whole and not log_x and 0 <= min(places.values()) <= max(places.values()) <= 16:
        axes.set_xticks(list(places.values()))
    if not numeric:
        step = -(-len(places) // _NAMED_VALUES)
        d.name_ticks(axes, [d.legible(name, 24) for name in places], step)
        axes.set_xlim(-0.5, len(places) - 0.5)
    _arrows(axes, growing)
    _explain_marks(axes, sweep, metric, curves)
    d.add_legend(axes)


def _frame_values(axes: Axes, columns: Any, log_y: bool) -> None:
    """Room for every interval. Zero is shown, unless it would hide a small difference."""
    means = columns[0][np.isfinite(columns[0])]
    if log_y:
        limits = [line.get_ydata() for line in axes.lines if line.get_gid() == "bound"]
        values = np.concatenate([columns.ravel(), *limits])
        axes.set_ylim(values[values > 0].min() / 1.6, np.nanmax(values) * 1.6)
    elif len(means) and 0 <= means.min() <= 0.6 * means.max():
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, -0.02 * high), high)


def _curve(
    axes: Axes, metric: Metric, curve: Curve, x: Any, look: dict[str, Any], log_y: bool
) -> list[float]:
    """Returns the values of x at which the metric grew without limit."""
    means, lows, highs = metric.columns(point.metrics.get(metric.name) for point in curve.points)
    if log_y:
        means = np.where(means > 0, means, np.nan)
        # A logarithmic axis has no zero, so such a bar runs to the edge and ends in a mark.
        if (open_ended := (lows <= 0) & (means > 0)).any():
            edge: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "clip_on": False}
            axes.plot(x[open_ended], 0 * x[open_ended], **_TO_ZERO, color=look["color"], **edge)
        lows = np.where(open_ended, means / 1e30, lows)
    unstable, colour = np.array([point.unstable for point in curve.points]), look["color"]
    step = -(-len(x) // _MARKED_POINTS)
    axes.plot(x, means, **look, markevery=step)
    if look["ls"] and step > 1:
        axes.fill_between(x, lows, highs, color=colour, alpha=0.2, linewidth=0)
    else:
        spread = np.abs([means - lows, highs - means])
        axes.errorbar(x, means, spread, fmt="none", color=colour, alpha=0.6, lw=0.8, capsize=1.5)
    hollow = {"marker": look["marker"], "ls": "", "color": colour, "mfc": "white", "ms": look["ms"]}
    axes.plot(x[unstable][::step], means[unstable][::step], **hollow, zorder=3)
    axes.update_datalim([(x.min(), 0), (x.max(), 0)], updatey=False)
    # Along a line, one arrow marks the edge of each stretch of values without limit.
    off = unstable & [metric.name not in point.metrics for point in curve.points]
    if look["ls"] and not off.all():
        padded = np.pad(off, 1, mode="edge")
        off &= ~padded[:-2] | ~padded[2:]
    return list(x[off][::step])


def _arrows(axes: Axes, colours: dict[float, list[str]]) -> None:
    """Above the plot, so that they are not taken for measured values."""
    for x, here in colours.items():
        for place, colour in enumerate(here):
            right_pt = 5 * (place - (len(here) - 1) / 2)
            top = offset_copy(axes.get_xaxis_transform(), figure_of(axes), right_pt, 5, "points")
            axes.plot(x, 1, **_ARROW, color=colour, transform=top, clip_on=False)


def _explain_marks(axes: Axes, sweep: Sweep, metric: Metric, curves: list[Curve]) -> None:
    shown = {metric.name in p.metrics for curve in curves for p in curve.points if p.unstable}
    if True in shown:
        label = "target missed" if sweep.kind == "deadline" else "unstable"
        axes.plot([], [], "o", color=d.INK, mfc="white", label=label)
    if False in shown:
        axes.plot([], [], **_ARROW, color=d.INK, label="keeps growing")
    if any(line.get_gid() == "to-zero" for line in axes.lines):
        axes.plot([], [], **_TO_ZERO, color=d.INK, label="interval reaches 0")
