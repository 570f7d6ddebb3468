"""The page of a comparison."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from statistics import median

import numpy as np
from matplotlib.figure import Figure

from airslot.pages import drawing as d
from airslot.pages.curves import curves_of
from airslot.pages.group_charts import latency_chart
from airslot.pages.metrics import Metric, metric_of
from airslot.pages.page import Chart, Conclusion, Page, Section, TextTable, Tone
from airslot.pages.run_text import group_table, shows_groups
from airslot.pages.sweep_charts import sweep_chart
from airslot.results.comparison import Comparison, RankedSetting
from airslot.results.sweep import Estimate, Plot, Sweep, SweepPoint
from airslot.wording import counted, duration, number

_K = "scheduler.k"
_LABELS = {
    "goodput_bps": "Goodput (bit/s)",
    "delay_s": "Mean latency (s)",
    "p95_delay_s": "p95 latency (s)",
    "airtime_share": "Airtime overhead (%)",
    "control_bytes_per_s": "Control traffic (bytes a second)",
    "targets_met": "Targets met (links)",
    "worst_margin": "Margin of the worst link",
    "delivery_ratio": "Delivery ratio",
    "margin": "Margin on the tightest need",
    "battery_years": "Battery life (years)",
}
_CAPTIONS = {
    "delay_s": "For those that fall behind, it grows with the length of the run.",
    "airtime_share": "The part of each slot that carries no data.",
    "margin": "How many times over the tightest need is met.",
    "battery_years": "For the radio alone. The shortest, of the groups that need one if any do.",
    "worst_margin": "The lowest of the links' delivery ratios, each less its target.",
}
_DRAWN = {
    "uplink": ("goodput_bps", "delay_s", "airtime_share", "control_bytes_per_s"),
    "deadline": ("targets_met", "worst_margin", "goodput_bps", "airtime_share"),
    "network": ("margin", "delay_s", "battery_years", "delivery_ratio"),
}
_LISTED = {
    "uplink": ("goodput_bps", "delay_s", "p95_delay_s", "airtime_share"),
    "deadline": ("targets_met", "worst_margin", "delivery_ratio", "airtime_share"),
    "network": ("margin", "delay_s", "battery_years"),
}
_LOGARITHMIC = ("margin", "delay_s", "battery_years")
_GOALS = {"uplink": "kept up", "deadline": "met every target", "network": "met every need"}
_LOOKS = {"met": ("o", d.BLUE), "unknown": ("D", d.ORANGE), "missed": ("s", d.RED)}
_TONES: dict[str, Tone] = {"met": "good", "unknown": "mixed", "missed": "bad"}
_GROUPS = 50


def comparison_page(comparison: Comparison) -> Page:
    ranking = comparison.ranking
    title = (
        f"A comparison of {counted(len(ranking), 'setting')} on "
        f"{counted(comparison.devices, 'device')}"
    )
    sections: list[Section] = []
    if ranking:
        sections += _best_section(comparison), _ranking(comparison)
        sections += *_group_sections(comparison), *_k_sections(comparison)
    if comparison.refused:
        rows = [(refusal.label, refusal.reason) for refusal in comparison.refused]
        sections.append(Section("Left out", tables=[TextTable(("Scheduler", "Why"), rows, left=2)]))
    return Page(title, _verdict(comparison), comparison.warnings, sections, _facts(comparison))


def _verdict_of(entry: RankedSetting) -> str:
    """One that was stored without groups has only the best guess."""
    return entry.verdict if entry.groups else "met" if entry.keeps_up else "missed"


def _verdict(comparison: Comparison) -> Conclusion:
    first, *lines = comparison.recommendation.splitlines() or [""]
    choice, colon, why = first.partition(": ")
    # A setting's name keeps its case, so only a sentence that starts with "it" is split off.
    sentences = [f"{choice}.", f"I{why[1:]}"] if colon and why.startswith("it ") else [first]
    if not comparison.complete:
        sentences.insert(0, "This comparison was interrupted, so some settings are missing.")
    best = _verdict_of(comparison.ranking[0]) if comparison.ranking else "missed"
    tone = _TONES[best] if comparison.complete else "mixed"
    return Conclusion(tone, sentences[0], [*sentences[1:], *lines])


def _facts(comparison: Comparison) -> dict[str, tuple[str, str]]:
    ranking = comparison.ranking
    verdicts = Counter(map(_verdict_of, ranking))
    others = f"{verdicts['missed']:,} missed, {verdicts['unknown']:,} unknown"
    facts = {_GOALS[comparison.kind].capitalize(): (f"{verdicts['met']:,}", f"settings; {others}")}
    if tied := sum(entry.tied for entry in ranking):
        facts["Tied with the first"] = f"{tied:,}", "as far as these runs can tell"
    if comparison.headroom is not None:
        scaled = "targets" if comparison.kind == "deadline" else "traffic"
        facts["Headroom"] = f"{number(comparison.headroom)} ×", f"the {scaled}, for the first"
    if comparison.without_capture:
        facts["Without capture"] = comparison.without_capture, "the first one's verdict"
    if today := next((entry for entry in ranking if entry.baseline), None):
        facts["What runs today"] = today.verdict, f"{today.scheduler}, at rank {today.rank}"
    return facts


def _metrics(entries: list[RankedSetting], names: Sequence[str]) -> list[Metric]:
    """Those of `names` that some entry has, each in a unit that suits most."""
    means = {name: [e.metrics[name].mean for e in entries if name in e.metrics] for name in names}
    return [
        metric_of(name, _LABELS[name], median(values)) for name, values in means.items() if values
    ]


def _ranking(comparison: Comparison) -> Section:
    ranking, slots = comparison.ranking, comparison.kind != "network"
    metrics = _metrics(ranking, _LISTED[comparison.kind])
    rows = [
        [
            str(entry.rank) + " =" * entry.tied,
            entry.label,
            _verdict_of(entry),
            *(metric.cell(entry.metrics.get(metric.name)) for metric in metrics),
            *[duration(entry.slot_us / 1e6)] * slots,
            f"{entry.runs} × {duration(entry.seconds)}",
        ]
        for entry in ranking
    ]
    labels = [metric.label for metric in metrics]
    header = ["Rank", "Scheduler", "Verdict", *labels, *["Slot"] * slots, "Runs"]
    missed = [row for row, entry in enumerate(ranking) if _verdict_of(entry) == "missed"]
    text = (
        "Each had the same arrivals and fades, and paid for its own control frames. "
        "Means over the seeds, ± half the 95% confidence interval."
    )
    text += " These runs cannot tell those with = from the first." * any(e.tied for e in ranking)
    return Section("The whole ranking", text, tables=[TextTable(header, rows, 3, missed)])


def _group_sections(comparison: Comparison) -> list[Section]:
    """Under the first, and under what people run today."""
    sections = []
    for entry in comparison.ranking:
        if (entry.rank == 1 or entry.baseline) and shows_groups(entry.groups, comparison.kind):
            chart = replace(latency_chart(entry.groups), name=f"latency-rank-{entry.rank}")
            table = group_table(entry.groups, comparison.kind, _GROUPS)
            title = f"The groups under {entry.label}"
            sections.append(Section(title, "", [chart], [table], tables_first=True))
    return sections


def _best_section(comparison: Comparison) -> Section:
    best: dict[str, RankedSetting] = {}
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
    if comparison.kind != "uplink" or len({entry.settings[_K] for entry in entries}) < 2:
        return []
    points = [
        SweepPoint(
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


def _draw(
    comparison: Comparison, entries: list[RankedSetting], metric: Metric, figure: Figure
) -> None:
    axes = figure.subplots()
    figure.set_figheight(0.8 + 0.22 * len(entries))
    shown = []
    for verdict, (marker, colour) in _LOOKS.items():
        found = {
            row: entry.metrics[metric.name]
            for row, entry in enumerate(entries)
            if _verdict_of(entry) == verdict and metric.name in entry.metrics
        }
        if found:
            means, lows, highs = columns = metric.columns(found.values())
            axes.plot(means, list(found), marker, color=colour, markersize=5, label=verdict)
            axes.hlines(list(found), lows, highs, color=colour)
            shown.append(columns)
    if limit := _limit(comparison, metric.name):
        axes.axvline(limit[1] / metric.unit_size, **d.BOUND, label=limit[0])
    means, lows, _ = np.hstack(shown)
    log = metric.name in _LOGARITHMIC and 0 < 20 * means.min() < means.max() and lows.min() > 0
    if not log and lows.min() >= 0 and metric.name != "worst_margin":
        axes.set_xlim(0, 1.06 * axes.dataLim.xmax or 1)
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
    limits = {
        "targets_met": ("all links", comparison.devices),
        "worst_margin": ("target", 0),
        "margin": ("just met", 1),
    }
    return limits.get(name)
