"""`airslot report`."""

from pathlib import Path
from typing import Annotated

import typer

from airslot.cli import arguments as shared


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The --out of any command.")],
    no_bound: Annotated[
        bool, typer.Option("--no-bound", help="Do not work out the bound for a run.")
    ] = False,
    as_json: shared.Json = False,
    plugins: shared.Plugins = None,
) -> None:
    """Write DIR/report.html, and its figures as PDF and PNG."""
    from airslot.cli.display import print_json, print_warnings, say
    from airslot.pages.folder import report as write_report
    from airslot.results.store import FIGURES

    written = write_report(folder, bound=not no_bound, plugins=plugins or ())
    if as_json:
        print_json(written)
        return
    for place, sentence in enumerate(written.verdict):
        say(sentence, None if place else "bold")
    print_warnings(written.warnings)
    say(f"The page is {written.page}, and its figures are in {folder / FIGURES}.")
