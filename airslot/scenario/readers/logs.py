"""Arrival times from the log of a gateway, a server, a broker, a database, a sniffer or Cooja."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from airslot.errors import InputError
from airslot.scenario.readers import dates
from airslot.scenario.readers.cache import parsed
from airslot.scenario.readers.cells import SPACES
from airslot.scenario.readers.cooja import cooja_log
from airslot.scenario.readers.device_columns import DEVICE, TOPIC, VAGUE_DEVICE, device_column
from airslot.scenario.readers.json_records import is_json, read_records
from airslot.scenario.readers.labels import canonical_name, read_labels
from airslot.scenario.readers.options import LogOptions
from airslot.scenario.readers.packets import PACKET_ROLES, packet_numbers, uplink_rows
from airslot.scenario.readers.reading import Reading, SourceFile
from airslot.scenario.readers.roles import ColumnRole, is_in_list
from airslot.scenario.readers.table import (
    MAX_CELLS,
    Column,
    FlatRecord,
    Table,
    complete_rows,
    read_table,
    table_from_records,
)
from airslot.scenario.readers.text_logs import matched_lines, pattern_advice
from airslot.scenario.readers.time_columns import TIME, holds_epochs, time_column, time_form
from airslot.scenario.readers.times import RowTimes, read_times
from airslot.scenario.readers.uplinks import uplinks
from airslot.scenario.readers.wide_tables import one_row_per_reading
from airslot.scenario.readers.xml_stream import is_xml
from airslot.wording import counted

_ROLES = (TIME, DEVICE, TOPIC, VAGUE_DEVICE)
_RowsOf = Callable[[FlatRecord], Iterable[FlatRecord]]
_SAMPLE_VALUES = 1000
_NO_TIME_IN_MESSAGES = "the messages seem to hold no time (`mosquitto_sub -F %J` records one)"


@dataclass(frozen=True, eq=False)
class ArrivalLog:
    """The packets in a log. Device i is called `labels[i]`, and sent at `times_ns[i]`.

    The times are sorted, and count from the earliest packet. `resolution_ns` is a minute or a
    second if all times are whole ones, and 0 otherwise.
    """

    labels: tuple[str, ...]
    times_ns: tuple[NDArray[np.int64], ...]
    resolution_ns: int
    reading: Reading


def read_log(path: Path, options: LogOptions) -> ArrivalLog:
    """One arrival for each packet, and one device for each value of the device column."""
    return parsed(_parse, path, LogOptions.taken_from(options))


class LogRows(NamedTuple):
    """The rows of `table` that `keep` marks as packets, and each one's time, device and packet."""

    table: Table
    keep: NDArray[np.bool_]
    times: RowTimes
    labels: tuple[str, ...]
    devices: NDArray[np.intc]
    packets: NDArray[np.intp]
    """A number that the rows of one packet share."""
    contents: str


def _parse(source: SourceFile, options: LogOptions) -> ArrivalLog:
    rows = log_rows(source, options)
    order = np.lexsort((rows.times.ns, rows.devices))
    firsts = order[np.sort(np.unique(rows.packets[order], return_index=True)[1])]
    arrivals_ns = rows.times.ns[firsts] - rows.times.ns.min()
    arrivals_ns.flags.writeable = False
    times_ns = np.split(arrivals_ns, np.cumsum(np.bincount(rows.devices[firsts]))[:-1])
    reading = source.reading(len(arrivals_ns), rows.contents)
    return ArrivalLog(rows.labels, tuple(times_ns), rows.times.resolution_ns(), reading)


def log_rows(
    source: SourceFile,
    options: LogOptions,
    roles: Sequence[ColumnRole] = (),
    rows_of: _RowsOf = lambda record: [record],
) -> LogRows:
    """The rows of a log that are packets, before those of one packet are merged.

    In JSON, the fields that have one of `roles` are kept too, and `rows_of` gives a record's rows.
    """
    other_format = _from_other_format(source, options, roles, rows_of)
    table, time, device = _columns(source, options, other_format)
    keep = complete_rows({"time": time} | ({"device": device} if device else {}))
    keep = uplink_rows(table, device, keep)
    times = read_times(time.only(keep), options, table.delimiter)
    labels, (devices,) = (
        read_labels(device.only(keep)) if device else (("0",), [np.zeros(len(times.ns), np.intc)])
    )
    senders = devices.astype(np.int64)
    if options.device_column is not None:
        # The key may gather several senders under one name, but each has counters of its own.
        for index in DEVICE.find([column.heading for column in table.columns], LogOptions())[:1]:
            senders += len(labels) * table.columns[index].codes[keep].astype(np.int64)
    packets = packet_numbers(table, device, keep, senders, times.ns)
    contents = (
        f"{counted(len(labels), 'device')}{f' by {device.title}' if device else ''}, "
        f"times in {time.title} {times.span(int(times.ns.min()), int(times.ns.max()))}"
    )
    return LogRows(table, keep, times, labels, devices, packets, contents)


