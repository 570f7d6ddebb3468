"""Logs with a column of readings for each device, as Grafana and spreadsheets lay them out."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from airslot.scenario.readers.cells import is_missing
from airslot.scenario.readers.device_columns import MEASURED, names_devices
from airslot.scenario.readers.options import LogOptions
from airslot.scenario.readers.roles import bare_heading
from airslot.scenario.readers.table import Column, Table
from airslot.scenario.readers.time_columns import time_form

_READING = re.compile(r"[-+]?\d[\d.,]*(?:[eE][-+]?\d+)?\s?\D{0,6}|true|false|on|off", re.IGNORECASE)


def one_row_per_reading(table: Table, time: Column, options: LogOptions) -> Table | None:
    """A wide table as one with the columns of time and device. None if the table is not wide."""
    if options.wide is False or not (options.wide or table.delimiter):
        return None
    columns = [c for c in table.columns if c.number != time.number and _holds_readings(c)]
    if options.wide and not columns:
        raise table.source.error("no named column holds readings. Leave out `wide`.")
    if not options.wide and (options.device_column is not None or not _is_wide(table, columns)):
        return None
    rows, devices = np.nonzero(np.transpose([~column.where(is_missing) for column in columns]))
    time = time.only(rows)
    names = [column.heading for column in columns]
    device = Column(
        table.source, time.number + 1, "device", names, devices.astype(np.intc), time.lines
    )
    return replace(table, options=LogOptions(), columns=[time, device])


def _holds_readings(column: Column) -> bool:
    values = [value for value in column.values[:200] if not is_missing(value)]
    readings = sum(bool(_READING.fullmatch(value)) for value in values)
    return bool(column.heading) and 2 * readings > len(values) and time_form(column) == "number"


def _is_wide(table: Table, columns: list[Column]) -> bool:
    """Columns of one quantity are devices if each has rows of its own. If not, they may be."""
    by_quantity: dict[str, list[Column]] = defaultdict(list)
    for column in columns:
        measured = MEASURED.fullmatch(bare_heading(column.heading))
        by_quantity[measured[1] if measured else ""].append(column)
    alike = max(by_quantity.values(), key=len, default=[])
    if len(alike) < 2 or names_devices(table):
        return False
    filled = np.array([~column.where(is_missing) for column in alike])
    staggered = bool(filled.mean(axis=1).max() < 0.9) and alike == columns
    both = f"{alike[0].title} and {alike[1].title}"
    table.source.warn(
        f"taking each column of readings, such as {both}, as a device. "
        "Set `wide` to true to confirm, or to false for one device."
        if staggered
        else f"taking all rows as one device's. Set `wide` to true if {both} are devices, "
        "or to false to confirm.",
        table.header_line,
    )
    return staggered
