"""The JSON header of a K7 trace, checked against the rows. Where they disagree, the rows win."""

import json
import re
from dataclasses import dataclass
from itertools import islice

from airslot.scenario.readers import dates
from airslot.scenario.readers.dates import SECOND_NS
from airslot.scenario.readers.reading import SourceFile, quoted
from airslot.scenario.readers.text import MAX_NESTING
from airslot.scenario.readers.times import RowTimes
from airslot.wording import counted

MAX_CHANNEL = 1023

_MAX_HEADER_CHARACTERS = 2**20
_HOUR_NS = 3600 * SECOND_NS


@dataclass(frozen=True)
class K7Header:
    """The header's fields, and the line on which it ends: 0 if the file has none."""

    source: SourceFile
    fields: dict[str, object]
    line: int

    def check_node_count(self, nodes: int) -> None:
        if str(self.fields.get("node_count", nodes)) not in (str(nodes), f"{nodes}.0"):
            self._disagrees("node_count", f"the rows name {counted(nodes, 'node')}")

    def channels(self, named: frozenset[int], *, some_cover_all: bool) -> tuple[int, ...]:
        """The channels that rows name, and the header's too if some row covers all channels."""
        try:
            stated = parse_channels(str(self.fields.get("channels") or ""))
        except ValueError:
            self._disagrees("channels", "that is not a list of channels")
            stated = frozenset()
        channels = named | stated if some_cover_all else named
        if stated and stated != channels:
            self._disagrees("channels", f"the rows name {written_channels(named)}")
        count = self.fields.get("channel_count", len(channels))
        if not some_cover_all and str(count) != str(len(channels)):
            self._disagrees("channel_count", f"the rows name {written_channels(named)}")
        return tuple(sorted(channels))

    def period_ns(self, times: RowTimes, *, static: bool) -> tuple[int, int]:
        """When the trace starts and stops, on the clock of `times`.

        A date of the header holds if it lies outside the rows, by no more than their own span
        or an hour. A `static` trace, with one row for each link, may stop at any later time.
        """
        first, last = int(times.ns.min()), int(times.ns.max())
        slack = max(last - first, _HOUR_NS)
        start, stop = (self._date_ns(key, times) for key in ("start_date", "stop_date"))
        if not times.dated:
            stop = None if start is None or stop is None else stop - start
            start = 0 if 0 <= first <= slack else None
            stop = None if start is None else stop
        span = f"the rows run {times.span(first, last)}"
        if start is not None and not first - slack <= start <= first:
            self._disagrees("start_date", span)
            start = None
        if stop is not None and (stop < last or (stop > last + slack and not static)):
            self._disagrees("stop_date", span)
            stop = None
        return first if start is None else start, last if stop is None else stop

    def _date_ns(self, key: str, times: RowTimes) -> int | None:
        if self.fields.get(key) is None:
            return None
        stamp = dates.parse_time(str(self.fields[key]).strip())
        walls = []
        for order in ("day-first", "month-first"):
            try:
                walls += [stamp.wall_ns(order)] if stamp and stamp.figures else []
            except ValueError:
                continue
        if stamp is None or not walls:
            self._disagrees(key, "that is not a date")
            return None
        # Where only one side gives a zone, both are on the same clock.
        own_zone = isinstance(stamp.zone, int) and times.offset_s is not None
        offset_s = stamp.zone if own_zone else times.offset_s
        wall_ns = min(walls, key=lambda wall_ns: abs(wall_ns - int(times.ns.min())))
        return wall_ns - int(offset_s or 0) * SECOND_NS

    def _disagrees(self, key: str, finding: str) -> None:
        stated = quoted(str(self.fields[key]))
        self.source.warn(
            f"the header's {key} is {stated}, but {finding}. Going by the rows.", self.line
        )


def read_header(source: SourceFile) -> K7Header:
    """The JSON object near the top of the file, also as a spreadsheet saves it again."""
    for number, line in islice(source.lines(), 20):
        if not re.match(r'[\s"#]*\{', line):
            continue
        start = source.text.index(line) + line.index("{")
        text = source.text[start : start + _MAX_HEADER_CHARACTERS]
        _check_nesting(source, text, number)
        for candidate in (text, _unquoted(line)):
            try:
                fields, end = json.JSONDecoder().raw_decode(candidate)
            except (ValueError, RecursionError):
                continue
            fields = {key.strip().lower(): value for key, value in fields.items()}
            return K7Header(source, fields, number + candidate.count("\n", 0, end))
        source.warn("the header is not valid JSON. Going by the rows.", number)
        return K7Header(source, {}, number)
    return K7Header(source, {}, 0)


def parse_channels(text: str) -> frozenset[int]:
    """The channels in `11`, `11.0`, `11-26` or `[11;12]`."""
    channels: set[int] = set()
    text = re.sub(r"^(\d+),0$", r"\1", re.sub(r" ?[-–] ?", "-", text))
    for part in re.findall(r"[^][(){}\s,;|'\"]+", text):
        match = re.fullmatch(r"(\d{1,4})(?:\.0+)?(?:-(\d{1,4}))?", part)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        if not span or span[-1] > MAX_CHANNEL:
            raise ValueError(
                f"is not a channel from 0 to {MAX_CHANNEL}, a range like 11-26 or a list like "
                "[11;12]. Correct the row."
            )
        channels.update(span)
    return frozenset(channels)


def written_channels(channels: frozenset[int]) -> str:
    if len(channels) < 2:
        return f"channel {min(channels)}" if channels else "no channel"
    if max(channels) - min(channels) == len(channels) - 1:
        return f"channels {min(channels)}-{max(channels)}"
    return "channels " + " ".join(map(str, sorted(channels)))


def _check_nesting(source: SourceFile, text: str, line: int) -> None:
    depth = 0
    for bracket in re.finditer(r"[][{}]", text):
        depth += 1 if bracket[0] in "[{" else -1
        if depth == 0:
            return
        if depth > MAX_NESTING:
            raise source.error(f"the header nests over {MAX_NESTING} deep, the limit.", line)


def _unquoted(line: str) -> str:
    """A spreadsheet cuts the header at its commas, quotes the parts and doubles their quotes."""
    text = re.sub(r'"("?)', r"\1", line)
    return re.sub(r"[;\t]", ",", text[text.index("{") :])
