"""The kinds of graph for `[conflicts]` and `[hearing]`.

A file decides how many devices there are. The other kinds are built for a given number.
"""

from itertools import combinations
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from airslot.scenario.keys import File, Index, KeyProblem, Keys, Positive, Probability
from airslot.scenario.readers.file_graph import MAX_EDGES, FileGraph
from airslot.scenario.readers.graphs import read_graph
from airslot.scenario.readers.options import GraphOptions, PositionOptions
from airslot.scenario.readers.positions import read_positions
from airslot_protocol.draws import GRAPH, fold, stream, uniform

MAX_DENSE_LINKS = 2_000
"""The most links whose pairs all fit within `MAX_EDGES`."""


class DeviceGraph(NamedTuple):
    """The pairs of devices that conflict or hear each other, sorted, and any positions."""

    edges: tuple[tuple[int, int], ...] = ()
    positions: tuple[tuple[float, ...], ...] | None = None


def _check_dense(kind: str, links: int) -> None:
    if links > MAX_DENSE_LINKS:
        raise KeyProblem(
            "kind",
            f"is '{kind}', which allows {MAX_DENSE_LINKS:,} links, but there are {links:,}. "
            f"A file or positions may have more, with up to {MAX_EDGES:,} conflicts.",
        )


class Complete(Keys):
    """Every pair of devices is joined."""

    kind: Literal["complete"] = "complete"

    def build(self, links: int, seed: int) -> DeviceGraph:
        _check_dense(self.kind, links)
        return DeviceGraph(tuple(combinations(range(links), 2)))


class Edges(Keys):
    """The pairs that the scenario lists, by the devices' ids."""

    kind: Literal["edges"] = "edges"
    edges: list[Annotated[list[Index], Field(min_length=2, max_length=2)]]

    def build(self, links: int, seed: int) -> DeviceGraph:
        for place, edge in enumerate(self.edges):
            if max(edge) >= links:
                text = (
                    f"is {edge}, but there is no device {max(edge)}: ids run from 0 to {links - 1}."
                )
                raise KeyProblem(f"edges.{place}", text)
            if edge[0] == edge[1]:
                raise KeyProblem(
                    f"edges.{place}", f"is {edge}, but a link cannot conflict with itself."
                )
        return DeviceGraph(tuple(sorted({(min(edge), max(edge)) for edge in self.edges})))


class Waxman(Keys):
    """Links lie at random in a unit square, and conflict with probability `connectivity`·e^(−d/L).

    L is 0.3 of the largest distance, as in Tsanikidis and Ghaderi. `seed` defaults to the run's.
    """

    kind: Literal["waxman"] = "waxman"
    connectivity: Probability
    seed: Index | None = None

    def build(self, links: int, seed: int) -> DeviceGraph:
        _check_dense(self.kind, links)
        key = stream(seed if self.seed is None else self.seed, GRAPH)

        def numbers(substream: int, count: int) -> Any:
            indices: Any = np.arange(count)
            return uniform(fold(key, substream), indices)

        points = numbers(0, 2 * links).reshape(links, 2)
        one, other = np.triu_indices(links, 1)
        distances = np.hypot(*(points[one] - points[other]).T)
        chances = self.connectivity * np.exp(-distances / (0.3 * distances.max(initial=1e-9)))
        joined = numbers(1, len(one)) < chances
        edges = tuple(zip(one[joined].tolist(), other[joined].tolist(), strict=True))
        return DeviceGraph(edges, tuple(map(tuple, points.tolist())))


class GraphFile(Keys, GraphOptions):
    """The edges in a file."""

    kind: Literal["file"] = "file"
    file: File

    def read(self, links: int | None) -> FileGraph:
        return read_graph(self.file, self, devices=links)


class PositionsInRange(Keys, PositionOptions):
    """The pairs of positions in a file that lie at most `range` apart."""

    kind: Literal["positions"] = "positions"
    file: File
    range: Positive

    def read(self, links: int | None) -> FileGraph:
        return read_positions(self.file, self.range, self)


Conflicts = Annotated[
    Complete | Edges | Waxman | GraphFile | PositionsInRange, Field(discriminator="kind")
]
