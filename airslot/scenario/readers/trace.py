"""The delivery probability of each link over time, as a K7 file gives it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from airslot.scenario.readers.dates import SECOND_NS
from airslot.scenario.readers.labels import canonical_name
from airslot.scenario.readers.reading import Reading

# `channels` is an index into the trace's channel sets.
ROW = np.dtype([("dst", "i4"), ("src", "i4"), ("channels", "i4"), ("time_ns", "i8"), ("pdr", "f8")])


@dataclass(frozen=True, eq=False)
class Trace:
    """A K7 trace. Its methods take a node's name in any spelling.

    `rows` are sorted by sink, source and time, and among those of one time the last one wins.
    An empty set in `channel_sets` covers every channel.
    """

    labels: tuple[str, ...]
    channels: tuple[int, ...]
    duration_s: float
    reading: Reading
    channel_sets: tuple[frozenset[int], ...]
    rows: NDArray[np.void]

    def name(self, node: str) -> str | None:
        """The node's label, or None if the trace does not have it."""
        index = self._indices.get(canonical_name(node))
        return None if index is None else self.labels[index]

    def sinks(self) -> list[str]:
        """The nodes that hear another, in natural order."""
        return [self.labels[index] for index in np.unique(self.rows["dst"])]

    def sources(self, sink: str) -> list[str]:
        """The other nodes with a row towards `sink`, in natural order."""
        return [self.labels[i] for i in np.unique(self._having(self.rows, "dst", sink)["src"])]

    def link(self, source: str, sink: str, channel: int | None) -> tuple[list[float], list[float]]:
        """A step function: rising times in seconds from 0.0, and the PDR in force from each.

        With `channel` None, only the rows that name no channel count.
        """
        rows = self._having(self._having(self.rows, "dst", sink), "src", source)
        covers = np.array([not named or channel in named for named in self.channel_sets])
        rows = rows[covers[rows["channels"]]]
        times_s = (rows["time_ns"] / SECOND_NS).tolist()
        steps = {0.0: 0.0} | dict(zip(times_s, rows["pdr"].tolist(), strict=True))
        return list(steps), list(steps.values())

    def _having(self, rows: NDArray[np.void], end: str, node: str) -> NDArray[np.void]:
        index = self._indices.get(canonical_name(node), -1)
        first, beyond = np.searchsorted(rows[end], (index, index + 1))
        return rows[first:beyond]

    @cached_property
    def _indices(self) -> dict[str, int]:
        return {canonical_name(label): index for index, label in enumerate(self.labels)}
