"""The look of every figure, and its files."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from io import BytesIO
from itertools import pairwise
from textwrap import fill
from typing import Any

from matplotlib import font_manager, style
from matplotlib.axes import Axes
from matplotlib.axis import Axis, YAxis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from airslot.pages.page import Chart
from airslot.results.summary import DeviceSummary
from airslot.wording import duration, shortened, shortened_apart

# The palette of Okabe and Ito, which colour-blind readers can tell apart.
BLUE, RED, GREEN, PINK = "#0072b2", "#d55e00", "#009e73", "#cc79a7"
ORANGE, SKY, GREY, INK = "#e69f00", "#56b4e9", "#777777", "#1c2128"

BOUND: dict[str, Any] = {"color": INK, "linestyle": "--", "linewidth": 1}

# At this width the text stays readable both on a phone and in one column of a paper.
WIDTH_IN, WIDE_IN, HEIGHT_IN = 4.0, 8.0, 2.7
_FONT = "DejaVu Sans"

_STYLE = {
    "font.family": [_FONT, "sans-serif"],
    "font.size": 9,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "legend.columnspacing": 1.2,
    "legend.handletextpad": 0.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e4e8ec",
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "airslot",
    # Publishers refuse the default, Type 3.
    "pdf.fonttype": 42,
}

# Without dates, the same results give the same bytes. The name marks a file as ours to replace.
MADE_BY = "airslot report"
_FORMATS: dict[str, dict[str, Any]] = {
    "png": {"dpi": 300, "metadata": {"Software": MADE_BY}},
    "svg": {"dpi": 170, "metadata": {"Date": None}},
    "pdf": {"dpi": 300, "metadata": {"CreationDate": None, "Creator": MADE_BY}},
}


@contextmanager
def drawn(chart: Chart) -> Iterator[Figure]:
    """The chart's figure, laid out in our style whatever the user's matplotlibrc says."""
    with style.context(["default", _STYLE]):
        figure = Figure((WIDE_IN if chart.wide else WIDTH_IN, HEIGHT_IN), layout="constrained")
        FigureCanvasAgg(figure)
        chart.draw(figure)
        figure.draw_without_rendering()
        figure.set_layout_engine("none")
        for axes in figure.axes:
            _thin_ticks(axes.xaxis)
            _keep_labels_inside(axes)
        yield figure


def files_of(chart: Chart, suffixes: Iterable[str] = _FORMATS) -> dict[str, bytes]:
    """The chart as PNG, SVG and PDF."""
    files = {}
    with drawn(chart) as figure:
        for suffix in suffixes:
            figure.savefig(file := BytesIO(), format=suffix, **_FORMATS[suffix])
            files[suffix] = file.getvalue()
    return files


def _thin_ticks(axis: Axis) -> None:
    """Label only every second tick, or fewer still, if the labels would touch."""
    low, high = sorted(axis.get_view_interval())
    labels = [tick.label1 for tick in axis.get_major_ticks() if low <= tick.get_loc() <= high]
    boxes = [label.get_window_extent().padded(1) for label in labels]
    step = 1
    while any(left.x1 > right.x0 for left, right in pairwise(boxes[::step])):
        step += 1
    for place, label in enumerate(labels):
        label.set_visible(label.get_visible() and place % step == 0)


def _keep_labels_inside(axes: Axes) -> None:
    """Slide the label of an axis back, if it is longer than its axis and passes the edge."""
    edge, x, y = figure_of(axes).bbox.padded(-2), axes.xaxis.label, axes.yaxis.label
    x.set_x(x.get_position()[0] - max(x.get_window_extent().x1 - edge.x1, 0) / axes.bbox.width)
    y.set_y(y.get_position()[1] - max(y.get_window_extent().y1 - edge.y1, 0) / axes.bbox.height)


@cache
def _glyphs() -> frozenset[int]:
    return frozenset(font_manager.get_font(font_manager.findfont(_FONT)).get_charmap())


def drawable(text: str) -> bool:
    return text.isprintable() and _glyphs().issuperset(map(ord, text))


def legible(text: str, most: int = 40) -> str:
    """A text short enough for a figure, with a question mark for what the font lacks."""
    return shortened("".join(c if drawable(c) else "?" for c in text), most)


def short_names(names: Sequence[str], most: int, numbers: Sequence[int] = ()) -> list[str]:
    """Names that a figure can draw, that have at most `most` letters, and that stay distinct.

    A name for which that fails gives way to its number, which is its place unless `numbers` says.
    """
    short = shortened_apart(names, most)
    uses = Counter(short)
    return [
        name if drawable(name) and uses[name] == 1 else f"#{number}"
        for number, name in zip(numbers or range(len(names)), short, strict=True)
    ]


def key_to_names(names: Sequence[str], most: int) -> str:
    """Sentences for a caption, on the names that `short_names` replaces by numbers."""
    pairs = zip(short_names(names, most), names, strict=True)
    return "".join(
        f" {short} is {shortened(name, 80)}."
        for short, name in pairs
        if short[:1] == "#" != name[:1]
    )


def device_names(devices: Sequence[DeviceSummary]) -> list[str]:
    return short_names([device.label for device in devices], 14, [device.id for device in devices])


def _tick(largest: float, value: float, _: object) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size and largest >= 1e5:
            return f"{value / size:.6g}{suffix}"
    return f"{round(value, 12) + 0:,.6g}"


def mark(axis: Axis, label: str, *, log: bool = False, whole: bool = False) -> None:
    """Name an axis, and number it plainly. Call this once the data is drawn."""
    if log:
        axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
        low, high = axis.get_view_interval()
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,)))
        axis.set_minor_formatter(NullFormatter())
    else:
        steps = [1, 2, 5, 10]
        axis.set_major_locator(MaxNLocator(7, steps=steps, integer=whole, min_n_ticks=1))
    axis.set_major_formatter(FuncFormatter(partial(_tick, max(axis.get_view_interval()))))
    axis.set_label_text(fill(label, 30 if isinstance(axis, YAxis) else 48))


def mark_times(axis: Axis, label: str, times_s: Sequence[float]) -> None:
    """Make an axis logarithmic, with room for these times and a unit at each tick."""
    known = [time_s for time_s in times_s if time_s > 0] or [1.0]
    low, high, name = min(known) / 1.6, max(known) * 2.5, axis.axis_name  # type: ignore[attr-defined]
    axis.axes.set(**{f"{name}scale": "log", f"{name}lim": (low, high)})
    subs = (1, 2, 5) if high < 30 * low else (1,)
    axis.set_major_locator(LogLocator(subs=subs, numticks=7))
    axis.set_minor_formatter(NullFormatter())
    axis.set_major_formatter(FuncFormatter(lambda value, _: duration(round(value, 12))))
    axis.set_label_text(label)


def figure_of(axes: Axes) -> Figure:
    """The figure that holds the axes. `get_figure(root=True)` needs Matplotlib 3.10."""
    assert isinstance(axes.figure, Figure)
    return axes.figure


def name_ticks(axes: Axes, names: Sequence[str], step: int = 1) -> None:
    """Name the places 0, 1, 2 … along x, upright if the names would touch."""
    shown, longest = names[::step], max(map(len, names))
    upright = len(shown) * (longest + 1) > 40
    axes.set_xticks(range(0, len(names), step), shown, rotation=90 * upright)
    axes.grid(False, axis="x")
    if upright:
        figure = figure_of(axes)
        figure.set_figheight(figure.get_figheight() + 0.07 * longest)


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    """Name the places 0, 1, 2 … along y, with the first on top."""
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)


def add_legend(axes: Axes) -> None:
    """Put a legend below the plot, where it hides nothing. The figure grows to make room."""
    handles, labels = axes.get_legend_handles_labels()
    if not labels:
        return
    figure = figure_of(axes)
    width_in, height_in = figure.get_size_inches()
    # A phone shows only the left of a wide figure at first.
    place: Any = "outside lower left" if width_in > WIDTH_IN else "outside lower center"
    for rows in range(1, len(labels) + 1):
        legend = figure.legend(handles, labels, loc=place, ncols=-(-len(labels) // rows))
        if rows == len(labels) or legend.get_window_extent().width < 0.97 * figure.bbox.width:
            break
        legend.remove()
    figure.set_figheight(height_in + 0.18 * rows)
