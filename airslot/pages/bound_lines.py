"""What theory allows, drawn beside a sweep's curves."""

from collections import defaultdict
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from airslot.pages import drawing as d
from airslot.pages.curves import Curve, describe, shared_settings, x_is_numeric
from airslot.pages.scaled_metric import ScaledMetric
from airslot.results.sweep import Sweep
from airslot.wording import listed

_BOUND_LINES = ("--", ":", "-.", (0, (8, 2)), (0, (4, 1, 1, 1, 1, 1)))


def draw_bounds(
    axes: Axes, sweep: Sweep, metric: ScaledMetric, drawn: list[tuple[Curve, dict[str, Any], Any]]
) -> None:
    """Draw the bounds. Curves with the same bound share one line, which is named for them."""
    lines, key = defaultdict(list), sweep.plot.x or ""
    for curve, look, x in drawn:
        limits = [point.bound.get(metric.name, np.nan) / metric.unit_size for point in curve.points]
        if np.isfinite(limits).any():
            lines[tuple(x), tuple(f"{limit:.6g}" for limit in limits)].append((curve, look))
        elif edges := [p.bound[key] for p in curve.points if key in p.bound]:
            if sweep.traits.has_needs and edges[0] > 1.5 * x.max():
                continue  # Far from the points, it would only squeeze them.
            lines[(), (f"{edges[0]:.4g}",)].append((curve, look))
    for ((x, values), members), dashes in zip(lines.items(), cycle(_BOUND_LINES)):
        whose = _whose(sweep, [curve for curve, _ in members], [curve for curve, _, _ in drawn])
        colours = {look["color"] for _, look in members}
        look = d.BOUND | {"linestyle": dashes, "zorder": 1.9}
        look["label"] = d.legible(f"bound, {whose}" if whose else "bound", 48)
        if len(members) < len(drawn) and len(colours) == 1:
            look |= {"color": colours.pop(), "linestyle": (0, (1, 1.5)), "linewidth": 1.2}
        if not x:
            axes.axvline(float(values[0]), **look)
        elif x_is_numeric(sweep) and len(x) > 1:
            axes.plot(x, list(map(float, values)), **look, gid="bound")
        else:
            dashes_x = np.add.outer(x, [-0.4, 0.4, np.nan]).ravel()
            axes.plot(dashes_x, np.repeat(list(map(float, values)), 3), **look, gid="bound")


def _whose(sweep: Sweep, members: list[Curve], curves: list[Curve]) -> str:
    """A name for the `members` that share a bound; empty if it holds for every scheduler drawn."""
    schedulers = list({point.scheduler: None for curve in members for point in curve.points})
    if len(members) == len(curves):
        return schedulers[0] if len(schedulers) == 1 else ""
    everywhere = shared_settings(curves).items()

    def name(settings: dict[str, str]) -> str:
        return describe(sweep, {k: v for k, v in settings.items() if (k, v) not in everywhere})

    shared = shared_settings(members)
    alike = sum(shared.items() <= curve.settings.items() for curve in curves)
    if alike == len(members):
        return name(shared)
    return listed([name(curve.settings) for curve in members], 3)
