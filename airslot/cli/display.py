"""What commands print. Nothing in it is markup, since labels come from other people's files."""

import codecs
import shutil
import sys
from collections.abc import Iterable, Mapping, Sequence

from pydantic import BaseModel
from rich.console import Console
from rich.table import Table

from airslot.pages.page import Conclusion
from airslot.wording import printable

_PIPE_WIDTH = 200


def _console() -> Console:
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else _PIPE_WIDTH
    return Console(markup=False, highlight=False, emoji=False, width=width)


def say(text: str = "", style: str | None = None) -> None:
    _console().print(printable(text), style=style, soft_wrap=True)


def print_json(document: BaseModel) -> None:
    """Print a result as JSON. JSON is read as UTF-8, so any other encoding gets ASCII."""
    other = codecs.lookup(sys.stdout.encoding).name != "utf-8"
    print(document.model_dump_json(indent=2, ensure_ascii=other))


def print_conclusion(conclusion: Conclusion) -> None:
    say(conclusion.headline, "bold")
    for reason in conclusion.reasons:
        say(reason)


def print_facts(facts: Mapping[str, str]) -> None:
    width = max(map(len, facts)) + 2
    for name, text in facts.items():
        say(f"  {name:{width}}{text}")


def print_table(
    header: Sequence[str],
    rows: Iterable[Sequence[Sequence[str]]],
    left: int = 1,
    width: int | None = None,
) -> None:
    """Print a table, at most `width` wide. The first `left` columns are text.

    A cell is a text, or a list of lines.
    """
    table = Table(box=None, padding=(0, 0, 0, 2))
    for place, title in enumerate(header):
        table.add_column(
            printable(title), justify="left" if place < left else "right", overflow="fold"
        )
    for row in rows:
        cells = ([cell] if isinstance(cell, str) else cell for cell in row)
        table.add_row(*("\n".join(map(printable, lines)) for lines in cells))
    console = _console()
    console.print(table, width=min(width or console.width, console.width))


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}", "yellow")
