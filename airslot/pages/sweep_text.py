"""What both the command and the page say of a sweep."""

from collections import Counter

from airslot.results.sweep import FROM_THEORY, Sweep, SweepPoint
from airslot.scenario.keys import suggestion
from airslot.scenario.metrics import METRICS


def verdicts_of(point: SweepPoint) -> str:
    """As in "met", or "3 met, 2 unknown"."""
    counts = Counter(run.verdict for run in point.runs if run.verdict)
    if len(counts) == 1:
        return next(iter(counts))
    return ", ".join(f"{count} {verdict}" for verdict, count in sorted(counts.items()))


def absent_metrics(sweep: Sweep) -> list[str]:
    """A misspelt measure, or a metric of another kind of scenario, shows only after the runs."""
    had = dict.fromkeys(name for point in sweep.points for run in point.runs for name in run.values)
    return [
        f"No run has the metric '{name}'." + f" {suggestion(name, had)}" * (name not in METRICS)
        for name in sweep.plot.metrics
        if had and name not in had and name not in FROM_THEORY
    ]
