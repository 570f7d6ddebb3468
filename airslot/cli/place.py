"""`airslot place`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from airslot.cli import arguments as shared

if TYPE_CHECKING:
    from airslot.results.placement import Placement


def place(
    scenario: shared.ScenarioName,
    settings: shared.Settings = None,
    candidates: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Use only these positions, in place of a grid."),
    ] = None,
    most: Annotated[
        int, typer.Option("--max", metavar="N", min=0, help="Add at most so many access points.")
    ] = 8,
    jobs: shared.Jobs = None,
    cluster: shared.Cluster = None,
    as_json: shared.Json = False,
    out: shared.Out = None,
    overwrite: shared.Overwrite = False,
    plugins: shared.Plugins = None,
    interpret: shared.Interpret = False,
) -> None:
    """Find the fewest access points that meet the needs on a site, and where they go."""
    from airslot.cli.answer import give_study
    from airslot.cli.display import say
    from airslot.studies.place import runner

    common = shared.study_arguments(settings, jobs, cluster, out, overwrite, plugins, interpret)
    study = partial(runner.place, scenario, candidates=candidates, max=most, **common)
    give_study(study, _show, as_json)
    if out and not as_json:
        say(f"# Results are in {out}. For a map: airslot report {out}")


def _show(found: "Placement") -> None:
    from airslot.cli.display import print_conclusion, print_table, print_warnings, say
    from airslot.pages.placement_text import (
        as_toml,
        pasting_advice,
        placement_conclusion,
        step_table,
    )

    print_conclusion(placement_conclusion(found))
    table = step_table(found)
    print_table(table.header, table.rows, table.left)
    print_warnings(found.warnings)
    if found.added:
        say()
        say(f"# {pasting_advice(found)}")
        for line in as_toml(found).split("\n"):
            say(line)
