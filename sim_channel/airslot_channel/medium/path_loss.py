"""Path loss on a site: log-distance loss with normal shadowing.

These rules use NumPy's functions, so they serve for one pair of radios in a run, and for whole
arrays of them in a link budget.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from airslot_protocol.draws import fold, uniform
from airslot_protocol.rules import rule


@dataclass(slots=True)
class Antenna:
    """Where a node stands in metres, how strongly it sends, and what it loses in each direction."""

    node: int = 0
    x: float = 0.0
    y: float = 0.0
    z: float = 0.0
    power_dbm: float = 0.0
    extra_loss_db: float = 0.0


class PathLoss(NamedTuple):
    """`loss_db` is the loss at one metre, and `shadowing_db` a standard deviation."""

    loss_db: float
    exponent: float
    shadowing_db: float
    shadowing_key: int


@rule
def loss_between(path: PathLoss, one: Antenna, other: Antenna) -> float:
    """The mean loss in dB between two antennas, which is the same in both directions."""
    dx, dy, dz = one.x - other.x, one.y - other.y, one.z - other.z
    squared = np.maximum(dx * dx + dy * dy + dz * dz, 1.0)
    loss = path.loss_db + 5.0 * path.exponent * np.log10(squared)
    if path.shadowing_db:
        low, high = np.minimum(one.node, other.node), np.maximum(one.node, other.node)
        key = fold(fold(path.shadowing_key, low), high)
        radius = np.sqrt(-2.0 * np.log(uniform(key, 0)))  # Box and Muller's normal draw.
        loss = loss + path.shadowing_db * radius * np.cos(2.0 * math.pi * uniform(key, 1))
    return loss + one.extra_loss_db + other.extra_loss_db  # type: ignore[no-any-return]


@rule
def from_db(decibels: float) -> float:
    """A ratio from dB, or milliwatts from dBm."""
    return math.exp(decibels * (math.log(10.0) / 10.0))
