"""A column of times: dates, times of day, epoch numbers or seconds from the start."""

import re
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from airslot.scenario.readers import dates
from airslot.scenario.readers.dates import DAY_NS, SECOND_NS, WrittenTime
from airslot.scenario.readers.numerals import decimal_mark, is_rounded, number
from airslot.scenario.readers.options import TimeOptions
from airslot.scenario.readers.roles import unit_of
from airslot.scenario.readers.table import Column
from airslot.scenario.readers.time_columns import time_form

_UNIT_NS = {
    "s": SECOND_NS,
    "ms": 10**6,
    "us": 10**3,
    "ns": 1,
    "min": 60 * SECOND_NS,
    "h": 3600 * SECOND_NS,
    "days": DAY_NS,
}
_UNIT_NAMES = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msec|millis|milliseconds?",
    "us": "[uµμ]s|usec|micros|microseconds?",
    "ns": "ns|nsec|nanos|nanoseconds?",
    "min": "min|minutes?",
    "h": "h|hours?",
    "days": "days",
}
# A number that falls between 1990 and 2100, counted from 1970, is taken as a date.
_EPOCH_NS = (631_152_000 * SECOND_NS, 4_102_444_800 * SECOND_NS)
# Few logs date from before 2004 or after 2040.
_USUAL_NS = (1_072_915_200 * SECOND_NS, 2_240_611_200 * SECOND_NS)
# The years 2000 to 2050 as a spreadsheet counts days, and its number for 1 January 1970.
_SERIAL_DAYS = (36_526, 54_789)
_SERIAL_1970 = 25_569
_LONGEST_NS = 2**62
_SUSPECT_SPAN_NS = 5 * 365 * DAY_NS
_ASK_UNIT = "Set `time_unit` to one of " + ", ".join(f'"{unit}"' for unit in _UNIT_NS)


@dataclass(frozen=True, eq=False)
class RowTimes:
    """Each row's time: since 1970 if `dated`, else from a zero of the file's own.

    `offset_s` is the earliest row's offset from UTC, or None where the rows have no zone.
    """

    ns: NDArray[np.int64]
    dated: bool
    offset_s: int | None = None

    def resolution_ns(self) -> int:
        """A minute or a second if all times are whole ones, and 0 otherwise."""
        return next((t for t in (60 * SECOND_NS, SECOND_NS) if not (self.ns % t).any()), 0)

    def span(self, start_ns: int, end_ns: int) -> str:
        seconds = f"{(end_ns - start_ns) / SECOND_NS:,.3f}".rstrip("0").rstrip(".") + " s"
        if not self.dated:
            return f"over {seconds}"
        zone = "" if self.offset_s is None else " UTC"
        return (
            f"from {dates.format_time(start_ns)} to {dates.format_time(end_ns)}{zone} ({seconds})"
        )


def read_times(column: Column, options: TimeOptions, delimiter: str) -> RowTimes:
    """The time in each row of a column of dates or numbers."""
    numbers = time_form(column) == "number" or (options.time_unit and column.values[0].isdigit())
    times = _from_numbers(column, options, delimiter) if numbers else _from_dates(column, options)
    first, last = int(times.ns.min()), int(times.ns.max())
    if last - first > _SUSPECT_SPAN_NS:
        column.source.warn(
            f"the times in {column.title} run {times.span(first, last)}. Remove rows from a "
            "clock that was not set, or set `time_column` if this is a counter.",
            int(column.lines[times.ns.argmin()]),
        )
    return times


def _from_dates(written: Column, options: TimeOptions) -> RowTimes:
    column, stamps, within_ns = _by_minute(written)
    for code, stamp in enumerate(stamps):
        if (stamp.figures is None) != (stamps[0].figures is None):
            raise column.error(code, "differs from the first row: only one of them has a date.")
    yearless = all(stamp.figures and stamp.figures[0] == dates.NO_YEAR for stamp in stamps)
    stamps = _with_years(stamps) if yearless else stamps
    order = options.date_order or _date_order(column, stamps)
    walls = []
    for code, stamp in enumerate(stamps):
        try:
            walls.append(stamp.wall_ns(order))
        except ValueError:
            way_out = "Correct the row" + ("." if stamp.ordered else ", or set `date_order`.")
            raise column.error(code, f"is not a date on the calendar. {way_out}") from None
    wall_ns = np.array(walls, dtype=np.int64)[column.codes] + within_ns
    if stamps[0].figures is None:
        return RowTimes(_across_midnight(written, wall_ns), dated=False)
    offsets_s = _offsets_s(column, stamps, walls, options.time_zone)
    if offsets_s is None:
        return RowTimes(wall_ns, dated=not yearless)
    utc_ns = wall_ns - np.array(offsets_s, dtype=np.int64)[column.codes] * SECOND_NS
    return RowTimes(utc_ns, dated=True, offset_s=offsets_s[column.codes[utc_ns.argmin()]])


