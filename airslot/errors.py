"""The two ways in which a command fails."""

from typing import Any


class InputError(ValueError):
    """A scenario, a file or an argument is wrong. The message names the place and the cause."""


class RunError(RuntimeError):
    """The input was fine, but the run could not be carried out. `summary` is how far it got."""

    def __init__(self, message: str, summary: Any = None) -> None:
        super().__init__(message)
        self.summary = summary
