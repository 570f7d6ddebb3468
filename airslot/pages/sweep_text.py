"""A sweep in words and as a table, which the terminal and the page share."""

from collections.abc import Sequence

from airslot.pages.curves import axis_names, spelt
from airslot.pages.page import TextTable
from airslot.pages.scaled_metric import ScaledMetric
from airslot.results.metrics import METRICS, group_behind, groups_among
from airslot.results.sweep import FROM_THEORY, Sweep, SweepPoint
from airslot.scenario.keys import suggestion
from airslot.wording import group_label, shortened


def point_table(sweep: Sweep, metrics: Sequence[ScaledMetric], most: int) -> TextTable:
    """A row for each of the first `most` points."""
    axes, points = axis_names(sweep), sweep.points[:most]
    seeds = max((len(point.seeds) + len(point.failures) for point in points), default=0)
    rows = [
        [
            *(shortened(spelt(point.settings[axis]), 80) for axis in axes),
            point.verdict or "",
            *(figure_of(point, metric) for metric in metrics),
            _remark(point, seeds),
        ]
        for point in points
    ]
    header = [*axes.values(), "Verdict", *(metric.label for metric in metrics), "Remarks"]
    used = [column for column in range(len(header)) if any(row[column] for row in rows)]
    return TextTable(
        [header[column] for column in used],
        [[row[column] for column in used] for row in rows],
        left=len(axes) + any(point.verdict for point in points),
        marked=[row for row, point in enumerate(points) if point.verdict == "missed"],
    )


def figure_of(point: SweepPoint, metric: ScaledMetric, unit: str = "") -> str:
    """A point's value of a metric, with the group that it belongs to if it is one group's."""
    group = group_behind(metric.name, point.metrics)
    whose = f" ({group_label(group, groups_among(point.metrics))})" if group else ""
    return f"{metric.cell(point.metrics.get(metric.name))} {unit}".strip() + whose


def _remark(point: SweepPoint, runs: int) -> str:
    growing = "unstable" if point.verdict == "missed" else "may be unstable"
    counts = {growing: len(point.unstable_seeds), "failed": len(point.failures)}
    counts["not run"] = runs - len(point.seeds) - len(point.failures)
    return ", ".join(
        word if count == runs else f"{count} of {runs} {word}"
        for word, count in counts.items()
        if count
    )


def absent_metrics(sweep: Sweep) -> list[str]:
    """Warnings about metrics that no run has, such as a misspelt measure of a plug-in."""
    had = dict.fromkeys(name for point in sweep.points for run in point.runs for name in run.values)
    return [
        f"No run has the metric '{name}'." + f" {suggestion(name, had)}" * (name not in METRICS)
        for name in sweep.plot.metrics
        if had and name not in had and name not in FROM_THEORY
    ]
