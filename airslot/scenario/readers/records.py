"""JSON as a stream of records, each flattened to dotted paths such as `rxInfo.0.time`."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import ijson

from airslot.errors import InputError
from airslot.scenario.readers.cells import is_comment
from airslot.scenario.readers.options import RecordOptions
from airslot.scenario.readers.reading import Source, quoted
from airslot.scenario.readers.roles import Role, is_in_list
from airslot.scenario.readers.table import Record
from airslot.scenario.readers.text import MAX_BYTES, MAX_NESTING, check_limits, read_pieces
from airslot.scenario.readers.uplinks import is_event

MAX_RECORD_CHARACTERS = 2**20

_LONGEST_PATH = 200
_PIECE = re.compile(r"[^\n]{1,16384}\n?|\n")
# `mosquitto_sub -v` writes the topic first, and an event stream writes `data:`.
_TOPIC = r"(?:[a-zA-Z/][^\s,;/]*+/[^\s,;]*+|data:) (?=\{)"
_START = re.compile(
    rf"(?:\s*+(?:#|//|```).*\n)*+\s*+(?:{_TOPIC})?"
    r"""(?:(?P<list>\[)\s*+[\[{\]/]|\{\s*+["'}/])"""
)
_HEADER_OF_A_TABLE = re.compile(r'\s*+\{.*\}\s*\n"?\w[^{\n]*\n')
# A number of thousands of digits comes out of ijson's C code as a SystemError.
_DAMAGE = (ijson.JSONError, UnicodeError, ArithmeticError, SystemError)
# Python writes these, though JSON has no such numbers.
_NOT_A_NUMBER = re.compile(r"(?<![^\s:,\[])-?(?:NaN|Infinity)(?=\s*+(?:[,}\]]|$))")


def is_json(source: Source) -> bool:
    return bool(_START.match(source.start)) and not _HEADER_OF_A_TABLE.match(source.start)


def read_records(source: Source, options: RecordOptions, roles: Sequence[Role]) -> Iterator[Record]:
    """The objects in the file, the items of its array, or those of the list that it wraps."""

    @lru_cache(maxsize=4096)
    def is_wanted(path: str) -> bool:
        return any(role.find([path], options) for role in roles)

    check_limits(source.path, MAX_BYTES)
    if options.records is not None:
        holder = f"{options.records}.".lstrip(".")
        return _records(source, holder, lambda _: False)
    return _records(source, _holder(source, is_wanted), is_wanted)


def _holder(source: Source, is_wanted: Callable[[str], bool]) -> str | None:
    """The path, with its last dot, of the list or object in which the file wraps its records."""
    start = _START.match(source.start)
    if start and start["list"]:
        return None
    records, first, alone = _records(source, None, is_wanted, peek=True), {}, True
    with suppress(InputError, StopIteration):
        first = next(records)[1]
        alone = next(records, None) is None
    source.forget_notes()
    if is_event(first) or (not alone and any(is_wanted(p) for p in first if not is_in_list(p))):
        return None
    # Records are members of one holder that have a wanted field in common.
    shared: Counter[tuple[str, str]] = Counter()
    for path in first:
        steps = path.split(".")
        for depth in range(min(len(steps) - 1, 4)):
            field = ".".join(steps[depth + 1 :])
            if is_wanted(field) or (field == "1" and not is_wanted(path)):
                holder = "".join(f"{step}." for step in steps[:depth])
                shared[holder, field] += 2 if steps[depth].isdecimal() else 1
    best = max(shared, key=lambda key: (key[1] != "1", shared[key], -len(key[0])), default=None)
    return best[0] if best and shared[best] > 1 else None


def _records(
    source: Source, holder: str | None, is_wanted: Callable[[str], bool], *, peek: bool = False
) -> Iterator[Record]:
    """The members of `holder`; without one, the outermost objects or the outermost list's items.

    With `peek`, a record that is too long is given as far as it goes.
    """
    # For each open list or object: its path, and how many items the list has had.
    above: list[tuple[str, int | None]] = []
    path, key, items = "", "", None
    fields: dict[str, str] | None = None
    first_line = depth = size = 0
    for line, characters, events in _events(source, above):
        size += characters
        for event, value in events:
            if event == "map_key":
                key = value[:_LONGEST_PATH]
                continue
            if event in ("end_map", "end_array"):
                path, items = above.pop()
                if fields is not None and len(above) == depth:
                    yield first_line, fields
                    fields, size = None, 0
                continue
            if items is not None:
                key, items = str(items), items + 1
            if event in ("start_map", "start_array"):
                if len(above) == MAX_NESTING:
                    raise source.error(f"the JSON nests over {MAX_NESTING} deep, the limit.", line)
                outermost = holder is None and (above or event == "start_map")
                begins = fields is None and (outermost or (above and path == holder))
                if begins:
                    fields = {"id": key} if above and items is None else {}
                    first_line, depth, size = line, len(above), 0
                above.append((path, items))
                path = "" if begins or len(above) == 1 else f"{path}{key}."[-_LONGEST_PATH:]
                items = 0 if event == "start_array" else None
            elif fields is not None:
                fields[path + key] = "" if value is None else str(value).strip()
            elif ".1." in path and is_wanted(rival := path.partition(".1.")[2] + key):
                raise source.error(
                    f"both {quoted(str(holder)[:-1])} and {quoted(path.partition('.1.')[0])} list "
                    f"records, with the likes of {quoted(rival)}. Set `records` to one of them.",
                    line,
                )
        if fields is None and events:
            size = 0
        if size > MAX_RECORD_CHARACTERS:
            if peek and fields:
                yield first_line, fields
            raise source.error(
                f"a record is over {MAX_RECORD_CHARACTERS:,} characters long, the limit. "
                "If it holds the list of records, set `records` to that list's path.",
                first_line or line,
            )
    if above:
        source.skip("cut short", int(fields is not None))
        source.warn("the file ends in the middle of the JSON. Going by its whole records.", line)
        if peek and fields:
            yield first_line, fields


def _events(source: Source, above: Sequence[object]) -> Iterator[tuple[int, int, list[Any]]]:
    """For each line or part of a long one: its number, its length and the parser's events.

    The caller keeps `above` empty between the outermost values.
    """
    events = ijson.sendable_list()
    parser = ijson.basic_parse_coro(events, multiple_values=True, allow_comments=True)
    topic, line, at_start, comma = re.compile(_TOPIC), 1, True, ""
    try:
        for piece in read_pieces(source.path, source.encoding):
            if "NaN" in piece or "Infinity" in piece:
                piece = _NOT_A_NUMBER.sub("null", piece)
            for part in _PIECE.findall(piece):
                text, at_end = part, part.endswith("\n")
                if at_start and (is_comment(text) or text.isspace()):
                    text = ""
                elif at_start and not above:
                    text = text[found.end() :] if (found := topic.match(text)) else text
                elif at_start and text.lstrip()[0] not in "]}":
                    text = comma + text
                if text:
                    # A line's last comma counts only if another item of a list or object follows.
                    comma = "," if at_end and text.endswith(",\n") else ""
                    parser.send((text[:-2] + "\n" if comma else text).encode(errors="replace"))
                    yield line, len(part), events
                    events.clear()
                line, at_start = line + at_end, at_end
    except _DAMAGE as error:
        cause = str(error.__cause__ or error).partition("\n")[0].rpartition("error: ")[2]
        cause = cause.rstrip(".")[:80]
        raise source.error(f"the JSON is damaged ({cause}). Correct the line.", line) from None
    finally:
        with suppress(*_DAMAGE):
            parser.close()
