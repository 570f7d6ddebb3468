"""Positions in two or three dimensions, as a list of points or as a graph of those in range."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from airslot.scenario.readers.cache import parsed
from airslot.scenario.readers.cooja import cooja_motes
from airslot.scenario.readers.degrees import (
    GEOJSON_HEIGHT,
    LATITUDE,
    LONGITUDE,
    METRES_IN,
    check_not_degrees,
    east_north_up,
    is_geojson,
    is_named,
    read_degrees,
    usable_axes,
)
from airslot.scenario.readers.file_graph import MAX_EDGES, FileGraph, check_vertices, file_graph
from airslot.scenario.readers.json_records import is_json, read_records
from airslot.scenario.readers.labels import canonical_name, read_labels
from airslot.scenario.readers.numerals import decimal_mark, read_numbers
from airslot.scenario.readers.options import PositionOptions
from airslot.scenario.readers.reading import Reading, SourceFile, quoted
from airslot.scenario.readers.roles import ColumnRole, is_in_list, unit_of
from airslot.scenario.readers.table import (
    MAX_CELLS,
    Column,
    FlatRecord,
    Table,
    complete_rows,
    read_table,
    table_from_records,
)
from airslot.scenario.readers.xml_stream import is_xml
from airslot.wording import counted


def _axis(letter: str, *other_names: str) -> ColumnRole:
    place = "(pos|position|loc|location|coord|coordinate)"
    in_list = f"(pos|position|xyz?){'xyz'.index(letter)}"
    names = (letter, f"{letter}{place}|{place}{letter}", *other_names, in_list)
    return ColumnRole(letter, names, numeric=True, nested=True)


ID = ColumnRole(
    "id",
    (
        "(node|mote|device|sensor|link|station)?(id|no|number)?(?<=.)|properties(id|name)",
        ".*(name|label|mac|eui|address)",
    ),
    nested=True,
)
AXES = (_axis("x", "east(ing)?"), _axis("y", "north(ing)?"), _axis("z", "height|alt(itude)?"))
_ROLES = (ID, *AXES, LONGITUDE, LATITUDE, GEOJSON_HEIGHT)

# Decimal coordinates are not exact in binary, and a distance equal to the range must count.
_TOLERANCE = 1e-9
_POINTS_PER_COUNT = 256
# Stands in for a range, to tell degrees from metres in a file that is read without one.
_SHORT_RANGE_M = 10


@dataclass(frozen=True, eq=False)
class PointList:
    """The places in a file. Row i of `points` is called `labels[i]`, in natural order.

    A row is x, y and any z in metres, or if `in_degrees` latitude, longitude and any height.
    """

    labels: tuple[str, ...]
    points: NDArray[np.float64]
    in_degrees: bool
    reading: Reading


def read_points(path: Path, options: PositionOptions) -> PointList:
    """The positions in a file. Lengths are in metres, unless a heading gives another unit."""
    return parsed(_parse_points, path, PositionOptions.taken_from(options))


def read_positions(path: Path, within: float, options: PositionOptions) -> FileGraph:
    """A graph with a vertex for each position, and an edge between those at most `within` apart.

    `within` is in the file's unit, or in metres if the file has latitudes and longitudes.
    """
    return parsed(_parse_graph, path, PositionOptions.taken_from(options), within)


def _parse_points(source: SourceFile, options: PositionOptions) -> PointList:
    names, axes, points, in_degrees = _coordinates(source, options, _SHORT_RANGE_M)
    if not in_degrees:
        units = (unit_of(axis.heading) for axis in axes)
        points = points * next((METRES_IN[unit] for unit in units if unit in METRES_IN), 1)
    labels, points = _by_name(names, points)
    points.flags.writeable = False
    unit = "degrees" if in_degrees else "metres"
    contents = f"{counted(len(labels), 'position')} in {unit}, from {_titles(axes)}"
    return PointList(labels, points, in_degrees, source.reading(len(points), contents))


def _parse_graph(source: SourceFile, options: PositionOptions, within: float) -> FileGraph:
    names, axes, points, in_degrees = _coordinates(source, options, within)
    if in_degrees and within < 1 and options.degrees is None:
        raise source.error(
            f"the positions are in degrees, so a `range` of {within:g} is in metres. "
            "Correct it, or set `degrees` to true to confirm."
        )
    labels, points = _by_name(names, east_north_up(points, points[0]) if in_degrees else points)
    pairs = _close_pairs(source, points, within)
    positions = tuple(map(tuple, points[:, : len(axes)].tolist()))
    remark = f", {'degrees (range in metres)' if in_degrees else 'coordinates'} in {_titles(axes)}"
    return file_graph(source, len(points), labels, pairs, positions, remark)


def _titles(axes: list[Column]) -> str:
    return " and ".join(axis.title for axis in axes)


def _coordinates(
    source: SourceFile, options: PositionOptions, within: float
) -> tuple[Column | None, list[Column], NDArray[np.float64], bool]:
    """The column of names, those of coordinates, each row's point, and whether in degrees."""
    table = _table(source, options)
    names, axes, in_degrees = _columns(table, options)
    names = None if options.id_column is False else names
    if in_degrees:
        keep = complete_rows({"longitude": axes[0], "latitude": axes[1]})
        names = names and names.only(keep)
        axes = usable_axes([axis.only(keep) for axis in axes], options)
        points = read_degrees(axes, options)
    else:
        points = _on_plane(table, axes, options)
        if options.degrees is None and not is_xml(source):
            check_not_degrees(axes, points, within)
    check_vertices(source, len(names.values if names else points))
    return names, axes, points, in_degrees


