"""A few slots, frame by frame: who was polled, who announced and who collided."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from airslot.engines.timeline import MAX_FRAMES, SLOTS
from airslot.pages import drawing as d
from airslot.pages.airtime import frame_colours
from airslot.pages.page import Chart, Section, TextTable
from airslot.pages.run_text import has_slots
from airslot.pages.saved_run import SavedRun
from airslot.results.history import TimelineFrame
from airslot.wording import duration, listed, shortened
from airslot_protocol.events import AP

_LANES, _ACCESS_POINT_LANES = 24, 8
_MARKS: dict[str, dict[str, Any]] = {
    "polled": {"marker": ">", "color": d.ORANGE},
    "faded": {"marker": "o", "color": d.INK, "mfc": "white", "mew": 0.7, "ms": 5},
    "lost": {"marker": "D", "color": d.INK, "mfc": "white", "mew": 0.7},
    "weak": {"marker": "v", "color": d.INK, "mfc": "white", "mew": 0.7, "ms": 5},
    "unheard": {"marker": "s", "color": d.INK, "mfc": "white", "mew": 0.7, "ms": 4},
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
    "Too weak": lambda frame: [frame.sender] * (frame.fate == "weak"),
    "Nobody listened": lambda frame: [frame.sender] * (frame.fate == "unheard"),
}


class FrameSpan(NamedTuple):
    """A slot, or without slots some frames that are close. Times count from the run's start."""

    name: str
    start_us: float
    length_us: float
    frames: list[TimelineFrame]


def timeline_section(run: SavedRun) -> Section:
    slotted = has_slots(run.summary)
    title = f"A few {'slots' if slotted else 'exchanges'}, frame by frame"
    if not (frames := run.history.timeline):
        return Section(title, "No frame was sent in the part of the run that was watched.")
    spans = _slots(run, frames) if slotted else _exchanges(run, frames)
    caption = "Each bar is a frame, in the row of its sender."
    if slotted:
        caption += f" A slot lasts {duration(run.slot_s)}, and those without data are left out."
    else:
        shown = duration(sum(span.length_us for span in spans) / 1e6)
        caption += f" Long silences are left out, and the rest spans {shown}."
    if any(frame.channel for frame in frames):
        caption += " Within a row, each channel has a strip of its own, the first on top."
    text = f"Only the first {MAX_FRAMES:,} frames were kept, so the end is cut short."
    chart = Chart("timeline", title, caption, partial(_draw, run, spans), wide=True)
    return Section(title, text * (len(frames) >= MAX_FRAMES), [chart], [_table(run, spans)])


def _start_us(run: SavedRun, frame: TimelineFrame) -> float:
    return frame.slot * run.summary.overhead.slot_us + frame.start_us


def _name(run: SavedRun, start_us: float) -> str:
    return f"{start_us / 1e6:,.{3 if run.slot_s >= 1e-3 else 6}f} s"


def _slots(run: SavedRun, frames: list[TimelineFrame]) -> list[FrameSpan]:
    slot_us = run.summary.overhead.slot_us
    return [
        FrameSpan(
            _name(run, slot * slot_us) if run.in_seconds else f"{slot:,}",
            slot * slot_us,
            slot_us,
            [frame for frame in frames if frame.slot == slot],
        )
        for slot in sorted({frame.slot for frame in frames})[:SLOTS]
    ]


def _exchanges(run: SavedRun, frames: list[TimelineFrame]) -> list[FrameSpan]:
    """Gather frames into spans, which a silence of more than two frames' length parts."""
    gap_us, found = 2 * max(frame.length_us for frame in frames), list[FrameSpan]()
    for frame in sorted(frames, key=partial(_start_us, run)):
        start_us = _start_us(run, frame)
        if not found or start_us > found[-1].start_us + found[-1].length_us + 3 * gap_us / 4:
            found.append(FrameSpan(_name(run, start_us), start_us - gap_us / 4, 0, []))
        last = found[-1]
        length_us = max(last.length_us, start_us + frame.length_us + gap_us / 4 - last.start_us)
        found[-1] = last._replace(length_us=length_us, frames=[*last.frames, frame])
    return found[:SLOTS]


def _table(run: SavedRun, spans: list[FrameSpan]) -> TextTable:
    def cell(nodes: Iterable[Node]) -> str:
        names = [
            shortened(run.summary.devices[node].label, 30) if isinstance(node, int) else "AP"
            for node in dict.fromkeys(nodes)
        ]
        return listed(names, last=", ") or "–"

    columns = {
        name: pick
        for name, pick in _COLUMNS.items()
        if name == "Collided" or any(list(pick(f)) for span in spans for f in span.frames)
    }
    rows = [
        [name, *(cell(node for frame in sent for node in pick(frame)) for pick in columns.values())]
        for name, _, _, sent in spans
    ]
    return TextTable(["From" if run.in_seconds else "Slot", *columns], rows, left=len(columns) + 1)


