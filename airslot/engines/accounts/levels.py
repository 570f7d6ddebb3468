"""Tests the needs that bound a mean over time: a device's current, and the age of its data."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from airslot.engines.accounts.device_tests import DeviceTest
from airslot.engines.accounts.sample import FEW_BATCHES, DeviceSets, RunSample
from airslot.results import statistics
from airslot.results.evidence import Level, Need
from airslot.results.verdicts import RARE

_FEW_PACKETS = 20
_NO_LIMIT = 1e30


class LevelTest:
    """The test of one such need against each group's limit. Every device must be followed."""

    def __init__(self, sample: RunSample, need: Need, limits: Sequence[float | None]) -> None:
        self._sample, self._limits, own = sample, limits, sample.correlation
        places, batches = sample.places, sample.devices
        self._by_group, self._batches = DeviceSets(places, len(limits)), len(batches.spans)
        self._integrals = batches.each(need)
        self._spans = np.diff(np.minimum(batches.slots, sample.end.metered_slots), axis=0)
        self._slots = self._spans.sum(axis=0).clip(1)
        self._lots = batches.each("arrived").sum(axis=0) / own.clump
        # Part of a cycle may hold a device's packet or not, which the batches do not show.
        cycle = own.cycle_ns / sample.network.settings.plan.slot_ns * ~sample.logged
        self._half_cycle = cycle / self._slots / 2

        allowed = np.array([limit or _NO_LIMIT for limit in limits])[places]
        every = slice(None), self._lots, self._half_cycle
        means, errors = self._mean_and_error(self._integrals, *every)
        # A device with few packets shows little variance, and takes that of its group.
        usual = np.sqrt(self._by_group.mean((errors / means.clip(1e-30)) ** 2, 0 * means))[places]
        chance = statistics.student(self._batches, RARE / len(places))
        clear = means - chance * np.maximum(errors, usual * means) > allowed
        # A level that keeps rising has a large variance. Capping it can only lower its mean.
        capped = np.minimum(self._integrals, 2 * allowed * self._spans)
        least, spread = self._mean_and_error(capped, *every)
        clear |= least - chance * spread > allowed
        self.devices = DeviceTest(clear, clear, clear, means - allowed)
        # Alike devices have their group's interval. One that differs needs its own.
        self._highs = means + statistics.student(self._batches) * errors * sample.differ[places]
        self.within = self._highs <= allowed
        """Whether each device is below its limit."""

    def levels(self) -> dict[int, Level]:
        """The level of each group that has a limit, without the devices that it may spare."""
        sample, firsts = self._sample, self._sample.starts[:-1]
        order, sizes = np.lexsort((self._highs, sample.places)), sample.sizes - sample.spare
        kept = np.argsort(order) < (firsts + sizes)[sample.places]
        # Phases that are drawn even out over the devices, and a shared clock does not.
        part = self._half_cycle[firsts]
        evened = np.minimum(part, np.sqrt(2 * part)) / np.sqrt(sizes)
        part = np.where(sample.correlation.draws_phase[firsts], evened, part)
        integrals = np.add.reduceat(self._integrals * kept, firsts, axis=1) / sizes
        lots = self._by_group.sum(self._lots)
        means, errors = self._mean_and_error(integrals, firsts, lots, part)
        # With few packets the batches understate the noise: the next one may change it all.
        few = (lots < _FEW_PACKETS) * (sample.network.offered_load > 0) / (1 + lots) ** 2
        rows = np.column_stack(
            [means, errors, few, self._highs[order[firsts + sizes - 1]]]
        ).tolist()
        return {
            place: Level(mean, error + more * limit, self._batches, most, limit)
            for place, ((mean, error, more, most), limit) in enumerate(
                zip(rows, self._limits, strict=True)
            )
            if limit
        }

    def _mean_and_error(self, integrals: Any, rows: Any, lots: Any, least: Any) -> tuple[Any, Any]:
        """Means over the time of the devices in `rows`, with relative errors from `least` up."""
        means, errors = statistics.total_and_error(
            integrals / self._slots[rows], self._spans[:, rows]
        )
        # A scripted peak is no noise. What remains is at most that of counting packets.
        counted = np.minimum(errors, means / np.sqrt(lots.clip(1)))
        errors = np.where(self._sample.scripted[rows], counted, errors)
        return means, np.maximum(errors, means * np.maximum(least, self._batches < FEW_BATCHES))
