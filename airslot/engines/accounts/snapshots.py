"""Copies of the channel's counters: at points of the curves, at the ends of batches, at the end.

The verdicts cut a run into batches after its warm-up. On a network, they end with the last log.
"""

import math
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from airslot.engines.accounts.battery_life import charges
from airslot.engines.options import Progress
from airslot.engines.plan.network import Network
from airslot_channel.arrays import as_records, record_type
from airslot_channel.counters import (
    Counters,
    DeviceCounters,
    FrameCounters,
    GatewayCounters,
    GroupCounters,
    QueuedBatch,
    Totals,
)
from airslot_channel.custom_metrics import CustomMetrics
from airslot_channel.energy import Listening, RadioEnergy
from airslot_protocol.deficits import Deficit
from airslot_protocol.frames import Data
from airslot_protocol.rules import NEVER, NONE

POINTS = 256
BATCHES = 20

COLUMNS = ("in_time", "known", "lost", "arrived", "queued", "area", "battery", "age")
"""What is kept at the end of a batch. `known` packets are delivered, lost or already late.

The last two are the integrals over the slots of a device's current and of its age. They are kept
only if a group needs either, to spare a large network's memory.
"""
_FATES = slice(0, 3)

_EARLY_BATCHES, _EARLY_PACKETS = 12, 100
"""A run may be stopped, so its first batches are short: so many packets, in up to so many batches.
They merge in pairs until they have their full length."""

_ALL_FOLLOWED = 2_000
_LEAST_PACKETS = 3
"""In a larger network, a device is followed once it has had so many. Fewer can show nothing."""


class BatchEnd(NamedTuple):
    """The `COLUMNS` after so many slots: for each group, and for the devices in `rows`."""

    slots: int
    groups: Any
    rows: Any
    devices: Any


@dataclass(frozen=True)
class Snapshot:
    """The counters after `slots`, as record arrays."""

    slots: int
    devices: Any
    metered: Any
    """`devices` again, but as they were when their log ended, which was after `metered_slots`."""
    metered_slots: Any
    groups: Any
    totals: Any
    frames: Any
    delays: Any
    latency_bins: Any
    """The bins of all groups' histograms that are not empty, counted through from the first."""
    latency_counts: Any
    drops: Any
    fates: Any
    gateways: Any
    bands_ns: Any
    deficits: Any
    deficit_areas: Any
    notes: dict[str, int]
    measures: dict[str, tuple[int, float]]


