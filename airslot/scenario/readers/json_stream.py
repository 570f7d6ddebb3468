"""JSON as a stream of records, each flattened to dotted paths such as `rxInfo.0.time`."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import ijson

from airslot.scenario.readers.cells import is_comment
from airslot.scenario.readers.reading import SourceFile, quoted
from airslot.scenario.readers.table import FlatRecord
from airslot.scenario.readers.text import MAX_NESTING, read_pieces

MAX_RECORD_CHARACTERS = 2**20

_LONGEST_PATH = 200
_PIECE = re.compile(r"[^\n]{1,16384}\n?|\n")
# `mosquitto_sub -v` writes the topic first, and an event stream writes `data:`.
_TOPIC = r"[a-zA-Z$/][^\s,;/]*+/[^\s,;]*+"
BEFORE_OBJECT = rf"(?:(?P<topic>{_TOPIC}(?: [\w/'()-]++)*+|(?![\d./-]++ )[\w/.-]++)|data:) (?=\{{)"
OTHER_MESSAGE = rf"{_TOPIC} [^{{\n]*+(?:\n|\Z)|{_TOPIC} \[.*\n?"
"""A message whose payload is no object, such as `tele/hall/LWT Online`."""
_LISTS_OF_OBJECTS = re.compile(r"(?:\s*+(?:#|//|```).*\n)*+\s*+\[(?:\s*+\[\s*+\],)*+\s*+\[\s*+\{")
_IN_A_LIST = re.compile(r"(?P<list>.*?)\.\d+\.(?P<field>.*)")
# A number of thousands of digits comes out of ijson's C code as a SystemError.
_DAMAGE = (ijson.JSONError, UnicodeError, ArithmeticError, SystemError)
# Python writes these, though JSON has no such numbers.
_NOT_A_NUMBER = re.compile(r"(?<![^\s:,\[])-?(?:NaN|Infinity)(?=\s*+(?:[,}\]]|$))")


def flat_records(
    source: SourceFile,
    list_path: str | None,
    is_wanted: Callable[[str], bool],
    *,
    peek: bool = False,
) -> Iterator[FlatRecord]:
    """The members of `list_path`; without one, the outermost objects or the outermost list's items.

    With `peek`, a record that is too long is given as far as it goes.
    """
    # `items` counts those of the innermost list, and is None within an object. `above` keeps
    # `path` and `items` as they were outside each open list or object.
    above: list[tuple[str, int | None]] = []
    path, key, items = "", "", None
    fields: dict[str, str] | None = None
    first_line = depth = size = 0
    in_lists = _LISTS_OF_OBJECTS.match(source.start) is not None
    for line, characters, topic, events in _events(source, above):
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
                outermost = list_path is None and (event == "start_map" or (above and not in_lists))
                begins = fields is None and (outermost or (above and path == list_path))
                if begins:
                    fields = {"id": key} if above and items is None else {}
                    fields |= {"topic": topic} if topic else {}
                    first_line, depth, size = line, len(above), 0
                above.append((path, items))
                path = "" if begins or len(above) == 1 else f"{path}{key}."[-_LONGEST_PATH:]
                items = 0 if event == "start_array" else None
            elif fields is not None:
                fields[path + key] = "" if value is None else str(value).strip()
            elif (rival := _IN_A_LIST.match(path + key)) and is_wanted(rival["field"]):
                raise source.error(
                    f"both {quoted(str(list_path)[:-1])} and {quoted(rival['list'])} hold records. "
                    "Set `records` to one of them. To read them all, convert the file with jq to "
                    "an object for each row.",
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
    if list_path and not first_line:
        raise source.error(
            f"there is no list of records at {quoted(list_path[:-1])}. Correct `records`."
        )


def _events(
    source: SourceFile, above: Sequence[object]
) -> Iterator[tuple[int, int, str, list[Any]]]:
    """For each line or part of a long one: its number, length, topic and the parser's events.

    The caller keeps `above` empty between the outermost values.
    """
    events = ijson.sendable_list()
    parser = ijson.basic_parse_coro(events, multiple_values=True, allow_comments=True)
    before_object, other_message = re.compile(BEFORE_OBJECT), re.compile(OTHER_MESSAGE)
    line, at_start, comma, topic, skipping = 1, True, "", "", False
    try:
        for piece in read_pieces(source.path, source.encoding):
            if "NaN" in piece or "Infinity" in piece:
                piece = _NOT_A_NUMBER.sub("null", piece)
            for part in _PIECE.findall(piece):
                text, at_end = part, part.endswith("\n")
                if at_start and (skipping := not above and bool(other_message.match(text))):
                    source.skip("not a JSON object")
                if skipping or (at_start and (is_comment(text) or text.isspace())):
                    text = ""
                elif at_start and not above:
                    found = before_object.match(text)
                    topic, text = (
                        (found["topic"] or "", text[found.end() :]) if found else ("", text)
                    )
                elif at_start and text.lstrip()[0] not in "]}":
                    text = comma + text
                if text:
                    # A line's last comma counts only if another item of a list or object follows.
                    comma = "," if at_end and text.endswith(",\n") else ""
                    parser.send((text[:-2] + "\n" if comma else text).encode(errors="replace"))
                    yield line, len(part), topic, events
                    events.clear()
                line, at_start = line + at_end, at_end
    except _DAMAGE as error:
        cause = str(error.__cause__ or error).partition("\n")[0].rpartition("error: ")[2]
        cause = cause.rstrip(".")[:80]
        raise source.error(f"the JSON is damaged ({cause}). Correct the line.", line) from None
    finally:
        with suppress(*_DAMAGE):
            parser.close()
