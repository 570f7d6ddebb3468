"""Conflict graphs from DIMACS, GraphML or an edge list, told apart by content."""

import re
from pathlib import Path

from airslot.scenario.readers.cache import parsed
from airslot.scenario.readers.dimacs import is_dimacs, parse_dimacs
from airslot.scenario.readers.edge_list import parse_edge_list
from airslot.scenario.readers.file_graph import FileGraph
from airslot.scenario.readers.graphml import parse_graphml
from airslot.scenario.readers.options import GraphOptions
from airslot.scenario.readers.reading import SourceFile
from airslot.scenario.readers.xml_stream import is_xml

_OTHER_FORMATS = {
    "DOT": r"^\s*+(strict\s+)?(di)?graph\b[^\n{]*+\s*+\{(?!['}])",
    "GML": r"^\s*+graph\s*+\[",
    "JSON": r"\A\s*+[\[{]",
    "Matrix Market": r"\A%%MatrixMarket",
    "Python tuples": r"\A\s*+\([^()\n]*,[^()\n]*\)",
    "Pajek": r"^\*vertices\b",
}


def read_graph(path: Path, options: GraphOptions, *, devices: int | None = None) -> FileGraph:
    """The graph in the file.

    `devices` is the number of vertices, if the scenario states it. It fills in a numbered edge
    list; the other formats state their own vertices, and the caller compares.
    """
    return parsed(_parse, path, GraphOptions.taken_from(options), devices)


def _parse(source: SourceFile, options: GraphOptions, devices: int | None) -> FileGraph:
    if is_xml(source):
        return parse_graphml(source, options)
    if is_dimacs(source):
        return parse_dimacs(source, options)
    for name, pattern in _OTHER_FORMATS.items():
        if re.search(pattern, source.start[:4096], re.IGNORECASE | re.MULTILINE):
            raise source.error(f"this looks like {name}. Save it as GraphML or as an edge list.")
    return parse_edge_list(source, options, devices)
