"""DIMACS graphs: a line `p edge VERTICES EDGES`, then a line `e A B` for each edge."""

import re
from array import array
from itertools import islice

import numpy as np

from airslot.scenario.readers.cells import is_comment
from airslot.scenario.readers.file_graph import FileGraph, check_edges, check_vertices, file_graph
from airslot.scenario.readers.options import GraphOptions
from airslot.scenario.readers.reading import SourceFile, quoted
from airslot.scenario.readers.table import Column
from airslot.scenario.readers.weights import strong_rows
from airslot.wording import counted

_GAP = r"[\s,;]++"
_PROBLEM = re.compile(
    rf"\s*+p{_GAP}(?:edges?|col){_GAP}(\d{{1,18}})\b(?:{_GAP}(\d{{1,18}})\b)?", re.IGNORECASE
)
_EDGE = re.compile(
    rf"\s*+e{_GAP}(\d{{1,9}}){_GAP}(\d{{1,9}})(?![^\s,;])(?:{_GAP}(-?[\d.]+))?", re.IGNORECASE
)
# Comments, and the format's lines for weights, geometry and solver parameters.
_IGNORED = re.compile(r"\s*+(?:c|[ndvx][\s,;]|[,;\s]*+$)", re.IGNORECASE)


def is_dimacs(source: SourceFile) -> bool:
    lines = (line for _, line in source.lines() if not _is_ignored(line))
    start = list(islice(lines, 20))
    return any(map(_PROBLEM.match, start)) or (bool(start) and all(map(_EDGE.match, start)))


def parse_dimacs(source: SourceFile, options: GraphOptions) -> FileGraph:
    problems = ((n, match) for n, line in source.lines() if (match := _PROBLEM.match(line)))
    problem_line, problem = next(problems, (0, None))
    if problem is None:
        raise source.error("the DIMACS line `p edge VERTICES EDGES` is missing. Add it at the top.")
    vertices, stated = int(problem[1]), int(problem[2] or 0)
    check_vertices(source, vertices, problem_line)
    check_edges(source, stated // 2, problem_line)

    ends, lines, weights = array("i"), array("i"), []
    for number, line in source.lines():
        if edge := _EDGE.match(line):
            ends.extend((int(edge[1]), int(edge[2])))
            lines.append(number)
            weights.append(edge[3] or "")
            check_edges(source, len(lines) // 2, number)
        elif number > problem_line and not _is_ignored(line):
            raise source.error(f"{quoted(line)} is not an edge like `e 1 2`. Correct it.", number)

    pairs = np.asarray(ends).reshape(-1, 2)
    if (first := options.first_vertex) is None:
        first = 0 if (pairs == 0).any() else 1
    if (outside := (pairs < first) | (pairs >= first + vertices)).any():
        row = int(outside.any(axis=1).argmax())
        raise source.error(
            f"there is no vertex {pairs[outside][0]}: line {problem_line} gives {vertices:,}, "
            f"which are numbered from {first}. Correct one of the two lines.",
            lines[row],
        )
    # Files count an edge once or twice, whether they list it once or twice.
    if problem[2] and len(pairs) not in (stated, 2 * stated, stated / 2):
        source.warn(
            f"this line gives {counted(stated, 'edge')}, but the file lists {len(pairs):,}. "
            "Check that it is complete.",
            problem_line,
        )
    labels = tuple(map(str, range(first, first + vertices)))
    strong = strong_rows(source, Column.of(source, "weight", weights, lines), len(pairs), options)
    return file_graph(source, len(pairs), labels, pairs[strong] - first)


def _is_ignored(line: str) -> bool:
    return is_comment(line) or _IGNORED.match(line) is not None
