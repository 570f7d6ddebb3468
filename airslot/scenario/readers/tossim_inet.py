"""The topologies that TOSSIM and Inet generate, as tables of edges."""

import re
from collections.abc import Iterator
from itertools import islice

from airslot.scenario.readers.cells import is_comment
from airslot.scenario.readers.options import GraphOptions
from airslot.scenario.readers.reading import SourceFile, quoted
from airslot.scenario.readers.table import FlatRecord, Table, table_from_records

_TOSSIM = re.compile(r"gain (\d+) (\d+) (\S+)|noise (\d+) \S+ \S+", re.IGNORECASE)
_INET = re.compile(r"(\d+) (\d+) \S+")


def tossim_or_inet_edges(source: SourceFile, options: GraphOptions) -> Table | None:
    """The columns `from`, `to` and any `gain`, or None for another format."""
    start = [row for _, row in islice(_rows(source), 3)]
    if len(start) < 2 or options.from_column or options.to_column:
        return None
    if all(map(_TOSSIM.match, start)):
        return table_from_records(source, options, _gains(source))
    counts = re.fullmatch(r"(\d{1,9}) (\d{1,9})", start[0])
    if counts and options.header is not False and all(map(_INET.fullmatch, start[1:])):
        nodes, links = int(counts[1]), int(counts[2])
        listed = enumerate(islice(_rows(source), 1, nodes + 1), int(start[1].startswith("1 ")))
        if nodes > 1 and all(row.startswith(f"{node} ") for node, (_, row) in listed):
            rows = sum(1 for _ in _rows(source)) - 1
            if rows > nodes and rows != links:
                if rows != nodes + links:
                    source.warn(f"Inet's first line gives {links:,} links. Check for lost lines.")
                return table_from_records(source, options, _nodes_then_links(source, nodes))
    return None


def _rows(source: SourceFile) -> Iterator[tuple[int, str]]:
    rows = ((n, " ".join(re.findall(r'[^\s,;|"]+', line))) for n, line in source.lines())
    return ((number, row) for number, row in rows if row and not is_comment(row))


def _gains(source: SourceFile) -> Iterator[FlatRecord]:
    for number, row in _rows(source):
        if not (match := _TOSSIM.match(row)):
            raise source.error(f"{quoted(row)} is not like `gain 0 1 -60`. Correct it.", number)
        yield number, {"from": match[1] or match[4], "to": match[2] or "", "gain": match[3] or ""}


def _nodes_then_links(source: SourceFile, nodes: int) -> Iterator[FlatRecord]:
    """Below the counts come `node x y`, and then `node node length`."""
    for index, (number, row) in enumerate(islice(_rows(source), 1, None)):
        if not (match := _INET.match(row)):
            raise source.error(f"{quoted(row)} is not three numbers. Correct it.", number)
        yield number, {"from": match[1], "to": match[2] if index >= nodes else ""}