def _columns(
    source: SourceFile, options: LogOptions, table: Table | None
) -> tuple[Table, Column, Column | None]:
    """The table, its times and its devices. A log of one device needs no column for them."""
    if table:
        return _time_and_device(table, options)
    try:
        return _time_and_device(read_table(source, options, _ROLES), options)
    except InputError as error:
        has_keys = options.time_column or options.device_column or options.delimiter
        raise (None if has_keys else pattern_advice(source)) or error from None


def _from_other_format(
    source: SourceFile, options: LogOptions, roles: Sequence[ColumnRole], rows_of: _RowsOf
) -> Table | None:
    """The table of a log in JSON or in lines of text, or None if the file is itself a table."""
    wanted = (*_ROLES, *PACKET_ROLES, *roles)

    def values_to_keep(name: str, value: str) -> int:
        """All values of a wanted field, and enough of others to see whether they name devices."""
        if options.wide or any(role.find([name], options) for role in wanted):
            return MAX_CELLS
        if is_in_list(name):
            innermost = re.sub(r"^.*\.\d+\.|\.\d+$", "", name)
            return _SAMPLE_VALUES if DEVICE.find([innermost], options) else 0
        return (
            MAX_CELLS if options.time_column is None and dates.parse_time(value) else _SAMPLE_VALUES
        )

    printed = cooja_log(source, options) if options.pattern is None else None
    if not printed and options.message_contains is not None:
        raise source.error("this is not read as a log of Cooja's. Leave out `message_contains`.")
    if printed := printed or matched_lines(source, options):
        return table_from_records(source, options, printed)
    if is_json(source):
        records = uplinks(source, read_records(source, options, _ROLES))
        return table_from_records(
            source, options, chain.from_iterable(map(rows_of, records)), values_to_keep
        )
    if is_xml(source):
        raise source.error("this is XML. Save it as CSV or JSON, with a row for each packet.")
    return None


def _time_and_device(table: Table, options: LogOptions) -> tuple[Table, Column, Column | None]:
    time, named = time_column(table), table.find(DEVICE)
    if len(table.columns) == 1 and table.delimiter:
        time = table.columns[0]
    if time is None and table.header_line is None:
        time = _times_among([c for c in table.columns if c is not named and c.is_numeric()])
    if time is None:
        raise table.column_error(TIME, None if table.delimiter else _no_time_in_json(table))
    if table.delimiter == SPACES and not time.is_numeric() and time_form(time) == "number":
        raise time.error(0, "is not a time. Correct it, or set `time_column`.")
    if len(table.columns) == 1:
        return table, time, None
    if narrow := one_row_per_reading(table, time, options):
        return narrow, narrow.columns[0], narrow.columns[1]
    device = device_column(table, time)
    if device and device.number == time.number:
        raise table.column_error(DEVICE, f"{time.title} cannot hold both the time and the device")
    topics = not time.heading and all("/" in name for name in table.columns[0].values)
    if topics and not (options.time_column or holds_epochs(time) or time_form(time) != "number"):
        raise table.column_error(TIME, f"{time.title} may be payloads, and {_NO_TIME_IN_MESSAGES}")
    return table, time, device


def _no_time_in_json(table: Table) -> str:
    if table.find(TOPIC):
        return _NO_TIME_IN_MESSAGES
    return (
        "no field seems to hold a time (if the times lie in lists within the records, convert the "
        "file with jq to an object for each packet)"
    )


def _times_among(numeric: list[Column]) -> Column | None:
    """The column of times among unnamed columns of numbers, where their form tells."""
    if epochs := list(filter(holds_epochs, numeric)):
        return _only(epochs)
    if len(numeric) != 2:
        return _only(numeric)
    if fractional := [c for c in numeric if not all(canonical_name(v).isdigit() for v in c.values)]:
        return _only(fractional)
    first, second = numeric
    if len(first.values) <= len(second.values):
        return None
    first.source.warn(f"taking the times from {first.title}. Set `time_column` to confirm.")
    return first


def _only(columns: list[Column]) -> Column | None:
    return columns[0] if len(columns) == 1 else None
