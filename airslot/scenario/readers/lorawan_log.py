"""A LoRaWAN network as its server's log shows it: gateways, devices, frames and losses."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, islice
from pathlib import Path
from statistics import fmean, mode
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from airslot.scenario.readers import lorawan_columns as columns
from airslot.scenario.readers.cache import parsed
from airslot.scenario.readers.frame_counters import LoggedFrame, strongest, with_lost_frames
from airslot.scenario.readers.labels import read_labels
from airslot.scenario.readers.logs import LogRows, log_rows
from airslot.scenario.readers.lorawan_columns import Figures, Region
from airslot.scenario.readers.options import LorawanOptions
from airslot.scenario.readers.packets import COUNTER, counter_column
from airslot.scenario.readers.reading import Reading, SourceFile
from airslot.wording import counted, percent

MAX_FRAMES = 5_000_000

_MANY_RESTARTS = 0.05
"""As a share of the frames."""


class UsualFrame(NamedTuple):
    """How a device mostly sends. A figure that the log does not tell is None."""

    sf: int | None
    payload_bytes: int | None
    """The mean of its frames at that spreading factor, and at least 1."""
    confirmed: bool


@dataclass(frozen=True, eq=False)
class LorawanLog:
    """Device i is called `labels[i]` and sent `frames[i]`, lost ones included, in order of time.

    Times count from the log's earliest frame. `resolution_ns` is a minute or a second if the log
    has only whole ones, and 0 otherwise. `region` and `channels` are None if unknown.
    """

    gateways: tuple[str, ...]
    region: Region | None
    channels: int | None
    labels: tuple[str, ...]
    frames: tuple[tuple[LoggedFrame, ...], ...]
    resolution_ns: int
    reading: Reading

    @cached_property
    def times_ns(self) -> tuple[NDArray[np.int64], ...]:
        """For each device, the times of its frames."""
        return tuple(np.sort([frame.time_ns for frame in own]) for own in self.frames)

    @cached_property
    def senders(self) -> NDArray[np.int64]:
        """The device of each frame, where the frames of all devices follow one another."""
        return np.repeat(np.arange(len(self.frames)), list(map(len, self.frames)))

    @cached_property
    def usual(self) -> tuple[UsualFrame, ...]:
        """For each device, how it mostly sends."""
        return tuple(map(_usual_frame, self.frames))

    @cached_property
    def other_sf_share(self) -> float:
        """The share of frames that have another spreading factor than their device's usual one."""
        pairs = zip(self.frames, self.usual, strict=True)
        return fmean(frame.sf != usual.sf for own, usual in pairs for frame in own)


def _usual_frame(frames: tuple[LoggedFrame, ...]) -> UsualFrame:
    sf = mode(frame.sf for frame in frames)
    sizes = [f.payload_bytes for f in frames if f.sf == sf and f.payload_bytes is not None]
    size = max(round(fmean(sizes)), 1) if sizes else None
    return UsualFrame(sf, size, mode(frame.confirmed for frame in frames))


def read_lorawan_log(path: Path, options: LorawanOptions) -> LorawanLog:
    """The network in an export of ChirpStack, The Things Stack or Helium, or in a table."""
    return parsed(_parse, path, LorawanOptions.taken_from(options))


def _parse(source: SourceFile, options: LorawanOptions) -> LorawanLog:
    rows = log_rows(source, options, columns.ROLES, columns.reception_rows)
    table = rows.table.only(rows.keep)
    rows = rows._replace(table=table)
    counters, signals = _counters(rows), columns.signals_dbm(table)
    gateways, gateway_of_row = _gateways(rows, signals)
    if gateways == rows.labels and options.device_column is None:
        # In a plain log a gateway may stand for the device. Here it is the receiver.
        source.clear_notes()
        return _parse(source, options.model_copy(update={"device_column": False}))
    region = columns.region_of(table)
    sf = columns.spreading_factors(table, region)
    sizes, sized_by = columns.payload_sizes(table, sf)
    for found, what in (sf, "spreading factors"), (sizes, "payload sizes"):
        if found is None:
            source.warn(f"the log has no {what}, so they are taken from the scenario.")

    events: Counter[str] = Counter()
    frames, room = [], MAX_FRAMES
    heard = _heard_frames(
        rows, counters, sf, sizes, list(zip(gateway_of_row, signals.tolist(), strict=True))
    )
    for own in heard:
        frames.append(tuple(islice(with_lost_frames(_filled_in(own, events), events), room + 1)))
        if (room := room - len(frames[-1])) < 0:
            raise source.error(
                f"the counters show over {MAX_FRAMES:,} frames, the limit. Use a part of the log."
            )
    if events["leap"]:
        source.warn(
            "a counter leaps further than its device could have counted in the time, which is "
            "not taken as loss. Check that each name stands for one device."
        )

    sent, delivered = MAX_FRAMES - room, sum(bool(f.receptions) for own in frames for f in own)
    channels = columns.channels_of(table, delivered)
    if events["restart"] > max(len(rows.labels), _MANY_RESTARTS * delivered):
        source.warn(
            f"counters restart {events['restart']:,} times, and each restart hides the losses "
            "around it. If one name stands for several devices, set `device_column`."
        )
    contents = [
        rows.contents,
        counted(len(gateways), "gateway"),
        region.upper() if region else "no known region",
        *([counted(channels, "channel")] if channels else []),
        *([f"sizes from {sized_by}"] if sized_by else []),
        f"{delivered:,} of {sent:,} frames delivered ({percent(delivered / sent)})",
        *(counted(count, event) for event, count in events.items()),
    ]
    reading = source.reading(delivered, ", ".join(contents))
    resolution_ns = rows.times.resolution_ns()
    return LorawanLog(
        gateways, region, channels, rows.labels, tuple(frames), resolution_ns, reading
    )


