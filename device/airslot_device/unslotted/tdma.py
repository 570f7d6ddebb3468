"""TSCH with dedicated cells, and the network manager that hands them out."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

from airslot_device.unslotted.standard import chosen, configured, standard_radio
from airslot_device.unslotted.stop_and_wait import (
    Sender,
    exchanges_ns,
    overtime_ns,
    send_and_wait,
    takes_new_packet,
    takes_next_packet,
)
from airslot_protocol.airtime import Radio, SlotPlan
from airslot_protocol.conflicts import Sets, flatten, members_of
from airslot_protocol.errors import Unfit
from airslot_protocol.frames import Ack, Data
from airslot_protocol.rules import bisect, rule
from airslot_protocol.settings import LinkSettings, Settings
from airslot_protocol.spec import Demand, Deployment, Parameters, SchedulerConfig, Spec
from airslot_protocol.unslotted import NO_RETRIES, NodeIO, UnslottedHooks, discard

STANDARD: Parameters = {"cell_us": 10_000, "retries": 3}

_DATA_AT_NS = 2_120_000
_LISTEN_AFTER_NS, _ACK_AFTER_NS, _ACK_WAIT_NS = 800_000, 1_000_000, 1_200_000

_SPARE = 1.25
"""Cells for each frame that a device is expected to send, before any go by urgency."""

_MOST_CELLS = 200_000
_MOST_SLOTS = 65_535
"""The standard gives a slotframe's length 16 bits."""

_USUAL_CELLS = 32
"""The cells that a device has room for under Contiki-NG's default settings."""

_PLAIN_ACK_BYTES, _ENHANCED_ACK_BYTES = 5, 9


@dataclass(slots=True)
class TschDevice(Sender):
    failures: int = 0


class Slotframe(NamedTuple):
    cell_ns: int
    length: int
    channels: int
    retries: int
    overtime_ns: int
    # By device.
    cells: Sets
    devices: list[TschDevice]


def start(settings: Settings, links: Mapping[int, LinkSettings]) -> Slotframe:
    return Slotframe(
        cell_ns=settings.plan.slot_ns,
        length=int(settings.options["slotframe"]),
        channels=settings.channels,
        retries=int(settings.options["retries"]),
        overtime_ns=overtime_ns(settings),
        cells=flatten([link.cells for link in links.values()]),
        devices=list(map(TschDevice, exchanges_ns(settings, links))),
    )


@rule
def on_arrival(frame: Slotframe, io: NodeIO, row: int, now_ns: int, packets: int) -> int:
    if takes_new_packet(io, frame.devices[row]):
        _send_in_next_cell(frame, io, row, now_ns)
    return 0


@rule
def on_timer(frame: Slotframe, io: NodeIO, row: int, now_ns: int, acked: int) -> int:
    own = frame.devices[row]
    own.failures = 0 if acked else own.failures + 1
    if own.failures > frame.retries:
        own.failures = 0
        discard(io, NO_RETRIES)
    if takes_next_packet(io, own):
        _send_in_next_cell(frame, io, row, now_ns if acked else now_ns + frame.overtime_ns)
    return 0


