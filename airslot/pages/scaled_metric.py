"""A metric as a table or a figure shows it: in a unit that suits its values."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any
from zlib import crc32

import numpy as np

from airslot.results.metrics import MeanOverSeeds, Metric, metric_named
from airslot.wording import rate_unit, time_unit

_UNIT_FOR: dict[str, Callable[[float], tuple[float, str]]] = {
    "bit/s": rate_unit,
    "s": time_unit,
    "ms": lambda ms: (1e3, "s") if ms >= 2e3 else (1, "ms"),
}
_WIDE_RANGE = 30


@dataclass(frozen=True)
class ScaledMetric:
    """A metric in a chosen unit. A stored value divided by `unit_size` is in `unit`."""

    metric: Metric
    unit: str
    unit_size: float

    @property
    def name(self) -> str:
        return self.metric.name

    @property
    def title(self) -> str:
        return self.title_for(self.metric.group)

    @property
    def label(self) -> str:
        return self.label_for(self.metric.group)

    def title_for(self, group: str) -> str:
        """The title with another spelling of its group, such as one that fits a figure."""
        return self.metric.title + f" of {'group ' * group.isdecimal()}{group}" * bool(group)

    def label_for(self, group: str) -> str:
        return self.title_for(group) + f" ({self.unit})" * bool(self.unit)

    @property
    def stem(self) -> str:
        """A name for the files of its figure."""
        stem = re.sub("[^a-z0-9]+", "-", self.name.lower())[:60]
        # The names of groups and measures may differ only in what that leaves out.
        plain = re.fullmatch(r"([a-z0-9]+\.)?[a-z][a-z0-9_]{0,40}", self.name)
        return stem if plain else f"{stem}-{crc32(self.name.encode()):08x}".lstrip("-")

    def columns(self, estimates: Iterable[MeanOverSeeds | None]) -> Any:
        """The means, lows and highs, within what is possible, and NaN for what is missing."""
        rows = [(e.mean, e.low, e.high) if e else (None,) * 3 for e in estimates]
        return np.clip(np.array(rows, float).T, *self.metric.limits) / self.unit_size

    def wants_log_axis(self, means: Any) -> bool:
        """Whether these values span so much that a linear axis would hide the small ones."""
        known = means[np.isfinite(means)]
        unbounded = self.metric.limits[1] == math.inf and self.metric.unit != "bit/s"
        return unbounded and len(known) > 1 and 0 < _WIDE_RANGE * known.min() < known.max()

    def cell(self, estimate: MeanOverSeeds | None) -> str:
        """As in "1.82 ± 0.03". An interval that is finer than the last digit is left out."""
        if estimate is None:
            return "–"
        mean = estimate.mean / self.unit_size
        half = 0.0 if estimate.high is None else estimate.high / self.unit_size - mean
        scale = max(abs(mean), half)
        if self.metric.limits[1] == 1 and 0.99 < mean < 1:
            scale = 10.01 * (1 - mean)  # 0.9999 must not read as 1.
        decimals = min(max(2 - math.floor(math.log10(scale or 100)), 0), 12)
        return f"{mean:,.{decimals}f}" + f" ± {half:,.{decimals}f}" * (round(half, decimals) > 0)


def scaled(metric: Metric, typical: float) -> ScaledMetric:
    """The metric in the unit that suits a `typical` value."""
    size, unit = _UNIT_FOR[metric.unit](typical) if metric.unit in _UNIT_FOR else (1, metric.unit)
    return ScaledMetric(metric, unit, size)


def scaled_metrics(
    names: Iterable[str],
    rows: Sequence[Mapping[str, MeanOverSeeds]],
    define: Callable[[str], Metric] = metric_named,
) -> list[ScaledMetric]:
    """Those of `names` that some row has, each in the unit that suits most rows."""
    means = {name: [row[name].mean for row in rows if name in row] for name in names}
    return [scaled(define(name), median(values)) for name, values in means.items() if values]
