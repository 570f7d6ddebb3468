"""Turns the channel's books into a summary. Every engine ends here."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from airslot.engines.options import Progress
from airslot.engines.plan.network import Network
from airslot.results import verdicts
from airslot.results.history import MAX_DRAWN_EDGES, Curves, History
from airslot.results.summary import (
    Delays,
    DeviceSummary,
    Engine,
    Fault,
    FrameTotals,
    Overhead,
    Packets,
    Summary,
    Transport,
)
from airslot_channel import books as b
from airslot_channel.books import Books
from airslot_channel.series import COUNT, STRIDE, Series
from airslot_protocol.deficits import PACKET, VALUE
from airslot_protocol.frames import FRAME_NAMES, Data, Report, Status


@dataclass(frozen=True)
class Snapshot:
    """A copy of the books, closed after `slots`."""

    slots: int
    devices: Any
    totals: Any
    frames: Any
    delays: Any
    deficits: Any
    deficit_areas: Any


def snapshot(books: Books, slots: int) -> Snapshot:
    deficits = np.array(books.deficits).reshape(-1, 3)[:, VALUE]
    devices = np.array(books.devices)[:, : b.RADIO_NS + 1].copy()
    totals, frames, delays = map(np.array, (books.totals, books.frames, books.delays))
    return Snapshot(slots, devices, totals, frames, delays, deficits, np.array(books.deficit_areas))


def end_warmup(books: Books, slots: int) -> Snapshot:
    books.totals[b.DELAY_MAX] = 0
    return snapshot(books, slots)


def progress(books: Books, slot: int, slots: int | None) -> Progress:
    control = sum(row[b.FRAMES] for row in books.frames) - books.frames[Data.code][b.FRAMES]
    backlog, delivered = _queued(np.array(books.totals)), books.totals[b.DELIVERED]
    return Progress(slot, slots, int(backlog), delivered / max(slot, 1), control / max(slot, 1))


def _queued(rows: Any) -> Any:
    return rows[..., b.ARRIVED] - rows[..., b.DELIVERED : b.DROPPED + 1].sum(axis=-1)


def _area(rows: Any, slots: Any) -> Any:
    """The backlog at the start of each slot, summed. What still waits counts up to the last."""
    return np.maximum(rows[..., b.AREA] + _queued(rows) * (slots - 1), 0)


class Tally:
    """The figures of a run that ended with `end`. Means leave out what came before `warm`."""

    def __init__(
        self, network: Network, series: Series, warm: Snapshot | None, end: Snapshot
    ) -> None:
        if warm is None or warm.slots >= end.slots:
            parts = end.devices, end.totals, end.frames, end.delays, end.deficits, end.deficit_areas
            warm = Snapshot(0, *map(np.zeros_like, parts))
        self._network, self._warm, self._end = network, warm, end
        self._span = max(end.slots - warm.slots, 1)
        self._totals = (end.totals - warm.totals).tolist()
        self._delays = end.delays - warm.delays
        self._curves = _curves(series)

    def summary(
        self,
        engine: Engine,
        transport: Transport,
        complete: bool,
        notes: Mapping[str, int],
        faults: Iterable[Fault] = (),
    ) -> Summary:
        network, end, settings = self._network, self._end, self._network.settings
        arrived, delivered, expired, dropped = end.totals[: b.AREA].tolist()
        queued = arrived - delivered - expired - dropped
        packets = Packets(
            arrived=arrived, delivered=delivered, expired=expired, dropped=dropped, queued=queued
        )
        devices = self._devices()
        if settings.kind == "uplink":
            stable = not verdicts.keeps_growing(self._curves.backlog, int(end.totals[b.SQUARES]))
        else:
            stable = all(device.meets_target for device in devices)
        throughput = self._totals[b.DELIVERED] / self._span
        return Summary(
            kind=settings.kind,
            scheduler=settings.scheduler,
            parameters={**network.parameters, **settings.options},
            engine=engine,
            seed=settings.seed,
            slots=end.slots,
            complete=complete,
            stable=stable,
            fingerprint=f"{end.totals[b.FINGERPRINT]:016x}",
            packets=packets,
            throughput=throughput,
            goodput_bps=throughput * settings.radio.packet_bytes * 8e9 / settings.plan.slot_ns,
            mean_backlog=float(self._mean_backlog(end.totals, self._warm.totals)),
            delay_slots=self._delay_slots(),
            overhead=self._overhead(),
            devices=devices,
            faults=list(faults),
            notes=dict(sorted(notes.items())),
            warnings=network.warnings + verdicts.warnings(packets, stable, devices, notes),
            transport=transport,
        )

    def history(self) -> History:
        edges, positions = self._network.model.edges, self._network.positions
        drawable = max(len(edges), self._network.devices) <= MAX_DRAWN_EDGES
        return History(
            curves=self._curves,
            delays=[
                (b.bin_delay(i), self._delays[i]) for i in np.flatnonzero(self._delays).tolist()
            ],
            conflicts=len(edges),
            edges=list(edges) if drawable else None,
            positions=list(positions) if positions and drawable else None,
        )

    def _mean_backlog(self, end: Any, warm: Any) -> Any:
        return (_area(end, self._end.slots) - _area(warm, self._warm.slots)) / self._span

    def _delay_slots(self) -> Delays:
        if not (delivered := self._totals[b.DELIVERED]):
            return Delays()
        ranks = [math.ceil(delivered * percent / 100) for percent in (50, 95, 99)]
        p50, p95, p99 = map(b.bin_delay, np.searchsorted(self._delays.cumsum(), ranks).tolist())
        mean, longest = self._totals[b.DELAY_SUM] / delivered, self._end.totals[b.DELAY_MAX]
        return Delays(mean=mean, p50=p50, p95=p95, p99=p99, max=longest)

    def _overhead(self) -> Overhead:
        plan, sent = self._network.settings.plan, self._end.frames - self._warm.frames
        control = sent.sum(axis=0) - sent[Data.code]
        return Overhead(
            reports_per_slot=sent[[Report.code, Status.code], b.FRAMES].sum() / self._span,
            frames_per_slot=control[b.FRAMES] / self._span,
            bytes_per_slot=control[b.BYTES] / self._span,
            collisions_per_slot=self._totals[b.COLLISIONS] / self._span,
            airtime_share=1 - (plan.ack_at_ns - plan.data_at_ns) / plan.slot_ns,
            slot_us=plan.slot_ns / 1e3,
            by_frame={
                FRAME_NAMES[code]: FrameTotals(count=count, bytes=size, airtime_us=airtime_ns / 1e3)
                for code, (count, size, airtime_ns) in enumerate(self._end.frames.tolist())
                if count
            },
        )

    def _devices(self) -> list[DeviceSummary]:
        end, rows = self._end, self._end.devices
        columns = [
            *rows[:, : b.AREA].T,
            _queued(rows),
            self._mean_backlog(rows, self._warm.devices),
            rows[:, b.RADIO_NS] / 1e3,
        ]
        if len(end.deficits):
            settled = rows[:, b.ARRIVED] - _queued(rows)
            final = end.deficits / PACKET
            overall = end.deficit_areas / PACKET / max(end.slots, 1)
            columns += [
                np.array([group.target for group in self._network.group_of]) / PACKET,
                np.where(settled, rows[:, b.DELIVERED] / np.maximum(settled, 1), 1.0),
                (end.deficit_areas - self._warm.deficit_areas) / PACKET / self._span,
                final,
                verdicts.meets_target(final, overall, rows[:, b.ARRIVED]),
            ]
        values = [column.tolist() for column in columns]
        return list(map(DeviceSummary, range(len(rows)), self._network.labels, *values))


def _curves(series: Series) -> Curves:
    count, stride = series.state[COUNT], series.state[STRIDE]
    slots, rows = stride * np.arange(1, count + 1), np.array(series.totals)[:count]

    def means(sums: Any) -> Any:
        return (np.diff(sums, prepend=0) / stride).tolist()

    return Curves(
        slots=slots.tolist(),
        backlog=means(_area(rows, slots)),
        throughput=means(rows[:, b.DELIVERED]),
        deficit=means(np.array(series.deficit_areas)[:count] / PACKET),
    )
