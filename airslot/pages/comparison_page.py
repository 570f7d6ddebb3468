"""The page of a comparison."""

from collections import Counter
from dataclasses import replace

from airslot.pages import comparison_text as text
from airslot.pages.comparison_charts import charts_by_k, scheduler_charts
from airslot.pages.group_charts import latency_chart
from airslot.pages.page import Conclusion, Page, Section, TextTable, Tone
from airslot.pages.run_text import group_table
from airslot.pages.scaled_metric import scaled_metrics
from airslot.results.comparison import Comparison, RankedSetting
from airslot.results.metrics import battery_group, has_named_groups
from airslot.wording import counted, duration, goal_of, group_label, number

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
        sections += _ranking_section(comparison), _scheduler_section(comparison)
        sections += *_group_sections(comparison), *_k_sections(comparison)
        sections.append(_details_section(comparison))
    if rows := text.left_out(comparison):
        table = TextTable(("Scheduler", "Why"), rows, left=2)
        sections.append(Section("Left out of the ranking", tables=[table]))
    return Page(title, _conclusion(comparison), comparison.warnings, sections, _facts(comparison))


def _conclusion(comparison: Comparison) -> Conclusion:
    """The closing lines, of which only the first clause is large."""
    first, *lines = comparison.recommendation.splitlines() or [""]
    headline, colon, rest = first.partition(": ")
    # A scheduler's name keeps its case at the start of a sentence.
    rest = f"I{rest[1:]}" if rest.startswith("it ") else rest
    sentences = [f"{headline}.", rest] if colon else [first]
    if not comparison.complete:
        sentences.insert(0, "This comparison was interrupted, so some settings are missing.")
    best = text.verdict_of(comparison.ranking[0]) if comparison.ranking else "missed"
    if replay := comparison.replay or "":
        lines = [line.removesuffix(f" {replay}") for line in lines]
    tone = _TONES[best] if comparison.complete else "mixed"
    return Conclusion(tone, sentences[0], [*sentences[1:], *lines], replay)


def _facts(comparison: Comparison) -> dict[str, tuple[str, str]]:
    ranking = comparison.ranking
    verdicts = Counter(map(text.verdict_of, ranking))
    others = f"settings; {verdicts['missed']:,} missed, {verdicts['unknown']:,} unknown"
    facts = {goal_of(comparison.traits).capitalize(): (f"{verdicts['met']:,}", others)}
    if tied := sum(entry.tied for entry in ranking):
        facts["Tied with the first"] = f"{tied:,}", "as far as these runs can tell"
    if comparison.headroom is not None:
        scaled = "targets" if comparison.traits.has_targets else "traffic"
        facts["Headroom"] = f"{number(comparison.headroom)} ×", f"the {scaled}, for the first"
    if comparison.without_capture:
        facts["Without capture"] = comparison.without_capture, "the first one's verdict"
    if today := next((entry for entry in ranking if entry.baseline), None):
        facts["What runs today"] = today.verdict, f"{today.scheduler}, at rank {today.rank}"
    return facts


def _table(entries: list[RankedSetting], rows: list[dict[str, str]], left: int) -> TextTable:
    header = [title[0].upper() + title[1:] for title in rows[0]]
    missed = [row for row, entry in enumerate(entries) if text.verdict_of(entry) == "missed"]
    return TextTable(header, [list(row.values()) for row in rows], left, missed)


def _ranking_section(comparison: Comparison) -> Section:
    entries = text.main_entries(comparison)
    rows = [text.ranking_row(entry, comparison) for entry in entries]
    table = replace(_table(entries, rows, 5), notes=text.ranking_notes(comparison), as_cards=True)
    shown = ["These are the first five, and each scheduler's best setting."]
    shown *= len(entries) < len(comparison.ranking)
    return Section("The ranking", " ".join(text.ranking_rule(comparison) + shown), tables=[table])


def _details_section(comparison: Comparison) -> Section:
    ranking, traits = comparison.ranking, comparison.traits
    names = ["latency_s", "delivery_ratio", "battery_years"]
    if not traits.counts_energy:
        names = ["links_on_target", "goodput_bps", "latency_s", "delivery_ratio", "airtime_share"]
    metrics = scaled_metrics(names, [entry.metrics for entry in ranking])
    rows = []
    for entry in ranking:
        row = text.ranking_row(entry, comparison)
        del row["latency"]
        row["behind rank 1 in"] = entry.behind_by or "–"
        for metric in metrics:
            row[metric.label] = metric.cell(entry.metrics.get(metric.name))
            group = battery_group(entry.groups)
            if metric.name == "battery_years" and group and len(entry.groups) > 1:
                row[metric.label] += f" ({group_label(group.name, [g.name for g in entry.groups])})"
        if not traits.counts_seconds:
            row["slot"] = duration(entry.slot_us / 1e6)
        rows.append(row | {"runs": f"{entry.runs} × {duration(entry.seconds)}"})
    about = (
        "Each setting met the same arrivals and fades, and paid for its own control frames. "
        "Figures are means over the seeds, ± half the 95% confidence interval. The latency is "
        "the mean over the packets of all groups."
    )
    return Section("Every setting", about, tables=[_table(ranking, rows, 5)])


def _scheduler_section(comparison: Comparison) -> Section:
    about = "Schedulers are in the order of the ranking. A line is a 95% confidence interval."
    return Section("Each scheduler at its best setting", about, scheduler_charts(comparison))


def _group_sections(comparison: Comparison) -> list[Section]:
    """The groups under the first setting, and under what people run today."""
    sections = []
    for entry in comparison.ranking:
        if (entry.rank == 1 or entry.baseline) and has_named_groups(
            entry.groups, comparison.traits
        ):
            chart = replace(latency_chart(entry.groups), name=f"latency-rank-{entry.rank}")
            table = group_table(entry.groups, comparison.traits, _GROUPS)
            title = f"The groups under {entry.label}"
            sections.append(Section(title, "", [chart], [table], tables_first=True))
    return sections


def _k_sections(comparison: Comparison) -> list[Section]:
    about = "A larger K finds a better device to serve, but makes every slot longer."
    charts = charts_by_k(comparison)
    return [Section("The choice of K", about, charts)] if charts else []
