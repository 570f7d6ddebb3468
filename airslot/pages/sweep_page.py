"""The page of a sweep."""

from airslot.pages.curves import curves_of, describe, metrics_of
from airslot.pages.page import Page, Section, TextTable
from airslot.pages.scaled_metric import ScaledMetric
from airslot.pages.sweep_charts import panels_of, sweep_chart
from airslot.pages.sweep_conclusion import sweep_conclusion
from airslot.pages.sweep_text import absent_metrics, point_table
from airslot.results.sweep import CSV_FILE, SWEEP_FILE, Sweep
from airslot.wording import counted, shortened

MAX_ROWS = 300
MAX_PANELS = 6


def sweep_page(sweep: Sweep) -> Page:
    seeds = max((len(point.seeds) for point in sweep.points), default=0)
    title = f"A sweep of {counted(len(sweep.points), 'point')}"
    title += f", with {counted(seeds, 'seed')} each" * (seeds > 0)
    # If nothing settled, the backlog is missing everywhere, but the throughput still tells.
    metrics = metrics_of(sweep, sweep.plot.metrics) or metrics_of(sweep, ["throughput"])
    curves = curves_of(sweep)
    panels = panels_of(curves)
    charts = [
        sweep_chart(sweep, metric, panel, part if len(panels) > 1 else None)
        for metric in metrics
        for part, panel in enumerate(panels[:MAX_PANELS], 1)
    ]
    drawn = sum(map(len, panels[:MAX_PANELS]))
    text = f"The first {drawn} of {len(curves):,} curves." * (drawn < len(curves))
    sections = [Section(sweep.plot.title, text, charts)] if charts else []
    sections += _point_section(sweep, metrics), *_failure_sections(sweep)
    warnings = sweep.warnings + absent_metrics(sweep)
    return Page(title, sweep_conclusion(sweep, curves, metrics), warnings, sections)


def _point_section(sweep: Sweep, metrics: list[ScaledMetric]) -> Section:
    text = "Means over the seeds, ± half the 95% confidence interval. "
    text += f"These are the first {MAX_ROWS} points. " * (len(sweep.points) > MAX_ROWS)
    text += f"Every metric is in {SWEEP_FILE}, and every run in {CSV_FILE}."
    return Section("Points", text, tables=[point_table(sweep, metrics, MAX_ROWS)])


def _failure_sections(sweep: Sweep) -> list[Section]:
    rows = [
        (describe(sweep, point.settings), str(failure.seed), shortened(failure.reason, 400))
        for point in sweep.points
        for failure in point.failures
    ]
    table = TextTable(("Point", "Seed", "Why"), rows[:MAX_ROWS], left=3)
    text = f"The first {MAX_ROWS} of {len(rows):,}." * (len(rows) > MAX_ROWS)
    return [Section("Failed runs", text, tables=[table])] if rows else []
