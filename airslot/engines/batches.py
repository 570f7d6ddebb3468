"""Cuts a run into batches, and measures each group and each busy device over them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from airslot.engines.ledger import COLUMNS, Mark
from airslot.results import statistics
from airslot.results.evidence import Queue

_WAITING_ITS_TURN = 2.5
"""The bursts that each device may hold while a large network is still filling up."""


class Batches(NamedTuple):
    """`totals` has each of `COLUMNS` so far: a line for each mark, and a column for each queue."""

    slots: Any
    totals: dict[str, Any]

    @classmethod
    def of_groups(cls, marks: Sequence[Mark]) -> "Batches":
        return cls._of(marks, np.stack([mark.groups for mark in marks], axis=1))

    @classmethod
    def of_devices(cls, marks: Sequence[Mark]) -> "Batches":
        """Those of the last mark, which has all that any other has."""
        rows = marks[-1].rows
        values = np.zeros((len(COLUMNS), len(marks), len(rows)))
        for line, mark in enumerate(marks):
            places = slice(None) if len(mark.rows) == len(rows) else rows.searchsorted(mark.rows)
            values[:, line, places] = mark.devices
        return cls._of(marks, values)

    @classmethod
    def _of(cls, marks: Sequence[Mark], values: Any) -> "Batches":
        slots = np.array([[mark.slots] for mark in marks], float)
        return cls(slots, dict(zip(COLUMNS, values, strict=True)))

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

    def queues(self, clump: Any, dispersion: Any, usual: Any, settled: bool) -> Queue:
        """A `usual` backlog needs no explaining. Unless `settled`, the start is left out."""
        first = 0 if settled else len(self.spans) // 5
        spans, arrived = self.spans[first:], self.each("arrived").sum(axis=0)
        growth, error = statistics.total_and_error(self.each("queued")[first:], spans)
        slope, noise = statistics.slope_and_error(self.each("area")[first:] / spans)
        drift = len(self.spans) * (abs(slope) + statistics.student(len(spans)) * noise)
        final = self.totals["queued"][-1]
        few = len(spans) < 4
        return Queue(
            arrived=arrived,
            growth=growth,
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
