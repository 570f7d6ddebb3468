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
from airslot.pages.key_labels import key_label
from airslot.pages.page import Chart
from airslot.pages.scaled_metric import ScaledMetric
from airslot.results.metrics import group_behind, groups_among
from airslot.results.sweep import Sweep

MAX_CURVES = 12
_MARKED_POINTS = 30
_NAMED_VALUES = 20
_X_NAME_WIDTH, _CURVE_NAME_WIDTH, _GROUP_NAME_WIDTH = 24, 44, 20
_COLOURS = (d.BLUE, d.RED, d.GREEN, d.PINK, d.ORANGE, d.SKY, d.GREY, "#5e3c99", "#8c510a")
_MARKERS = "osDv^PX<>ph*"
_LINES = ("-", (0, (4, 1.5)), (0, (4, 1.2, 1, 1.2)), (0, (1.5, 1)))
_FILLS: dict[str, dict[str, Any]] = {
    "missed": {"mfc": "white"},
    "unknown": {"fillstyle": "bottom", "mfcalt": "white", "mew": 0.7},
}
_TO_ZERO: dict[str, Any] = {"marker": 11, "ms": 4, "ls": "", "gid": "to-zero"}
_ARROW: dict[str, Any] = {"marker": TextPath((-4.2, -3.6), "↑", 10), "ms": 8, "mew": 0.4, "ls": ""}


def panels_of(curves: list[Curve]) -> list[list[Curve]]:
    """Split curves that are too many for one figure, by their first axis and further."""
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


def sweep_chart(sweep: Sweep, metric: ScaledMetric, curves: list[Curve], part: int | None) -> Chart:
    """The figure of one metric. `part` numbers the figures of a metric that has several."""
    estimates = [point.metrics.get(metric.name) for curve in curves for point in curve.points]
    caption = "No intervals: they need several seeds."
    if any(estimate and estimate.low is not None for estimate in estimates):
        caption = "Means over the seeds, with 95% confidence intervals."
    if any(p.unstable and metric.name in p.bound for curve in curves for p in curve.points):
        caption += " The bound is for serving every device; an overloaded run can pass it."
    if not x_is_numeric(sweep):
        caption += d.key_to_names(list(_places(sweep)), _X_NAME_WIDTH)
    caption += d.key_to_names(_curve_names(sweep, curves), _CURVE_NAME_WIDTH)
    name = f"{metric.stem}-{part}" if part else metric.stem
    shared = describe(sweep, shared_settings(curves)) if part else ""
    title = metric.title_for(_group(metric, curves)) + f": {shared}" * bool(shared)
    return Chart(name, title, caption, partial(_draw, sweep, metric, curves))


def _looks(curves: list[Curve]) -> list[dict[str, Any]]:
    """Each curve's style. With two axes, the longer sets the colour and the other the shape."""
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
    """Where each value of x lies. Values that are not numbers stand side by side."""
    values = {spelt(x_of(sweep, point)): x_of(sweep, point) for point in sweep.points}
    return values if x_is_numeric(sweep) else {name: place for place, name in enumerate(values)}


def _curve_names(sweep: Sweep, curves: list[Curve]) -> list[str]:
    """What tells each curve from the others. A curve that stands alone has its scheduler's name."""
    shared, names = shared_settings(curves), []
    for curve in curves:
        own = {axis: value for axis, value in curve.settings.items() if axis not in shared}
        schedulers = {point.scheduler for point in curve.points}
        names.append(describe(sweep, own) or (schedulers.pop() if len(schedulers) == 1 else ""))
    return names


def _draw(sweep: Sweep, metric: ScaledMetric, curves: list[Curve], figure: Figure) -> None:
    axes, places, numeric = figure.subplots(), _places(sweep), x_is_numeric(sweep)
    looks, growing = _looks(curves), defaultdict(list)
    labels = d.short_names(_curve_names(sweep, curves), _CURVE_NAME_WIDTH)
    columns = metric.columns(p.metrics.get(metric.name) for c in curves for p in c.points)
    log_y = metric.name in sweep.plot.log_y and bool((columns[0] > 0).any())
    log_y = log_y or metric.wants_log_axis(columns[0])
    xs = [np.array([places[spelt(x_of(sweep, p))] for p in c.points], float) for c in curves]
    for place, (curve, look, x, label) in enumerate(zip(curves, looks, xs, labels, strict=True)):
        if not any(metric.name in point.metrics or point.unstable for point in curve.points):
            continue
        # Matplotlib leaves a label that starts with an underscore out of the legend.
        look["label"] = f" {label}" if label.startswith("_") else label
        beside = 0 if numeric else 0.6 * ((place + 0.5) / len(curves) - 0.5)
        look["ls"] = look["ls"] if numeric else ""
        for off in _curve(axes, metric, curve, x + beside, look, log_y):
            growing[off].append(look["color"])
    draw_bounds(axes, sweep, metric, list(zip(curves, looks, xs, strict=True)))
    _frame_values(axes, metric, columns, log_y)
    d.mark(axes.yaxis, metric.label_for(_short_group(sweep, _group(metric, curves))), log=log_y)
    _mark_x(axes, sweep, places)
    _arrows(axes, growing)
    _explain_marks(axes, sweep, metric, curves)
    d.add_legend(axes)


