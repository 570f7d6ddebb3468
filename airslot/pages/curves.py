"""A sweep's points, sorted into curves."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any

from airslot.pages.metrics import Metric, metric_of
from airslot.results.sweep import Sweep, SweepPoint
from airslot.scenario.metrics import label_of
from airslot.wording import shortened

_NAMELESS = re.compile(r"[-+.,\d\se\[\]]*|true|false")


@dataclass(frozen=True)
class Curve:
    """`settings` spells its value on each of the series axes. `points` are in the order of x."""

    settings: dict[str, str]
    points: list[SweepPoint]


def spelt(value: Any) -> str:
    if isinstance(value, str):
        return value
    return f"{value:.10g}" if type(value) is float else json.dumps(value, ensure_ascii=False)


def axis_names(sweep: Sweep) -> dict[str, str]:
    """A short name for each axis: `k` for `scheduler.k`, unless another key ends alike."""
    axes = [*sweep.plot.series, *filter(None, [sweep.plot.x])]
    ends = [axis.removesuffix(".name").rpartition(".")[2] for axis in axes]
    clear = {end for end in ends if ends.count(end) == 1} - {"p", "kind", "file"}
    return {axis: end if end in clear else axis for axis, end in zip(axes, ends, strict=True)}


def describe(sweep: Sweep, settings: Mapping[str, Any]) -> str:
    """As in "ipc, k = 3": a word speaks for itself, and a number needs its name."""
    names, words, numbers = axis_names(sweep), [], []
    for axis, value in settings.items():
        text = shortened(spelt(value), 60)
        if _NAMELESS.fullmatch(text):
            numbers.append(f"{names[axis]} = {text}")
        else:
            words.append(text)
    return ", ".join(words + numbers)


def shared_settings(curves: Sequence[Curve]) -> dict[str, str]:
    first = curves[0].settings.items()
    return {axis: value for axis, value in first if all(c.settings[axis] == value for c in curves)}


def x_of(sweep: Sweep, point: SweepPoint) -> Any:
    return point.settings[sweep.plot.x] if sweep.plot.x else ""


def x_is_numeric(sweep: Sweep) -> bool:
    return all(type(x_of(sweep, point)) in (int, float) for point in sweep.points)


def curves_of(sweep: Sweep) -> list[Curve]:
    found: dict[tuple[str, ...], Curve] = {}
    for point in sweep.points:
        settings = {axis: spelt(point.settings[axis]) for axis in sweep.plot.series}
        found.setdefault(tuple(settings.values()), Curve(settings, [])).points.append(point)
    for curve in found.values() if x_is_numeric(sweep) else ():
        curve.points.sort(key=lambda point: x_of(sweep, point))
    return list(found.values())


def _label(sweep: Sweep, name: str) -> str:
    if name == "delay_ms" and sweep.delay_in_whole_slots:
        return "Mean wait before the slot of delivery (ms)"
    return label_of(name)


def metrics_of(sweep: Sweep, names: Iterable[str]) -> list[Metric]:
    """Those of `names` that some point has."""
    means = {n: [p.metrics[n].mean for p in sweep.points if n in p.metrics] for n in names}
    return [
        metric_of(name, _label(sweep, name), median(values))
        for name, values in means.items()
        if values
    ]
