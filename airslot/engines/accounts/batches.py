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
    """`totals` has each of `COLUMNS` so far: a line for each mark, and a column for each queue."""

    slots: Any
    totals: dict[str, Any]

    @classmethod
    def of_groups(cls, batch_ends: Sequence[BatchEnd]) -> "Batches":
        return cls._of(batch_ends, np.stack([batch_end.groups for batch_end in batch_ends], axis=1))

    @classmethod
    def of_devices(cls, batch_ends: Sequence[BatchEnd]) -> "Batches":
        """Those of the last mark, which has all that any other has."""
        rows = batch_ends[-1].rows
        values = np.zeros((len(batch_ends[-1].devices), len(batch_ends), len(rows)))
        for line, batch_end in enumerate(batch_ends):
            places = (
                slice(None)
                if len(batch_end.rows) == len(rows)
                else rows.searchsorted(batch_end.rows)
            )
            values[:, line, places] = batch_end.devices
        return cls._of(batch_ends, values)

    @classmethod
    def _of(cls, batch_ends: Sequence[BatchEnd], values: Any) -> "Batches":
        slots = np.array([[batch_end.slots] for batch_end in batch_ends], float)
        return cls(slots, dict(zip(COLUMNS, values, strict=False)))

    @property
    def spans(self) -> Any:
        return np.maximum(np.diff(self.slots, axis=0), 1)

    def each(self, column: str) -> Any:
        return np.diff(self.totals[column], axis=0)

    def summed(self) -> "Batches":
        totals = {key: value.sum(axis=1, keepdims=True) for key, value in self.totals.items()}
        return Batches(self.slots, totals)

    def deliveries(self) -> tuple[Any, Any, Any]:
        """The packets in time, those whose fate is known, and the variance of the first."""
        known = self.each("known")
        hits, error = statistics.total_and_error(self.each("in_time"), known)
        return np.minimum(hits, known.sum(axis=0)), known.sum(axis=0), error**2

    def queues(self, clump: Any, dispersion: Any, holding: Any, usual: Any) -> Queue:
        """Of `holding` devices with packets, whose `usual` backlog needs no explaining."""
        # The first fifth of the whole run is left out, if the warm-up has not taken it.
        slots = self.slots[:, 0]
        first = min(int(slots.searchsorted(0.19 * slots[-1])), len(self.spans) - 1)
        # At capacity, the mean of many queues rises as the root of the time.
        rise = np.sqrt(slots[-1] / max(slots[first], 1)) - 1
        spans, arrived = self.spans[first:], self.each("arrived").sum(axis=0)
        growth, error = statistics.total_and_error(self.each("queued")[first:], spans)
        slope, noise = statistics.slope_and_error(self.each("area")[first:] / spans)
        drift = len(self.spans) * (abs(slope) + statistics.student(len(spans)) * noise)
        final = self.totals["queued"][-1]
        few = len(spans) < 4
        return Queue(
            arrived=arrived,
            growth=growth,
            filling=rise * self.totals["queued"][first] * (1 - 1 / np.maximum(holding, 1)),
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