def _counters(rows: LogRows) -> Figures:
    counters = columns.figures(counter_column(rows.table))
    is_stuck = counters is not None and np.nanmin(counters) == np.nanmax(counters)
    if counters is None or (is_stuck and len(np.unique(rows.packets)) > len(rows.labels)):
        cause = "the log has no frame counters, so its losses are unknown"
        raise rows.table.column_error(COUNTER, cause, columns.PLAIN_LOG)
    rows.table.source.skip("no counter", int(np.isnan(counters).sum()))
    return counters


def _gateways(rows: LogRows, signals: Figures) -> tuple[tuple[str, ...], list[int]]:
    """The gateways' names, and each row's gateway. That is -1 in a row without a reception."""
    received = ~np.isnan(signals)
    if (column := rows.table.find(columns.GATEWAY)) is None:
        rows.table.source.warn(
            "the log names no gateways, so all receptions count as one gateway's. "
            "Set `gateway_column` if there is one."
        )
        return ("gateway",), np.where(received, 0, -1).tolist()
    received &= column.where(bool)
    indices = np.full(len(signals), -1)
    names, (indices[received],) = read_labels(column.only(received))
    return names, indices.tolist()


def _heard_frames(
    rows: LogRows,
    counters: Figures,
    sf: Figures | None,
    sizes: Figures | None,
    receptions: list[tuple[int, float]],
) -> Iterator[list[LoggedFrame]]:
    """For each device, a frame for each packet, with the receptions of all the packet's rows."""

    def whole(figures: Figures | None, row: int) -> int | None:
        return None if figures is None or math.isnan(figures[row]) else int(figures[row])

    times_ns, confirmed = rows.times.ns - rows.times.ns.min(), columns.confirmed_rows(rows.table)
    order = np.lexsort((counters, times_ns, rows.devices)).tolist()
    for device, own in groupby(order, rows.devices.__getitem__):
        packets: dict[int, list[int]] = {}
        for row in own:
            if not math.isnan(counters[row]):
                packets.setdefault(rows.packets[row], []).append(row)
        if not any(receptions[row][0] >= 0 for same in packets.values() for row in same):
            raise rows.table.source.error(
                f"no row of {rows.labels[device]!r} has a frame counter, a gateway and a signal "
                f"level. Remove its rows. {columns.PLAIN_LOG}"
            )
        yield [
            LoggedFrame(
                time_ns=int(times_ns[first := same[0]]),
                counter=int(counters[first]),
                sf=whole(sf, first),
                payload_bytes=whole(sizes, first),
                confirmed=bool(confirmed[first]),
                receptions=strongest([receptions[row] for row in same if receptions[row][0] >= 0]),
            )
            for same in packets.values()
        ]


def _filled_in(frames: list[LoggedFrame], events: Counter[str]) -> list[LoggedFrame]:
    """The frames, where each takes what its rows lack from the last frame that had it."""
    events.update("incomplete frame" for frame in frames if not frame.receptions)
    for field, blank in ("sf", None), ("payload_bytes", None), ("receptions", ()):
        values = [getattr(frame, field) for frame in frames]
        last: Any = next((value for value in values if value != blank), blank)
        for place, value in enumerate(values):
            if value == blank:
                frames[place] = frames[place]._replace(**{field: last})
            else:
                last = value
    return frames
