"""A mean over seeds."""

from collections.abc import Iterable
from statistics import fmean, stdev
from typing import Self

from pydantic import BaseModel
from scipy.special import stdtrit


class Estimate(BaseModel, frozen=True):
    """A mean over seeds, and its 95% confidence interval."""

    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, samples: Iterable[float]) -> Self:
        """By Student's t, from at least two samples."""
        values = list(map(float, samples))
        mean = fmean(values)
        margin = stdtrit(len(values) - 1, 0.975) * stdev(values) / len(values) ** 0.5
        return cls(mean=mean, low=mean - margin, high=mean + margin)
