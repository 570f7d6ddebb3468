"""Copies of the channel's books: at evenly spaced slots, after the warm-up, and at the end."""

import math
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from airslot.engines.options import Progress
from airslot.engines.plan.network import Network
from airslot_channel.counters import (
    Batch,
    Counters,
    DeviceCounters,
    FrameCounters,
    GroupCounters,
    Totals,
)
from airslot_channel.custom_metrics import CustomMetrics
from airslot_channel.energy import PollListening, RadioEnergy
from airslot_channel.tables import as_records
from airslot_protocol.deficits import Deficit
from airslot_protocol.frames import Data
from airslot_protocol.rules import NEVER

POINTS = 256
BATCHES = 20

COLUMNS = ("arrived", "in_time", "known", "queued", "area", "radio_ns", "send_ns")
"""`known` are the packets that are delivered or late. The rest may still go either way.
The radio's times are kept only where a battery is needed, to spare a large network's memory."""

_ALL_FOLLOWED = 2_000
_LEAST_PACKETS = 3
"""In a larger network, a device is followed once it has had so many. Fewer can show nothing."""


class CurvePoint(NamedTuple):
    """Each group's account after so many slots, and the sum of all links' deficit areas."""

    slots: int
    groups: Any
    deficit_area: float


class BatchEnd(NamedTuple):
    """The end of a batch: `COLUMNS` for each group, and for the devices in `rows`."""

    slots: int
    groups: Any
    rows: Any
    devices: Any


@dataclass(frozen=True)
class Snapshot:
    """The books after `slots`, as record arrays."""

    slots: int
    devices: Any
    groups: Any
    totals: Any
    frames: Any
    delays: Any
    latencies: Any
    drops: Any
    deficits: Any
    deficit_areas: Any
    notes: dict[str, int]
    measures: dict[str, tuple[int, float]]


