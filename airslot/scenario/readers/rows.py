"""Which lines are rows of the table, and whether their cells line up with its columns."""

import csv
import re
from collections.abc import Iterator

from airslot.scenario.readers import cells
from airslot.scenario.readers.layout import TableLayout
from airslot.scenario.readers.reading import SourceFile
from airslot.wording import counted

CellRow = tuple[int, list[str]]

_FOOTER = re.compile(r"(grand )?totals?\b.{0,20}|sum|summe|gesamt|\(?\d+ rows?\)?", re.IGNORECASE)
_REMARK = re.compile(r"|(note|comment|remark|info|description|message|text|room)s?", re.IGNORECASE)
# A numbered name, or a spreadsheet's error such as #DIV/0!.
_HASH_CELL = re.compile(r"\s*+#(\d+|N/A|[A-Z/0]+[!?])[,;|\s]")
_RULE = re.compile(r"[-=+:|\s,;]*+")


def table_rows(source: SourceFile, layout: TableLayout, ragged: bool) -> Iterator[CellRow]:
    """Rows padded or cut to the table's width, where that cannot shift a wanted cell."""
    width = len(layout.headings)
    unfinished_line = 0 if source.text.endswith("\n") else source.text.count("\n") + 1
    all_full = True
    for number, row in _rows(source, layout):
        if len(row) == width:
            yield number, row
            continue
        if len(row) < width and number == unfinished_line and all_full and not ragged:
            source.skip("cut short")
            source.warn("skipped the last row, which is cut short.", number)
            continue
        all_full = False
        if not ragged and not _lines_up(row, layout):
            raise source.error(
                f"the row has {counted(len(row), 'cell')}, but the table has {width} columns. "
                f"Put quotes around an empty cell or one that holds {layout.delimiter!r}, "
                "or set `delimiter`.",
                number,
            )
        yield number, (row + [""] * width)[:width]


def _lines_up(row: list[str], layout: TableLayout) -> bool:
    last = len(layout.headings) - 1
    if len(row) > last:
        remark = layout.headings[last] and _REMARK.fullmatch(layout.headings[last])
        return bool(remark and row[last][:1].isalpha()) or not any(row[last + 1 :])
    if layout.delimiter != cells.SPACES:
        return True
    # Spaces do not show which cell is the empty one, so only closing remarks may be absent.
    return all(_REMARK.fullmatch(heading) for heading in layout.headings[len(row) :])


def _rows(source: SourceFile, layout: TableLayout) -> Iterator[CellRow]:
    """Rows of cells, without comments, empty rows, repeats of the header and a last row of sums."""
    lines = source.lines(layout.after)
    following = (line for _, line in lines)
    headings = list(layout.headings)
    held: CellRow | None = None
    warned = False
    for number, line in lines:
        if cells.is_comment(line):
            source.skip("comment")
            if not warned and _HASH_CELL.match(line) and layout.delimiter in line:
                warned = True
                source.warn("taking this line as a comment. If it is a row, quote its #.", number)
            continue
        if _RULE.fullmatch(line):
            continue
        try:
            row = cells.split(line, layout.delimiter, len(headings), following)
        except csv.Error:
            raise source.error(
                "a quote is out of place or never closed. Correct the row.", number
            ) from None
        if not any(row):
            continue
        if row == headings:
            source.skip("repeated header")
            continue
        if held:
            yield held
        held = number, row
    if held and _FOOTER.fullmatch(next(filter(None, held[1]))):
        source.skip("totals")
    elif held:
        yield held