def _access_point_lanes(
    run: SavedRun, frames: list[TimelineFrame]
) -> tuple[dict[int, int], list[str]]:
    """The row of each access point that sent, and the rows' names. Many of them share one row."""
    senders = sorted({frame.access_point for frame in frames if frame.sender == "ap"})
    access_points = run.summary.access_points or []
    if len(access_points) < 2 or not 0 < len(senders) <= _ACCESS_POINT_LANES:
        return dict.fromkeys(senders, 0), ["access point" + "s" * (len(access_points) > 1)]
    names = [f"AP {shortened(access_points[sender].name, 16)}" for sender in senders]
    return {sender: lane for lane, sender in enumerate(senders)}, names


def _lanes(run: SavedRun, frames: list[TimelineFrame]) -> tuple[dict[int, int], list[str]]:
    """The row of each node's id, and the rows' names. In a crowd, the quiet devices share one."""
    telling = sorted(frames, key=lambda frame: (frame.type != "data", frame.slot))
    collided = [frame.sender for frame in telling if frame.fate == "collided"][: _LANES // 2]
    nodes = collided + [frame.sender for frame in telling]
    nodes += [node for frame in frames for node in frame.to]
    devices = [node for node in dict.fromkeys(nodes) if isinstance(node, int)]
    shown = sorted(devices if len(devices) <= _LANES + 1 else devices[:_LANES])
    access_points, names = _access_point_lanes(run, frames)
    lanes = {AP - index: lane for index, lane in access_points.items()}
    lanes |= dict.fromkeys(devices, len(names) + len(shown))
    lanes |= {device: lane for lane, device in enumerate(shown, len(names))}
    names += d.device_names([run.summary.devices[i] for i in shown])
    others = len(devices) - len(shown)
    return lanes, names + [f"{others:,} others"] * (others > 0)


def _draw(run: SavedRun, spans: list[FrameSpan], figure: Figure) -> None:
    edges = [0.0, *accumulate(span.length_us for span in spans)]
    placed = [
        (frame, left + _start_us(run, frame) - span.start_us)
        for span, left in zip(spans, edges, strict=False)
        for frame in span.frames
    ]
    frames = [frame for frame, _ in placed]
    axes, (lanes, names) = figure.subplots(), _lanes(run, frames)
    channels = 1 + max(frame.channel for frame in frames)
    figure.set_figheight(0.8 + len(names) * (0.19 if channels == 1 else 0.28))
    boxes, marks, strip = defaultdict(list), defaultdict(list), 0.76 / channels
    for frame, start in placed:
        length = frame.length_us
        below_lane = frame.channel * strip - 0.38
        sender = AP - frame.access_point if frame.sender == "ap" else frame.sender
        end, top = start + length, lanes[sender] + below_lane
        boxes[frame.type].append(
            [(start, top), (end, top), (end, top + strip), (start, top + strip)]
        )
        marks[frame.fate].append((start + length / 2, top + strip / 2))
        for device in frame.to if frame.type == "poll" else ():
            marks["polled"].append((start + length / 2, lanes[device] + below_lane + strip / 2))
    crowded = len(frames) > 300
    colours = frame_colours(dict.fromkeys([*run.summary.overhead.by_frame, *boxes]))
    for name in filter(boxes.__contains__, colours):
        colour = colours[name]
        # The outline keeps a frame visible however short it is.
        bars = PolyCollection(boxes[name], color=colour, lw=0.4, label=name, rasterized=crowded)
        axes.add_collection(bars)
    for name, look in _MARKS.items():
        if marks[name]:
            axes.plot(
                *zip(*marks[name], strict=True), ls="", **look, label=name, rasterized=crowded
            )
    axes.set(xlim=(0, edges[-1]), ylim=(len(names) - 0.5, -0.5))
    axes.set_yticks(range(len(names)), names)
    axes.set_ylabel("Link" if run.has_targets else "Device")
    columns, word = list(pairwise(edges)), "" if run.in_seconds else "slot "
    axes.set_xticks([sum(column) / 2 for column in columns], [word + s.name for s in spans])
    axes.tick_params(length=0)
    axes.grid(False)
    between = [lane + 0.5 for lane in range(len(names))]
    axes.hlines(between, 0, edges[-1], "#dde1e6", lw=0.6, zorder=0.5)
    for column in columns[1::2]:
        axes.axvspan(*column, color="#f1f3f5", linewidth=0, zorder=0)
    d.add_legend(axes)
