"""Where the airtime went, by type of frame."""

from collections.abc import Collection
from functools import partial
from itertools import cycle

from matplotlib.figure import Figure

from airslot.pages import drawing as d
from airslot.pages.page import Chart, Section, TextTable
from airslot.pages.run_text import control_text, has_slots
from airslot.results.summary import FrameTotals, Summary
from airslot.wording import duration, number, percent, time_unit

_COLOURS = {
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
"""Each type's colour, in the order of a slot. Types that share one never meet in a run."""
_SPARE_COLOURS = d.ORANGE, d.SKY, d.PINK, d.GREY, d.INK, d.GREEN


def frame_colours(types: Collection[str]) -> dict[str, str]:
    """A colour for each type of frame in a run. Those of a user's protocol come last."""
    colours: dict[str, str] = {}
    for name, colour in _COLOURS.items():
        if name in types and colour not in colours.values():
            colours[name] = colour
    spare = cycle([colour for colour in _SPARE_COLOURS if colour not in colours.values()])
    return colours | {name: next(spare) for name in types if name not in colours}


def airtime_section(summary: Summary) -> Section:
    overhead, text = summary.overhead, control_text(summary)
    if has_slots(summary):
        text += " That part is set aside, used or not."
    if not (chart := airtime_chart(summary)):
        return Section("Airtime", "No frame was sent.")
    total_us = sum(totals.airtime_us for totals in overhead.by_frame.values())
    periods, period = _periods(summary)
    rows = [
        (
            name,
            percent(totals.airtime_us / total_us),
            number(totals.count / periods),
            f"{totals.count:,}",
            f"{totals.bytes:,}",
            duration(totals.airtime_us / 1e6),
        )
        for name, totals in _frames(summary).items()
    ]
    header = ("Frame", "Share of airtime", f"Frames a {period}", "Frames", "Bytes", "Airtime")
    text += " Below are the frames that were sent, without the silence between them."
    return Section("Airtime", text, [chart], [TextTable(header, rows)])


def airtime_chart(summary: Summary) -> Chart | None:
    if not (summary.overhead.by_frame and summary.slots):
        return None
    periods, period = _periods(summary)
    means_us = {name: totals.airtime_us / periods for name, totals in _frames(summary).items()}
    caption = f"Frames sent at the same time each count, so the sum can exceed a {period}."
    return Chart("airtime", "Airtime by frame type", caption, partial(_draw, means_us, period))


def _frames(summary: Summary) -> dict[str, FrameTotals]:
    by_frame = summary.overhead.by_frame
    return {name: by_frame[name] for name in frame_colours(by_frame)}


def _periods(summary: Summary) -> tuple[float, str]:
    """The run's length, and the unit that it counts in."""
    return (summary.seconds, "second") if summary.traits.counts_seconds else (summary.slots, "slot")


def _draw(means_us: dict[str, float], period: str, figure: Figure) -> None:
    axes, names = figure.subplots(), list(means_us)
    figure.set_figheight(0.7 + 0.3 * len(names))
    size, unit = time_unit(max(means_us.values()) / 1e6)
    values = [airtime_us / 1e6 / size for airtime_us in means_us.values()]
    bars = axes.barh(names, values, 0.7, color=list(frame_colours(names).values()))
    axes.bar_label(bars, list(map(number, values)), padding=3)
    axes.invert_yaxis()
    axes.margins(x=0.15)
    axes.grid(False, axis="y")
    d.mark(axes.xaxis, f"Mean airtime in a {period} ({unit})")
