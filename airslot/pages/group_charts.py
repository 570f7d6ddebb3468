"""Each group's latency against its need."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from airslot.pages import drawing as d
from airslot.pages.page import Chart
from airslot.pages.run_text import group_title, needs_text, worst_first
from airslot.results.history import GroupLatencies
from airslot.results.summary import GroupSummary
from airslot.scenario.needs import Needs

_ROWS, _TAILS, _NAME_WIDTH = 12, 6, 18


def latency_chart(groups: list[GroupSummary]) -> Chart:
    caption = "Of the packets that were delivered, from arrival to the end of the data frame."
    shown = worst_first(groups)[:_ROWS] if len(groups) > _ROWS else groups
    caption += d.key_to_names([group.name for group in shown], _NAME_WIDTH)
    return Chart("latency", "Latency by group", caption, partial(_percentiles, shown))


def _percentiles(groups: list[GroupSummary], figure: Figure) -> None:
    axes, rows = figure.subplots(), range(len(groups))
    figure.set_figheight(0.9 + 0.36 * len(groups))
    times_s = {
        name: np.array([getattr(group.latency_s, name) for group in groups], float)
        for name in ("p50", "p95", "p99", "max")
    }
    axes.hlines(rows, times_s["p50"], times_s["max"], color=d.BLUE, linewidth=1)
    for (name, values), marker in zip(times_s.items(), "os^|", strict=True):
        axes.plot(values, rows, marker, color=d.BLUE, mfc="white", ms=5, label=name)
    needs = [group.needs for group in groups]
    within_s = np.array([need and need.within_s for need in needs], float)
    if np.isfinite(within_s).any():
        axes.plot(within_s, rows, "|", color=d.RED, ms=16, mew=2.2, label="need")
    d.mark_times(axes.xaxis, "Latency", [*times_s["p50"], *times_s["max"], *within_s])
    d.name_rows(axes, d.short_names([group.name for group in groups], _NAME_WIDTH))
    d.add_legend(axes)


def tail_charts(groups: list[GroupSummary], latencies: list[GroupLatencies]) -> list[Chart]:
    """A latency curve for each of the few worst groups. A lost packet never leaves its curve."""
    kept = {found.group: found for found in latencies if found.packets}
    charts = []
    for group in [group for group in worst_first(groups) if group.name in kept][:_TAILS]:
        caption = "The share of its packets still missing after so long, lost ones included."
        if (needs := group.needs) and needs.share:
            caption += " To meet the need, the curve must stay out of the shaded area."
        name = f"latency-{groups.index(group)}"
        draw = partial(_tail, group, kept[group.name])
        charts.append(Chart(name, f"Latency of {group_title(group)}", caption, draw))
    return charts


def _tail(group: GroupSummary, found: GroupLatencies, figure: Figure) -> None:
    axes, needs = figure.subplots(), group.needs
    within_s, packets = needs and needs.within_s, sum(found.packets) + found.undelivered
    allowed = 100 * (1 - needs.share) if needs and needs.share else None
    d.mark_times(axes.xaxis, "Time since arrival", [*found.seconds, within_s or np.nan])
    (left, right), floor = axes.get_xlim(), min(100 / packets, allowed or 100) / 3
    missing = 100 * (packets - np.cumsum([0, *found.packets, 0])) / packets
    # Where nothing is missing, the curve leaves through the bottom.
    drawn = np.maximum(missing, floor / 10)
    axes.step([left, *found.seconds, right], drawn, where="post", color=d.BLUE, label="measured")
    if needs and allowed is not None:
        start = within_s or found.seconds[-1]
        label = f"need: {needs_text(Needs(within_s=needs.within_s, delivery=needs.delivery))}"
        look = {"color": d.RED, "alpha": 0.2, "label": label}
        axes.fill_between([start, right], max(allowed, floor), 150, **look)  # type: ignore[arg-type]
    axes.set_ylim(floor, 150)
    d.mark(axes.yaxis, "Packets still missing", log=True)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}%"))
    d.add_legend(axes)
