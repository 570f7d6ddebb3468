"""The rows of a table, held by column so that each distinct value is parsed once."""

from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import count, islice, repeat
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from airslot.errors import InputError
from airslot.scenario.readers import cells
from airslot.scenario.readers.layout import find_layout
from airslot.scenario.readers.options import TableOptions
from airslot.scenario.readers.reading import SourceFile, listed, quoted
from airslot.scenario.readers.roles import ColumnRole
from airslot.scenario.readers.rows import table_rows
from airslot.wording import counted

MAX_CELLS = 100_000_000

T = TypeVar("T")
FlatRecord = tuple[int, dict[str, str]]
"""A row's line, and its fields by name."""

_BATCH_ROWS = 512
_MAX_UNWANTED = 10_000


@dataclass(frozen=True, eq=False)
class Column:
    """A table's column. Row r holds `values[codes[r]]`, and is line `lines[r]` of the file."""

    source: SourceFile
    number: int
    heading: str
    values: list[str]
    codes: NDArray[np.intc]
    lines: NDArray[np.intc]

    @classmethod
    def of(
        cls, source: SourceFile, heading: str, cells: Sequence[str], lines: ArrayLike
    ) -> "Column":
        """A column of these cells, for a format that is not read as a table."""
        index: dict[str, int] = defaultdict(count().__next__)
        codes = np.array([index[cell] for cell in cells], dtype=np.intc)
        return cls(source, 1, heading, list(index), codes, np.asarray(lines, dtype=np.intc))

    @property
    def title(self) -> str:
        return f"column {quoted(self.heading) if self.heading else self.number}"

    def is_numeric(self) -> bool:
        """Whether most of the values are numbers, or dates in figures."""
        values = [value for value in self.values[:200] if not cells.is_missing(value)]
        return 2 * sum(map(cells.is_numeric, values)) > len(values)

    def where(self, test: Callable[[str], object]) -> NDArray[np.bool_]:
        """For each row, whether its value passes the test."""
        return np.array([bool(test(value)) for value in self.values], dtype=np.bool_)[self.codes]

    def parse(self, parse: Callable[[str], T]) -> list[T]:
        """Each distinct value, parsed. The text of a ValueError ends the message to the user."""
        parsed = []
        for code, value in enumerate(self.values):
            try:
                parsed.append(parse(value))
            except ValueError as error:
                raise self.error(code, str(error)) from None
        return parsed

    def error(self, code: int, problem: str) -> InputError:
        """An error at the first row that holds `values[code]`."""
        line = int(self.lines[np.argmax(self.codes == code)])
        return self.source.error(f"{quoted(self.values[code])} in {self.title} {problem}", line)

    def only(self, rows: NDArray[np.bool_] | NDArray[np.intp]) -> "Column":
        """The column with only these rows, given as a mask or by their indices."""
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        values = [self.values[code] for code in used]
        return replace(self, values=values, codes=codes.astype(np.intc), lines=self.lines[rows])


@dataclass(frozen=True, eq=False)
class Table:
    """The columns of an input file, which has at least one row.

    `header_line` is None if the columns have no names. `delimiter` is empty if the table was made
    from another format, such as JSON.
    """

    source: SourceFile
    options: TableOptions
    delimiter: str
    header_line: int | None
    columns: list[Column]

    def only(self, rows: NDArray[np.bool_]) -> "Table":
        return self if rows.all() else replace(self, columns=[c.only(rows) for c in self.columns])

    def candidates(self, role: ColumnRole) -> list[Column]:
        """The columns that may have the role, likeliest first."""
        found = role.find([column.heading for column in self.columns], self.options)
        if not found and (given := role.given(self.options)) not in (None, False):
            raise self.column_error(role, f"there is no column {given!r}")
        return [self.columns[index] for index in found]

    def find(self, role: ColumnRole) -> Column | None:
        found = self.candidates(role)
        for other in found[1:]:
            if other.heading == found[0].heading and other.values != found[0].values:
                raise self.column_error(role, f"two columns are called {quoted(other.heading)}")
        return found[0] if found else None

    def require(self, role: ColumnRole) -> Column:
        if column := self.find(role):
            return column
        raise self.column_error(role)

    def column_error(
        self, role: ColumnRole, cause: str | None = None, then: str = ""
    ) -> InputError:
        """The error for a role whose column was not found. It names the key and the choices."""
        choice = f"a column's number, from 1 to {len(self.columns)}"
        if self.header_line:
            names = listed(column.heading for column in self.columns if column.heading)
            choice = f"one of {names}, or to {choice}"
        cause = cause or f"it is not clear which is the {role.name} column"
        line = self.header_line or int(self.columns[0].lines[0])
        return self.source.error(f"{cause}. Set `{role.key}` to {choice}. {then}".strip(), line)


