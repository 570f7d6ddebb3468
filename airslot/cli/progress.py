"""Progress on standard error: a live view in a terminal, and plain lines elsewhere."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from airslot.engines.options import Progress

PLAIN_EVERY_S = 5.0


class _Stderr(logging.Handler):
    """Looks `sys.stderr` up for each line, since the live view replaces it."""

    def emit(self, record: logging.LogRecord) -> None:
        print(record.getMessage(), file=sys.stderr, flush=True)


@contextmanager
def logging_to_stderr() -> Iterator[None]:
    """Show what the `airslot` loggers say."""
    logger, handler = logging.getLogger("airslot"), _Stderr()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


def _position(progress: Progress) -> str:
    return f"slot {progress.slot:,}" + (f" of {progress.slots:,}" if progress.slots else "")


def _figures(progress: Progress) -> str:
    return (
        f"backlog {progress.backlog:,}, throughput {progress.throughput:.3f}, "
        f"overhead {progress.frames_per_slot:.1f} control frames a slot"
    )


@contextmanager
def progress_view() -> Iterator[Callable[[Progress], None]]:
    if not sys.stderr.isatty():
        yield _plain_lines()
        return
    from rich import progress as bars
    from rich.console import Console, Group
    from rich.live import Live

    console = Console(stderr=True)
    bar = bars.Progress(
        "{task.description}", bars.BarColumn(), bars.TimeRemainingColumn(), "left", console=console
    )
    task = bar.add_task("", total=None)

    def show(progress: Progress) -> None:
        bar.update(
            task, description=_position(progress), completed=progress.slot, total=progress.slots
        )
        live.update(Group(bar, _figures(progress)), refresh=True)

    # No refresh thread: it would compete with the run, and be copied by a fork.
    with Live(console=console, transient=True, auto_refresh=False, redirect_stdout=False) as live:
        yield show


def _plain_lines() -> Callable[[Progress], None]:
    due_s = 0.0

    def show(progress: Progress) -> None:
        nonlocal due_s
        if time.monotonic() >= due_s:
            due_s = time.monotonic() + PLAIN_EVERY_S
            print(f"{_position(progress)}: {_figures(progress)}", file=sys.stderr, flush=True)

    return show