class Snapshots:
    """An engine closes the books and calls `record` whenever it reaches the slot that is `due`."""

    end: Snapshot

    def __init__(self, network: Network) -> None:
        self.points: list[CurvePoint] = []
        self.stride = network.slots // POINTS + 1
        self.warm: Snapshot | None = None
        self._slot_ns, self._warmup = network.settings.plan.slot_ns, network.warmup or NEVER
        batteries = any(g.needs and g.needs.battery_years for g in network.scenario.devices)
        self._names = COLUMNS if batteries else COLUMNS[:-2]
        groups = np.zeros((len(self._names), len(network.counts)))
        self.batch_ends = [BatchEnd(0, groups, np.zeros(0, int), groups[:, :0])]
        self._batch = max((network.slots - network.warmup) / BATCHES, 1)
        self._least_packets = 0 if batteries or network.devices <= _ALL_FOLLOWED else _LEAST_PACKETS
        self.due = min(self.stride, self._next_batch_end())

    def record(
        self, slots: int, counters: Counters, energy: RadioEnergy, custom_metrics: CustomMetrics
    ) -> None:
        if slots % self.stride == 0:
            groups = as_records(GroupCounters, counters.groups)
            self.points.append(CurvePoint(slots, groups, math.fsum(counters.deficit_areas)))
        if len(self.points) == POINTS:  # Only a run without end gets here.
            self.points, self.stride = self.points[1::2], 2 * self.stride
        if slots == self._next_batch_end():
            self.batch_ends.append(self._batch_end(slots, counters, energy))
        if len(self.batch_ends) > 2 * BATCHES:  # Or here.
            self.batch_ends, self._batch = self.batch_ends[::2], 2 * self._batch
        if slots == self._warmup:
            self.warm, self._warmup = self._snapshot(slots, counters, energy, custom_metrics), NEVER
            del self.batch_ends[0]
            _forget_maxima(counters)
        self.due = min((slots // self.stride + 1) * self.stride, self._next_batch_end())

    def close(
        self, slots: int, counters: Counters, energy: RadioEnergy, custom_metrics: CustomMetrics
    ) -> None:
        self.end = self._snapshot(slots, counters, energy, custom_metrics)
        if len(self.batch_ends) > 1 and slots - self.batch_ends[-1].slots < self._batch / 2:
            self.batch_ends.pop()
        self.batch_ends.append(self._batch_end(slots, counters, energy))

    def _next_batch_end(self) -> int:
        after_warmup = self.batch_ends[0].slots + int(len(self.batch_ends) * self._batch + 0.5)
        return after_warmup if self._warmup == NEVER else self._warmup

    def _batch_end(self, slots: int, counters: Counters, energy: RadioEnergy) -> BatchEnd:
        now_ns, groups = slots * self._slot_ns, as_records(GroupCounters, counters.groups)
        rows = np.flatnonzero(_column(counters.devices, "arrived") >= self._least_packets)
        devices = self._accounts(slots, counters, energy, rows)
        late_in_group: Any = 0
        late: Any = 0
        if (groups["within_ns"] < NEVER).any():
            used = as_records(Totals, counters.totals)["unused"][0]
            batches = as_records(Batch, counters.batches[:used])
            group = _column(counters.devices, "group")[batches["device"]]
            overdue = now_ns - batches["born_ns"] >= groups["within_ns"][group]
            packets = (batches["left"] - batches["got"]) * overdue
            late_in_group = np.bincount(group, packets, len(groups))
            late = np.bincount(batches["device"], packets, len(counters.devices))[rows]
        of_groups = _columns(self._names, groups, late_in_group, slots)
        return BatchEnd(slots, of_groups, rows, _columns(self._names, devices, late, slots))

    def _accounts(self, slots: int, counters: Counters, energy: RadioEnergy, rows: Any) -> Any:
        """With the listening that has not been booked yet."""
        devices = _picked(DeviceCounters, counters.devices, rows)
        if len(energy.watches):
            watches = _picked(PollListening, energy.watches, rows)
            devices["radio_ns"] += np.maximum(slots - watches["since"], 0) * energy.polls_ns
            devices["radio_ns"] += np.maximum(slots * self._slot_ns - watches["seeking_ns"], 0)
        return devices

    def _snapshot(
        self, slots: int, counters: Counters, energy: RadioEnergy, custom_metrics: CustomMetrics
    ) -> Snapshot:
        return Snapshot(
            slots=slots,
            devices=self._accounts(slots, counters, energy, np.arange(len(counters.devices))),
            groups=as_records(GroupCounters, counters.groups),
            totals=as_records(Totals, counters.totals)[0],
            frames=as_records(FrameCounters, counters.frames),
            delays=np.array(counters.delays),
            latencies=np.array(counters.latencies),
            drops=np.array(counters.drops),
            deficits=as_records(Deficit, counters.deficits)["value"],
            deficit_areas=np.array(counters.deficit_areas),
            notes=dict(custom_metrics.notes),
            measures=custom_metrics.totals(),
        )


def _column(records: Any, name: str) -> Any:
    if isinstance(records, np.ndarray):
        return records[name]
    return np.fromiter(map(attrgetter(name), records), np.int64, len(records))


def _picked(record: type, records: Any, rows: Any) -> Any:
    if isinstance(records, np.ndarray):
        return records.take(rows)
    return as_records(record, [records[row] for row in rows.tolist()])


def _columns(names: tuple[str, ...], accounts: Any, late: Any, slots: int) -> Any:
    """A group's account has no times of its radios, which then stay 0."""
    waiting = queued(accounts)
    values = {name: accounts[name] for name in accounts.dtype.names} | {
        "known": accounts["arrived"] - waiting + late,
        "queued": waiting,
        "area": backlog_area(accounts, slots),
    }
    return np.array([values.get(name, 0 * waiting) for name in names], float)


def _forget_maxima(counters: Any) -> None:
    if isinstance(counters.totals, np.ndarray):
        counters.totals["delay_max"] = counters.groups["latency_max_ns"] = 0
        return
    counters.totals[0].delay_max = 0
    for group in counters.groups:
        group.latency_max_ns = 0


def queued(accounts: Any) -> Any:
    return accounts["arrived"] - accounts["delivered"] - accounts["expired"] - accounts["dropped"]


def backlog_area(accounts: Any, slots: Any) -> Any:
    """The backlog at the start of each slot, summed. What still waits counts up to the last."""
    return np.maximum(accounts["area"] + queued(accounts) * (slots - 1), 0)


def progress(counters: Counters, slot: int, slots: int | None) -> Progress:
    groups, sent = (
        as_records(GroupCounters, counters.groups),
        as_records(FrameCounters, counters.frames),
    )
    control, span = sent["count"].sum() - sent["count"][Data.code], max(slot, 1)
    backlog, delivered = queued(groups).sum(), groups["delivered"].sum()
    return Progress(slot, slots, int(backlog), float(delivered / span), float(control / span))
