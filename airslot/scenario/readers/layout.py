"""Where a table starts in its file, how it is delimited and what its columns are called."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from airslot.scenario.readers import cells, dates
from airslot.scenario.readers.options import TableOptions
from airslot.scenario.readers.reading import SourceFile
from airslot.scenario.readers.roles import ColumnRole

_SAMPLE_LINES = 200
_SAMPLE_CHARACTERS = 20_000

Sample = list[tuple[int, str]]


@dataclass(frozen=True)
class TableLayout:
    """A table's delimiter and headings, which are empty if it has no header.

    The rows begin below line `after`.
    """

    delimiter: str
    headings: tuple[str, ...]
    after: int


def find_layout(
    source: SourceFile, options: TableOptions, roles: Sequence[ColumnRole], after: int
) -> TableLayout:
    """The layout of the table beyond line `after`."""
    sample: Sample = []
    comments: Sample = []
    delimiter: str | None = options.delimiter
    for number, line in source.lines(after):
        if len(sample) == _SAMPLE_LINES:
            break
        if hint := re.fullmatch(r'"?sep=([,;|\t])"?[,;\s]*', line):
            delimiter, after = delimiter or hint[1], number
        elif cells.is_comment(line):
            comments = [*comments[-20:], (number, line[:_SAMPLE_CHARACTERS])]
        elif line.strip(',;|\t "-=+'):
            sample.append((number, line[:_SAMPLE_CHARACTERS]))
    if not sample:
        raise source.error("the file holds no rows. Export it again.")

    layout = None if options.header is False else _by_names(sample, delimiter, roles, options)
    if layout is None:
        delimiter = delimiter or cells.sniff_delimiter([line for _, line in sample])
        layout = _by_shape(sample, delimiter, options.header, after)
        if options.header is None and not any(layout.headings):
            above = [line for number, line in comments if number < sample[0][0]]
            layout = _with_commented_header(layout, above, roles, options)
    titles = sum(number <= layout.after for number, _ in sample)
    source.skip("above the table", max(titles - any(layout.headings), 0))
    return layout


def _named_roles(
    headings: Sequence[str], roles: Sequence[ColumnRole], options: TableOptions
) -> int:
    by_name = [role for role in roles if not isinstance(role.given(options), int)]
    return len({found[0] for role in by_name if (found := role.find(headings, options))})


def _by_names(
    sample: Sample, given: str | None, roles: Sequence[ColumnRole], options: TableOptions
) -> TableLayout | None:
    """The line that names the most of the wanted columns, if one names at least two."""
    best, best_score = None, (2, False)
    for delimiter in given or cells.DELIMITERS:
        for index, (number, line) in enumerate(sample):
            below = [row for _, row in sample[index + 1 : index + 21]]
            aligned = delimiter == cells.SPACES and cells.aligned_width(line, below)
            headings = cells.split(line, delimiter, aligned)
            if any(map(cells.is_numeric, headings[1:2])) or len(headings) < 2:
                continue
            if (named := _named_roles(headings, roles, options)) < 2 or dates.parse_time(
                headings[0]
            ):
                continue
            widths = [len(cells.split(row, delimiter, len(headings))) for row in below]
            fits = len(headings) in widths
            # A title can name columns too, but the rows do not line up with its words.
            if widths and not fits and (delimiter == cells.SPACES or max(widths) < 2):
                continue
            if best is None or (named, fits) > best_score:
                best, best_score = TableLayout(delimiter, tuple(headings), number), (named, fits)
    return best


def _by_shape(sample: Sample, delimiter: str, header: bool | None, after: int) -> TableLayout:
    """The layout of a table without known headings.

    A line at the top is a title or the header if it has words wherever the rows have figures.
    """
    rows = [cells.split(line, delimiter) for _, line in sample]
    body = rows[len(rows) // 2 :]
    width = Counter(map(len, body)).most_common(1)[0][0]
    full = [row for row in body if len(row) >= width]
    numeric = [i for i in range(width) if 2 * sum(_is_figure(r[i]) for r in full) > len(full)]

    def is_title(row: list[str]) -> bool:
        figures = [_is_figure(row[i]) for i in numeric if i < len(row)]
        # A row of named vertices may lack the weight that the others have.
        return not any(figures) if figures else len(row) == 1 and " " in row[0] and width > 1

    top = 0
    while header is not False and top < len(rows) - 1 and is_title(rows[top]):
        top += 1
    if header and not top:
        top = 1
    after = sample[top - 1][0] if top else after
    if top and len(rows[top - 1]) == width:
        return TableLayout(delimiter, tuple(rows[top - 1]), after)
    return TableLayout(delimiter, ("",) * max(map(len, rows[top:] or rows)), after)


def _is_figure(cell: str) -> bool:
    return cells.is_numeric(cell) or dates.parse_time(cell) is not None


def _with_commented_header(
    layout: TableLayout, comments: list[str], roles: Sequence[ColumnRole], options: TableOptions
) -> TableLayout:
    """The layout with the headings from a comment, where NumPy, gnuplot and SNAP put them."""
    for comment in reversed(comments):
        for delimiter in (layout.delimiter, *cells.DELIMITERS):
            headings = cells.split(comment.lstrip("#%/ "), delimiter)
            if len(headings) == len(layout.headings) and _named_roles(headings, roles, options) > 1:
                return TableLayout(layout.delimiter, tuple(headings), layout.after)
    return layout
