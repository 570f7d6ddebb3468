"""Arrival times from the log of a gateway, a network server, Wireshark or Cooja."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from airslot.scenario.readers import dates
from airslot.scenario.readers.cache import parsed
from airslot.scenario.readers.cooja import cooja_log
from airslot.scenario.readers.device_columns import DEVICE, VAGUE_DEVICE, device_column
from airslot.scenario.readers.json_records import is_json, read_records
from airslot.scenario.readers.labels import canonical_name, read_labels
from airslot.scenario.readers.options import LogOptions
from airslot.scenario.readers.reading import Reading, SourceFile
from airslot.scenario.readers.roles import is_in_list
from airslot.scenario.readers.table import (
    MAX_CELLS,
    Column,
    Table,
    complete_rows,
    read_table,
    table_from_records,
)
from airslot.scenario.readers.time_columns import TIME, holds_epochs, time_column
from airslot.scenario.readers.times import read_times
from airslot.scenario.readers.tshark import packet_list
from airslot.scenario.readers.uplinks import uplinks
from airslot.wording import counted

_ROLES = (TIME, DEVICE, VAGUE_DEVICE)
_SAMPLE_VALUES = 1000


@dataclass(frozen=True, eq=False)
class ArrivalLog:
    """Device i is `labels[i]`. Its arrivals are `times_ns[i]`: sorted, from the earliest row.

    `resolution_ns` is a minute or a second if all times are whole ones, and 0 otherwise.
    """

    labels: tuple[str, ...]
    times_ns: tuple[NDArray[np.int64], ...]
    resolution_ns: int
    reading: Reading


def read_log(path: Path, options: LogOptions) -> ArrivalLog:
    """One arrival for each row, and one device for each value of the device column."""
    return parsed(_parse, path, LogOptions.taken_from(options))


def _parse(source: SourceFile, options: LogOptions) -> ArrivalLog:
    table = _table(source, options)
    time, device = _columns(table)
    keep = complete_rows({"time": time} | ({"device": device} if device else {}))
    times = read_times(time.only(keep), options, table.delimiter)
    labels, (devices,) = (
        read_labels(device.only(keep)) if device else (("0",), [np.zeros(len(times.ns), np.intc)])
    )

    start_ns = int(times.ns.min())
    arrivals_ns = times.ns[np.lexsort((times.ns, devices))] - start_ns
    arrivals_ns.flags.writeable = False
    times_ns = np.split(arrivals_ns, np.cumsum(np.bincount(devices))[:-1])
    contents = (
        f"{counted(len(labels), 'device')}{f' by {device.title}' if device else ''}, "
        f"times in {time.title} {times.span(start_ns, int(times.ns.max()))}"
    )
    reading = source.reading(len(arrivals_ns), contents)
    return ArrivalLog(labels, tuple(times_ns), times.resolution_ns(), reading)


def _table(source: SourceFile, options: LogOptions) -> Table:
    def capacity(name: str, value: str) -> int:
        """Other fields are kept only as far as it takes to see whether they name devices."""
        if any(role.find([name], options) for role in _ROLES):
            return MAX_CELLS
        if is_in_list(name):
            innermost = re.sub(r"^.*\.\d+\.|\.\d+$", "", name)
            return _SAMPLE_VALUES if DEVICE.find([innermost], options) else 0
        return MAX_CELLS if options.time_column is None and dates.stamp(value) else _SAMPLE_VALUES

    if printed := cooja_log(source, options):
        return table_from_records(source, options, printed)
    if options.message_contains is not None:
        raise source.error("this is not a log of Cooja's. Leave out `message_contains`.")
    if is_json(source):
        records = uplinks(source, read_records(source, options, _ROLES))
        return table_from_records(source, options, records, capacity)
    if printed := packet_list(source, options):
        return table_from_records(source, options, printed)
    return read_table(source, options, _ROLES)


def _columns(table: Table) -> tuple[Column, Column | None]:
    """The time column and the device column, which a log of one device does without."""
    time, named = time_column(table), table.find(DEVICE)
    if len(table.columns) == 1 and table.delimiter:
        return table.columns[0], None
    if time is None and table.header_line is None:
        time = _times_among([c for c in table.columns if c is not named and c.is_numeric()])
    if time is None:
        raise table.lacks(TIME)
    device = device_column(table, time)
    if device and device.number == time.number:
        raise table.lacks(DEVICE, f"{time.title} cannot hold both the time and the device")
    return time, device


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
