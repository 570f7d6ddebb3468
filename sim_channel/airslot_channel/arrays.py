"""The two forms of a rule's table: NumPy arrays for the kernel, and lists for Python."""

from dataclasses import astuple, fields, is_dataclass
from functools import cache
from itertools import starmap
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar, get_args

import numpy as np

from airslot_protocol.rules import Floats

_Table = TypeVar("_Table", bound=NamedTuple)


@cache
def record_type(record: type) -> Any:
    """The NumPy type of a dataclass of numbers."""
    return np.dtype([(field.name, field.type) for field in fields(record)], align=True)


def record_of(annotation: Any) -> type | None:
    """The dataclass of which a table's field is a list, if it is."""
    return next((item for item in get_args(annotation) if is_dataclass(item)), None)  # type: ignore[return-value]


def records(record: type, count: int) -> Any:
    """An array of so many records, each with the defaults."""
    if not any(defaults := astuple(record())):
        return np.zeros(count, record_type(record))
    return np.full(count, np.array(defaults, record_type(record)))


def as_records(record: type, rows: Any) -> Any:
    """A copy of a list or an array of records, as an array."""
    if isinstance(rows, np.ndarray):
        return rows.copy()
    kind = record_type(record)
    return np.array(list(map(attrgetter(*kind.names), rows)), kind)


def record_view(rows: Any) -> Any:
    """An array of records, seen so that Python quickly reads and writes plain numbers in them."""
    return (_c_type(rows.dtype) * len(rows)).from_buffer(rows.data)


_c_type = cache(np.ctypeslib.as_ctypes_type)


def as_lists(table: _Table) -> _Table:
    """A table with lists for its arrays, which Python reads several times as fast."""

    def convert(part: Any, annotation: Any) -> Any:
        if isinstance(part, np.ndarray):
            record = record_of(annotation)
            return list(starmap(record, part.tolist())) if record else part.tolist()
        return as_lists(part) if hasattr(part, "_fields") else part

    return table._make(map(convert, table, type(table).__annotations__.values()))


def as_arrays(table: _Table) -> _Table:
    """A table with arrays for its lists. Its annotations give the types of those that are empty."""

    def convert(part: Any, annotation: Any) -> Any:
        if not isinstance(part, list):
            return as_arrays(part) if hasattr(part, "_fields") else part
        if record := record_of(annotation):
            return as_records(record, part)
        return np.array(part, np.float64 if annotation == Floats else np.int64)

    return table._make(map(convert, table, type(table).__annotations__.values()))


def zeros(*shape: int) -> Any:
    """An array of whole numbers, all 0."""
    return np.zeros(shape, np.int64)


def floats(values: Any) -> Any:
    """An array of these numbers as floats."""
    return np.array(values, np.float64)