def _table(source: SourceFile, options: PositionOptions) -> Table:
    def values_to_keep(name: str, _value: str) -> int:
        wanted = not is_in_list(name) or any(role.find([name], options) for role in _ROLES)
        return MAX_CELLS if wanted else 0

    if is_xml(source):
        return table_from_records(source, options, cooja_motes(source))
    if is_json(source):
        return table_from_records(source, options, _points(source, options), values_to_keep)
    return read_table(source, options, _ROLES, check_count=check_vertices)


def _points(source: SourceFile, options: PositionOptions) -> Iterator[FlatRecord]:
    """The records of a JSON file, less GeoJSON's lines and areas."""
    for count, (line, fields) in enumerate(read_records(source, options, _ROLES), 1):
        check_vertices(source, count, line)
        if fields.get("geometry.type", "Point") == "Point":
            yield line, fields
        else:
            source.skip("not a point")
            source.warn("skipped the features that are not points.")


def _on_plane(table: Table, axes: list[Column], options: PositionOptions) -> NDArray[np.float64]:
    if len({unit_of(axis.heading) for axis in axes} & set(METRES_IN)) > 1:
        raise table.source.error(
            "the coordinates differ in unit. Convert them to one.", table.header_line
        )
    mark = options.decimal or decimal_mark(axes, table.delimiter)
    return np.stack([read_numbers(axis, mark) for axis in axes], axis=1)


def _columns(table: Table, options: PositionOptions) -> tuple[Column | None, list[Column], bool]:
    """The column of names, if any, the two or three of coordinates, and whether in degrees."""
    names, (x, y, z) = table.find(ID), map(table.find, AXES)
    east, north = table.find(LONGITUDE), table.find(LATITUDE)
    if east and north and is_geojson(east):
        x, y, z = east, north, table.find(GEOJSON_HEIGHT)
    elif east and north and (options.degrees or not (x and y)):
        x, y = east, north
    elif not (x and y):
        if x or y or east or north:
            raise table.column_error(AXES[1] if x or east else AXES[0])
        if options.degrees:
            raise table.column_error(AXES[0], "it is not clear which is the longitude (x)")
        return *_plain_columns(table, names, options.dimensions), False
    if options.degrees is not False and is_named(LATITUDE, x) and is_named(LONGITUDE, y):
        x, y = y, x
    if z and options.dimensions is None and not any(z.values):
        z = None
    if options.dimensions == 3:
        z = z or table.require(AXES[2])
    axes = [x, y, z] if z and options.dimensions != 2 else [x, y]
    first = table.columns[0]
    if names is None and first not in (x, y, z) and _is_distinct(first):
        names = first if _is_whole(first) or not first.is_numeric() else None
    in_degrees = is_named(LONGITUDE, x) and is_named(LATITUDE, y)
    return names, axes, in_degrees if options.degrees is None else options.degrees


