"""Keeps and prints the answer of `bound`, `capacity`, `compare` or `place`."""

import threading
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import typer
from pydantic import BaseModel

from airslot.cli.display import print_json
from airslot.cli.progress import logging_to_stderr
from airslot.cli.signals import (
    INTERRUPTED,
    ignore_signals,
    interrupt_on_signals,
    stopping_on_signals,
)
from airslot.errors import RunError
from airslot.results import store
from airslot.scenario import Scenario

_Answer = TypeVar("_Answer", bound=BaseModel)


def give_answer(
    scenario: Scenario,
    work: Callable[[], _Answer],
    show: Callable[[_Answer], None],
    *,
    as_json: bool,
    file: Path | None,
    overwrite: bool,
) -> _Answer:
    """Do the work, store its answer in `file` if that is given, and print it."""
    with store.claim(file and file.parent, overwrite):
        interrupt_on_signals()
        with logging_to_stderr():
            answer = work()
        ignore_signals()
        # Whichever of saving and printing fails, the other must still happen.
        try:
            if file:
                document = answer.model_dump_json(indent=2) + "\n"
                store.save_files(file.parent, scenario, {file.name: document})
        finally:
            if as_json:
                print_json(answer)
            else:
                show(answer)
    return answer


def give_study(
    study: Callable[..., _Answer], show: Callable[[_Answer], None], as_json: bool
) -> _Answer:
    """Run a study and print its answer. Ctrl-C sets its `stop`, and it gives what it has."""
    give, stop = print_json if as_json else show, threading.Event()
    try:
        with stopping_on_signals(stop), logging_to_stderr():
            answer = study(stop=stop)
    except RunError as unsaved:
        if unsaved.summary:
            give(unsaved.summary)
        raise
    give(answer)
    if not getattr(answer, "complete", True):
        raise typer.Exit(INTERRUPTED)
    return answer
