"""The graph that every graph format is read into, and the limits on its size."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from airslot.scenario.readers.reading import Reading, SourceFile
from airslot.wording import counted

MAX_VERTICES = 1_000_000
MAX_EDGES = 2_000_000


@dataclass(frozen=True)
class FileGraph:
    """A graph from a file. Vertex i is device i, and is called `labels[i]`.

    Each edge (a, b) has a < b, and the edges are sorted.
    """

    labels: tuple[str, ...]
    edges: tuple[tuple[int, int], ...]
    positions: tuple[tuple[float, ...], ...] | None
    reading: Reading


def file_graph(
    source: SourceFile,
    rows: int,
    labels: tuple[str, ...],
    pairs: ArrayLike,
    positions: tuple[tuple[float, ...], ...] | None = None,
    remark: str = "",
) -> FileGraph:
    """The graph with these pairs of vertices joined, less self-loops and repeats."""
    check_vertices(source, len(labels))
    ends = np.sort(np.asarray(pairs, dtype=np.int64).reshape(-1, 2), axis=1)
    proper = ends[ends[:, 0] != ends[:, 1]]
    keys = np.unique(proper[:, 0] * len(labels) + proper[:, 1])
    check_edges(source, len(keys))
    source.skip("self-loop", len(ends) - len(proper))
    source.skip("edge listed before", len(proper) - len(keys))

    low, high = np.divmod(keys, len(labels))
    contents = f"{counted(len(labels), 'link')}, {counted(len(keys), 'conflict')}"
    if isolated := len(labels) - len(np.unique(proper)):
        contents += f", {counted(isolated, 'link')} with none"
    if not len(keys) and not positions:
        source.warn("the graph has no edges, so no links conflict. Check the file.")
    edges = tuple(zip(low.tolist(), high.tolist(), strict=True))
    return FileGraph(labels, edges, positions, source.reading(rows, contents + remark))


def check_vertices(source: SourceFile, count: int, line: int | None = None) -> None:
    if count == 0:
        raise source.error("the graph has no vertices. Export it again.", line)
    if count > MAX_VERTICES:
        raise source.error(f"the graph has over {MAX_VERTICES:,} vertices, the limit.", line)


def check_edges(source: SourceFile, count: int, line: int | None = None) -> None:
    if count > MAX_EDGES:
        raise source.error(f"the graph has over {MAX_EDGES:,} edges, the limit.", line)
