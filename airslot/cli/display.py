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
    """JSON is read as UTF-8, so under any other encoding it is kept to ASCII."""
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


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
    """The first `left` columns are text, and the others numbers."""
    table = Table(box=None, padding=(0, 0, 0, 2))
    for place, title in enumerate(header):
        table.add_column(
            printable(title), justify="left" if place < left else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*map(printable, row))
    _console().print(table)


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}", "yellow")
