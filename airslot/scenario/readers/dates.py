"""One written date, time of day or mm:ss.mmm, read without the host's locale or time zone."""

import re
from datetime import date, datetime, timedelta
from typing import NamedTuple

SECOND_NS = 10**9
DAY_NS = 86_400 * SECOND_NS
EPOCH = datetime(1970, 1, 1)
NO_YEAR = -1
"""The year of a date that has none, as in syslog."""

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]{{0,6}}"
_DATES = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<a>\d\d?)[-/.] ?(?P<b>\d\d?)[-/.] ?(?P<c>\d{4}|\d\d)",
    rf"(?P<day>\d\d?)\.?[-/ ](?P<month>{_MONTH})\.?[-/ ](?P<year>\d{{4}}|\d\d)",
    rf"(?P<month>{_MONTH})\.? +(?P<day>\d\d?),? (?P<year>\d{{4}})",
    r"(?P<year>(?:19|20)\d\d)(?P<month>[01]\d)(?P<day>[0-3]\d)",
)
_SECOND = r"(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,12}))?"
_ZONE = (
    r"(?: ?(?P<half>[ap])\.?m\.?)?"
    r" ?(?:(?:utc|gmt)?(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
    # On Windows, Wireshark spells the zone out, in the user's language.
    r" ?(?P<zone>[a-z]{1,4}|(?<=\d{6} )\D{5,40})?"
)
_CLOCK = rf"(?P<hour>\d\d?)(?P<mark>[-:.]?)(?P<minute>\d\d)(?:(?P=mark){_SECOND})?{_ZONE}"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},? )?"
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        *(rf"{_WEEKDAY}{day}(?:(?:[t_:-]|,? +|(?=\d{{6}})){_CLOCK})?" for day in _DATES),
        rf"{_WEEKDAY}(?P<month>{_MONTH}) +(?P<day>\d\d?) {_CLOCK} (?P<year>\d{{4}})",
        rf"(?P<year>)(?P<month>{_MONTH}) +(?P<day>\d\d?) {_CLOCK}",
        rf"(?P<hour>\d{{1,4}}):(?P<minute>\d\d)(?::{_SECOND})?{_ZONE}",
        rf"(?P<hour>)(?P<minute>\d{{1,6}}):(?=\d\d[.,]\d+$){_SECOND}{_ZONE}",
    )
]
_ZONE_HOURS = {
    **dict.fromkeys(("Z", "UT", "UTC", "GMT", "WET"), 0),
    **{"WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3},
    **{"EDT": -4, "EST": -5, "CDT": -5, "CST": -6, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8},
}
# Where the year, the month and the day stand in a date such as 01/02/03.
ORDERS = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}


class WrittenTime(NamedTuple):
    """A time as written.

    `figures` is (year, month, day) if `ordered`, else the three figures as they stand, and None
    for a time of day. `zone` is seconds east of UTC, an abbreviation that is not known, or None.
    """

    figures: tuple[int, int, int] | None
    ordered: bool
    clock_ns: int
    zone: int | str | None

    def wall_ns(self, order: str) -> int:
        """Nanoseconds since 1970 on the writer's clock. ValueError if there is no such date."""
        if self.figures is None:
            return self.clock_ns
        year, month, day = (
            self.figures if self.ordered else (self.figures[i] for i in ORDERS[order])
        )
        if 0 <= year < 100:
            year += 2000 if year < 70 else 1900
        if not 1900 <= year <= 2150:
            raise ValueError(f"year {year} is out of range")
        return (date(year, month, day).toordinal() - EPOCH.toordinal()) * DAY_NS + self.clock_ns


def parse_time(text: str) -> WrittenTime | None:
    """The date or time of day in `text`, or None if it is neither."""
    text = text.replace("\xa0", " ").replace("\u202f", " ")
    match = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    if match is None:
        return None
    part = match.groupdict("")
    figures = None
    if "year" in part:
        month = part["month"]
        number = int(month) if month.isdigit() else _MONTHS.index(month[:3].casefold()) + 1
        figures = int(part["year"] or NO_YEAR), number, int(part["day"])
    elif "a" in part:
        figures = int(part["a"]), int(part["b"]), int(part["c"])

    hour, minute, second = (int(part[name] or 0) for name in ("hour", "minute", "second"))
    if (part["hour"] and minute > 59) or second > 60:
        return None
    if (figures and hour > 24) or (part["half"] and hour > 12):
        return None
    if part["half"]:
        hour = hour % 12 + 12 * (part["half"] in "pP")
    clock_ns = (hour * 3600 + minute * 60 + second) * SECOND_NS
    clock_ns += int(part["fraction"][:9].ljust(9, "0"))
    return WrittenTime(figures, "a" not in part, clock_ns, _zone(part))


def format_time(wall_ns: int) -> str:
    return f"{EPOCH + timedelta(seconds=wall_ns // SECOND_NS):%Y-%m-%d %H:%M:%S}"


def _zone(part: dict[str, str]) -> int | str | None:
    if part["sign"]:
        seconds = int(part["hours"]) * 3600 + int(part["minutes"] or 0) * 60
        return seconds if part["sign"] == "+" else -seconds
    name = part["zone"].upper()
    return _ZONE_HOURS[name] * 3600 if name in _ZONE_HOURS else name or None
