"""Whether a file is JSON, and where in it the records lie."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache

from airslot.errors import InputError
from airslot.scenario.readers.json_stream import BEFORE_OBJECT, OTHER_MESSAGE, flat_records
from airslot.scenario.readers.options import RecordOptions
from airslot.scenario.readers.reading import SourceFile, quoted
from airslot.scenario.readers.roles import ColumnRole, is_in_list
from airslot.scenario.readers.table import FlatRecord
from airslot.scenario.readers.text import MAX_BYTES, check_limits
from airslot.scenario.readers.uplinks import is_event

_START = re.compile(
    rf"(?:\s*+(?:(?:#|//|```).*\n|{OTHER_MESSAGE}))*+\s*+(?:{BEFORE_OBJECT})?"
    r"""(?:(?P<list>\[)\s*+[\[{\]/]|\{\s*+["'}/])"""
)
_HEADER_OF_A_TABLE = re.compile(r'\s*+\{.*\}\s*\n"?\w[^{\n]*\n')


def is_json(source: SourceFile) -> bool:
    return bool(_START.match(source.start)) and not _HEADER_OF_A_TABLE.match(source.start)


def read_records(
    source: SourceFile, options: RecordOptions, roles: Sequence[ColumnRole]
) -> Iterator[FlatRecord]:
    """The objects in the file, the items of its array, or those of the list that it wraps."""

    @lru_cache(maxsize=4096)
    def is_wanted(path: str) -> bool:
        return any(role.find([path], options) for role in roles)

    check_limits(source.path, MAX_BYTES)
    if options.records is not None:
        list_path = f"{options.records}.".lstrip(".")
        return flat_records(source, list_path, lambda _: False)
    return flat_records(source, _list_path(source, is_wanted), is_wanted)


def _list_path(source: SourceFile, is_wanted: Callable[[str], bool]) -> str | None:
    """The path, with its last dot, of the list or object in which the file wraps its records."""
    start = _START.match(source.start)
    if start and start["list"]:
        return None
    records, first, alone = flat_records(source, None, is_wanted, peek=True), {}, True
    with suppress(InputError, StopIteration):
        first = next(records)[1]
        alone = next(records, None) is None
    source.clear_notes()
    if is_event(first) or (not alone and any(is_wanted(p) for p in first if not is_in_list(p))):
        return None
    shared: Counter[tuple[str, str]] = Counter()
    lists = set()
    for path in first:
        steps = path.split(".")
        for depth in range(min(len(steps) - 1, 4)):
            list_path = "".join(f"{step}." for step in steps[:depth])
            shared[list_path, ".".join(steps[depth + 1 :])] += 1
            if steps[depth].isdecimal():
                lists.add(list_path)
                break  # A list within a list's item is a part of that item.

    def likelihood(list_path: str, field: str, members: int) -> int:
        """How likely the members of `list_path` are the records, from 0 to 3.

        Likeliest are members that share a wanted field, then pairs, then any list's items.
        """
        if (members > 1 or list_path in lists) and is_wanted(field):
            return 3
        if members == 1 or not alone:
            return 0
        return 2 if field == "1" else int(list_path in lists)

    ranked = ((likelihood(h, f, n), n, -len(h), h) for (h, f), n in shared.items())
    best = max(ranked, default=None)
    if not best or not best[0]:
        return None
    list_path = best[-1]
    if not alone and (beside := [path for path in first if not path.startswith(list_path)]):
        source.warn(
            f"taking the records from each {quoted(list_path[:-1])}, without {quoted(beside[0])}. "
            "Set `records` to confirm, or name the columns by their paths."
        )
    return list_path
