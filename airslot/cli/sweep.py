"""`airslot sweep`."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from airslot.cli import arguments as shared
from airslot.errors import RunError

if TYPE_CHECKING:
    from airslot.results.sweep import Sweep

_MAX_ROWS, _MAX_REASONS = 200, 10


def sweep(
    scenario: shared.ScenarioName,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B,C", help="An axis, as in scheduler.k=2,4,8. Repeatable."),
    ] = None,
    seeds: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Runs for each point. [default: 5]")
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Runs at a time. [default: all cores]")
    ] = None,
    cluster: shared.Cluster = None,
    settings: shared.Settings = None,
    as_json: shared.Json = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep each run here, and reuse those that still hold."),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Compute every run again, over earlier results.")
    ] = False,
    plugins: shared.Plugins = None,
    interpret: shared.Interpret = False,
    no_bound: Annotated[
        bool, typer.Option("--no-bound", help="Do not work out what theory allows at each point.")
    ] = False,
) -> None:
    """Run a grid of settings under several seeds, with 95% confidence intervals.

    The grid comes from --vary and from the scenario's [sweep] table.
    """
    from airslot.cli.display import print_json
    from airslot.cli.progress import logging_to_stderr
    from airslot.cli.signals import INTERRUPTED, stopping_on_signals
    from airslot.studies.sweeps import runner
    from airslot.studies.sweeps.grid import parse_vary

    def give(result: "Sweep", saved_in: Path | None) -> None:
        if as_json:
            print_json(result)
        else:
            _show(result, saved_in)

    stop = threading.Event()
    try:
        with stopping_on_signals(stop), logging_to_stderr(), _progress_view() as show:
            axes = parse_vary(vary or [])
            common = shared.study_arguments(
                settings, jobs, cluster, out, overwrite, plugins, interpret
            )
            common |= {"progress": show, "stop": stop}
            result = runner.sweep(scenario, axes, seeds=seeds, bound=not no_bound, **common)
    except RunError as unsaved:
        if unsaved.summary:
            give(unsaved.summary, None)
        raise
    give(result, out)
    if not result.complete:
        raise typer.Exit(INTERRUPTED)
    if result.failed:
        raise RunError(_failures(result))


@contextmanager
def _progress_view() -> Iterator[Callable[[int, int], None]]:
    from rich import progress as bars
    from rich.console import Console

    from airslot.cli.progress import PLAIN_EVERY_S

    due_s = 0.0

    def line(ended: int, runs: int) -> None:
        nonlocal due_s
        if time.monotonic() >= due_s:
            due_s = time.monotonic() + PLAIN_EVERY_S
            print(f"{ended:,} of {runs:,} runs", file=sys.stderr, flush=True)

    if not sys.stderr.isatty():
        yield line
        return
    columns = (
        bars.MofNCompleteColumn(),
        "runs",
        bars.BarColumn(),
        bars.TimeRemainingColumn(),
        "left",
    )
    with bars.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=None)
        yield lambda ended, runs: bar.update(task, completed=ended, total=runs)


def _show(result: "Sweep", out: Path | None) -> None:
    from airslot.cli.display import print_table, print_warnings, say
    from airslot.pages.curves import metrics_of
    from airslot.pages.sweep_text import absent_metrics, point_table
    from airslot.results.sweep import CSV_FILE

    points = result.points
    seeds = max(len(point.seeds) + len(point.failures) for point in points)
    table = point_table(result, metrics_of(result, result.plot.metrics), _MAX_ROWS)
    say(result.plot.title, "bold")
    say()
    print_table(table.header, table.rows, table.left)
    say()
    if len(points) > _MAX_ROWS:
        say(
            f"{len(points) - _MAX_ROWS:,} more points are left out here. --json and --out have all."
        )
    if seeds > 1:
        say(f"Means over {seeds:,} seeds, ± their 95% confidence interval.")
    if any(point.unstable for point in points):
        grew = "deficit" if result.traits.has_targets else "backlog and delay"
        say(f"Unstable runs were still falling behind, and are left out of the mean {grew}.")
    kept = f" The table is {out / CSV_FILE}, and `airslot report {out}` draws it." if out else ""
    say(f"Runs: {result.computed:,} computed, {result.reused:,} reused.{kept}")
    if not result.complete:
        way_on = "The same command goes on from here." if out else "With --out, it could resume."
        say(f"The sweep was interrupted. {way_on}", "yellow")
    print_warnings(result.warnings + absent_metrics(result))


def _failures(result: "Sweep") -> str:
    from airslot.pages.curves import spelt
    from airslot.wording import printable

    places: dict[str, str] = {}
    for point in result.points:
        for failure in point.failures:
            settings = [f"{axis} = {spelt(value)}" for axis, value in point.settings.items()]
            places.setdefault(failure.reason, ", ".join([*settings, f"seed {failure.seed}"]))
    lines = [printable(f"  {place}: {reason}") for reason, place in places.items()]
    runs = result.failed + sum(len(point.seeds) for point in result.points)
    title = f"{result.failed:,} of {runs:,} runs failed."
    return "\n".join([title, *lines[:_MAX_REASONS]])
