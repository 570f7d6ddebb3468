"""Around a run at the command line: progress, signals, saving, printing and the exit status."""

import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path

import typer

from airslot.cli.display import print_json
from airslot.cli.progress import logging_to_stderr, progress_view
from airslot.cli.signals import INTERRUPTED, stopping_on_signals
from airslot.cli.summary import print_summary
from airslot.engines.options import RunOptions
from airslot.engines.plan.network import Network
from airslot.errors import RunError
from airslot.results import store
from airslot.results.store import Result


def run_and_report(
    work: Callable[[RunOptions], Result],
    options: RunOptions,
    network: Network,
    *,
    as_json: bool,
    out: Path | None,
    overwrite: bool,
) -> None:
    """Carry out a run with `work`, and print and save its result however it ends."""
    with store.claim(out, overwrite), stopping_on_signals(options.stop):
        # What a plug-in prints must stay out of --json.
        with logging_to_stderr(), progress_view(network) as show, redirect_stdout(sys.stderr):
            result = work(replace(options, progress=show, overwrite=overwrite))
        # Whichever of saving and printing fails, the other must still happen.
        saved_in = None
        try:
            if out:
                store.save(result, out)
                saved_in = out
        finally:
            if as_json:
                print_json(result.summary)
            else:
                print_summary(result.summary, saved_in)
    if result.failure:
        raise RunError(result.failure)
    if not result.summary.complete:
        raise typer.Exit(INTERRUPTED)
