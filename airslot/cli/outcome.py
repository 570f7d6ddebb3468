"""Around a run at the command line: progress, signals, saving, printing and the exit status."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from pathlib import Path

import typer

from airslot.cli.progress import logging_to_stderr, progress_view
from airslot.cli.summary import print_summary
from airslot.engines.options import RunOptions
from airslot.errors import RunError
from airslot.results import store
from airslot.results.store import Result

INTERRUPTED = 130


@contextmanager
def stopping_on_signals(stop: threading.Event) -> Iterator[None]:
    """The first SIGINT or SIGTERM asks for an orderly end. A third does not wait for it."""
    count = 0

    def handle(*_: object) -> None:
        nonlocal count
        # A terminal and a wrapper such as `make` may each pass on the same Ctrl-C.
        if (count := count + 1) > 2:
            raise KeyboardInterrupt
        if count == 1:
            # Setting the event here could deadlock with a wait on it that the signal interrupted.
            threading.Thread(target=stop.set).start()

    before = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def conduct(
    work: Callable[[RunOptions], Result],
    options: RunOptions,
    *,
    as_json: bool,
    out: Path | None,
    overwrite: bool,
) -> None:
    """Do `work`, and show and keep its result however it ends."""
    if out:
        store.claim(out, overwrite)
    with stopping_on_signals(options.stop):
        # What a plug-in prints must stay out of --json.
        with logging_to_stderr(), progress_view() as show, redirect_stdout(sys.stderr):
            result = work(replace(options, progress=show, overwrite=overwrite))
        # Whichever of saving and printing fails, the other must still happen.
        try:
            if out:
                store.save(result, out)
        finally:
            if as_json:
                print(result.summary.model_dump_json(indent=2))
            else:
                print_summary(result.summary, out)
    if result.failure:
        raise RunError(result.failure)
    if not result.summary.complete:
        raise typer.Exit(INTERRUPTED)
