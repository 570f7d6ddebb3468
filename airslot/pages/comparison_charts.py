"""The figures of a comparison."""

from dataclasses import replace
from functools import partial

from matplotlib.figure import Figure

from airslot.pages import drawing as d
from airslot.pages.comparison_text import best_of_each_scheduler, has_margins, verdict_of
from airslot.pages.curves import curves_of
from airslot.pages.page import Chart
from airslot.pages.scaled_metric import ScaledMetric, scaled_metrics
from airslot.pages.sweep_charts import sweep_chart
from airslot.results.comparison import Comparison, RankedSetting
from airslot.results.metrics import battery_group
from airslot.results.sweep import Plot, Sweep, SweepPoint
from airslot.wording import counted, percent

_K = "scheduler.k"
_CAPTIONS = {
    "margin": "How many times over the tightest need is met, by the schedulers that seem to.",
    "latency_s": "Over the packets of all groups. If a backlog grows, so does this latency.",
    "airtime_share": "The part of each slot that carries no data.",
    "delivery_ratio": "The share of the packets that was delivered, in time or late.",
}
_LOOKS = {"met": ("o", d.BLUE), "unknown": ("D", d.ORANGE), "missed": ("s", d.RED)}


def scheduler_charts(comparison: Comparison) -> list[Chart]:
    """A figure for each main metric, with a row for each scheduler's best setting."""
    entries, traits = best_of_each_scheduler(comparison), comparison.traits
    holding = [entry for entry in entries if entry.keeps_up and has_margins(comparison)]
    charts = _metric_charts(comparison, holding, ["margin"])
    if failing := [entry for entry in entries if entry.attained is not None]:
        caption = "The share of its worst need that each of the other schedulers attains."
        title, draw = "How close the others come", partial(_draw_attained, failing)
        charts += [Chart("attained", title, caption, draw)] * has_margins(comparison)
    names = ["goodput_bps", "latency_s", "airtime_share", "control_bytes_per_s"]
    if traits.has_targets:
        names = ["links_on_target", "goodput_bps", "airtime_share"]
    elif traits.has_needs:
        names = ["latency_s", "battery_years", "delivery_ratio"]
    return charts + _metric_charts(comparison, entries, names)


def _metric_charts(
    comparison: Comparison, entries: list[RankedSetting], names: list[str]
) -> list[Chart]:
    charts = []
    for metric in scaled_metrics(names, [entry.metrics for entry in entries]):
        caption = _CAPTIONS.get(metric.name, "")
        if metric.name == "battery_years" and (group := battery_group(entries[0].groups)):
            caption = (
                f"For the radio alone. Under the first scheduler it is that of '{group.name}'."
            )
        draw = partial(_draw_metric, comparison, entries, metric)
        charts.append(Chart(metric.stem, metric.title, caption, draw))
    return charts


def _names(entries: list[RankedSetting]) -> list[str]:
    return d.short_names([e.label if len(e.label) <= 22 else e.scheduler for e in entries], 22)


def _draw_metric(
    comparison: Comparison, entries: list[RankedSetting], metric: ScaledMetric, figure: Figure
) -> None:
    axes = figure.subplots()
    figure.set_figheight(0.8 + 0.22 * len(entries))
    means, lows, highs = metric.columns(entry.metrics.get(metric.name) for entry in entries)
    log = metric.wants_log_axis(means)
    if log:
        lows = lows.clip(min=means / 10)  # A logarithmic axis has no zero.
    for verdict, (marker, colour) in _LOOKS.items():
        if rows := [row for row, entry in enumerate(entries) if verdict_of(entry) == verdict]:
            axes.plot(means[rows], rows, marker, color=colour, markersize=5, label=verdict)
            axes.hlines(rows, lows[rows], highs[rows], color=colour)
    if limit := _limit(comparison, metric.name):
        axes.axvline(limit[1] / metric.unit_size, **d.BOUND, label=limit[0])
    if not log:
        high = axes.dataLim.xmax or 1
        axes.set_xlim(-0.03 * high, 1.06 * high)
    d.mark(axes.xaxis, metric.label, log=log, whole=metric.name == "links_on_target")
    d.name_rows(axes, _names(entries))
    d.add_legend(axes)


def _draw_attained(entries: list[RankedSetting], figure: Figure) -> None:
    axes, shares = figure.subplots(), [min(entry.attained or 0, 1) for entry in entries]
    figure.set_figheight(0.7 + 0.22 * len(entries))
    colours = [_LOOKS[verdict_of(entry)][1] for entry in entries]
    bars = axes.barh(range(len(entries)), [100 * share for share in shares], 0.6, color=colours)
    labels = [
        f"{percent(share)}, misses {counted(max(entry.needs_missed, 1), 'need')}"
        for share, entry in zip(shares, entries, strict=True)
    ]
    axes.bar_label(bars, labels, padding=3, fontsize=8)
    axes.set(xlim=(0, 100 + 2.4 * max(100 * max(shares) - 25, 0)), xticks=(0, 50, 100))
    axes.spines.bottom.set_bounds(0, 100)
    axes.set_xlabel("Worst need attained (%)", loc="left")
    axes.grid(False)
    d.name_rows(axes, _names(entries))


def _limit(comparison: Comparison, name: str) -> tuple[str, float] | None:
    """A line for a figure: what no scheduler can pass, or what each must reach."""
    offered = comparison.ranking[0].metrics.get("offered_bps")
    if name == "goodput_bps" and offered:
        return "offered load", offered.mean
    return {"links_on_target": ("all links", comparison.devices), "margin": ("just met", 1)}.get(
        name
    )


def charts_by_k(comparison: Comparison) -> list[Chart]:
    """The schedulers that poll K devices, drawn as a sweep over K."""
    entries = [entry for entry in comparison.ranking if _K in entry.settings]
    if not comparison.traits.wants_stable_queues or len({e.settings[_K] for e in entries}) < 2:
        return []
    points = [
        SweepPoint(
            settings={"scheduler": entry.scheduler, _K: entry.settings[_K]},
            changes=entry.settings,
            seeds=comparison.seeds,
            verdict=verdict_of(entry),
            metrics=entry.metrics,
            unstable=not entry.keeps_up,
        )
        for entry in entries
    ]
    names = ["goodput_bps", "latency_s"]
    plot = Plot(title="", x=_K, x_label=_K, series=["scheduler"], metrics=names, log_y=names[1:])
    sweep = Sweep(kind=comparison.kind, computed=0, reused=0, plot=plot, points=points)
    return [
        replace(sweep_chart(sweep, metric, curves_of(sweep), None), name=f"{metric.stem}-by-k")
        for metric in scaled_metrics(names, [entry.metrics for entry in entries])
    ]
