"""In a notebook, a long call shows where it stands in one line, which goes when it ends."""

import logging
import time
from collections.abc import Callable
from functools import wraps
from html import escape
from importlib import import_module
from typing import Any

from airslot.engines.options import Progress

_EVERY_S = 0.2


class _ProgressLine(logging.Handler):
    """A bar, and the last thing that airslot has logged."""

    def __init__(self, name: str, handle: Any) -> None:
        super().__init__(logging.INFO)
        self._call, self._count, self._said, self._share = name, "", "", ""
        self._handle = handle
        self._handle.display(self._bundle(), raw=True)
        self._due_s = 0.0

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            print(record.getMessage())  # It must outlast the line.
        self._said = record.getMessage()
        self._handle.update(self._bundle(), raw=True)

    def advance(self, done: Progress | int, whole: int | None = None) -> None:
        """Show a run's progress, or the runs that have ended and their total."""
        if time.monotonic() < self._due_s:
            return
        self._due_s = time.monotonic() + _EVERY_S
        if isinstance(done, Progress):
            share = done.slot / (done.slots or done.slot + 1)
            # What was logged before the first slot, such as compiling, is over.
            self._count, self._said = f"{share:.0%}, backlog {done.backlog:,}.", ""
        else:
            share, self._count = done / (whole or done + 1), f"{done:,} of {whole:,} runs."
        self._share = f' value="{share:.3f}"'
        self._handle.update(self._bundle(), raw=True)

    def clear(self) -> None:
        self._handle.update({"text/plain": ""}, raw=True)

    def _bundle(self) -> dict[str, str]:
        text = f"{self._call}: {self._count} {self._said}".strip(": ")
        html = f"<progress{self._share}></progress> {escape(text)}"
        return {"text/plain": text, "text/html": html}


def showing_progress(call: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a long call so that it shows its progress, unless the caller passes `progress`."""

    @wraps(call)
    def shown(*arguments: Any, **keywords: Any) -> Any:
        # Only a kernel gets here, and it has loaded IPython. airslot does not depend on it.
        ipython = import_module("IPython")
        if "progress" in keywords or not hasattr(ipython.get_ipython(), "kernel"):
            return call(*arguments, **keywords)
        line, logger = (
            _ProgressLine(call.__name__, import_module("IPython.display").DisplayHandle()),
            logging.getLogger("airslot"),
        )
        level = logger.level
        logger.setLevel(min(logger.getEffectiveLevel(), logging.INFO))
        logger.addHandler(line)
        try:
            return call(*arguments, progress=line.advance, **keywords)
        finally:
            logger.removeHandler(line)
            logger.setLevel(level)
            line.clear()

    return shown