def _plain_columns(
    table: Table, names: Column | None, dimensions: int | None
) -> tuple[Column | None, list[Column]]:
    """Without known headings: a name, if any, then the coordinates."""
    numeric = [column for column in table.columns if column.is_numeric() and column is not names]
    words = [column for column in table.columns if not column.is_numeric()]
    if names is None and words and words[0].number == 1:
        names = words[0]
    elif names is None and len(numeric) > (dimensions or 2):
        if dimensions or len(numeric) > 3 or _holds_ids(numeric[0], numeric[1:]):
            names = numeric.pop(0)
    elif names is None and words and _is_distinct(words[0]):
        names = words[0]
    if len(numeric) < (dimensions or 2) or (dimensions is None and len(numeric) > 3):
        raise table.column_error(AXES[0], "it is not clear which columns hold the coordinates")
    axes = numeric[:dimensions]
    if table.header_line:
        table.source.warn(
            f"taking the coordinates from {' and '.join(axis.title for axis in axes)}. "
            "Set `x_column` and `y_column` to choose others.",
            table.header_line,
        )
    return names, axes


def _holds_ids(first: Column, others: list[Column]) -> bool:
    """Whether three columns of numbers are id, x, y rather than x, y, z."""
    numbers = [re.sub(r"[.,]000$", "", canonical_name(value)) for value in first.values]
    whole = all(len(value) < 20 and value.isdecimal() for value in numbers)
    if not whole or 4 * len(first.values) <= 3 * len(first.lines):
        return False
    dense = max(map(int, numbers)) <= 1.5 * len(first.values)
    if any("." in value or "," in value for value in first.values):
        # Written like coordinates. But NumPy writes its ids in that way too.
        if not dense:
            return False
    elif dense or (_is_distinct(first) and not all(map(_is_whole, others))):
        return True
    raise first.error(0, "may be an id or a coordinate. Set `dimensions` to 2 or 3.")


def _is_whole(column: Column) -> bool:
    return all(len(value) < 20 and canonical_name(value).isdecimal() for value in column.values)


def _is_distinct(column: Column) -> bool:
    return len(column.values) == len(column.lines)


def _by_name(
    names: Column | None, points: NDArray[np.float64]
) -> tuple[tuple[str, ...], NDArray[np.float64]]:
    """The labels in natural order, and the point of each. Rows without names are numbered."""
    if names is None:
        return tuple(map(str, range(len(points)))), points
    if "" in names.values:
        raise names.error(
            names.values.index(""), "is no name. Add one, or set `id_column` (false for none)."
        )
    labels, (nodes,) = read_labels(names)
    first_rows = np.unique(nodes, return_index=True)[1]
    if (moved := (points != points[first_rows][nodes]).any(axis=1)).any():
        row = int(moved.argmax())
        raise names.source.error(
            f"{quoted(labels[nodes[row]])} has another position on line "
            f"{names.lines[first_rows[nodes[row]]]}. Remove one, "
            "or set `id_column` (false for none).",
            int(names.lines[row]),
        )
    names.source.skip("repeated", len(nodes) - len(labels))
    return labels, points[first_rows]


def _close_pairs(
    source: SourceFile, points: NDArray[np.float64], within: float
) -> NDArray[np.intp]:
    from scipy.spatial import KDTree  # Half a second, which every command and worker would pay.

    tree, reach = KDTree(points), within * (1 + _TOLERANCE)
    # Counting first, a few points at a time, refuses a dense graph before it fills the memory.
    ends = 0
    for start in range(0, len(points), _POINTS_PER_COUNT):
        some = points[start : start + _POINTS_PER_COUNT]
        ends += int(tree.query_ball_point(some, reach, return_length=True).sum()) - len(some)
        if ends > 2 * MAX_EDGES:
            raise source.error(
                f"a range of {within:g} gives over {MAX_EDGES:,} conflicts, the limit. "
                "Lower `range`."
            )
    return np.asarray(tree.query_pairs(reach, output_type="ndarray"))
