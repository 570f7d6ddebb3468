"""Edge lists and adjacency lists. A row names vertices, by name or by number."""

import re
from dataclasses import replace

import numpy as np

from airslot.scenario.readers.cells import is_numeric
from airslot.scenario.readers.file_graph import FileGraph, check_edges, check_vertices, file_graph
from airslot.scenario.readers.labels import canonical_name, read_labels
from airslot.scenario.readers.options import GraphOptions
from airslot.scenario.readers.reading import SourceFile, quoted
from airslot.scenario.readers.roles import ColumnRole
from airslot.scenario.readers.table import Column, Table, read_table
from airslot.scenario.readers.tossim_inet import tossim_or_inet_edges
from airslot.scenario.readers.weights import WEIGHT, strong_rows, weight_column
from airslot.wording import counted

_THING = "(node|vertex|link|device|id)"
FROM = ColumnRole("from", (f"(source|src|from|start|first){_THING}?(id)?", f"{_THING}[1aiu]"))
TO = ColumnRole(
    "to", (f"(target|dst|dest|destination|to|end|second){_THING}?(id)?", f"{_THING}[2bjv]")
)

_ROW = re.compile(r"^[ \t\"]*+\w", re.MULTILINE)
_TITLE_ROWS = 100
_ARROWS = {"", "-", "--", "->", "<->", "=>"}
_ASK_HEADER = "Set `header` to true to skip this line, or to false if it is an edge."


