"""The pages of a bound and of a capacity: how far the traffic, or the targets, can rise."""

import math
from functools import partial

from matplotlib.figure import Figure

from airslot.pages import drawing as d
from airslot.pages.bound_text import bound_conclusion, guarantee_table, unproved
from airslot.pages.page import Chart, Conclusion, Page, Section, TextTable
from airslot.results.bound import Bound
from airslot.results.capacity import Capacity
from airslot.wording import bit_rate, counted, number, percent, with_parameters

_SCALED = {"uplink": "load", "deadline": "targets", "network": "traffic"}


def bound_page(found: Bound) -> Page:
    proved = {name: share for name, share in found.guarantees.items() if name not in found.caveats}
    # A share of a mere upper bound would promise too much.
    bars = {name: share * found.scale for name, share in proved.items() if found.exact}
    caption = "Below the bound are the factors that each scheduler is proved to reach." * bool(bars)
    label, bars = _factor(found.kind), {_bound_name(found): found.scale} | bars
    chart = Chart("limit", label, caption, partial(_draw, label, bars, 1, None))
    table = guarantee_table(found) or TextTable(
        ("scheduler", "factor"), [(found.scheduler, number(found.scale, 4))]
    )
    section = Section("What theory allows", " ".join(unproved(found)), [chart], [table])
    return Page(
        f"A bound for {found.scheduler}", bound_conclusion(found), found.warnings, [section]
    )


def capacity_page(found: Capacity) -> Page:
    low, high = found.interval
    these = "these" if found.kind == "deadline" else "this"
    answer = f"{number(found.scale, 4)} times {these} {_SCALED[found.kind]}"
    bars = {"measured": found.scale, _bound_name(found.bound): found.bound.scale}
    label, now = _factor(found.kind), 1.0
    if found.devices is not None:
        answer = f"{counted(found.devices, 'device')} in '{found.grow}'"
        bars, label = {"measured": found.devices}, f"Devices in {d.legible(found.grow or '')}"
        now = found.devices / found.scale if found.scale else math.nan
    scheduler = with_parameters(found.scheduler, found.parameters)
    headline = f"{scheduler} sustains {answer} ({number(low, 4)} to {number(high, 4)})."
    facts = {
        "goodput": found.goodput_bps and bit_rate(found.goodput_bps),
        "highest target": found.target and number(found.target),
        "share of the bound": found.efficiency and percent(found.efficiency),
        "first to fail": found.limit,
        "seeds": str(len(found.seeds)),
    }
    rows = [(name, text) for name, text in facts.items() if isinstance(text, str)]
    table, draw = (
        TextTable(("", ""), rows, left=2),
        partial(_draw, label, bars, now, found.interval),
    )
    chart = Chart("limit", label, "The line is the interval of the search.", draw)
    reasons = ["The search was interrupted, so the interval is wide."] * (not found.complete)
    verdict = Conclusion(
        "good" if low >= now else "bad" if high < now else "mixed", headline, reasons
    )
    section = Section("The limit", "", [chart], [table])
    return Page(f"The capacity of {found.scheduler}", verdict, found.warnings, [section])


def _bound_name(found: Bound) -> str:
    return "bound" if found.exact else "upper bound" if found.binding else "estimate"


def _factor(kind: str) -> str:
    return f"Factor on the {_SCALED[kind]}"


def _draw(
    label: str,
    bars: dict[str, float],
    now: float,
    interval: tuple[float, float] | None,
    figure: Figure,
) -> None:
    """`interval` is of the first bar."""
    axes = figure.subplots()
    figure.set_figheight(0.8 + 0.26 * len(bars))
    axes.barh(list(bars), list(bars.values()), 0.6, color=[d.BLUE] + [d.SKY] * (len(bars) - 1))
    if interval:
        axes.plot(interval, (0, 0), "|-", color=d.INK)
    if math.isfinite(now):
        axes.axvline(now, color=d.RED, label="as it is")
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    d.mark(axes.xaxis, label)
    d.add_legend(axes)
