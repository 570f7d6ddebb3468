"""Where the airtime went, by type of frame."""

from functools import partial

from matplotlib.figure import Figure

from airslot.pages import drawing as d
from airslot.pages.page import Chart, Section, Table
from airslot.results.summary import Summary
from airslot.wording import duration, number, percent, time_unit

FRAME_COLOURS = {
    "poll": d.ORANGE,
    "report": d.SKY,
    "status": d.SKY,
    "bid": d.SKY,
    "announce": d.ORANGE,
    "grant": d.PINK,
    "schedule": d.PINK,
    "data": d.BLUE,
    "ack": d.GREEN,
}
"""In the order of a slot. Types that share a colour never meet in one run."""


def in_slot_order(types: set[str]) -> list[str]:
    return [name for name in FRAME_COLOURS if name in types]


def airtime_section(summary: Summary) -> Section:
    overhead = summary.overhead
    text = (
        f"Of each {duration(overhead.slot_us / 1e6)} slot, {percent(overhead.airtime_share)} is "
        "set aside for coordination, used or not."
    )
    if not overhead.by_frame or not summary.slots:
        return Section("Airtime", f"{text} No frame was sent.")
    total_us = sum(totals.airtime_us for totals in overhead.by_frame.values())
    frames = {name: overhead.by_frame[name] for name in in_slot_order(set(overhead.by_frame))}
    rows = [
        (
            name,
            percent(totals.airtime_us / total_us),
            number(totals.count / summary.slots),
            f"{totals.count:,}",
            f"{totals.bytes:,}",
            duration(totals.airtime_us / 1e6),
        )
        for name, totals in frames.items()
    ]
    per_slot = {name: totals.airtime_us / summary.slots for name, totals in frames.items()}
    caption = "Frames sent at the same time each count, so the sum can exceed the slot."
    chart = Chart("airtime", "Airtime by frame type", caption, partial(_draw, per_slot))
    header = ("Frame", "Share of airtime", "Frames a slot", "Frames", "Bytes", "Airtime")
    text += " Below are the frames that were sent, without the silence between them."
    return Section("Airtime", text, [chart], [Table(header, rows)])


def _draw(per_slot_us: dict[str, float], figure: Figure) -> None:
    axes, names = figure.subplots(), list(per_slot_us)
    figure.set_figheight(0.7 + 0.3 * len(names))
    size, unit = time_unit(max(per_slot_us.values()) / 1e6)
    values = [airtime_us / 1e6 / size for airtime_us in per_slot_us.values()]
    bars = axes.barh(names, values, 0.7, color=[FRAME_COLOURS[name] for name in names])
    axes.bar_label(bars, list(map(number, values)), padding=3)
    axes.invert_yaxis()
    axes.margins(x=0.15)
    axes.grid(False, axis="y")
    d.mark(axes.xaxis, f"Mean airtime in a slot ({unit})")