def _group(metric: ScaledMetric, curves: list[Curve]) -> str:
    """The one group that all values of the metric belong to; empty if there is none."""
    points = [p for curve in curves for p in curve.points if metric.name in p.metrics]
    groups = {group_behind(metric.name, point.metrics) for point in points}
    return metric.metric.group or (len(groups) == 1 and groups.pop()) or ""


def _short_group(sweep: Sweep, group: str) -> str:
    """A name that fits an axis, and tells the group from the sweep's other groups."""
    groups = groups_among(name for point in sweep.points for name in point.metrics)
    groups += [group] * (group not in groups)
    return d.short_names(groups, _GROUP_NAME_WIDTH)[groups.index(group)] if group else ""


def _mark_x(axes: Axes, sweep: Sweep, places: dict[str, float]) -> None:
    label, values = sweep.plot.x_label, sorted(places.values())
    if sweep.plot.x and label == sweep.plot.x:
        label = key_label(label, partial(_short_group, sweep))
    if not x_is_numeric(sweep):
        d.mark(axes.xaxis, d.legible(label, 100))
        names = d.short_names(list(places), _X_NAME_WIDTH)
        d.name_ticks(axes, names, step=-(-len(places) // _NAMED_VALUES))
        axes.set_xlim(-0.5, len(places) - 0.5)
        return
    # On a linear axis, half of such values would crowd into its first sixth.
    spread_out = len(values) > 2 and 6 * values[(len(values) - 1) // 2] <= values[-1]
    log = (sweep.plot.log_x or spread_out) and values[0] > 0
    whole = all(type(value) is int for value in values)
    d.mark(axes.xaxis, d.legible(label, 100), log=log, whole=whole)
    if whole and not log and 0 <= values[0] <= values[-1] <= 16:
        axes.set_xticks(values)


def _frame_values(axes: Axes, metric: ScaledMetric, columns: Any, log_y: bool) -> None:
    """Set the y axis: room for every interval, and zero unless that hides a small difference."""
    means = columns[0][np.isfinite(columns[0])]
    if log_y:
        limits = [line.get_ydata() for line in axes.lines if line.get_gid() == "bound"]
        values = np.concatenate([columns.ravel(), *limits])
        axes.set_ylim(values[values > 0].min() / 1.6, np.nanmax(values) * 1.6)
        return
    low, high = axes.get_ylim()
    if len(means) and 0 <= means.min() <= 0.6 * means.max():
        low = min(low, -0.02 * high)
    # Past the possible values, there is only room for a marker.
    least, most = (limit / metric.unit_size for limit in metric.metric.limits)
    room = 0.04 * (min(high, most) - max(low, least))
    axes.set_ylim(max(low, least - room), min(high, most + room))


def _curve(
    axes: Axes, metric: ScaledMetric, curve: Curve, x: Any, look: dict[str, Any], log_y: bool
) -> list[float]:
    """Draw one curve, and return the values of x at which the metric grew without limit."""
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
    for verdict, fill in _FILLS.items():
        chosen = np.array([point.verdict == verdict for point in curve.points])
        style = {"marker": look["marker"], "ls": "", "color": colour, "ms": look["ms"], **fill}
        axes.plot(x[chosen][::step], means[chosen][::step], **style, zorder=3)
    axes.update_datalim([(x.min(), 0), (x.max(), 0)], updatey=False)
    # Along a line, one arrow marks the edge of each stretch of values without limit.
    off = unstable & [metric.name not in point.metrics for point in curve.points]
    if look["ls"] and not off.all():
        padded = np.pad(off, 1, mode="edge")
        off &= ~padded[:-2] | ~padded[2:]
    return list(x[off][::step])


def _arrows(axes: Axes, colours: dict[float, list[str]]) -> None:
    """Draw arrows above the plot, where they are not taken for measured values."""
    for x, here in colours.items():
        for place, colour in enumerate(here):
            right_pt = 5 * (place - (len(here) - 1) / 2)
            top = offset_copy(axes.get_xaxis_transform(), figure_of(axes), right_pt, 5, "points")
            axes.plot(x, 1, **_ARROW, color=colour, transform=top, clip_on=False)


def _explain_marks(axes: Axes, sweep: Sweep, metric: ScaledMetric, curves: list[Curve]) -> None:
    points = [point for curve in curves for point in curve.points]
    missed = "unstable" if sweep.traits.wants_stable_queues else "misses a need"
    labels = {"missed": "misses a target" if sweep.traits.has_targets else missed}
    for verdict, fill in _FILLS.items():
        if any(point.verdict == verdict and metric.name in point.metrics for point in points):
            axes.plot([], [], "o", color=d.INK, **fill, label=labels.get(verdict, "no verdict"))
    if growing := {p.verdict for p in points if p.unstable and metric.name not in p.metrics}:
        label = "keeps growing" if growing == {"missed"} else "seems to keep growing"
        axes.plot([], [], **_ARROW, color=d.INK, label=label)
    if any(line.get_gid() == "to-zero" for line in axes.lines):
        axes.plot([], [], **_TO_ZERO, color=d.INK, label="interval reaches 0")