def _with_years(stamps: list[WrittenTime]) -> list[WrittenTime]:
    """Dates without a year. A log that has December and January, but no June, passes New Year."""
    days = [stamp.figures[1:] for stamp in stamps if stamp.figures]
    months, year = {month for month, _ in days}, 2000 if (2, 29) in days else 2002
    passes = {12, 1} <= months and 6 not in months
    return [
        stamp._replace(figures=(year - (passes and month > 6), month, day))
        for stamp, (month, day) in zip(stamps, days, strict=True)
    ]


def _by_minute(column: Column) -> tuple[Column, list[WrittenTime], NDArray[np.int64]]:
    """The column with one value for each minute, their stamps, and each row's time beyond that.

    The calendar and the zone are then worked out once a minute, and not for each row.
    """
    minutes: dict[WrittenTime, int] = {}
    examples: list[str] = []
    codes, beyond_ns = array("i"), array("q")
    for code, text in enumerate(column.values):
        if (stamp := dates.parse_time(text)) is None:
            raise column.error(
                code, "is not a time like 2024-03-30 16:16:32. Correct it, or set `time_column`."
            )
        beyond_ns.append(stamp.clock_ns % _UNIT_NS["min"])
        minute = WrittenTime(
            stamp.figures, stamp.ordered, stamp.clock_ns - beyond_ns[-1], stamp.zone
        )
        codes.append(minutes.setdefault(minute, len(minutes)))
        if len(minutes) > len(examples):
            examples.append(text)
    coarse = replace(column, values=examples, codes=np.asarray(codes)[column.codes])
    return coarse, list(minutes), np.asarray(beyond_ns)[column.codes]


def _date_order(column: Column, stamps: Sequence[WrittenTime]) -> str:
    """The one order that fits every date. Dates with points are never month-first."""
    days = {s.figures: code for code, s in enumerate(stamps) if not s.ordered}
    if not days:
        return "day-first"
    example = min(days.values())
    text = column.values[example]

    def reading(order: str) -> list[int]:
        """The days in this order, up to the first that does not exist."""
        walls = []
        for code in days.values():
            try:
                walls.append(stamps[code]._replace(clock_ns=0).wall_ns(order))
            except ValueError:
                break
        return walls

    orders = ["day-first"] if re.match(r"\d+\.", text) else ["day-first", "month-first"]
    readings = {order: reading(order) for order in orders}
    if re.match(r"\d\d\D\d\d\D\d\d(?!\d)", text) and (rival := reading("year-first")):
        # A short year comes first with dashes, or rarely. Then the days lie closer together.
        spans = [max(walls) - min(walls) for walls in readings.values() if len(walls) == len(days)]
        if text[2] == "-" or all(max(rival) - min(rival) < span for span in spans):
            readings["year-first"] = rival
    fitting = [order for order, walls in readings.items() if len(walls) == len(days)]
    if len({tuple(readings[order]) for order in fitting}) > 1:
        choice = " or ".join(f'"{order}"' for order in fitting)
        if len(days) > 1:
            raise column.error(example, f"may be {choice}. Set `date_order` to one of them.")
        # All on one day: the times between the rows are the same either way.
        column.source.warn(f"the date may be {choice}; taking the first. Set `date_order`.")
    return max(readings, key=lambda order: len(readings[order]))


