"""A metric of a sweep or a comparison, in a unit that suits its values."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Protocol
from zlib import crc32

import numpy as np

from airslot.wording import number, rate_unit, time_unit

_SCALED_UNITS: dict[str, Callable[[float], tuple[float, str]]] = {
    "bit/s": rate_unit,
    "s": time_unit,
    "ms": lambda ms: (1e3, "s") if ms >= 2e3 else (1, "ms"),
    "%": lambda _: (0.01, "%"),
}


class Interval(Protocol):
    @property
    def mean(self) -> float: ...
    @property
    def low(self) -> float | None: ...
    @property
    def high(self) -> float | None: ...


@dataclass(frozen=True)
class Metric:
    """A stored value divided by `unit_size` is in `unit`."""

    name: str
    title: str
    unit: str
    unit_size: float

    @property
    def label(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title

    @property
    def stem(self) -> str:
        """A name for its files."""
        stem = re.sub("[^a-z0-9]+", "-", self.name.lower())[:60]
        # The names of groups and measures may differ only in what that leaves out.
        plain = re.fullmatch(r"([a-z0-9]+\.)?[a-z][a-z0-9_]{0,40}", self.name)
        return stem if plain else f"{stem}-{crc32(self.name.encode()):08x}".lstrip("-")

    def columns(self, estimates: Iterable[Interval | None]) -> Any:
        """The means, the lows and the highs, with NaN for what is missing."""
        rows = [(e.mean, e.low, e.high) if e else (None,) * 3 for e in estimates]
        return np.array(rows, float).T / self.unit_size

    def cell(self, estimate: Interval | None) -> str:
        mean, low, high = self.columns([estimate])[:, 0]
        margin = (high - low) / 2
        if not margin > 1e-5 * abs(mean):
            return number(mean)
        decimals = max(2 - math.floor(math.log10(max(abs(mean), margin))), 0)
        finer = max(decimals, -math.floor(math.log10(margin)))
        return f"{mean:,.{decimals}f} ± {margin:,.{finer}f}"


def metric_of(name: str, label: str, typical: float) -> Metric:
    """`label` reads like "Goodput (bit/s)", and `typical` is a value that the unit should suit."""
    title, _, unit = label.removesuffix(")").partition(" (")
    size, unit = _SCALED_UNITS[unit](typical) if unit in _SCALED_UNITS else (1, unit)
    return Metric(name, title, unit, size)
