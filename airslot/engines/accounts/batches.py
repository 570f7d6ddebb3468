"""Cuts a run into batches, and measures each group and each busy device over them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from airslot.engines.accounts.snapshots import COLUMNS, BatchEnd
from airslot.results import statistics
from airslot.results.evidence import Queue

_WAITING_ITS_TURN = 2.5
"""The bursts that each device may hold while a large network is still filling up."""


class Batches(NamedTuple):
    """`totals` has each of `COLUMNS` so far, with a line for the end of each batch.

    Each column of those arrays is a device, or a set of devices such as a group.
    """

    slots: Any
    totals: Any

    @classmethod
    def of_groups(cls, ends: Sequence[BatchEnd]) -> "Batches":
        slots = np.array([[end.slots] for end in ends], float)
        return cls(slots, np.stack([end.groups for end in ends], axis=1))

    @classmethod
    def of_devices(cls, ends: Sequence[BatchEnd], rows: Any) -> "Batches":
        """The batches of the devices in `rows`. One that was not followed yet counts as 0."""
        totals = np.zeros((len(ends[-1].devices), len(ends), len(rows)))
        for line, end in enumerate(ends):
            if len(end.rows) < len(rows):
                totals[:, line, rows.searchsorted(end.rows)] = end.devices
            else:
                totals[:, line] = end.devices[:, rows] if len(end.rows) > len(rows) else end.devices
        return cls(np.array([[end.slots] for end in ends], float), totals)

    @property
    def spans(self) -> Any:
        """The slots in each batch."""
        return np.maximum(np.diff(self.slots, axis=0), 1)

    def so_far(self, column: str) -> Any:
        return self.totals[COLUMNS.index(column)]

    def each(self, column: str) -> Any:
        values = self.so_far(column)
        return values[1:] - values[:-1]

    def summed(self, sets: Any, count: int) -> "Batches":
        """The batches of so many sets. `sets` has the set of each column, or -1 for none."""
        lines = self.totals.reshape(self.totals.shape[0] * len(self.slots), len(sets))
        sums = [np.bincount(sets + 1, line, count + 1)[1:] for line in lines]
        return Batches(self.slots, np.reshape(sums, (-1, len(self.slots), count)))

    def deliveries(self) -> tuple[Any, Any, Any]:
        """The packets in time, those whose fate is known, and the variance of the first."""
        known = self.each("known")
        hits, error = statistics.total_and_error(self.each("in_time"), known)
        return np.minimum(hits, known.sum(axis=0)), known.sum(axis=0), error**2

    def queues(self, clump: Any, dispersion: Any, holding: Any, usual: Any) -> Queue:
        """The queues, if `holding` devices have packets and the `usual` backlog is no surprise."""
        # The first fifth of the whole run is left out, if the warm-up has not taken it.
        slots = self.slots[:, 0]
        first = min(int(slots.searchsorted(0.19 * slots[-1])), len(self.spans) - 1)
        # At capacity, the mean of many queues rises as the root of the time.
        rise = np.sqrt(slots[-1] / max(slots[first], 1)) - 1
        spans, arrived = self.spans[first:], self.each("arrived").sum(axis=0)
        growth, error = statistics.total_and_error(self.each("queued")[first:], spans)
        slope, noise = statistics.slope_and_error(self.each("area")[first:] / spans)
        drift = len(self.spans) * (abs(slope) + statistics.student(len(spans)) * noise)
        final = self.so_far("queued")[-1]
        few = len(spans) < 4
        return Queue(
            arrived=arrived,
            growth=growth,
            filling=rise * self.so_far("queued")[first] * (1 - 1 / np.maximum(holding, 1)),
            error=error,
            batches=len(spans),
            excess=final / usual * (not few),
            drift=drift + few * arrived,
            wander=np.sqrt(arrived * dispersion),
            clumps=arrived / clump,
        )


def usual_backlog(clump: Any, holding: Any, tail: float) -> Any:
    """What `holding` devices may have waiting in a stable network, whose queues have such tails."""
    return clump * (_WAITING_ITS_TURN * holding - np.log(tail))
