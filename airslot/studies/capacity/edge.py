"""Brackets the value at which a verdict turns from met to missed."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from airslot.results.evidence import Verdict

_PATIENCE = 4
"""Going down, so many undecided values that look fine show that the runs are too short."""


class Probe(NamedTuple):
    """The verdict at one value, and the best guess of whether the needs are met there."""

    verdict: Verdict
    likely: bool


class Edge(NamedTuple):
    """Where the verdict turns. `low` was met or is 0, and `high` was missed or ends the range."""

    low: float
    guess: float
    high: float
    closed: bool = True
    """False if nothing was missed."""

    @property
    def width(self) -> float:
        """Half the interval, as a share of the guess."""
        return (self.high - self.low) / 2 / self.guess if self.guess else 0.0


class Range(NamedTuple):
    """The values that a search may try, which are whole numbers if it counts devices."""

    least: float
    most: float
    whole: bool = False

    def nearest(self, value: float) -> float:
        value = min(max(value, self.least), self.most)
        return round(value) if self.whole else value


def find_edge(
    probe: Callable[[float], Probe], start: float, step: float, values: Range, precision: float
) -> Edge:
    """Step away from `start` until both verdicts are seen, then halve the gaps that matter."""
    seen: dict[float, Probe] = {}
    value: float | None = values.nearest(start)
    while value is not None:
        seen[value] = probe(value)
        value = _outward(seen, start, step, values) or _inward(seen, values, precision)
    low, (fine, failing), high = _bracket(seen)
    top = high or max(seen)
    if values.whole:
        return Edge(low, fine, top - bool(high), bool(high))
    return Edge(low, math.sqrt(fine * failing) if failing else fine, top, bool(high))


def _bracket(seen: dict[float, Probe]) -> tuple[float, tuple[float, float], float]:
    """The highest met, the two between which the guess turns, and the lowest missed; 0 for none."""
    high = min((x for x, found in seen.items() if found.verdict == "missed"), default=0)
    below = [x for x in sorted(seen) if x < (high or math.inf)]
    low = max((x for x in below if seen[x].verdict == "met"), default=0)
    fine = max((x for x in below if seen[x].likely), default=0)
    return low, (fine, min((x for x in seen if x > fine), default=0)), high


def _outward(seen: dict[float, Probe], start: float, step: float, values: Range) -> float | None:
    """The next value further out, while no value was met or none was missed."""
    low, _, high = _bracket(seen)
    top, bottom = max(seen), min(seen)
    # Each step is as long as all before it together.
    if not high and top < values.most:
        # Runs far past the edge are the slowest, so the steps shrink once it may be near.
        factor = min(top / start * (1 + step), 4 if seen[top].verdict == "met" else 2)
        return values.nearest(max(top * factor, top + values.whole))
    undecided = [x for x, found in seen.items() if found.likely and x <= start]
    if not low and bottom > values.least and len(undecided) <= _PATIENCE:
        lower = bottom / min(max(start / bottom, 1) * (1 + step), 4)
        return values.nearest(min(lower, bottom - values.whole))
    return None


def _inward(seen: dict[float, Probe], values: Range, precision: float) -> float | None:
    """The middle of the widest gap that still matters, if there is one."""
    low, (fine, _), high = _bracket(seen)
    gaps = [
        (above / below, middle)
        for below, above in pairwise(sorted(seen))
        if below in (low, fine) or (above == high and fine)
        if below < (middle := values.nearest(math.sqrt(below * above))) < above
    ]
    ratio, value = max(gaps, default=(1, 0))
    # A gap that is small beside the stretch that these runs cannot decide is not worth a probe.
    undecided = math.log((high or max(seen)) / (low or fine or max(seen)))
    return value if math.log(ratio) > max(precision / 2, undecided / 5) else None
