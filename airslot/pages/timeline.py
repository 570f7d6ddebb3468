"""A few slots, frame by frame: who was polled, who announced and who collided."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from airslot.engines.timeline import MAX_FRAMES, SLOTS
from airslot.pages import drawing as d
from airslot.pages.airtime import FRAME_COLOURS, in_slot_order
from airslot.pages.page import Chart, Section, Table
from airslot.pages.saved_run import SavedRun
from airslot.results.history import TimelineFrame
from airslot.wording import duration, listed, shortened

_LANES = 24
_TITLE = "A few slots, frame by frame"
_MARKS: dict[str, dict[str, Any]] = {
    "polled": {"marker": ">", "color": d.ORANGE},
    "faded": {"marker": "o", "color": d.INK, "mfc": "white", "mew": 0.7, "ms": 5},
    "lost": {"marker": "D", "color": d.INK, "mfc": "white", "mew": 0.7},
    "collided": {"marker": "X", "color": d.RED, "mec": "white", "mew": 0.7, "ms": 8},
}

Node = int | str

_COLUMNS: dict[str, Callable[[TimelineFrame], Iterable[Node]]] = {
    "Polled": lambda frame: frame.to * (frame.type == "poll"),
    "Reported": lambda frame: [frame.sender] * (frame.type in ("report", "status", "bid")),
    "Announced": lambda frame: [frame.sender] * (frame.type == "announce"),
    "Granted": lambda frame: frame.to * (frame.type in ("grant", "schedule")),
    "Delivered": lambda frame: [frame.sender] * (frame.type == "data" and frame.fate == "heard"),
    "Collided": lambda frame: [frame.sender] * (frame.fate == "collided"),
    "Faded": lambda frame: [frame.sender] * (frame.fate == "faded"),
    "Lost a frame": lambda frame: [frame.sender] * (frame.fate == "lost"),
}


def timeline_section(run: SavedRun) -> Section:
    if not (frames := run.history.timeline):
        return Section(_TITLE, "No frame was recorded in the slots that were watched.")
    first = min(frame.slot for frame in frames)
    frames = [frame for frame in frames if frame.slot < first + SLOTS]
    caption = f"Each bar is a frame, in the row of its sender. A slot lasts {duration(run.slot_s)}."
    if any(frame.channel for frame in frames):
        caption += " Within a row, each channel has a strip of its own, the first on top."
    text = f"Only the first {MAX_FRAMES:,} frames were kept, so the last slot is cut short."
    chart = Chart("timeline", _TITLE, caption, partial(_draw, run, frames), wide=True)
    return Section(_TITLE, text * (len(frames) >= MAX_FRAMES), [chart], [_table(run, frames)])


def _slots(frames: list[TimelineFrame]) -> range:
    return range(min(frame.slot for frame in frames), max(frame.slot for frame in frames) + 1)


def _table(run: SavedRun, frames: list[TimelineFrame]) -> Table:
    def cell(nodes: Iterable[Node]) -> str:
        names = [
            shortened(run.summary.devices[node].label, 30) if isinstance(node, int) else "AP"
            for node in dict.fromkeys(nodes)
        ]
        return listed(names, last=", ") or "–"

    columns = {
        name: pick
        for name, pick in _COLUMNS.items()
        if name == "Collided" or any(map(pick, frames))
    }
    rows = []
    for slot in _slots(frames):
        sent = [frame for frame in frames if frame.slot == slot]
        cells = [cell(node for frame in sent for node in pick(frame)) for pick in columns.values()]
        rows.append([f"{slot:,}", *cells])
    return Table(["Slot", *columns], rows, left=len(columns) + 1)


def _lanes(run: SavedRun, frames: list[TimelineFrame]) -> tuple[dict[Node, int], list[str]]:
    """Each node's row, and the rows' names. In a crowd, those with the least to show share one."""
    telling = sorted(frames, key=lambda frame: (frame.type != "data", frame.slot))
    collided = [frame.sender for frame in telling if frame.fate == "collided"][: _LANES // 2]
    nodes = collided + [frame.sender for frame in telling]
    nodes += [node for frame in frames for node in frame.to]
    devices = [node for node in dict.fromkeys(nodes) if isinstance(node, int)]
    shown = sorted(devices if len(devices) <= _LANES + 1 else devices[:_LANES])
    names = ["access point", *(d.device_name(i, run.summary.devices[i].label) for i in shown)]
    lanes: dict[Node, int] = {"ap": 0, **dict.fromkeys(devices, len(names))}
    lanes.update({device: lane for lane, device in enumerate(shown, 1)})
    others = len(devices) - len(shown)
    return lanes, names + [f"{others:,} others"] * (others > 0)


def _draw(run: SavedRun, frames: list[TimelineFrame], figure: Figure) -> None:
    axes, (lanes, names) = figure.subplots(), _lanes(run, frames)
    channels, slot_us = 1 + max(frame.channel for frame in frames), run.summary.overhead.slot_us
    figure.set_figheight(0.8 + len(names) * (0.19 if channels == 1 else 0.28))
    boxes, marks, strip = defaultdict(list), defaultdict(list), 0.76 / channels
    for frame in frames:
        start, length = frame.slot + frame.start_us / slot_us, frame.length_us / slot_us
        below_lane = frame.channel * strip - 0.38
        end, top = start + length, lanes[frame.sender] + below_lane
        boxes[frame.type].append(
            [(start, top), (end, top), (end, top + strip), (start, top + strip)]
        )
        marks[frame.fate].append((start + length / 2, top + strip / 2))
        for device in frame.to if frame.type == "poll" else ():
            marks["polled"].append((start + length / 2, lanes[device] + below_lane + strip / 2))
    crowded = len(frames) > 300
    for name in in_slot_order(set(boxes)):
        colour = FRAME_COLOURS[name]
        # The outline keeps a frame visible however short it is.
        bars = PolyCollection(boxes[name], color=colour, lw=0.4, label=name, rasterized=crowded)
        axes.add_collection(bars)
    for name, look in _MARKS.items():
        if marks[name]:
            axes.plot(
                *zip(*marks[name], strict=True), ls="", **look, label=name, rasterized=crowded
            )
    slots = _slots(frames)
    axes.set(xlim=(slots.start, slots.stop), ylim=(len(names) - 0.5, -0.5))
    axes.set_yticks(range(len(names)), names)
    axes.set_ylabel("Link" if run.deadlines else "Device")
    axes.set_xticks([slot + 0.5 for slot in slots], [f"slot {slot:,}" for slot in slots])
    axes.tick_params(length=0)
    axes.grid(False)
    axes.hlines(
        [lane + 0.5 for lane in range(len(names))],
        slots.start,
        slots.stop,
        "#dde1e6",
        lw=0.6,
        zorder=0.5,
    )
    for slot in slots[1::2]:
        axes.axvspan(slot, slot + 1, color="#f1f3f5", linewidth=0, zorder=0)
    d.add_legend(axes)