@rule
def _send_in_next_cell(frame: Slotframe, io: NodeIO, row: int, now_ns: int) -> None:
    """Counting laps makes a cell hop even where the channels divide the slotframe's length."""
    lap, earliest = divmod((now_ns + frame.cell_ns - 1) // frame.cell_ns, frame.length)
    cells = members_of(frame.cells, row)
    place = bisect(cells, earliest * frame.channels)
    if place == len(cells):
        lap, place = lap + 1, 0
    timeslot, offset = divmod(cells[place], frame.channels)
    at_ns = (lap * frame.length + timeslot) * frame.cell_ns + _DATA_AT_NS
    send_and_wait(io, frame.devices[row], at_ns, (lap + timeslot + offset) % frame.channels)


def _urgency(demand: Demand) -> float:
    """The cells a second that leave time for enough tries to lose half of what is allowed."""
    if not (demand.within_s and demand.per_second):
        return 0.0
    loss, miss = max(1 - (demand.delivery or 0), 1e-6) / 2, min(1 - demand.on_share, 0.9)
    return (math.ceil(math.log(loss) / math.log(miss)) if miss > 0 else 1) / demand.within_s


def _cell_counts(demands: Sequence[Demand], per_second: float, most: float) -> list[int]:
    """Each device's cells: first for its load, and what that leaves by urgency.

    They are at most `most` in all, unless there are more devices than that.
    """

    def total(rates: Sequence[float]) -> float:
        return math.fsum(rate * d.devices for rate, d in zip(rates, demands, strict=True))

    loads = [_SPARE * demand.per_second / max(demand.on_share, 0.1) for demand in demands]
    wishes = [max(_urgency(demand), load) for demand, load in zip(demands, loads, strict=True)]
    if not total(wishes):
        return [1] * len(demands)
    granted = max(per_second - total(loads), 0) / total(wishes)
    rates = [load + granted * wish for load, wish in zip(loads, wishes, strict=True)]
    for least in (1, 2, 4):  # The shortest slotframe that keeps the proportions.
        unit = max(min(filter(None, rates)) / least, total(rates) / _MOST_CELLS)
        counts = [max(round(rate / unit), 1) for rate in rates]
        if all(rate / unit <= 1.1 * count for rate, count in zip(rates, counts, strict=True)):
            break
    while total(counts) > most and max(counts) > 1:
        unit *= max(total(counts) / most, 1.02)
        counts = [max(round(rate / unit), 1) for rate in rates]
    return counts


def _spread(counts: Sequence[int], settings: Settings) -> tuple[int, list[tuple[int, ...]]]:
    """The slotframe's length, and each device's cells, as evenly spaced as the others allow."""
    wanted = sorted(
        ((turn + (rank + 0.5) / len(alike)) / count, device)
        for count, group in groupby(
            sorted(range(len(counts)), key=counts.__getitem__), counts.__getitem__
        )
        if (alike := list(group))
        for rank, device in enumerate(alike)
        for turn in range(count)
    )
    length = max(math.ceil(len(wanted) / settings.receivers), *counts)
    taken = [0] * length
    cells: list[dict[int, int]] = [{} for _ in counts]
    for place, (_, device) in enumerate(wanted):
        timeslot = place * length // len(wanted)
        # A radio can use only one cell of a timeslot.
        cells[device].setdefault(timeslot, timeslot * settings.channels + taken[timeslot])
        taken[timeslot] += 1
    return length, [tuple(own.values()) for own in cells]


def _shortest_cell_us(radio: Radio) -> int:
    ack_ns = max(_ACK_AFTER_NS + radio.on_air_ns(Ack(0, 0, 1)), _ACK_WAIT_NS)
    return math.ceil((_DATA_AT_NS + radio.on_air_ns(Data(0, 0, 1)) + ack_ns) / 1e3)


def _radio(deployment: Deployment) -> Radio:
    exact = deployment.exact_standards
    return standard_radio(deployment, _ENHANCED_ACK_BYTES if exact else _PLAIN_ACK_BYTES)


def _schedule(deployment: Deployment, cell_ns: int) -> tuple[int, list[tuple[int, ...]]]:
    """The slotframe's length, and each device's cells. A timeslot has one for each receiver."""
    settings, demands = deployment.settings, deployment.demands()
    most = _MOST_SLOTS * settings.receivers if deployment.exact_standards else math.inf
    counts = _cell_counts(demands, settings.receivers * 1e9 / cell_ns, most)
    if deployment.exact_standards:
        counts = [min(count, _MOST_SLOTS) for count in counts]
    by_device = [count for count, d in zip(counts, demands, strict=True) for _ in range(d.devices)]
    return _spread(by_device, settings)


def _beyond_real_stacks(length: int, cells: Sequence[tuple[int, ...]]) -> Iterator[str]:
    if length > _MOST_SLOTS:
        yield (
            f"One cell for each device makes a slotframe of {length:,} slots, but TSCH allows "
            f"{_MOST_SLOTS:,}. A real network would need more access points."
        )
    if (most := max(map(len, cells))) > _USUAL_CELLS:
        yield (
            f"This TSCH schedule gives one device {most:,} cells, but common stacks hold fewer "
            f"({_USUAL_CELLS} in Contiki-NG). A real one would need a second, shorter slotframe."
        )


def configure(deployment: Deployment) -> SchedulerConfig:
    radio, used, warnings = _radio(deployment), chosen(deployment, STANDARD), []
    least = _shortest_cell_us(radio)
    if used["cell_us"] < _shortest_cell_us(replace(radio, ack_bytes=_PLAIN_ACK_BYTES)):
        raise Unfit(
            "scheduler.cell_us",
            f"is {used['cell_us']:,g}, but a cell needs {least:,} µs for a packet of "
            f"{radio.packet_bytes:,} bytes and its ack.",
        )
    if used["cell_us"] < least:  # It was long enough for earlier releases, so it is not refused.
        warnings.append(f"A cell is lengthened to {least:,} µs, to hold TSCH's Enhanced Ack.")
        used["cell_us"] = least
    plan = SlotPlan(
        round(used["cell_us"] * 1e3),
        0,
        0,
        listen_after_ns=_LISTEN_AFTER_NS,
        ack_after_ns=_ACK_AFTER_NS,
        ack_wait_ns=_ACK_WAIT_NS,
    )
    length, cells = _schedule(deployment, plan.slot_ns)
    config = configured(deployment, radio, plan, used | {"slotframe": length})
    warnings += _beyond_real_stacks(length, cells)
    return replace(config, used=used, cells=cells, warnings=warnings)


def tries(deployment: Deployment) -> list[Parameters]:
    """The standard's, with more retries, and with the shortest cell that holds a packet."""
    shortest_us = 100 * math.ceil(_shortest_cell_us(_radio(deployment)) / 100)
    cells_us = dict.fromkeys((max(STANDARD["cell_us"], shortest_us), shortest_us))
    return [{"cell_us": cell_us, "retries": retries} for cell_us in cells_us for retries in (3, 7)]


TDMA = Spec(
    name="tdma",
    shape="unslotted",
    device=UnslottedHooks(start, on_arrival, on_timer),
    keys=tuple(STANDARD),
    configure=configure,
    tries=tries,
    hops=True,
    standard="IEEE 802.15.4 TSCH",
    caveat="This TSCH schedule has dedicated cells only: there are no shared cells, and keeping "
    "time costs nothing.",
)
