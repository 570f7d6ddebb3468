"""An input file while it is read, and the report of what was read and skipped."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from airslot.errors import InputError
from airslot.scenario.readers.text import read_pieces, read_text
from airslot.wording import counted

_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_START_CHARACTERS = 2**16


@dataclass(frozen=True)
class Reading:
    """What a reader took from a file, and what it left out: (reason, rows) in `skipped`."""

    file: str
    rows: int
    contents: str
    skipped: tuple[tuple[str, int], ...]
    warnings: tuple[str, ...]

    def describe(self) -> str:
        """One line: the file, its rows, what they hold, and what was skipped."""
        line = f"{self.file}: {counted(self.rows, 'row')}, {self.contents}"
        skipped = ", ".join(f"{count:,} ({reason})" for reason, count in self.skipped)
        return f"{line}; skipped {skipped}" if skipped else line


class SourceFile:
    """A file's text, with the warnings and skipped rows that its reader has noted so far."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        self.path = path
        self.encoding = encoding
        self.start = next(read_pieces(path, encoding))[:_START_CHARACTERS]
        """The start of the text, which is enough to tell the file's format."""
        self._warnings: list[str] = []
        self._skipped: Counter[str] = Counter()
        if not self.start.strip():
            self.start = self.text.lstrip()[:_START_CHARACTERS]
        if not self.start:
            raise self.error("the file is empty. Export it again.")

    @cached_property
    def text(self) -> str:
        return read_text(self.path, self.encoding)

    def lines(self, after: int = 0) -> Iterator[tuple[int, str]]:
        """The number and text of each line that is not blank, beyond line `after`."""
        for number, match in enumerate(_LINE.finditer(self.text), 1):
            if number > after and not (line := match[0]).isspace():
                yield number, line.rstrip("\n")

    def error(self, message: str, line: int | None = None) -> InputError:
        """An error that names the file and the line, for the caller to raise."""
        return InputError(self._with_place(message, line))

    def warn(self, message: str, line: int | None = None) -> None:
        self._warnings.append(self._with_place(message, line))

    def skip(self, reason: str, rows: int = 1) -> None:
        if rows:
            self._skipped[reason] += rows

    def clear_notes(self) -> None:
        """Drop the warnings and skipped rows, before the text is read again in another way."""
        self._warnings.clear()
        self._skipped.clear()

    def reading(self, rows: int, contents: str) -> Reading:
        """The report on this file, with the warnings and skipped rows noted so far."""
        skipped = tuple(self._skipped.items())
        return Reading(
            self.path.name, rows, contents, skipped, tuple(dict.fromkeys(self._warnings))
        )

    def _with_place(self, message: str, line: int | None) -> str:
        return f"{self.path}, line {line}: {message}" if line else f"{self.path}: {message}"


def quoted(value: str) -> str:
    """A value from a file, short and printable enough for a message."""
    return repr(value if len(value) <= 60 else value[:57] + "...")


def listed(values: Iterable[str]) -> str:
    shown = [quoted(value) for value in values]
    return ", ".join(shown if len(shown) <= 20 else [*shown[:20], "..."])
