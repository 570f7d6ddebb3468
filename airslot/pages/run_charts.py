"""A run's curves over time, its delays, and how its devices fared."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import stdtrit

from airslot.engines.accounts.snapshots import POINTS
from airslot.pages import drawing as d
from airslot.pages.page import Chart
from airslot.pages.run_text import target_legend
from airslot.pages.saved_run import SavedRun
from airslot.results.bound import Bound
from airslot.results.latency import after_slots_s
from airslot.results.summary import Summary
from airslot.wording import duration, number, run_length

_BATCHES = 10
_NAMED_LINKS = 20
_MARKED_FAULTS = 20
_EXACT_DELAYS = 20


def charts_over_time(run: SavedRun) -> list[Chart]:
    if len(slots := run.history.curves.slots) < 2:
        return []
    span = run_length(run.summary.kind, slots[0], slots[0] * run.slot_s)
    points = f"Each point is the mean of {span}."
    band = f" The band is the mean's 95% interval, from {_BATCHES} batches of this one run."
    if not _has_interval(run):
        band = ""
    if run.has_targets:
        text = "What all links together are owed. It stays bounded if they meet their targets."
        first = Chart("deficit", "Deficit", f"{text} {points}{band}", partial(_deficit, run))
    else:
        text = "Packets that wait, at all devices together."
        first = Chart("backlog", "Backlog", f"{text} {points}{band}", partial(_backlog, run))
    text = "Packets delivered." + f" A slot lasts {duration(run.slot_s)}." * (not run.in_seconds)
    if _bound_throughput(run):
        text += " The bound is for serving every device in the long run; a short stretch or an "
        text += "overloaded run can pass it."
    return [first, Chart("throughput", "Throughput", text + band, partial(_throughput, run))]


def _bound_throughput(run: SavedRun) -> float | None:
    return run.bound.throughput if run.bound and not run.in_seconds else None


def _has_interval(run: SavedRun) -> bool:
    """Whether a mean gets an interval. Batches say nothing about a curve that still grows."""
    settled = sum(slot > run.warmup for slot in run.history.curves.slots)
    return run.summary.stable and settled >= 4 * _BATCHES and run.summary.packets.delivered > 0


def _curve(
    axes: Axes, run: SavedRun, values: list[float], mean: float, label: str, points: int = POINTS
) -> None:
    slots, unit = np.array(run.history.curves.slots), run.slot_s if run.in_seconds else 1
    span = run.warmup * unit, run.summary.slots * unit
    starts = np.arange(0, len(slots), merge := -(-len(slots) // points))
    sizes = np.minimum(len(slots) - starts, merge)
    x, y = (np.add.reduceat(column, starts) / sizes for column in (slots - slots[0] / 2, values))
    axes.plot(x * unit, y, color=d.BLUE, linewidth=1)
    axes.plot(span, (mean, mean), color=d.RED, label=f"mean, {number(mean)}")
    if _has_interval(run):
        batches = np.array_split(np.array(values)[slots > run.warmup], _BATCHES)
        error = np.std([batch.mean() for batch in batches], ddof=1) / _BATCHES**0.5
        half = stdtrit(_BATCHES - 1, 0.975) * error
        axes.fill_between(span, mean - half, mean + half, color=d.RED, alpha=0.2, linewidth=0)
    if run.warmup:
        axes.axvspan(0, span[0], color=d.GREY, alpha=0.15, linewidth=0, label="warm-up")
    faults = sorted({fault.slot * unit for fault in run.summary.faults})
    if 0 < len(faults) <= _MARKED_FAULTS:
        whole_height, text = axes.get_xaxis_transform(), "fault or recovery"
        axes.vlines(faults, 0, 1, d.PINK, ":", label=text, transform=whole_height)
    axes.set_xlim(0, span[1])
    axes.set_ylim(0, 1.08 * axes.dataLim.ymax or 1)
    d.mark(axes.xaxis, "Time (s)" if run.in_seconds else "Slot", whole=not run.in_seconds)
    d.mark(axes.yaxis, label)
    d.add_legend(axes)


def _backlog(run: SavedRun, figure: Figure) -> None:
    backlog = run.history.curves.backlog
    _curve(figure.subplots(), run, backlog, run.summary.mean_backlog, "Backlog (packets)")


def _deficit(run: SavedRun, figure: Figure) -> None:
    mean = sum(device.mean_deficit or 0 for device in run.summary.devices)
    _curve(figure.subplots(), run, run.history.curves.deficit, mean, "Total deficit (packets)")


def _throughput(run: SavedRun, figure: Figure) -> None:
    axes, summary = figure.subplots(), run.summary
    factor, unit = (1 / run.slot_s, "second") if run.in_seconds else (1, "slot")
    if not run.has_targets:
        arrived = factor * summary.packets.arrived / summary.slots
        axes.axhline(arrived, color=d.GREEN, linestyle=":", label=f"arrivals, {number(arrived)}")
    if most := _bound_throughput(run):
        axes.axhline(most, **d.BOUND, label=f"bound, {number(most, 4)}")
    values = [factor * value for value in run.history.curves.throughput]
    # Deliveries come in bursts, which would fill the plot if each point were drawn.
    _curve(axes, run, values, factor * summary.throughput, f"Throughput (packets a {unit})", 32)


def delay_charts(run: SavedRun) -> list[Chart]:
    if not run.history.delays:
        return []
    at_once = duration(after_slots_s(run.summary, 0))
    caption = f"A delay of 0 is delivery in the slot of arrival, which takes {at_once}."
    tail = "The share of delivered packets that waited at least so long."
    charts = [Chart("delay", "Distribution", caption, partial(_delay_histogram, run))]
    if run.history.delays[-1][0] > _EXACT_DELAYS:
        charts.append(Chart("delay-tail", "Tail", tail, partial(_delay_tail, run)))
    return charts


def _delay_histogram(run: SavedRun, figure: Figure) -> None:
    axes, (delays, packets) = figure.subplots(), np.array(run.history.delays, float).T
    width = np.ceil((delays.max() + 1) / 40)
    edges = np.arange(0, delays.max() + width + 1, width) - 0.5
    shares = 100 * packets / packets.sum()
    axes.hist(delays, edges.tolist(), weights=shares, color=d.BLUE, rwidth=0.85)
    if (mean := run.summary.delay_slots.mean) is not None:
        axes.axvline(mean, color=d.RED, label=f"mean, {number(mean)}")
    d.mark(axes.xaxis, "Delay (slots)", whole=True)
    d.mark(axes.yaxis, "Delivered packets (%)")
    d.add_legend(axes)


def _delay_tail(run: SavedRun, figure: Figure) -> None:
    axes, (delays, packets) = figure.subplots(), np.array(run.history.delays, float).T
    at_least = 100 * packets[::-1].cumsum()[::-1] / packets.sum()
    axes.step([0, *delays], [100, *at_least], color=d.BLUE)
    stats = run.summary.delay_slots
    for rank, delay, marker in ((50, stats.p50, "o"), (95, stats.p95, "s"), (99, stats.p99, "^")):
        if delay is not None:
            axes.plot(delay, 100 - rank, marker, color=d.RED, label=f"p{rank}, {delay:,}")
    axes.set_xlim(left=0)
    d.mark(axes.xaxis, "Delay (slots)", whole=True)
    d.mark(axes.yaxis, "Waited at least this long (%)", log=True)
    d.add_legend(axes)


def target_chart(summary: Summary, bound: Bound | None) -> Chart:
    caption = "The share of each link's packets that got through in time."
    if len(summary.devices) > _NAMED_LINKS:
        caption += " Links are sorted by target, verdict and share."
    if bound:
        caption += " The bound is how far all targets could rise together; one link may pass it."
    return Chart(
        "targets", "Delivery against the targets", caption, partial(_targets, summary, bound)
    )


def _targets(summary: Summary, bound: Bound | None, figure: Figure) -> None:
    axes, links = figure.subplots(), summary.devices
    if not (named := len(links) <= _NAMED_LINKS):
        links = sorted(
            links, key=lambda link: (link.target, link.meets_target, link.delivery_ratio)
        )
    edges = np.arange(len(links) + 1) - 0.5
    ratios = np.array([link.delivery_ratio if link.arrived else None for link in links], float)
    met = np.array([bool(link.meets_target) for link in links])
    for chosen, colour, label in zip(
        (met, ~met), (d.SKY, d.RED), target_legend(summary), strict=True
    ):
        if chosen.any() and named:
            axes.bar(np.flatnonzero(chosen), ratios[chosen], 0.7, color=colour, label=label)
        elif chosen.any():
            heights = np.where(chosen, np.nan_to_num(ratios), 0)
            axes.stairs(heights, edges, fill=True, color=colour, label=label, rasterized=True)
    targets = np.array([link.target for link in links], float)
    axes.stairs(targets, edges, baseline=None, color=d.INK, linewidth=1.3, label="target")
    if bound:
        label = "optimum" if bound.exact else "upper bound"
        axes.stairs(targets * bound.scale, edges, baseline=None, **d.BOUND, label=label)
    axes.set(xlim=edges[[0, -1]], ylim=(0, 1.03))
    axes.grid(False, axis="x")
    d.mark(axes.yaxis, "Delivery ratio")
    d.mark(axes.xaxis, "Link" if named else "Links, sorted", whole=True)
    if named:
        d.name_ticks(axes, d.device_names(links))
    d.add_legend(axes)
