"""A result in a notebook: its conclusion, its main table and its main figure."""

from dataclasses import replace

from airslot.pages.airtime import airtime_chart
from airslot.pages.drawing import files_of
from airslot.pages.folder import page_of
from airslot.pages.group_charts import latency_chart
from airslot.pages.page import Page, Section, TextTable, render
from airslot.pages.run_charts import target_chart
from airslot.pages.run_conclusion import run_conclusion
from airslot.pages.run_page import run_facts
from airslot.pages.run_text import group_table, run_title
from airslot.results.base import CommandResult
from airslot.results.metrics import has_named_groups
from airslot.results.summary import Summary

_ROWS, _WARNINGS = 12, 5


def as_html(result: CommandResult) -> str:
    """The HTML that a notebook shows for a result."""
    page = _summary_page(result) if isinstance(result, Summary) else page_of(result)
    tables = [_shortened(table) for section in page.sections for table in section.tables]
    warnings = [*page.warnings[:_WARNINGS]]
    if more := len(page.warnings[_WARNINGS:]):
        warnings.append(f"And {more:,} more, in .warnings.")
    section = Section("", "", page.charts[:1], tables[:1])
    images = {chart.name: files_of(chart, ["svg"])["svg"] for chart in section.charts}
    return render("notebook.html", replace(page, sections=[section], warnings=warnings), images)


def _summary_page(summary: Summary) -> Page:
    """A short page of a run, without the history that only a saved run has."""
    if has_named_groups(summary.groups, summary.traits):
        table = group_table(summary.groups, summary.traits, _ROWS)
    else:
        rows = [(name, *fact) for name, fact in run_facts(summary).items()]
        table = TextTable(("", "", ""), rows, left=3)
    chart = airtime_chart(summary)
    if summary.traits.has_targets:
        chart = target_chart(summary, None)
    elif any(group.latency_s.mean for group in summary.groups):
        chart = latency_chart(summary.groups)
    section = Section("", "", [chart] if chart else [], [table])
    return Page(run_title(summary), run_conclusion(summary), summary.warnings, [section])


def _shortened(table: TextTable) -> TextTable:
    if len(table.rows) <= _ROWS:
        return table
    caption = f"The first {_ROWS} rows of {len(table.rows):,}."
    return replace(table, rows=table.rows[:_ROWS], caption=caption)
