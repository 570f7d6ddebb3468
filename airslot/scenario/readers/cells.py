"""From lines to cells: delimiters, quotes and comments."""

import csv
import re
from collections.abc import Iterable, Sequence
from itertools import chain

SPACES = " "
DELIMITERS = ("\t", ";", "|", ",", SPACES)
COMMENT_MARKS = ("#", "%", "//", "```")
MAX_COLUMNS = 1000

_MISSING = re.compile(
    r"|-+|\?|n/?a|nan|nat|none|null|undefined|<na>|\\n|#[a-z/0]+[!?]?", re.IGNORECASE
)
_NUMERIC = re.compile(r"[-+−(]?[.,]?\d[\d\s.,:/_+\-eTZ%)]*")
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?%?")
_PLAIN_NUMBERS = re.compile(r"(?:\s*+[-+]?[\d.]++(?!\S))++\s*")
# The names "room # 3" and "sensor #a" hold no comment.
_TRAILING_COMMENT = re.compile(r"(?:\s#(?:\s(?!\d+$).*)?|(?<=\d)\s++#[^\W\d].*)$")
# Python's and Java's logging write "10:00:00,250 INFO".
_MILLISECONDS = r":\d\d,\d{3}(?= [^\s,])"
_WIDE_GAP = re.compile(r"\s{2,}|\t")
_PADDING_AFTER_QUOTE = re.compile(r'" +(?=[,;|\t]|$)')
# tshark leaves the comma of "May 17, 2025 09:30:00" without quotes.
_BARE_DATE = re.compile(r'(?<![^,])[A-Z][a-z]{2} +\d\d?, \d{4} \d\d:\d\d[^,"]*+(?!")')
# Between spaces, these still make one cell: a quoted text, a date with its time, a list, the
# heading "date time", and a heading with its unit.
_WORD = re.compile(
    r'"[^"]*"|\[[^][]*\]|(?i:date time\b)'
    r"|\d{1,4}[-/.]\d\d?[-/.]\d{1,4} \d\d?:\d\d\S*(?: [AP]M\b)?(?: (?:UTC|[-+]\d\d:?\d\d)(?!\S))?"
    r"|\S+(?: [(\[][^\d\s]{1,12}[)\]])?"
)


def is_missing(cell: str) -> bool:
    """Whether the cell is empty, or holds one of the usual words for no value."""
    return _MISSING.fullmatch(cell) is not None


def is_numeric(cell: str) -> bool:
    """Whether the cell looks like a number or a date in figures."""
    return _NUMERIC.fullmatch(cell) is not None


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(COMMENT_MARKS)


def split(
    line: str, delimiter: str, width: int = 0, following: Iterable[str] | None = None
) -> list[str]:
    """The line's cells, stripped. `width` is the number expected, where it is known.

    With `following`, a quoted cell may go on in those lines, and a stray quote raises csv.Error.
    """
    if "#" in line and (comment := _TRAILING_COMMENT.search(line)):
        within_row = delimiter != SPACES and delimiter in comment[0]
        if not within_row and '"' not in comment[0]:
            line = line[: comment.start()]
    if delimiter == SPACES:
        return _split_at_spaces(line, width)
    if delimiter == "," and ", " in line:
        line = _BARE_DATE.sub(r'"\g<0>"', line)
    if '"' in line:
        lines = chain([line], following or ())
        tidy = (_PADDING_AFTER_QUOTE.sub('"', part) + "\n" for part in lines)
        strict = following is not None
        cells = next(csv.reader(tidy, delimiter=delimiter, skipinitialspace=True, strict=strict))
    else:
        cells = line.split(delimiter, MAX_COLUMNS)
    if len(cells) > width and "[" in line:
        cells = _rejoin_lists(cells, delimiter)
    return [cell.strip() for cell in cells]


def aligned_width(header: str, rows: Sequence[str]) -> int:
    """The number of columns if wide gaps divide the header and all rows alike, and 0 otherwise."""
    width = len(_WIDE_GAP.split(header.strip()))
    alike = width > 1 and rows and all(len(_WIDE_GAP.split(row.strip())) == width for row in rows)
    return width if alike else 0


def sniff_delimiter(lines: Sequence[str]) -> str:
    """The delimiter of a table whose column names give no clue."""
    # Quoted text, NetworkX's {attributes}, padding and closing marks say nothing about it.
    bare = [
        re.sub(rf'"[^"]*"|\{{[^{{]*\}}|\[[^][]*\]|{_MILLISECONDS}', "x", line) for line in lines
    ]
    bare = [re.sub(r"\s?([,;|])\s*", r"\1", line).strip(",;| \t") for line in bare]
    bare = [line for line in bare if re.search(r"[\s,;|]", line)]
    body = bare[len(bare) // 2 :]
    if all(_PLAIN_NUMBERS.fullmatch(line) for line in body):
        return SPACES
    for delimiter in DELIMITERS:
        if 2 * sum(delimiter in line for line in body) > len(body):
            decimals = delimiter == "," and all(map(_has_only_decimal_commas, body))
            return SPACES if decimals else delimiter
    return SPACES


def _has_only_decimal_commas(line: str) -> bool:
    words = line.split()
    return len(words) > 1 and all(_DECIMAL_COMMA.fullmatch(word) for word in words if "," in word)


def _split_at_spaces(line: str, width: int) -> list[str]:
    words = _WORD.findall(line)
    if width and len(words) > width:
        # Aligned columns, with single spaces inside cells.
        aligned = _WIDE_GAP.split(line.strip())
        words = aligned if len(aligned) == width else words
    elif len(words) < width and "  " in line:
        # Single spaces, where two in a row enclose an empty cell.
        spread = _WORD.findall(re.sub(r"(?<= )(?= )", '""', line))
        words = spread if len(spread) == width else words
    return [word.strip('"').strip() for word in words[: MAX_COLUMNS + 1]]


def _rejoin_lists(cells: list[str], delimiter: str) -> list[str]:
    """Undo the splitting of an unquoted list such as [11,12]."""
    joined: list[str] = []
    opened = None
    for cell in cells:
        joined.append(cell)
        if re.fullmatch(r"\s*\[[\d\s.]+", cell):
            opened = len(joined) - 1
        elif opened is not None and cell.rstrip().endswith("]"):
            joined[opened:] = [delimiter.join(joined[opened:])]
            opened = None
    return joined
