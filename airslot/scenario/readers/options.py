"""The scenario keys that settle an ambiguous file. An ordinary file needs none of them."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict


def _name_or_number(value: object) -> object:
    if value is None or isinstance(value, str) or (type(value) is int and value >= 1):
        return value
    raise ValueError("columns count from 1, or have a name in quotes")


ColumnKey = Annotated[str | int | None, BeforeValidator(_name_or_number)]
NameColumnKey = Annotated[
    str | int | Literal[False] | None,
    BeforeValidator(lambda value: value if value is False else _name_or_number(value)),
]
"""A column of names, or false for none."""
TimeUnit = Literal["s", "ms", "us", "ns", "min", "h", "days"]


class TableOptions(BaseModel):
    """Keys for any table."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    encoding: str | None = None
    delimiter: Literal[",", ";", "\t", "|", " "] | None = None
    header: bool | None = None

    @classmethod
    def taken_from(cls, options: "TableOptions") -> Self:
        """This class's keys alone, out of a model that inherits from it."""
        return cls(**{key: getattr(options, key) for key in cls.model_fields})


class NumberOptions(TableOptions):
    """Keys for a table that holds fractions."""

    decimal: Literal[".", ","] | None = None


class TimeOptions(NumberOptions):
    """Keys for a table with a column of times."""

    time_column: ColumnKey = None
    time_unit: TimeUnit | None = None
    time_zone: str | None = None
    date_order: Literal["day-first", "month-first", "year-first"] | None = None


class K7Options(TimeOptions):
    """Keys for a K7 trace."""

    src_column: ColumnKey = None
    dst_column: ColumnKey = None
    channel_column: ColumnKey = None
    pdr_column: ColumnKey = None
    pdr_unit: Literal["fraction", "percent"] | None = None


class RecordOptions(TableOptions):
    """Keys for a table that may be JSON. `records` is the dotted path of its list of rows."""

    records: str | None = None


class LogOptions(TimeOptions, RecordOptions):
    """Keys for a log of arrivals."""

    device_column: NameColumnKey = None
    message_contains: str | None = None


class GraphOptions(TableOptions):
    """Keys for a conflict graph. DIMACS heeds `encoding` and `first_vertex`, GraphML the first."""

    from_column: ColumnKey = None
    to_column: ColumnKey = None
    first_vertex: Literal[0, 1] | None = None


class PositionOptions(NumberOptions, RecordOptions):
    """Keys for a table of positions."""

    id_column: NameColumnKey = None
    x_column: ColumnKey = None
    y_column: ColumnKey = None
    z_column: ColumnKey = None
    dimensions: Literal[2, 3] | None = None
    degrees: bool | None = None
