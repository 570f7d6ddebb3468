"""Arrival times from the CSV export of a gateway, a network server or Wireshark."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from airslot.scenario.readers.cache import parsed
from airslot.scenario.readers.labels import identity, read_labels
from airslot.scenario.readers.layout import Role
from airslot.scenario.readers.options import LogOptions
from airslot.scenario.readers.reading import Reading, Source
from airslot.scenario.readers.table import Column, Table, complete_rows, read_table
from airslot.scenario.readers.time_columns import TIME, holds_epochs, time_column
from airslot.scenario.readers.times import read_times
from airslot.wording import counted

DEVICE = Role(
    "device",
    (
        "(end)?(device|dev)(id|name)?|enddeviceidsdeviceid",
        "(device|dev)eui|eui(64)?",
        "(device|dev)addr(ess)?",
        "(node|mote|sensor|station|client|meter|tag)(id|name)?",
        "(source|src|sender|transmitter|from)(id|mac|addr|address)?",
        "(wpan|wlan|eth|ip|ipv6)(src|src16|src64|sa|ta)|mac(addr|address)?|addr(ess)?",
        "gateway(id|name)?",
        "name",
        "id",
    ),
)


@dataclass(frozen=True, eq=False)
class ArrivalLog:
    """Device i is `labels[i]`. Its arrivals are `times_ns[i]`: sorted, from the earliest row."""

    labels: tuple[str, ...]
    times_ns: tuple[NDArray[np.int64], ...]
    reading: Reading


def read_log(path: Path, options: LogOptions) -> ArrivalLog:
    """One arrival for each row, and one device for each value of the device column."""
    return parsed(_parse, path, LogOptions.taken_from(options))


def _parse(source: Source, options: LogOptions) -> ArrivalLog:
    table = read_table(source, options, (TIME, DEVICE))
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
    return ArrivalLog(labels, tuple(times_ns), source.reading(len(arrivals_ns), contents))


def _columns(table: Table) -> tuple[Column, Column | None]:
    """The time column and the device column. A bare list of times has no device column."""
    time, device = time_column(table), table.find(DEVICE)
    if len(table.columns) == 1:
        return table.columns[0], None
    if table.header_line is None:
        time = time or _times_among(
            [c for c in table.columns if c is not device and c.is_numeric()]
        )
        if time and not device:
            others = [c for c in table.columns if c.number != time.number]
            device = _only(others) or _only([c for c in others if not c.is_numeric()])
    if time is None:
        raise table.lacks(TIME)
    if device is None:
        raise table.lacks(DEVICE)
    if device.number == time.number:
        raise table.lacks(DEVICE, f"{time.title} cannot hold both the time and the device")
    return time, device


def _times_among(numeric: list[Column]) -> Column | None:
    """The column of times among unnamed columns of numbers, where their form tells."""
    if epochs := list(filter(holds_epochs, numeric)):
        return _only(epochs)
    if len(numeric) != 2:
        return _only(numeric)
    if fractional := [c for c in numeric if not all(identity(v).isdigit() for v in c.values)]:
        return _only(fractional)
    first, second = numeric
    if len(first.values) <= len(second.values):
        return None
    first.source.warn(f"taking the times from {first.title}. Set `time_column` to confirm.")
    return first


def _only(columns: list[Column]) -> Column | None:
    return columns[0] if len(columns) == 1 else None
