"""The scenario keys that settle an ambiguous file. An ordinary file needs none of them."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict


def _name_or_number(value: object) -> object:
    if value is None or isinstance(value, str) or (type(value) is int and value >= 1):
        return value
    raise ValueError("columns count from 1, or have a name in quotes")


def compile_pattern(pattern: str) -> Any:
    """The pattern, compiled by `regex`, which unlike `re` can stop a search that takes too long."""
    import regex  # Few scenarios need it, and every process would pay for it.

    try:
        return regex.compile(pattern)
    except (regex.error, RecursionError, OverflowError) as error:
        raise ValueError(f"that is not a regular expression ({error})") from None


def _names_time_and_device(pattern: str) -> str:
    if not {"time", "device"} <= compile_pattern(pattern).groupindex.keys():
        raise ValueError("it needs the groups (?P<time>...) and (?P<device>...)")
    return pattern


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
    counter_column: NameColumnKey = None
    event_column: NameColumnKey = None
    wide: bool | None = None
    message_contains: str | None = None
    pattern: Annotated[str, AfterValidator(_names_time_and_device)] | None = None


class LorawanOptions(LogOptions):
    """Keys for the log of a LoRaWAN network server."""

    gateway_column: ColumnKey = None
    rssi_column: ColumnKey = None
    snr_column: ColumnKey = None
    sf_column: ColumnKey = None


class GraphOptions(TableOptions):
    """Keys for a conflict graph. `from_column` and `to_column` apply to edge lists alone."""

    from_column: ColumnKey = None
    to_column: ColumnKey = None
    weight_column: NameColumnKey = None
    min_weight: float | None = None
    adjacency_list: bool | None = None
    first_vertex: Literal[0, 1] | None = None


class PositionOptions(NumberOptions, RecordOptions):
    """Keys for a table of positions."""

    id_column: NameColumnKey = None
    x_column: ColumnKey = None
    y_column: ColumnKey = None
    z_column: ColumnKey = None
    dimensions: Literal[2, 3] | None = None
    degrees: bool | None = None
