"""The scale at which runs of one length start to fall behind."""

import math
from collections.abc import Callable
from typing import NamedTuple

from airslot.results.statistics import Estimate
from airslot.studies.capacity.drift import Overload


class Probe(NamedTuple):
    """What some runs at one scale showed."""

    overload: Overload | None
    served: Estimate
    """The scale of the demand that they did serve."""


class Edge(NamedTuple):
    scale: float
    margin: float


def find_edge(probe: Callable[[float], Probe], scale: float, step: float, limit: float) -> Edge:
    """Step away from `scale` until the verdict turns, then halve. No scale passes `limit`.

    An overload shows only some way past the edge, so the answer goes back by the shortfall of
    those who fell behind.
    """
    low, high, resolution = 0.0, math.inf, 0.0
    while high == math.inf or high - low > high * resolution / 2:
        scale = min(scale, limit)
        found = probe(scale)
        if found.overload:
            high, (resolution, in_total), served = scale, found.overload, found.served
        elif (low := scale) == limit:
            return Edge(limit, max(limit - found.served.low, 0))
        if low and high < math.inf:
            scale = (low + high) / 2
        else:
            scale = scale * (1 + step) if low else scale / (1 + step)
            step = min(2 * step, 3)
    if in_total:
        # Devices with room to spare go on growing past the edge. Follow that slope back to it.
        further = 4 * high * resolution
        slope = min(max((probe(high + further).served.mean - served.mean) / further, 0), 0.9)
        edge, resolution = high - max(high - served.mean, 0) / (1 - slope), resolution / (1 - slope)
    else:
        edge = min(served.mean, (low + high) / 2 * (1 - resolution))
    # A scheduler may collapse under overload, and serve less than it had kept up with.
    edge = max(edge, low * (1 - resolution), 0)
    return Edge(edge, max(high * resolution, served.high - served.mean))
