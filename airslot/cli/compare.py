"""`airslot compare`."""

from functools import partial
from textwrap import wrap
from typing import TYPE_CHECKING, Annotated

import typer

from airslot.cli import arguments as shared
from airslot.errors import RunError

if TYPE_CHECKING:
    from airslot.results.comparison import Comparison

_TABLE_WIDTH, _LABEL_WIDTH = 100, 21


def compare(
    scenario: shared.ScenarioName,
    settings: shared.Settings = None,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Try only this scheduler. Repeatable."),
    ] = None,
    ks: Annotated[
        list[int] | None,
        typer.Option("--k", metavar="K", min=1, help="Try only this K. Repeatable."),
    ] = None,
    seeds: Annotated[
        int, typer.Option(metavar="N", min=2, max=1000, help="Runs of each setting.")
    ] = 5,
    jobs: shared.Jobs = None,
    cluster: shared.Cluster = None,
    as_json: shared.Json = False,
    out: shared.Out = None,
    overwrite: shared.Overwrite = False,
    plugins: shared.Plugins = None,
    interpret: shared.Interpret = False,
) -> None:
    """Rank every scheduler that applies, with its overhead paid.

    Runs are as long as a verdict needs, unless you give --set slots=N or --set duration_s=S.
    """
    from airslot.cli.answer import give_study
    from airslot.schedulers.catalogue import CATALOGUE
    from airslot.studies.compare import runner

    common = shared.study_arguments(settings, jobs, cluster, out, overwrite, plugins, interpret)
    study = partial(runner.compare, scenario, only=only or (), ks=ks or (), seeds=seeds, **common)
    found = give_study(study, _show, as_json)
    for refusal in found.refused:
        if refusal.failed and CATALOGUE[refusal.scheduler].origin:
            raise RunError(refusal.reason)


def _show(found: "Comparison") -> None:
    from airslot.cli.display import print_table, print_warnings, say
    from airslot.pages import comparison_text as text
    from airslot.wording import counted

    say(f"{counted(len(found.ranking), 'setting')} on {counted(found.devices, 'device')}", "bold")
    cells = [text.ranking_row(entry, found) for entry in text.main_entries(found)]
    if text.has_margins(found):  # There is no room for both.
        cells = [{title: row[title] for title in row if title != "latency"} for row in cells]
    rows = [list({**row, "scheduler": _wrapped(row["scheduler"])}.values()) for row in cells]
    print_table(list(cells[0]), rows, left=5, width=_TABLE_WIDTH)
    for note in " ".join(text.ranking_rule(found)), *text.ranking_notes(found):
        for line in wrap(note, _TABLE_WIDTH - 2):
            say(f"  {line}")
    if more := len(found.ranking) - len(cells):
        say(f"  --json also lists the other {more}, none of which is its scheduler's best.")
    say()
    for names, reason in text.left_out(found):
        say(f"Left out: {names}: {reason}")
    print_warnings(found.warnings)
    for place, line in enumerate(found.recommendation.splitlines()):
        say(line, None if place else "bold")


def _wrapped(label: str) -> list[str]:
    """A label in short lines, broken only between its settings."""
    name, *settings = label.split(", ")
    lines = [name]
    for setting in settings:
        if len(joined := f"{lines[-1]}, {setting}") <= _LABEL_WIDTH:
            lines[-1] = joined
        else:
            lines[-1:] = f"{lines[-1]},", f" {setting}"
    return lines
