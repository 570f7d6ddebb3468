"""Numbers with a decimal point or a decimal comma, and with their thousands grouped."""

import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from airslot.scenario.readers.table import Column

_NUMBER = re.compile(r"[-+]?(?:\d{1,30}(?:\.\d{0,60})?|\.\d{1,60})(?:[eE][-+]?\d{1,3})?")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[, ']\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[. ']\d{3})+(?:,\d*)?"),
}
# 1,234 and 1.234 may be a little over one, or over a thousand.
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_ROUNDED = re.compile(r"\d(?:[.,]\d{1,7})?E\+(?:09|[1-9]\d\d?)")
_LARGEST = Decimal("1e30")


def decimal_mark(columns: Sequence[Column], delimiter: str) -> str | None:
    """The decimal mark that the columns use, or None where they leave it open."""
    marks = set()
    for column in columns:
        for value in map(_tidy, column.values):
            last = max(value.rfind("."), value.rfind(","))
            if last >= 0 and not _EITHER.fullmatch(value):
                mark = value[last]
                marks.add(mark if value.count(mark) == 1 else _other(mark))
    if not marks:
        # Spreadsheets write semicolons where the comma is taken.
        usual = "," if delimiter == ";" else "."
        return None if any(_other(usual) in v for c in columns for v in c.values) else usual
    return marks.pop() if len(marks) == 1 else None


def number(text: str, mark: str | None) -> Decimal:
    """The exact value of `text`. `mark` is needed only for the likes of 1,234."""
    text = _tidy(text)
    if _EITHER.fullmatch(text):
        if mark is None:
            raise ValueError('may be a fraction or thousands. Set `decimal` to "," or ".".')
        text = text.replace(_other(mark), "").replace(",", ".")
    elif not _NUMBER.fullmatch(text):
        grouped = next((m for m, pattern in _GROUPED.items() if pattern.fullmatch(text)), None)
        if grouped:
            text = re.sub(f"[ '{_other(grouped)}]", "", text)
        text = text.replace(",", ".")
    if not _NUMBER.fullmatch(text) or abs(value := Decimal(text)) >= _LARGEST:
        raise ValueError("is not a number. Correct or remove the row.")
    return value


def read_numbers(column: Column, mark: str | None) -> NDArray[np.float64]:
    """The number in each row of the column."""
    return np.array(column.parse(lambda text: float(number(text, mark))))[column.codes]


def is_rounded(text: str) -> bool:
    """Whether a spreadsheet has cut a long number down to the likes of 1.7E+12."""
    return _ROUNDED.fullmatch(text) is not None


def _tidy(text: str) -> str:
    if text.isascii():
        return text
    return unicodedata.normalize("NFKC", text).replace("−", "-").replace("’", "'")


def _other(mark: str) -> str:
    return "," if mark == "." else "."
