"""Copies of the channel's books: at evenly spaced slots, after the warm-up, and at the end."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from airslot.engines.options import Progress
from airslot.engines.plan.network import Network
from airslot_channel.battery import Duty, Watch
from airslot_channel.books import Account, Batch, Books, FrameAccount, GroupAccount, Totals
from airslot_channel.remarks import Remarks
from airslot_channel.tables import as_records
from airslot_protocol.deficits import Deficit
from airslot_protocol.frames import Data
from airslot_protocol.rules import NEVER

POINTS = 256


class Point(NamedTuple):
    """Each group's account after so many slots, and the sum of all links' deficit areas."""

    slots: int
    groups: Any
    deficit_area: float


@dataclass(frozen=True)
class Snapshot:
    """The books after `slots`, as record arrays. `overdue` still wait, past their `within_s`."""

    slots: int
    devices: Any
    overdue: Any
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


class Ledger:
    """An engine closes the books and calls `look` whenever it reaches the slot that is `due`."""

    end: Snapshot

    def __init__(self, network: Network) -> None:
        self.points: list[Point] = []
        self.stride = network.slots // POINTS + 1
        self.warm: Snapshot | None = None
        self._slot_ns, self._warmup = network.settings.plan.slot_ns, network.warmup or NEVER
        self.due = min(self.stride, self._warmup)

    def look(self, slots: int, books: Books, duty: Duty, remarks: Remarks) -> None:
        if slots % self.stride == 0:
            groups = as_records(GroupAccount, books.groups)
            self.points.append(Point(slots, groups, math.fsum(books.deficit_areas)))
        if len(self.points) == POINTS:  # Only a run without end gets here.
            self.points, self.stride = self.points[1::2], 2 * self.stride
        if slots == self._warmup:
            self.warm, self._warmup = self._snapshot(slots, books, duty, remarks), NEVER
            _forget_maxima(books)
        self.due = min((slots // self.stride + 1) * self.stride, self._warmup)

    def close(self, slots: int, books: Books, duty: Duty, remarks: Remarks) -> None:
        self.end = self._snapshot(slots, books, duty, remarks)

    def _snapshot(self, slots: int, books: Books, duty: Duty, remarks: Remarks) -> Snapshot:
        now_ns = slots * self._slot_ns
        devices, groups = as_records(Account, books.devices), as_records(GroupAccount, books.groups)
        if len(duty.watches):
            watches = as_records(Watch, duty.watches)
            devices["radio_ns"] += np.maximum(slots - watches["since"], 0) * duty.polls_ns
            devices["radio_ns"] += np.maximum(now_ns - watches["seeking_ns"], 0)
        totals, overdue = as_records(Totals, books.totals)[0], np.zeros(len(devices), np.int64)
        if (groups["within_ns"] < NEVER).any():
            batches = as_records(Batch, books.batches[: totals["unused"]])
            within_ns = groups["within_ns"][devices["group"][batches["device"]]]
            late = batches[now_ns - batches["born_ns"] >= within_ns]
            np.add.at(overdue, late["device"], late["left"] - late["got"])
        return Snapshot(
            slots=slots,
            devices=devices,
            overdue=overdue,
            groups=groups,
            totals=totals,
            frames=as_records(FrameAccount, books.frames),
            delays=np.array(books.delays),
            latencies=np.array(books.latencies),
            drops=np.array(books.drops),
            deficits=as_records(Deficit, books.deficits)["value"],
            deficit_areas=np.array(books.deficit_areas),
            notes=dict(remarks.notes),
            measures=remarks.totals(),
        )


def _forget_maxima(books: Any) -> None:
    if isinstance(books.totals, np.ndarray):
        books.totals["delay_max"] = books.groups["latency_max_ns"] = 0
        return
    books.totals[0].delay_max = 0
    for group in books.groups:
        group.latency_max_ns = 0


def queued(accounts: Any) -> Any:
    return accounts["arrived"] - accounts["delivered"] - accounts["expired"] - accounts["dropped"]


def backlog_area(accounts: Any, slots: Any) -> Any:
    """The backlog at the start of each slot, summed. What still waits counts up to the last."""
    return np.maximum(accounts["area"] + queued(accounts) * (slots - 1), 0)


def progress(books: Books, slot: int, slots: int | None) -> Progress:
    groups, sent = as_records(GroupAccount, books.groups), as_records(FrameAccount, books.frames)
    control, span = sent["count"].sum() - sent["count"][Data.code], max(slot, 1)
    backlog, delivered = queued(groups).sum(), groups["delivered"].sum()
    return Progress(slot, slots, int(backlog), float(delivered / span), float(control / span))
