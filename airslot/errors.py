"""The two ways in which a command fails."""

from typing import Any


class InputError(ValueError):
    """A scenario, a file or an argument is wrong. The message names the place and the cause."""


class RunError(RuntimeError):
    """The input was fine, but the work could not be carried out, or not be saved.

    `summary` is how far it got: a run's `Summary`, or a sweep's `Sweep`.
    """

    def __init__(self, message: str, summary: Any = None) -> None:
        super().__init__(message)
        self.summary = summary
