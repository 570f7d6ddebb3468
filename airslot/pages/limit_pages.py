"""The pages of a bound and of a capacity: how far the traffic, or the targets, can rise."""

import math
from functools import partial
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from airslot.pages import drawing as d
from airslot.pages.bound_text import bound_conclusion, guarantee_table, unproved
from airslot.pages.lora_text import without_capture_text
from airslot.pages.page import Chart, Conclusion, Page, Section, TextTable, Tone
from airslot.results.bound import Bound
from airslot.results.capacity import Capacity
from airslot.wording import bit_rate, counted, number, percent, with_parameters


class _LimitBar(NamedTuple):
    """One bar of the figure. `meaning` is its entry in the legend."""

    name: str
    value: float
    meaning: str
    colour: str
    interval: tuple[float, float] | None = None


def bound_page(found: Bound) -> Page:
    # A share of a mere upper bound would promise too much.
    proved = [
        _LimitBar(name, share * found.scale, "proved to be reached", d.SKY)
        for name, share in found.guarantees.items()
        if found.exact and name not in found.caveats
    ]
    label = f"Factor on the {_scaled(found)}"
    caption = f"Each bar is a factor on the {_scaled(found)}, and the scenario as given is at 1."
    chart = Chart("limit", label, caption, partial(_draw, label, [_bound_bar(found), *proved], 1))
    table = guarantee_table(found) or TextTable(
        ("scheduler", "factor"), [(found.scheduler, number(found.scale, 4))]
    )
    section = Section("What theory allows", " ".join(unproved(found)), [chart], [table])
    title = f"A bound for {found.scheduler}"
    return Page(title, bound_conclusion(found), found.warnings, [section])


def capacity_page(found: Capacity) -> Page:
    (low, high), scaled = found.interval, _scaled(found.bound)
    measured = _LimitBar(found.scheduler, found.scale, "best guess", d.BLUE, found.interval)
    answer = f"{number(found.scale, 4)} times the {scaled}"
    bars, label, given = [measured, _bound_bar(found.bound)], f"Factor on the {scaled}", 1.0
    if found.devices is not None:
        answer = f"{counted(found.devices, 'device')} in '{found.grow}'"
        bars, label = [measured._replace(value=found.devices)], "Devices in the group"
        if d.drawable(found.grow or ""):
            label = f"Devices in '{d.legible(found.grow or '', 24)}'"
        given = found.devices / found.scale if found.scale else math.nan
    scheduler = with_parameters(found.scheduler, found.parameters)
    reasons = [f"The limit lies between {number(low, 4)} and {number(high, 4)}."]
    reasons += ["The search was interrupted, so that interval is wide."] * (not found.complete)
    if found.bound.binding and not found.grow and low <= found.bound.scale < found.scale:
        reasons.append("The guess passes the bound only by chance: the limit cannot lie above it.")
    facts = {
        "goodput": found.goodput_bps and bit_rate(found.goodput_bps),
        "highest target": found.target and number(found.target),
        "share of the bound": found.efficiency and percent(found.efficiency),
        "first to fail": found.limit,
        "without capture": without_capture_text(found),
        "seeds": str(len(found.seeds)),
        "scheduler": scheduler,
    }
    rows = [(name, text) for name, text in facts.items() if isinstance(text, str)]
    caption = "The interval runs from the most that was met to the least that was missed."
    chart = Chart("limit", label, caption, partial(_draw, label, bars, given))
    tone: Tone = "good" if low >= given else "bad" if high < given else "mixed"
    conclusion = Conclusion(tone, f"{found.scheduler} sustains {answer}.", reasons)
    section = Section("The limit", "", [chart], [TextTable(("", ""), rows, left=2)])
    return Page(f"The capacity of {found.scheduler}", conclusion, found.warnings, [section])


def _scaled(found: Bound) -> str:
    """What a scenario's `scale` multiplies."""
    return "targets" if found.traits.has_targets else "traffic"


def _bound_bar(found: Bound) -> _LimitBar:
    if not found.binding:
        return _LimitBar("estimate", found.scale, "theory's estimate", d.GREY)
    name = "bound" if found.exact else "upper bound"
    return _LimitBar(name, found.scale, "the most that theory allows", d.GREY)


def _draw(label: str, bars: list[_LimitBar], given: float, figure: Figure) -> None:
    """`given` is where the scenario itself lies."""
    axes, explained = figure.subplots(), set()
    figure.set_figheight(0.8 + 0.3 * len(bars))
    ends = [bar.interval[1] if bar.interval else bar.value for bar in bars]
    ends = [end if math.isfinite(end) else bar.value for end, bar in zip(ends, bars, strict=True)]
    for row, (bar, end) in enumerate(zip(bars, ends, strict=True)):
        meaning = None if bar.meaning in explained else bar.meaning
        explained.add(bar.meaning)
        axes.barh(row, bar.value, 0.6, color=bar.colour, label=meaning)
        if bar.interval:
            span = f"interval, {number(bar.interval[0], 4)} to {number(bar.interval[1], 4)}"
            axes.plot((bar.interval[0], end), (row, row), "|-", color=d.INK, label=span)
        look: dict[str, Any] = {
            "va": "center",
            "bbox": {"color": "white", "pad": 1},
            "textcoords": "offset points",
        }
        axes.annotate(number(bar.value, 4), (max(end, bar.value), row), (5, 0), **look)
    if math.isfinite(given):
        axes.axvline(
            given, color=d.RED, zorder=1.5, label=f"the scenario as given, {number(given)}"
        )
    axes.set_xlim(0, 1.25 * max(*ends, given if math.isfinite(given) else 0) or 1)
    axes.grid(False, axis="y")
    d.mark(axes.xaxis, label)
    d.name_rows(axes, d.short_names([bar.name for bar in bars], 22))
    d.add_legend(axes)
