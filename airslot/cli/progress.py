"""Progress on standard error: a live view in a terminal, and plain lines elsewhere."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from airslot.engines.options import Progress
from airslot.wording import duration, number

if TYPE_CHECKING:  # A device must start without NumPy.
    from airslot.engines.plan.network import Network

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


def _position(progress: Progress, slot_s: float | None) -> str:
    done, whole = progress.slot, progress.slots
    if slot_s:
        return duration(done * slot_s) + (f" of {duration(whole * slot_s)}" if whole else "")
    return f"slot {done:,}" + (f" of {whole:,}" if whole else "")


def _figures(progress: Progress, slot_s: float | None) -> str:
    if slot_s:
        return (
            f"backlog {progress.backlog:,}, {number(progress.throughput / slot_s)} packets and "
            f"{number(progress.frames_per_slot / slot_s)} control frames a second"
        )
    return (
        f"backlog {progress.backlog:,}, throughput {progress.throughput:.3f}, "
        f"overhead {progress.frames_per_slot:.1f} control frames a slot"
    )


@contextmanager
def progress_view(network: "Network") -> Iterator[Callable[[Progress], None]]:
    """A function that shows a run's progress: in slots, or on a network in seconds."""
    slot_s = None
    if network.scenario.traits.counts_seconds:
        slot_s = network.settings.plan.slot_ns / 1e9
    if not sys.stderr.isatty():
        yield _plain_lines(slot_s)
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
            task,
            description=_position(progress, slot_s),
            completed=progress.slot,
            total=progress.slots,
        )
        live.update(Group(bar, _figures(progress, slot_s)), refresh=True)

    # No refresh thread: it would compete with the run, and be copied by a fork.
    with Live(console=console, transient=True, auto_refresh=False, redirect_stdout=False) as live:
        yield show


def _plain_lines(slot_s: float | None) -> Callable[[Progress], None]:
    due_s = 0.0

    def show(progress: Progress) -> None:
        nonlocal due_s
        if time.monotonic() >= due_s:
            due_s = time.monotonic() + PLAIN_EVERY_S
            print(
                f"{_position(progress, slot_s)}: {_figures(progress, slot_s)}",
                file=sys.stderr,
                flush=True,
            )

    return show