def _offsets_s(
    column: Column, stamps: Sequence[WrittenTime], walls: Sequence[int], time_zone: str | None
) -> list[int] | None:
    """Each stamp's offset from UTC, or None if all of them are on one unnamed clock."""
    if time_zone is None:
        zones = {stamp.zone for stamp in stamps}
        known = {zone for zone in zones if isinstance(zone, int)}
        if len(zones) == 1 and not known:
            return None
        if zones not in (known, {0, None}):
            code = next(i for i, stamp in enumerate(stamps) if not isinstance(stamp.zone, int))
            raise column.error(
                code,
                "has no known offset from UTC, and other rows are in another zone. "
                'Set `time_zone`, for example to "Europe/Paris".',
            )
    try:
        local = ZoneInfo(time_zone) if time_zone else None
    except (KeyError, ValueError, OSError):
        raise column.source.error(
            f'{time_zone!r} is not a time zone. Set `time_zone` to a name like "Europe/Paris".'
        ) from None

    def local_offset_s(wall_ns: int) -> int:
        offset = local and local.utcoffset(dates.EPOCH + timedelta(seconds=wall_ns // SECOND_NS))
        return int(offset.total_seconds()) if offset else 0

    return [
        stamp.zone if isinstance(stamp.zone, int) else local_offset_s(wall_ns)
        for stamp, wall_ns in zip(stamps, walls, strict=True)
    ]


def _across_midnight(column: Column, clock_ns: NDArray[np.int64]) -> NDArray[np.int64]:
    """Times of day as rising times. A leap of over 12 hours in sorted rows is taken for midnight.

    Likewise, minutes and seconds that leap back are taken to have passed the hour.
    """
    steps = np.diff(clock_ns, prepend=clock_ns[0])
    forms = {bool(re.fullmatch(r"\d+:\d\d[.,]\d+", value)) for value in column.values}
    minutes = forms == {True} and clock_ns.max() < _UNIT_NS["h"]
    if (True in forms or clock_ns.max() > DAY_NS) and (steps >= 0).all():
        return clock_ns
    unit, turn, turn_ns = (
        ("hour", "the hour", _UNIT_NS["h"]) if minutes else ("day", "midnight", DAY_NS)
    )
    turns = np.cumsum((steps < -turn_ns // 2).astype(np.int64) - (steps > turn_ns // 2))
    if not turns.any() or int(np.abs(turns).max()) * turn_ns > _LONGEST_NS:
        return clock_ns
    line = int(column.lines[np.argmax(turns != 0)])
    unrolled = clock_ns + turns * turn_ns
    if _in_order(unrolled):
        column.source.warn(f"the times name no {unit}; taking it that {turn} passes here.", line)
        return unrolled - min(int(turns.min()), 0) * turn_ns
    column.source.warn(f"the times name no {unit}; taking them all to be in one.", line)
    return clock_ns


def _in_order(values: NDArray[np.int64]) -> bool:
    steps = np.diff(values)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _from_numbers(column: Column, options: TimeOptions, delimiter: str) -> RowTimes:
    mark = options.decimal or decimal_mark([column], delimiter)

    def parse(text: str) -> Decimal:
        if not re.search(r"[:/]|[^\W\deE]|^$", text):
            return number(text, mark)
        raise ValueError(
            "is not a number or a date like the others. Correct it, or set `time_column`."
        )

    values = column.parse(parse)
    if all(map(is_rounded, column.values)):
        raise column.error(0, "was rounded by a spreadsheet. Export the times with all digits.")
    low, high = min(values), max(values)
    serial = _SERIAL_DAYS[0] <= low and high <= _SERIAL_DAYS[1]
    unit = stated = options.time_unit or _named_unit(column.heading)
    if unit is None:
        epochs = (u for u in ("s", "ms", "us", "ns") if _is_epoch(low, high, _UNIT_NS[u]))
        unit = next(epochs, None)
    if unit is None and serial:
        raise column.error(
            0, 'may be seconds or a spreadsheet\'s date. Set `time_unit` to "s" or "days".'
        )
    if unit is None and high * SECOND_NS >= _EPOCH_NS[0]:
        raise column.error(
            values.index(high),
            f"is over 20 years in seconds, yet the column holds no dates. {_ASK_UNIT}, "
            "or set `time_column` if this is a counter.",
        )
    unit_ns = _UNIT_NS[unit or "s"]
    if (largest := max(low, high, key=abs)).copy_abs() * unit_ns >= _LONGEST_NS:
        raise column.error(values.index(largest), f"is too large for a time. {_ASK_UNIT}.")
    if unit == "days" and serial:
        # A spreadsheet keeps about a millisecond; the digits beyond are rounding error.
        ns = [round((value - _SERIAL_1970) * 86_400_000) * 10**6 for value in values]
        return RowTimes(np.array(ns, dtype=np.int64)[column.codes], dated=True)
    ns = [round(value * unit_ns) for value in values]
    dated = _is_epoch(low, high, unit_ns)
    times = RowTimes(np.array(ns, dtype=np.int64)[column.codes], dated, 0 if dated else None)
    if not stated and _may_be_smaller_unit(times) and all(value == int(value) for value in values):
        column.source.warn(
            f'{column.title} has no unit. In "{unit or "s"}", it runs '
            f"{times.span(min(ns), max(ns))}. {_ASK_UNIT}, or `time_column` if this is a counter.",
            int(column.lines[0]),
        )
    return times


def _may_be_smaller_unit(times: RowTimes) -> bool:
    """Whether the numbers could as well count a smaller unit, from the start of the log."""
    first, last = int(times.ns.min()), int(times.ns.max())
    if not times.dated:
        return last - first > DAY_NS
    sparse = last - first > min(len(times.ns), 365) * DAY_NS
    return sparse or first < _USUAL_NS[0] or last > _USUAL_NS[1]


def _named_unit(heading: str) -> str | None:
    glued = re.fullmatch(r"(?:.*\.)?(?:(?:time|timestamp|epoch)(?=[mun]))?(\w+)", heading.lower())
    written = unit_of(heading) or (glued[1] if glued else "")
    return next((unit for unit, names in _UNIT_NAMES.items() if re.fullmatch(names, written)), None)


def _is_epoch(low: Decimal, high: Decimal, unit_ns: int) -> bool:
    return _EPOCH_NS[0] <= low * unit_ns and high * unit_ns <= _EPOCH_NS[1]
