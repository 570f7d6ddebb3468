"""The map of a site: its access points, the devices of each, and those that miss."""

from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Bbox

from airslot.pages import drawing as d
from airslot.pages.page import Chart
from airslot.pages.site_text import SiteDevices
from airslot.results.summary import AccessPointSummary

_COLOURS = d.BLUE, d.GREEN, d.PINK, d.SKY, "#b8a800", "#6a51a3", d.GREY
"""None of them is like the red of a device that misses."""

_JOINED, _NAMED, _NAME_WIDTH = 300, 12, 14
_SIDES = (
    (0, 6, "center", "bottom"),
    (0, -7, "center", "top"),
    (7, 0, "left", "center"),
    (-7, 0, "right", "center"),
)


def map_chart(access_points: Sequence[AccessPointSummary], devices: SiteDevices) -> Chart:
    names = [each.name for each in access_points]
    caption = "Seen from above. Each device has the colour of the access point that it sends to."
    if len(names) > _NAMED:
        labels = [str(number) for number in range(len(names))]
        caption += " The numbers are those in the table."
    else:
        labels = d.short_names(names, _NAME_WIDTH)
        caption += d.key_to_names(names, _NAME_WIDTH)
    draw = partial(_draw, access_points, devices, labels)
    return Chart("map", "The site", caption, draw, wide=len(names) > _NAMED)


def _draw(
    access_points: Sequence[AccessPointSummary],
    devices: SiteDevices,
    labels: list[str],
    figure: Figure,
) -> None:
    hubs = np.array([(each.position or [])[:2] for each in access_points])
    points = np.array([(device.position or [])[:2] for device in devices])
    number_of = {each.name: number for number, each in enumerate(access_points)}
    serving = np.array([number_of[device.access_point or ""] for device in devices])
    verdicts = np.array([device.verdict or "unknown" for device in devices])
    missed, few = verdicts == "missed", len(devices) <= _JOINED
    # Among many dots, a hollow one cannot be told from a full one.
    hollow = (verdicts == "unknown") & few

    axes = _plane(figure, np.concatenate([hubs, points]))
    keys = (
        (True, "access point", {"marker": "^", "mec": d.INK, "ms": 8}),
        ((~missed & ~hollow).any(), "meets its needs" if few else "device", {"marker": "o"}),
        (hollow.any(), "undecided", {"marker": "o", "mfc": "white"}),
        (missed.any(), "misses", {"marker": "x", "mec": d.RED, "mew": 1.6, "ms": 6}),
    )
    for is_used, label, key in keys:
        if is_used:
            axes.plot([], [], linestyle="", color=d.GREY, label=label, **key)
    d.add_legend(axes)
    _label(axes, hubs, labels)

    size = float(np.clip(26 * figure.get_figwidth() / len(devices) ** 0.5, 0.8, 4.5))
    look: dict[str, Any] = {"linestyle": "", "rasterized": len(devices) > 1000}
    colours = _colours(hubs)
    for number, colour in enumerate(_COLOURS):
        own = colours[serving] == number
        if few:
            # One line with gaps is far smaller in a file than a line for each device.
            ends = [points[own], hubs[serving[own]], points[own] * np.nan]
            axes.plot(*np.stack(ends, 1).reshape(-1, 2).T, color=colour, linewidth=0.4, alpha=0.5)
        dots: dict[str, Any] = look | {"marker": "o", "color": colour, "ms": size, "zorder": 3}
        axes.plot(*points[own & ~hollow & ~missed].T, **dots, mew=0, alpha=1 if few else 0.6)
        axes.plot(*points[own & hollow].T, **dots, mfc="white", mew=0.8)
        hub = {"marker": "^", "color": colour, "mec": d.INK, "ms": 9, "zorder": 5}
        axes.plot(*hubs[colours == number].T, linestyle="", **hub)  # type: ignore[arg-type]
    # A few devices that miss stay easy to find among any number of others.
    cross = float(np.clip(14 * figure.get_figwidth() / max(missed.sum(), 1) ** 0.5, 1, 6))
    axes.plot(
        *points[missed].T, **look, marker="x", color=d.RED, ms=cross, mew=cross / 3.5, zorder=4
    )


def _plane(figure: Figure, points: Any) -> Axes:
    """Axes that hold these points, with one scale in both directions."""
    low, high = points.min(axis=0), points.max(axis=0)
    spans = high - low + 0.14 * max(*(high - low), 5)
    shape = float(np.clip(spans[1] / spans[0], 0.25, 1.2 if figure.get_figwidth() < 6 else 0.8))
    width = max(spans[0], spans[1] / shape)
    (x, y), axes = (low + high) / 2, figure.subplots()
    figure.set_figheight(0.6 + (figure.get_figwidth() - 0.7) * shape)
    axes.set_xlim(x - width / 2, x + width / 2)
    axes.set_ylim(y - shape * width / 2, y + shape * width / 2)
    axes.set_aspect("equal")
    d.mark(axes.xaxis, "x (m)")
    d.mark(axes.yaxis, "y (m)")
    axes.locator_params(axis="y", nbins=max(round(7 * shape), 3))
    return axes


def _label(axes: Axes, hubs: Any, labels: list[str]) -> None:
    """Put each label on a free side of its access point, or leave it out if there is none."""
    figure = d.figure_of(axes)
    figure.draw_without_rendering()
    taken: list[Bbox] = []
    centres = axes.transData.transform(hubs)
    markers = [Bbox([centre, centre]).padded(4 * figure.dpi / 72) for centre in centres]
    look: dict[str, Any] = {"textcoords": "offset points", "fontsize": 8, "zorder": 6}
    look |= {"in_layout": False, "path_effects": [withStroke(linewidth=2.5, foreground="white")]}
    for hub, label in zip(hubs, labels, strict=True):
        # A label covers another access point only if it must.
        for avoided, (dx, dy, across, up) in product([markers, []], _SIDES):
            text = axes.annotate(label, hub, (dx, dy), ha=across, va=up, **look)
            box = text.get_window_extent()
            inside = all(axes.bbox.contains(*corner) for corner in box.corners())
            if inside and not (box.padded(2).count_overlaps(taken) or box.count_overlaps(avoided)):
                taken.append(box)
                break
            text.remove()


def _colours(hubs: Any) -> Any:
    """For each access point, the colour whose nearest use so far is farthest away."""
    colours = np.zeros(len(hubs), int)
    for number, hub in enumerate(hubs):
        nearest = np.full(len(_COLOURS), np.inf)
        np.minimum.at(nearest, colours[:number], np.linalg.norm(hubs[:number] - hub, axis=1))
        colours[number] = nearest.argmax()
    return colours
