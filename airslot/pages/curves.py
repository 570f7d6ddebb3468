"""A sweep's points, sorted into curves."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from airslot.pages.scaled_metric import ScaledMetric, scaled_metrics
from airslot.results.metrics import Metric, metric_named
from airslot.results.sweep import Sweep, SweepPoint
from airslot.wording import shortened

_NAMELESS = re.compile(r"[-+.,\d\se\[\]]*|true|false")


@dataclass(frozen=True)
class Curve:
    """The points that differ only in x, in its order. `settings` are what they share."""

    settings: dict[str, str]
    points: list[SweepPoint]


def spelt(value: Any) -> str:
    """A key's value as text."""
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
    """Settings as in "ipc, k = 3": a word speaks for itself, and a number needs its name."""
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


def metrics_of(sweep: Sweep, names: Iterable[str]) -> list[ScaledMetric]:
    """The metrics among `names` that some point has, titled by what this sweep means by them."""

    def define(name: str) -> Metric:
        if name == "delay_ms" and sweep.delay_in_whole_slots:
            return replace(metric_named(name), title="Mean wait before the slot of delivery")
        if name == "battery_years" and sweep.battery_of_any_group:
            return replace(metric_named(name), title="Shortest battery life of any group")
        return metric_named(name)

    return scaled_metrics(names, [point.metrics for point in sweep.points], define)
