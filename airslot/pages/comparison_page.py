"""The page of a comparison."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from statistics import median

from matplotlib.figure import Figure

from airslot.pages import drawing as d
from airslot.pages.curves import curves_of
from airslot.pages.metrics import Metric, metric_of
from airslot.pages.page import Chart, Page, Section, Table, Tone, Verdict
from airslot.pages.sweep_charts import sweep_chart
from airslot.results.comparison import Comparison, Entry
from airslot.results.sweep import Estimate, Plot, Point, Sweep
from airslot.wording import counted, duration

_K = "scheduler.k"
_LABELS = {
    "goodput_bps": "Goodput (bit/s)",
    "delay_s": "Mean delay (s)",
    "p95_delay_s": "p95 delay (s)",
    "airtime_share": "Airtime overhead (%)",
    "control_bytes_per_s": "Control traffic (bytes a second)",
    "targets_met": "Targets met (links)",
    "worst_margin": "Margin of the worst link",
    "delivery_ratio": "Delivery ratio",
}
_CAPTIONS = {
    "delay_s": "For those that fall behind, it grows with the length of the run.",
    "airtime_share": "The part of each slot that carries no data.",
    "worst_margin": "The lowest of the links' delivery ratios, each less its target.",
}
_DRAWN = {
    "uplink": ("goodput_bps", "delay_s", "airtime_share", "control_bytes_per_s"),
    "deadline": ("targets_met", "worst_margin", "goodput_bps", "airtime_share"),
}
_OUTCOMES = {"uplink": ("falls behind", "keeps up"), "deadline": ("misses a target", "meets all")}
_LISTED = {
    "uplink": ("goodput_bps", "delay_s", "p95_delay_s", "airtime_share"),
    "deadline": ("targets_met", "worst_margin", "delivery_ratio", "airtime_share"),
}


def comparison_page(comparison: Comparison) -> Page:
    ranking = comparison.ranking
    title = (
        f"A comparison on {counted(comparison.devices, 'device')}: "
        f"{counted(len(comparison.seeds), 'seed')}, {duration(comparison.seconds)} each"
    )
    good = sum(entry.keeps_up for entry in ranking)
    reason = (
        f"Of {counted(len(ranking), 'setting')} tried, {good:,} "
        f"{'kept up' if comparison.kind == 'uplink' else 'met every target'}. Each had the same "
        "arrivals per second and the same channel, and paid for its own control frames."
    )
    choice, colon, why = comparison.recommendation.partition(": ")
    sentences = [f"{choice}.", why[:1].upper() + why[1:], reason] if colon else [choice, reason]
    if not comparison.complete:
        sentences.insert(0, "This comparison was interrupted, so some settings are missing.")
    tone: Tone = "mixed" if not comparison.complete else "good" if good else "bad"
    verdict = Verdict(tone, sentences[0], sentences[1:])
    sections: list[Section] = []
    if ranking:
        sections += _best_section(comparison), *_k_sections(comparison), _ranking(comparison)
    if comparison.refused:
        rows = [(refusal.label, refusal.reason) for refusal in comparison.refused]
        sections.append(Section("Left out", tables=[Table(("Scheduler", "Why"), rows, left=2)]))
    return Page(title, verdict, comparison.warnings, sections)


def _metrics(entries: list[Entry], names: Sequence[str]) -> list[Metric]:
    """Those of `names` that some entry has, each in a unit that suits most."""
    means = {name: [e.metrics[name].mean for e in entries if name in e.metrics] for name in names}
    return [
        metric_of(name, _LABELS[name], median(values)) for name, values in means.items() if values
    ]


def _ranking(comparison: Comparison) -> Section:
    ranking = comparison.ranking
    metrics = _metrics(ranking, _LISTED[comparison.kind])
    rows = [
        [
            str(entry.rank),
            entry.label,
            "yes" if entry.keeps_up else "no",
            *(metric.cell(entry.metrics.get(metric.name)) for metric in metrics),
            duration(entry.slot_us / 1e6),
        ]
        for entry in ranking
    ]
    header = ["Rank", "Scheduler", "Keeps up", *(metric.label for metric in metrics), "Slot"]
    behind = [row for row, entry in enumerate(ranking) if not entry.keeps_up]
    text = "Means over the seeds, ± half the 95% confidence interval."
    return Section("The whole ranking", text, tables=[Table(header, rows, 3, behind)])


def _best_section(comparison: Comparison) -> Section:
    best: dict[str, Entry] = {}
    for entry in comparison.ranking:
        best.setdefault(entry.scheduler, entry)
    entries = list(best.values())
    charts = [
        Chart(
            metric.stem,
            metric.title,
            _CAPTIONS.get(metric.name, ""),
            partial(_draw, comparison, entries, metric),
        )
        for metric in _metrics(entries, _DRAWN[comparison.kind])
    ]
    text = "The best is on top. Lines, where wider than their dot, are 95% confidence intervals."
    return Section("Each scheduler at its best setting", text, charts)


def _k_sections(comparison: Comparison) -> list[Section]:
    """The schedulers that poll K devices, drawn as a sweep over K."""
    entries = [entry for entry in comparison.ranking if _K in entry.settings]
    if len({entry.settings[_K] for entry in entries}) < 2:
        return []
    points = [
        Point(
            settings={"scheduler": entry.scheduler, _K: entry.settings[_K]},
            changes=entry.settings,
            seeds=comparison.seeds,
            metrics={name: Estimate(**dict(value)) for name, value in entry.metrics.items()},
            unstable=not entry.keeps_up,
        )
        for entry in entries
    ]
    names, label = ["goodput_bps", "delay_s"], "K, devices polled on a channel"
    plot = Plot(title="", x=_K, x_label=label, series=["scheduler"], metrics=names, log_y=names[1:])
    sweep = Sweep(kind=comparison.kind, computed=0, reused=0, plot=plot, points=points)
    charts = [
        replace(sweep_chart(sweep, metric, curves_of(sweep), None), name=f"{metric.stem}-by-k")
        for metric in _metrics(entries, names)
    ]
    text = "A larger K finds a better device to serve, but makes every slot longer."
    return [Section("The choice of K", text, charts)]


def _draw(comparison: Comparison, entries: list[Entry], metric: Metric, figure: Figure) -> None:
    axes = figure.subplots()
    figure.set_figheight(0.8 + 0.22 * len(entries))
    for keeps_up, marker, colour in ((True, "o", d.BLUE), (False, "s", d.RED)):
        found = {
            row: entry.metrics[metric.name]
            for row, entry in enumerate(entries)
            if entry.keeps_up == keeps_up and metric.name in entry.metrics
        }
        if found:
            means, lows, highs = metric.columns(found.values())
            label = _OUTCOMES[comparison.kind][keeps_up]
            axes.plot(means, list(found), marker, color=colour, markersize=5, label=label)
            axes.hlines(list(found), lows, highs, color=colour)
    limit = _limit(comparison, metric.name)
    if limit:
        axes.axvline(limit[1] / metric.unit_size, **d.BOUND, label=limit[0])
    means = [entry.metrics[metric.name].mean for entry in entries if metric.name in entry.metrics]
    log = metric.name.endswith("delay_s") and 0 < 20 * min(means) < max(means)
    if not log and min(means) >= 0 and metric.name != "worst_margin":
        axes.set_xlim(0, 1.06 * axes.dataLim.xmax or 1)
    elif log:
        axes.set_xlim(min(means) / metric.unit_size / 2, max(means) / metric.unit_size * 2)
    d.mark(axes.xaxis, metric.label, log=log, whole=metric.name == "targets_met")
    names = [entry.label if len(entry.label) <= 22 else entry.scheduler for entry in entries]
    axes.set_yticks(range(len(entries)), [d.legible(name, 22) for name in names])
    axes.set_ylim(len(entries) - 0.5, -0.5)
    d.add_legend(axes)


def _limit(comparison: Comparison, name: str) -> tuple[str, float] | None:
    """What no scheduler can do better than, or what each must reach."""
    offered = comparison.ranking[0].metrics.get("offered_bps")
    if name == "goodput_bps" and offered:
        return "offered load", offered.mean
    return {"targets_met": ("all links", comparison.devices), "worst_margin": ("target", 0)}.get(
        name
    )