class Snapshots:
    """An engine calls `record` whenever it reaches the slot that is `due`, and then `close`.

    Each record interrupts a kernel. So an engine can do without the `curves` of the history, and
    without the `early` batches if its run will be over before anyone can stop it.
    """

    end: Snapshot

    def __init__(self, network: Network, *, curves: bool = True, early: bool = True) -> None:
        self._network, self._slot_ns = network, network.settings.plan.slot_ns
        self.stride = network.slots // POINTS + 1 if curves else NEVER
        self._points: list[Any] = []
        self.deficit_areas: list[float] = []
        """The sum over all links, at each point."""
        self.warm: Snapshot | None = None
        self._warmup = network.warmup or NEVER

        needs = [group.needs for group in network.scenario.devices]
        self._keeps_levels = any(each and (each.battery_years or each.age_s) for each in needs)
        self._can_be_late = any(each and each.within_s for each in needs)
        # A packet that a newer one replaced counts only against a stated share.
        stated = [bool(each and each.delivery is not None) for each in needs]
        self._excused = ~np.array(stated) & (not network.scenario.traits.has_targets)
        self._excused_devices = np.repeat(self._excused, network.counts)
        self._all_rows = np.arange(network.devices)
        self._follows_all = self._keeps_levels or network.devices <= _ALL_FOLLOWED

        ends = {place: -(-ns // self._slot_ns) for place, ns in network.log_ends_ns.items()}
        ends = {place: slots for place, slots in ends.items() if slots > network.warmup}
        self._last_log_end = max(ends.values(), default=NEVER)
        self._log_ends = [NEVER, *sorted(set(ends.values()), reverse=True)]
        self._logged = np.array([place in ends for place in range(len(needs))])
        by_group = [ends.get(place, self._last_log_end) for place in range(len(needs))]
        self._metered_until = np.repeat(by_group, network.counts)
        self._metered: Any = None

        self._full_batch = max(
            (min(network.slots, self._last_log_end) - network.warmup) / BATCHES, 1
        )
        packets = self._full_batch * network.offered_load if early else 0
        halvings = math.log2(max(packets / max(_EARLY_PACKETS, network.devices / 10), 1))
        self._batch = self._full_batch / 2 ** int(min(halvings, math.log2(self._full_batch)))
        nothing = np.zeros((len(COLUMNS) - 2, len(needs)))
        self.batch_ends = [BatchEnd(0, nothing, self._all_rows[:0], np.zeros((1, 0)))]
        self._next_batch_end = self._after(0)
        self.due = min(self.stride, self._next_batch_end, self._log_ends[-1])

    @property
    def points(self) -> Any:
        """The `GroupCounters` of all groups together, after every `stride` slots."""
        return np.array(self._points, np.int64).reshape(-1).view(record_type(GroupCounters))

    def record(
        self, slots: int, counters: Counters, energy: RadioEnergy, custom_metrics: CustomMetrics
    ) -> None:
        if slots % self.stride == 0:
            groups = _records(GroupCounters, counters.groups)
            self._points.append(np.add.reduce(groups.view(np.int64).reshape(len(groups), -1)))
            self.deficit_areas.append(math.fsum(counters.deficit_areas))
            if len(self._points) == POINTS:  # Only a run without end gets here.
                self._points, self.deficit_areas = self._points[1::2], self.deficit_areas[1::2]
                self.stride *= 2
        if slots == self._log_ends[-1]:
            self._log_ends.pop()
            devices = self._devices(slots, counters, energy, self._all_rows)
            self._metered = self._as_metered(slots, devices, self._all_rows).copy()
        if slots == self._warmup:
            self.warm, self._warmup = self._snapshot(slots, counters, energy, custom_metrics), NEVER
            self.batch_ends = [self._batch_end(slots, counters, energy, every_device=True)]
            _forget_maxima(counters)
        elif slots == self._last_log_end:
            self._end_batches(self._batch_end(slots, counters, energy, every_device=True))
        elif slots == self._next_batch_end:
            self.batch_ends.append(self._batch_end(slots, counters, energy))
            most = _EARLY_BATCHES if self._batch < self._full_batch else 2 * BATCHES
            if len(self.batch_ends) > most:
                self.batch_ends, self._batch = self.batch_ends[::2], 2 * self._batch
        if slots >= self._next_batch_end:
            self._next_batch_end = self._after(slots)
        next_point = (slots // self.stride + 1) * self.stride
        self.due = min(next_point, self._next_batch_end, self._log_ends[-1])

    def close(
        self, slots: int, counters: Counters, energy: RadioEnergy, custom_metrics: CustomMetrics
    ) -> None:
        self.end = self._snapshot(slots, counters, energy, custom_metrics)
        final = self._batch_end(slots, counters, energy, every_device=True)
        if self._log_ends != [NEVER] or self._last_log_end == NEVER:
            self._end_batches(final)
            return
        # The fate of a log's last packets is settled after its end.
        last, rows = self.batch_ends[-1], np.repeat(self._logged, self._network.counts)
        last.groups[_FATES, self._logged] = final.groups[_FATES, self._logged]
        last.devices[_FATES, rows] = final.devices[_FATES, rows]

    def followed(self) -> Any:
        """The devices that had enough packets to be measured batch by batch."""
        arrived = self.batch_ends[-1].devices[COLUMNS.index("arrived")]
        return self._all_rows if self._follows_all else np.flatnonzero(arrived >= _LEAST_PACKETS)

    def _after(self, slots: int) -> int:
        """The next end of a batch, or of the warm-up."""
        if self._warmup != NEVER or slots >= self._last_log_end:
            return self._warmup
        end = self.batch_ends[0].slots + int(len(self.batch_ends) * self._batch + 0.5)
        return min(end, self._last_log_end)

    def _end_batches(self, final: BatchEnd) -> None:
        """A last batch of less than half the length joins the one before."""
        if len(self.batch_ends) > 1 and final.slots - self.batch_ends[-1].slots < self._batch / 2:
            self.batch_ends.pop()
        self.batch_ends.append(final)

    def _batch_end(
        self, slots: int, counters: Counters, energy: RadioEnergy, every_device: bool = False
    ) -> BatchEnd:
        groups, rows = _records(GroupCounters, counters.groups), self._all_rows
        if not (every_device or self._follows_all):
            rows = np.flatnonzero(_column(counters.devices, "arrived") >= _LEAST_PACKETS)
        devices = self._devices(slots, counters, energy, rows)
        late_in_group: Any = 0
        late: Any = 0
        if self._can_be_late:
            used = _column(counters.totals, "unused")[0]
            batches = _records(QueuedBatch, counters.batches[:used])
            group = _column(counters.devices, "group")[batches["device"]]
            overdue = slots * self._slot_ns - batches["born_ns"] >= groups["within_ns"][group]
            packets = (batches["left"] - batches["got"]) * overdue
            late_in_group = np.bincount(group, packets, len(groups))
            late = np.bincount(batches["device"], packets, len(counters.devices))[rows]
        of_devices = _columns(devices, late, self._excused_devices[rows], slots)
        if self._keeps_levels:
            metered = self._as_metered(slots, devices, rows)
            spans = np.minimum(self._metered_until, slots)
            of_devices += (
                charges(self._network, spans, metered),
                _age_integral(metered, spans * self._slot_ns) / self._slot_ns / 1e9,
            )
        of_groups = np.array(_columns(groups, late_in_group, self._excused, slots), float)
        return BatchEnd(slots, of_groups, rows, np.array(of_devices, float))

    def _devices(self, slots: int, counters: Counters, energy: RadioEnergy, rows: Any) -> Any:
        """The counters of these devices, with the listening that has not been counted yet."""
        devices = _records(DeviceCounters, counters.devices, rows)
        if len(energy.listening):
            devices, listening = devices.copy(), _records(Listening, energy.listening, rows)
            polls = np.maximum(slots - listening["since_slot"], 0)
            unbroken_ns = np.maximum(slots * self._slot_ns - listening["since_ns"], 0)
            devices["radio_ns"] += polls * energy.polls_ns + unbroken_ns
            devices["wakes"] += polls
        return devices

    def _as_metered(self, slots: int, devices: Any, rows: Any) -> Any:
        """The counters of devices, which stand still from the end of their log."""
        if self._metered is None:
            return devices
        return np.where(self._metered_until[rows] < slots, self._metered[rows], devices)

    def _snapshot(
        self, slots: int, counters: Counters, energy: RadioEnergy, custom_metrics: CustomMetrics
    ) -> Snapshot:
        devices = self._devices(slots, counters, energy, self._all_rows).copy()
        latencies = np.asarray(counters.latencies).ravel()
        return Snapshot(
            slots=slots,
            devices=devices,
            metered=self._as_metered(slots, devices, self._all_rows),
            metered_slots=np.minimum(self._metered_until, slots),
            groups=as_records(GroupCounters, counters.groups),
            totals=as_records(Totals, counters.totals)[0],
            frames=as_records(FrameCounters, counters.frames),
            delays=np.array(counters.delays),
            latency_bins=(bins := np.flatnonzero(latencies != 0)),
            latency_counts=latencies[bins],
            drops=np.array(counters.drops),
            fates=np.array(counters.fates),
            gateways=as_records(GatewayCounters, counters.gateways),
            bands_ns=np.array(counters.bands_ns),
            deficits=as_records(Deficit, counters.deficits)["value"],
            deficit_areas=np.array(counters.deficit_areas),
            notes=dict(custom_metrics.notes),
            measures=custom_metrics.totals(),
        )


def _column(records: Any, name: str) -> Any:
    if isinstance(records, np.ndarray):
        return records[name]
    return np.fromiter(map(attrgetter(name), records), np.int64, len(records))


def _records(record: type, records: Any, rows: Any = None) -> Any:
    """All records or those in `rows`, as an array. It may be the kernel's own, and not a copy."""
    every = rows is None or len(rows) == len(records)
    if isinstance(records, np.ndarray):
        return records if every else records.take(rows)
    return as_records(record, records if every else [records[row] for row in rows.tolist()])


def _columns(counters: Any, late: Any, excused: Any, slots: int) -> list[Any]:
    """The first six `COLUMNS`, from the counters of groups or of devices."""
    arrived, delivered = counters["arrived"], counters["delivered"]
    gone = counters["expired"] + counters["dropped"]
    waiting, lost = arrived - delivered - gone, gone - counters["replaced"] * excused
    area = np.maximum(counters["area"] + waiting * (slots - 1), 0)
    return [counters["in_time"], delivered + lost + late, lost, arrived, waiting, area]


def _age_integral(devices: Any, now_ns: Any) -> Any:
    """As `age_area`, but from the start of the run, so that a silent device grows old too."""
    silent_ns = np.where(devices["newest_ns"] == NONE, now_ns, devices["first_delivery_ns"])
    return age_area(devices, now_ns) + 0.5 * silent_ns * silent_ns


def age_area(devices: Any, now_ns: Any) -> Any:
    """The integral of each device's age, in square nanoseconds, from its first delivery on."""
    mean_ns = (devices["aged_ns"] + now_ns) / 2 - devices["newest_ns"]
    area = devices["age_area"] + mean_ns * (now_ns - devices["aged_ns"])
    return np.where(devices["newest_ns"] == NONE, 0, area)


def _forget_maxima(counters: Any) -> None:
    if isinstance(counters.totals, np.ndarray):
        counters.totals["delay_max"] = counters.groups["latency_max_ns"] = 0
        return
    counters.totals[0].delay_max = 0
    for group in counters.groups:
        group.latency_max_ns = 0


def queued(counters: Any) -> Any:
    """The packets that wait, from the counters of groups or of devices."""
    return counters["arrived"] - counters["delivered"] - counters["expired"] - counters["dropped"]


def backlog_area(counters: Any, slots: Any) -> Any:
    """The backlog at the start of each slot, summed. What still waits counts up to the last."""
    return np.maximum(counters["area"] + queued(counters) * (slots - 1), 0)


def progress(counters: Counters, slot: int, slots: int | None) -> Progress:
    """Where a run stands after `slot` of its `slots`."""
    groups = _records(GroupCounters, counters.groups)
    sent = _column(counters.frames, "count")
    control, span = sent.sum() - sent[Data.code], max(slot, 1)
    backlog, delivered = queued(groups).sum(), groups["delivered"].sum()
    return Progress(slot, slots, int(backlog), float(delivered / span), float(control / span))