def read_table(
    source: SourceFile,
    options: TableOptions,
    roles: Sequence[ColumnRole],
    *,
    after: int = 0,
    ragged: bool = False,
    check_count: Callable[[SourceFile, int, int], None] | None = None,
) -> Table:
    """The table beyond line `after`. With `ragged`, rows may have any number of cells.

    `check_count(source, values, line)` may refuse the file early. It gets the most distinct
    values so far in a column that has a role (or else in the first two).
    """
    layout = find_layout(source, options, roles, after)
    found = {i: role for role in roles for i in role.find(layout.headings, options)[:1]}
    numeric = [i for i, role in found.items() if role.numeric]
    headings = list(layout.headings)
    width = len(headings)
    _check_size(source, 0, width)

    indexes: list[dict[str, int]] = [defaultdict(count().__next__) for _ in headings]
    codes = [array("i") for _ in headings]
    lines = array("i")
    rows = table_rows(source, layout, ragged)
    while batch := list(islice(rows, _BATCH_ROWS)):
        if not lines and any(headings) and _holds_units(batch[0][1], numeric):
            units = [unit.strip("()[]") for unit in batch.pop(0)[1]]
            headings = [f"{h} ({u})" if u else h for h, u in zip(headings, units, strict=True)]
            source.skip("units")
        lines.extend(number for number, _ in batch)
        _check_size(source, len(lines), width)
        for i, values in enumerate(zip(*(row for _, row in batch), strict=True)):
            codes[i].extend(map(indexes[i].__getitem__, values))
        if check_count and lines:
            check_count(
                source, max(len(indexes[i]) for i in found or range(min(width, 2))), lines[-1]
            )
    if not lines:
        raise source.error("the table has a header but no rows. Export it again.", layout.after)

    numbers = np.asarray(lines)
    columns = [
        Column(source, i + 1, headings[i], list(indexes[i]), np.asarray(codes[i]), numbers)
        for i in range(width)
    ]
    header_line = max(layout.after, 1) if any(headings) else None
    filled = [column for column in columns if column.heading or any(column.values)]
    return Table(source, options, layout.delimiter, header_line, columns[: filled[-1].number])


def table_from_records(
    source: SourceFile,
    options: TableOptions,
    records: Iterable[FlatRecord],
    values_to_keep: Callable[[str, str], int] = lambda name, value: MAX_CELLS,
) -> Table:
    """The table of another format's records, with a column for each name of a field.

    `values_to_keep(name, first value)` is how many distinct values to keep of a field.
    Further values read as empty.
    """
    columns: dict[str, tuple[dict[str, int], array[int], int]] = {}
    unwanted: set[str] = set()
    lines = array("i")
    for row, (line, fields) in enumerate(records):
        lines.append(line)
        for name, value in fields.items():
            if name not in columns:
                if name in unwanted or not value:
                    continue
                room = values_to_keep(name, value)
                if not room or (len(columns) >= cells.MAX_COLUMNS // 2 and room < MAX_CELLS):
                    unwanted.add(name)
                    continue
                columns[name] = {"": 0}, array("i"), room
            index, codes, room = columns[name]
            if len(codes) < row:
                codes.extend(repeat(0, row - len(codes)))
            full = len(index) > room
            codes.append(index.get(value, 0) if full else index.setdefault(value, len(index)))
        _check_size(source, len(lines), len(columns))
        if len(unwanted) > _MAX_UNWANTED:
            unwanted.clear()
    if not columns:
        skipped = "".join(f"; {n:,} skipped ({why})" for why, n in source.reading(0, "").skipped)
        way_out = "Check the export" if skipped else "It needs an object with fields for each row"
        raise source.error(f"the file holds no rows{skipped}. {way_out}.")

    numbers, gathered = np.asarray(lines), []
    for number, (name, (index, codes, _)) in enumerate(columns.items(), 1):
        codes.extend(repeat(0, len(lines) - len(codes)))
        column = Column(source, number, name, list(index), np.asarray(codes), numbers)
        index.clear()
        gathered.append(column.only(np.ones(len(lines), dtype=np.bool_)))
    return Table(source, options, "", lines[0], gathered)


def _check_size(source: SourceFile, rows: int, columns: int) -> None:
    if columns > cells.MAX_COLUMNS:
        raise source.error(f"the table has over {cells.MAX_COLUMNS:,} columns, which is the limit.")
    if rows * columns > MAX_CELLS:
        raise source.error(f"the table has over {MAX_CELLS:,} cells, which is the limit.")


def complete_rows(columns: dict[str, Column]) -> NDArray[np.bool_]:
    """Which rows have a value in each of the columns. The others are noted as skipped."""
    first = next(iter(columns.values()))
    keep = np.ones(len(first.lines), dtype=np.bool_)
    for what, column in columns.items():
        missing = column.where(cells.is_missing) & keep
        keep &= ~missing
        if missing.any():
            rows, line = int(missing.sum()), int(column.lines[missing][0])
            if not keep.any():
                raise first.source.error(f"no row is complete: {column.title} has no {what}.", line)
            first.source.skip(f"no {what}", rows)
            first.source.warn(f"skipped {counted(rows, 'row')} with no {what}, from here on.", line)
    return keep


def _holds_units(row: list[str], numeric: list[int]) -> bool:
    has_figures = any(character.isdigit() for cell in row for character in cell)
    return not has_figures and not all(cells.is_missing(row[index]) for index in numeric)
