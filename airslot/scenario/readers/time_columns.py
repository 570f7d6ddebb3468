"""Which of a table's columns holds the times."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from airslot.scenario.readers import dates
from airslot.scenario.readers.cells import is_missing
from airslot.scenario.readers.roles import ColumnRole
from airslot.scenario.readers.table import Column, Table

TIME = ColumnRole(
    "time",
    (
        "date(and)?time|frametime(epoch|utc)?|(received|arrival|rx|utc|abs|absolute)(at|time)?",
        "time(stamp)?(utc)?|(created|published|recorded)(at|time)|frametimerelative",
        "lastchanged",
        "last(updated|seen)|tst|reportedat|wscol(cls|abs|utc|rel)?(ymd)?time",
        "(unix|epoch)(time|timestamp)?|time(stamp)?(ms|us|ns)|ts|t|seconds|secs?|elapsed(time)?",
        "uptime|millis",
        "date|day|when|zeit|zeitstempel|datum|heure|horodatage|fecha|hora",
    ),
    numeric=True,
    nested=True,
)


def time_column(table: Table) -> Column | None:
    """The column that holds the times, by its name and its content.

    Dates come before numbers, which may be counters. A date and a time of day are joined.
    """
    named = [column for column in table.candidates(TIME) if not all(map(is_missing, column.values))]
    # The likes of `payload.t` may be no times at all.
    nested = all(
        TIME.is_nested(c.heading, table.options) and time_form(c) == "number" for c in named
    )
    if nested and (dated := [column for column in table.columns if time_form(column) != "number"]):
        if len({time_form(column) for column in dated}) < len(dated):
            return None
        named = dated + named
    first = {time_form(column): column for column in reversed(named)}
    if len(named) == 1 and first.keys() & {"day", "clock"}:
        # One of the two is named. Its other half stands beside it, or has a telling name.
        beside = [c for c in table.columns if re.search("date|day|time", c.heading.lower())]
        beside += table.columns[max(named[0].number - 2, 0) : named[0].number + 1]
        first = {time_form(column): column for column in beside} | first
        first = {kind: first[kind] for kind in ("day", "clock") if kind in first}
    if "date" not in first and "day" in first and "clock" in first:
        return _joined(first["day"], first["clock"])
    if "date" not in first and "day" in first and "number" in first:
        raise table.column_error(
            TIME, f"{first['day'].title} and {first['number'].title} both hold times"
        )
    if "date" in first and "number" in first and _disagree(first["date"], first["number"]):
        table.source.warn(
            f"taking the times from {first['date'].title}, and not {first['number'].title}. "
            "Set `time_column` to choose.",
            table.header_line,
        )
    return next((first[k] for k in ("date", "day", "clock", "number") if k in first), None)


def _disagree(dated: Column, numbers: Column) -> bool:
    """Whether the numbers are dates too, and in the first row not within a second of `dated`."""
    if not holds_epochs(numbers):
        return False
    stamp, seconds = (
        dates.parse_time(dated.values[dated.codes[0]]),
        numbers.values[numbers.codes[0]][:10],
    )
    if not (stamp and stamp.ordered and isinstance(stamp.zone, int) and seconds.isdecimal()):
        return True
    with suppress(ValueError):
        return abs(stamp.wall_ns("year-first") // dates.SECOND_NS - stamp.zone - int(seconds)) > 1
    return True


def holds_epochs(column: Column) -> bool:
    """Whether the values look like seconds, or thousandths of them, since 1970."""
    values = [value for value in column.values[:200] if not is_missing(value)]
    return bool(values) and all(re.fullmatch(r"1\d{9}(\d{3})*([.,]\d+)?", v) for v in values)


def time_form(column: Column) -> str:
    """What the first values are: "date" with a time, "day", "clock", or else "number"."""
    values = [value for value in column.values[:20] if not is_missing(value)]
    stamps = [stamp for value in values if (stamp := dates.parse_time(value))]
    # 20240301 is a date only among others like it.
    if 2 * len(stamps) < len(values) + 1 - any(not value.isdigit() for value in values):
        return "number"
    if all(stamp.figures is None for stamp in stamps):
        return "clock" if stamps else "number"
    return "date" if any(stamp.clock_ns for stamp in stamps) else "day"


def _joined(day: Column, clock: Column) -> Column:
    pairs, codes = np.unique(np.stack([day.codes, clock.codes], 1), axis=0, return_inverse=True)
    # Spreadsheets add midnight to a bare date.
    days = [re.sub(r"[ T]0?0:00(:00)?$", "", value) for value in day.values]
    parts = ((days[d], clock.values[c]) for d, c in pairs)
    values = ["" if any(map(is_missing, part)) else " ".join(part) for part in parts]
    heading = f"{day.heading} {clock.heading}".strip()
    return replace(day, heading=heading, values=values, codes=codes.ravel().astype(np.intc))