def parse_edge_list(source: SourceFile, options: GraphOptions, devices: int | None) -> FileGraph:
    # Counting the rows takes a fraction of the time that it takes to read them.
    check_edges(source, sum(1 for _ in _ROW.finditer(source.text)) // 2 - _TITLE_ROWS)
    table = tossim_or_inet_edges(source, options) or _read(source, options)
    lists = _adjacency_lists(table, options)
    one, other = lists or _ends(table)
    check_vertices(source, len({*one.values, *other.values} - {""}))
    check_edges(source, len(one.lines) // 2)
    if options.header is None and table.header_line is None and not lists:
        _check_first_row(one, other)
    if options.from_column is None and table.header_line is None and not lists:
        _check_for_tags(table, one, other)
    has_one, has_other = one.where(bool), other.where(bool)
    labels, (a, b) = read_labels(one.only(has_one), other.only(has_other))
    pairs = np.stack([a[has_other[has_one]], b[has_one[has_other]]], axis=1)
    weights = None if lists else _weights(table, one, other)
    pairs = pairs[
        strong_rows(source, weights and weights.only(has_one & has_other), len(pairs), options)
    ]

    if all(re.fullmatch(r"[0-9]{1,18}", canonical_name(label)) for label in labels):
        numbers = np.array([int(canonical_name(label)) for label in labels])
        if (vertices := _numbering(numbers.tolist(), one, other, options, devices)) is not None:
            check_vertices(source, len(vertices))
            labels, pairs = tuple(map(str, vertices)), numbers[pairs] - vertices.start
    else:
        _check_for_odd_vertices(labels, one, other)
    return file_graph(source, len(table.columns[0].lines), labels, pairs)


def _read(source: SourceFile, options: GraphOptions) -> Table:
    """The table, read again without a header if that was the edge `node1 node2`."""
    table = read_table(source, options, (FROM, TO), ragged=True, check_count=check_vertices)
    if options.header is not None or table.header_line is None or options.from_column:
        return table

    def stem(name: str) -> str:
        return re.sub(r"(\d+|.)$", "", name, count=1)

    for column in _ends(table):
        if stem(column.heading) and any(stem(v) == stem(column.heading) for v in column.values):
            source.clear_notes()
            source.warn(
                "taking this line as an edge. Set `header` to true if it names the columns.",
                table.header_line,
            )
            unnamed = options.model_copy(update={"header": False})
            return read_table(source, unnamed, (FROM, TO), ragged=True)
    return table


def _adjacency_lists(table: Table, options: GraphOptions) -> tuple[Column, Column] | None:
    """The ends of each edge, if a row is a vertex and then any number of its neighbours."""
    first = table.columns[0]
    rest = [
        column for column in table.columns[1:] if not (_ARROWS | {":"}).issuperset(column.values)
    ]
    stated = options.adjacency_list
    if not rest or not (_are_neighbours(table, rest) if stated is None else stated):
        return None
    cells = np.transpose([np.array(column.values, dtype=object)[column.codes] for column in rest])
    rows, places = np.nonzero(cells.astype(bool) | (np.arange(len(rest)) == 0))
    one = replace(first, values=[value.removesuffix(":") for value in first.values]).only(rows)
    return one, Column.of(table.source, "neighbours", cells[rows, places].tolist(), one.lines)


def _are_neighbours(table: Table, rest: list[Column]) -> bool:
    """Whether each vertex has one row, with a colon after it or with varying numbers of others."""
    first = table.columns[0]
    has_keys = WEIGHT.given(table.options) or TO.given(table.options) or FROM.given(table.options)
    if table.header_line or has_keys or len(first.values) < len(first.lines):
        return False
    name = r"\d*" if rest[0].is_numeric() else r"([^\W\d][\w.-]*)?"
    ragged = len(rest) > 2 and 2 * rest[-1].where(bool).sum() <= len(first.lines)
    alike = all(re.fullmatch(name, value) for column in rest for value in column.values)
    return alike and (ragged or all(value.endswith(":") for value in first.values))


def _weights(table: Table, one: Column, other: Column) -> Column | None:
    """The column of weights. Other numbers, such as distances, may be no sign of a good link."""
    weights = weight_column(table, (one, other))
    numbers = [c for c in table.columns if c not in (one, other) and c.heading and c.is_numeric()]
    if numbers and not weights and WEIGHT.given(table.options) is None:
        table.source.warn(
            f"ignoring {numbers[0].title}, so each row is a link. If a larger number means a "
            "better link, set `weight_column` and `min_weight`. If not, remove the rows that are "
            "no links, and set `weight_column` to false.",
            table.header_line,
        )
    return weights


def _ends(table: Table) -> tuple[Column, Column]:
    one, other = table.find(FROM), table.find(TO)
    if one and other:
        return one, other
    columns = [column for column in table.columns if not _ARROWS.issuperset(column.values)]
    if table.header_line:
        # A column without a name, before others that have one, is a data frame's index.
        columns = [column for column in columns if column.heading]
    line = int(table.columns[0].lines[0])
    if len(columns) < 2:
        raise table.source.error(
            "no row names two vertices. Write an edge as `1 2`, or set `delimiter`.", line
        )
    if not (one or other) and _is_matrix(columns):
        raise table.source.error(
            "this looks like an adjacency matrix. Write one edge in each row, as `1 2`, or with "
            "its weight as `1 2 0.9`. If the rows are edges, set `from_column`.",
            line,
        )
    rest = [column for column in columns if column not in (one, other)]
    half_named = bool(one or other)
    one = one or rest.pop(0)
    other = other or rest.pop(0)
    if table.header_line and (rest or half_named):
        table.source.warn(
            f"taking the edges from {one.title} and {other.title}. "
            "Set `from_column` and `to_column` to choose others.",
            table.header_line,
        )
    elif rest and not half_named and _may_hold_vertices(rest[0], one, other):
        raise table.source.error(
            f"{rest[0].title} may hold vertices too, but an edge has two. Set `adjacency_list` to "
            "true if a row is a vertex and its neighbours. If not, set `to_column` and "
            "`from_column` to the numbers of an edge's two columns.",
            line,
        )
    return one, other


def _is_matrix(columns: list[Column]) -> bool:
    """Whether the columns, less any of names, are a square of bits or one with an even diagonal."""
    size = len(columns[0].lines)
    if size < 3 or len(columns) not in (size, size + 1):
        return False
    square = columns[-size:]
    diagonal = {canonical_name(c.values[c.codes[row]]) for row, c in enumerate(square)}
    bits = all({"0", "1"}.issuperset(map(canonical_name, column.values)) for column in square)
    return bits or (len(diagonal) == 1 and all(column.is_numeric() for column in square))


def _may_hold_vertices(third: Column, one: Column, other: Column) -> bool:
    """Whether the rows may be lists of neighbours, or numbered, rather than weighted edges."""
    names, extras = {*one.values, *other.values}, set(third.values) - {""}
    if not third.is_numeric():
        return not names.isdisjoint(extras)
    row_for_each = len(one.values) == len(one.lines) and len(third.values) > 2
    whole = "" in third.values and all(map(str.isdecimal, extras))
    return (names >= extras and ("" in third.values or row_for_each)) or (whole and row_for_each)


def _check_first_row(one: Column, other: Column) -> None:
    """Refuse a first row that may be a title, or the counts of vertices and edges."""
    if len(one.lines) < 4:
        return
    below = np.arange(len(one.lines)) > 0
    rest = {canonical_name(value) for column in (one, other) for value in column.only(below).values}
    first = [canonical_name(column.values[0]) for column in (one, other)]
    line, row = int(one.lines[0]), quoted(" ".join(first).strip())
    if not all(re.fullmatch(r"[0-9]{0,18}", name) for name in rest):
        if rest.isdisjoint(first) and 2 * len(rest) < len(one.lines) + 4:
            one.source.warn(f"the names in {row} occur nowhere else. {_ASK_HEADER}", line)
    elif not re.fullmatch(r"[0-9]{0,18} [0-9]{0,18}", " ".join(first)):
        raise one.source.error(
            f"{row} may be a title, as the rest are numbers. {_ASK_HEADER}", line
        )
    elif _may_be_counts(first, one, other):
        raise one.source.error(
            f"{row} may count the vertices and edges. Remove the counts, or set `header` to true "
            "to skip this one line, or to false if it is an edge.",
            line,
        )


def _may_be_counts(first: list[str], one: Column, other: Column) -> bool:
    """Whether the first row has the number of vertices or of edges, which may be listed twice."""
    rows = other.where(bool)
    rows[0] = False
    vertices = {
        int(canonical_name(v)) for column in (one, other) for v in column.only(rows).values if v
    }
    numbers, highest = [int(name) for name in first if name], max(vertices, default=0)
    edges = int(rows.sum())
    from_zero = 0 in vertices and numbers[:1] == [highest + 1]
    if len(numbers) < 2:
        return from_zero or (numbers == [edges] and edges > highest)
    if numbers[0] >= highest and numbers[1] == len(other.lines) - 1:
        return True
    return from_zero and numbers[1] in (edges, 2 * edges, edges / 2)


def _check_for_tags(table: Table, one: Column, other: Column) -> None:
    """Refuse rows such as `link 1 2`, where a word says what kind of row it is."""

    def numbers(column: Column) -> set[float]:
        return {float(v) for v in column.values if re.fullmatch(r"\d+(\.\d+)?([eE]\+\d+)?", v)}

    words = len(one.values) <= 3 and not any(map(is_numeric, one.values))
    if words and len(table.columns) > 2 and numbers(other) & numbers(table.columns[2]):
        raise table.column_error(FROM, f"{quoted(one.values[0])} may be a keyword and not a vertex")


def _check_for_odd_vertices(labels: tuple[str, ...], one: Column, other: Column) -> None:
    """Point out a measurement, or a word that occurs once, among numbered vertices."""
    odd = [label for label in labels if not canonical_name(label).isdecimal()]
    if 2 * len(odd) >= len(labels):
        return
    for column in (one, other):
        rows = column.where(set(odd).__contains__)
        if rows.any():
            name = column.values[column.codes[rows][0]]
            uses = sum(end.where(name.__eq__).sum() for end in (one, other))
            if is_numeric(name) or uses < 2:
                column.source.warn(
                    f"taking {quoted(name)} as a vertex, though most are whole numbers. "
                    "If it is none, remove the row or set `from_column` and `to_column`.",
                    int(column.lines[rows][0]),
                )
                return


def _numbering(
    numbers: list[int], one: Column, other: Column, options: GraphOptions, devices: int | None
) -> range | None:
    """The vertices' numbers, with those that no row names. None if the numbers are mere names."""
    source, low, high = one.source, numbers[0], numbers[-1]
    first = options.first_vertex if options.first_vertex is not None else min(low, 1)
    if options.first_vertex is None:
        if devices == len(numbers) or (devices is None and high - first >= 2 * len(numbers)):
            return None
        if devices is not None and low > 0 and high < devices:
            raise source.error(
                f"the vertices run from {low} to {high}, so the {devices:,} devices may be "
                "numbered from 0 or from 1. Set `first_vertex` to 0 or 1.",
                int(one.lines[0]),
            )
    vertices = range(first, high + 1 if devices is None else first + devices)
    for column in (one, other):
        for code, value in enumerate(column.values):
            if value and int(canonical_name(value)) not in vertices:
                raise column.error(
                    code,
                    f"is not among the devices, which are numbered {first} to {vertices.stop - 1}. "
                    "Correct the row, the number of devices or `first_vertex`.",
                )
    if devices is None and (unnamed := len(vertices) - len(numbers)):
        source.warn(
            f"no row names {counted(unnamed, 'number')} between {first} and {high}. "
            "Taking each as a link without conflicts."
        )
    return vertices
