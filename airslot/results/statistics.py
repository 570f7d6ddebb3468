"""The intervals and tests behind every verdict and ranking. Arrays have a batch in each line.

SciPy loads `special` on first use, in a quarter of the time that `scipy.stats` takes.
"""

import math
from collections.abc import Iterable, Sequence
from statistics import fmean, stdev
from typing import Any, NamedTuple, Self

import numpy as np
import scipy
from pydantic import BaseModel

TAIL = 0.025
"""The chance that a 95% interval leaves out on each side."""

_TINY = 1e-300


def student(samples: float, tail: float = TAIL) -> float:
    """How many standard errors of so many samples chance passes with probability `tail`."""
    return float(-scipy.special.stdtrit(max(samples - 1, 1), tail))


class Estimate(BaseModel, frozen=True):
    """A mean over seeds, and its 95% confidence interval."""

    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, samples: Iterable[float]) -> Self:
        """By Student's t, from at least two samples."""
        values = list(map(float, samples))
        mean, margin = fmean(values), reach(values)
        return cls(mean=mean, low=mean - margin, high=mean + margin)


def reach(samples: Sequence[float], tail: float = TAIL) -> float:
    """How far the mean of independent samples may lie from the truth; 0 for a single one."""
    if len(samples) < 2:
        return 0.0
    return student(len(samples), tail) * stdev(samples) / math.sqrt(len(samples))


def lead(ours: Sequence[float], theirs: Sequence[float]) -> int:
    """1 or -1 if paired samples show ours to be larger or smaller, and 0 within the noise."""
    gap = Estimate.of(one - other for one, other in zip(ours, theirs, strict=False))
    return (gap.low > 0) - (gap.high < 0)


def error_of_sum(residuals: Any) -> Any:
    """The standard error of a sum over batches, widened where neighbours are still correlated."""
    batches, squares = len(residuals), (residuals**2).sum(axis=0)
    memory = np.clip((residuals[1:] * residuals[:-1]).sum(axis=0) / (squares + _TINY), 0, 0.8)
    return np.sqrt(squares * batches / max(batches - 1, 1) * (1 + memory) / (1 - memory))


def total_and_error(values: Any, weights: Any) -> tuple[Any, Any]:
    """Of batches whose values should be in proportion to their `weights`."""
    total = values.sum(axis=0)
    return total, error_of_sum(values - weights * total / np.maximum(weights.sum(axis=0), _TINY))


def slope_and_error(levels: Any) -> tuple[Any, Any]:
    """The least-squares change of a level from one batch to the next."""
    times = np.arange(len(levels))[:, None] - (len(levels) - 1) / 2
    squares = max(float((times**2).sum()), _TINY)
    slope = (times * levels).sum(axis=0) / squares
    residuals = levels - levels.mean(axis=0) - times * slope
    return slope, error_of_sum(residuals) / math.sqrt(len(levels) * squares)


def inflation(samples: float, tail: float = TAIL) -> float:
    """The price of a variance that is itself an estimate, as a factor on it."""
    return float((student(samples, tail) / scipy.special.ndtri(tail)) ** 2)


class Count(NamedTuple):
    """`hits` of `packets`, which say as much as so many `independent` ones would."""

    hits: float
    packets: float
    independent: float

    @property
    def share(self) -> float:
        return self.hits / self.packets if self.packets else 1.0

    def interval(self, tail: float = TAIL, longer: float = 1) -> tuple[float, float]:
        """Clopper and Pearson's exact one, for the independent packets (Korn and Graubard)."""
        trials = self.independent * longer
        hits, misses = self.share * trials, (1 - self.share) * trials
        low = scipy.special.betaincinv(hits, misses + 1, tail) if hits else 0.0
        high = scipy.special.betaincinv(hits + 1, misses, 1 - tail) if misses else 1.0
        return float(low), float(high)

    @classmethod
    def pooled(cls, runs: Sequence[Self]) -> Self:
        """Seeds that differ by more than their own intervals allow count for less."""
        whole = cls(*map(math.fsum, zip(*runs, strict=True)))
        squares = math.fsum((run.hits - whole.share * run.packets) ** 2 for run in runs)
        if len(runs) < 2 or squares < 1e-9:
            return whole
        variance = squares * len(runs) / (len(runs) - 1) * inflation(len(runs))
        by_seeds = whole.hits * (whole.packets - whole.hits) / variance
        # Two or three seeds say little of a variance, and must not undo what their batches show.
        least = whole.independent / len(runs) ** 2 if len(runs) < 4 else 0
        return whole._replace(independent=min(whole.independent, max(by_seeds, least)))


def chance_of_so_few(shares: Any, trials: Any, goal: float) -> Any:
    """The exact binomial test: of shares this low or lower, if the truth were `goal`."""
    return scipy.special.betainc((1 - shares) * trials, shares * trials + 1, 1 - goal)


def unpooled(shares: Any, trials: Any, tail: float) -> tuple[Any, Any] | None:
    """Each device's likely share and its lower limit, unless chance explains how they differ.

    The test is Pearson's, with its variance for small counts. The estimates lean towards the
    group's as far as a beta distribution of the spread that was seen allows.
    """
    total, devices = trials.sum(), len(trials)
    mean = (shares * trials).sum() / max(total, _TINY)
    if devices < 2 or not 1e-12 < mean < 1 - 1e-12 or total <= devices:
        return None
    spread = mean * (1 - mean)
    excess = (trials * (shares - mean) ** 2).sum() / spread - (devices - 1)
    noise = 2 * devices + max((1 / spread - 6) * (1 / np.maximum(trials, 1)).sum(), 0)
    if excess < -scipy.special.ndtri(0.005) * math.sqrt(noise):
        return None
    weight = max((total - devices) / excess - 1, 1)
    hits, misses = shares * trials + mean * weight, (1 - shares) * trials + (1 - mean) * weight
    return hits / (hits + misses), scipy.special.betaincinv(hits, misses, tail)
