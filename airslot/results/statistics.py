"""The intervals and tests behind every verdict and ranking. Arrays have a batch in each line.

SciPy loads `special` on first use, in a quarter of the time that `scipy.stats` takes.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from statistics import fmean, stdev
from typing import Any, NamedTuple, Self

import numpy as np
import scipy

TAIL = 0.025
"""The chance that a 95% interval leaves out on each side."""

_LEVELS = np.array([0.5, 0.2, 0.05, 0.01, 0.002])
"""The levels at which the devices that pass a test are counted."""

_BLOCK = 100
"""So many devices share one estimate of a variance."""

_TINY = 1e-300
_LEAST = 1e-12
"""A count that stands for none, where SciPy takes no zero."""


@lru_cache(maxsize=1024)
def student(samples: float, tail: float = TAIL) -> float:
    """Student's t: the standard errors that the mean of `samples` passes with chance `tail`."""
    return float(-scipy.special.stdtrit(max(samples - 1, 1), tail))


def half_width(samples: Sequence[float], tail: float = TAIL) -> float:
    """Half of Student's interval for the mean of independent samples; 0 for a single one."""
    if len(samples) < 2:
        return 0.0
    return student(len(samples), tail) * stdev(samples) / math.sqrt(len(samples))


def lead(ours: Sequence[float], theirs: Sequence[float]) -> int:
    """1 or -1 if paired samples show ours to be larger or smaller, and 0 within the noise."""
    gaps = [float(one - other) for one, other in zip(ours, theirs, strict=False)]
    mean, noise = fmean(gaps), half_width(gaps)
    return (mean > noise) - (mean < -noise)


def error_of_sum(residuals: Any) -> Any:
    """The standard error of a sum over batches, widened where neighbours are still correlated."""
    batches, squares = len(residuals), (residuals**2).sum(axis=0)
    lag_one = np.clip((residuals[1:] * residuals[:-1]).sum(axis=0) / (squares + _TINY), 0, 0.8)
    return np.sqrt(squares * batches / max(batches - 1, 1) * (1 + lag_one) / (1 - lag_one))


def total_and_error(values: Any, weights: Any) -> tuple[Any, Any]:
    """The sum over batches and its standard error, if values go in proportion to `weights`."""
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
    """The factor by which a variance is widened because it was estimated from `samples`."""
    return float((student(samples, tail) / scipy.special.ndtri(tail)) ** 2)


class Count(NamedTuple):
    """`hits` of `packets`, which say as much as `independent` packets that are not correlated.

    The three fields are numbers, or arrays that hold several counts.
    """

    hits: Any
    packets: Any
    independent: Any

    @property
    def share(self) -> Any:
        """The share of hits, which is 1 without packets."""
        empty = self.packets == 0
        return (self.hits + empty) / (self.packets + empty)

    def interval(self) -> tuple[float, float]:
        """Clopper and Pearson's exact interval, for the independent packets (Korn and Graubard)."""
        hits, misses = self.share * self.independent, (1 - self.share) * self.independent
        low = scipy.special.betaincinv(hits, misses + 1, TAIL) if hits > _LEAST else 0.0
        high = scipy.special.betaincinv(hits + 1, misses, 1 - TAIL) if misses > _LEAST else 1.0
        return float(low), float(high)

    def is_above(self, goal: Any) -> Any:
        """Whether the exact binomial test shows that the true share is at least `goal`."""
        return self.chance_of_so_many(goal) <= TAIL

    def chance_of_so_many(self, goal: Any) -> Any:
        """The exact binomial test: the chance of a share this high, if the truth were `goal`."""
        hits, misses = self.share * self.independent, (1 - self.share) * self.independent
        return scipy.special.betainc(hits + _LEAST, misses + 1, np.minimum(goal, 1))

    def chance_of_so_few(self, goal: Any) -> Any:
        """The exact binomial test: the chance of a share this low, if the truth were `goal`."""
        shares, trials, goals = np.broadcast_arrays(self.share, self.independent, goal)
        chances, below = np.ones(shares.shape), shares < goals
        hits, trials = (shares * trials)[below], trials[below]
        chances[below] = scipy.special.betainc(trials - hits + _LEAST, hits + 1, 1 - goals[below])
        return chances

    @classmethod
    def pooled(cls, runs: Sequence[Sequence[Any]]) -> Self:
        """The sum over seeds. Seeds that differ by more than chance allows count for less."""
        each = np.array(runs, float)
        whole, seeds = cls(*each.sum(axis=0)), len(runs)
        if seeds < 2:
            return whole
        squares = ((each[:, 0] - whole.share * each[:, 1]) ** 2).sum(axis=0)
        variance = squares * seeds / (seeds - 1) * inflation(seeds)
        binomial = whole.hits * (whole.packets - whole.hits)
        by_seeds = np.where(squares < 1e-9, np.inf, binomial / np.maximum(variance, 1e-9))
        # Two or three seeds say little of a variance, and must not undo what their batches show.
        least = whole.independent / seeds**2 * (seeds < 4)
        return whole._replace(independent=np.clip(by_seeds, least, whole.independent))

    @classmethod
    def pooled_devices(cls, runs: Sequence[Sequence[Any]]) -> Self:
        """As `pooled`, for many devices. Those with like shares show together how seeds differ."""
        each = np.array(runs, float)
        whole, seeds = cls(*each.sum(axis=0)), len(runs)
        squares = ((each[:, 0] - whole.share * each[:, 1]) ** 2).sum(axis=0)
        by_chance = whole.hits * (whole.packets - whole.hits) / whole.independent.clip(_LEAST)
        ranks = whole.share.argsort(kind="stable").argsort()
        blocks = ranks * max(len(ranks) // _BLOCK, 1) // len(ranks)
        seen = np.bincount(blocks, squares) * seeds / max(seeds - 1, 1)
        excess = (seen / np.bincount(blocks, by_chance).clip(_LEAST)).clip(1)
        return whole._replace(independent=whole.independent / excess[blocks])


def holds_for_at_least(needed: int, chances: Any, tail: float) -> bool:
    """Whether a claim holds for `needed` of many devices, given each one's p-value against it.

    If it held for fewer, the others would pass a test only by luck. So it is enough that too many
    pass for that, and no single device needs to be proved. Devices that collide share their luck,
    so two count as one.
    """
    others = (len(chances) - needed + 1) / 2
    passed = ((chances[:, None] < _LEVELS).sum(axis=0) - needed + 1) / 2
    by_luck = scipy.special.betainc(passed.clip(_LEAST), others - passed.clip(0) + 1, _LEVELS)
    return bool(others > 0 and by_luck.min() < tail / len(_LEVELS))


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
