"""The uplink's outer bound Λ(M, K): proposition 1 of Li, Ji and Liu."""

from typing import NamedTuple

import numpy as np

from airslot.engines.plan.network import Network
from airslot.studies.theory.column_generation import Bracket, Floats, Ints, largest_scale
from airslot.studies.theory.poll_pricing import POOL_POLL_SIZE, PollPricing

MAX_SIZE = 5_000
"""The most different devices times K. Past it, similar devices are merged."""

_MERGED_CLASSES = 100


class DeviceClasses(NamedTuple):
    """An uplink's devices, in classes of identical ones.

    Class g has `counts[g]` devices, each with `arrivals[g]` packets a slot. On channel j, each has
    a rate of at least `rates[r]` with probability `tails[g, j, r]`.
    """

    counts: Ints
    arrivals: Floats
    rates: Floats
    tails: Floats


def device_classes(network: Network) -> DeviceClasses:
    model = network.model
    laws = [[profile.long_run() for profile in group.fading] for group in model.groups]
    rates = np.array(network.ap.rates, np.float64)
    mass = np.array([[[law.get(r, 0.0) for r in network.ap.rates] for law in row] for row in laws])
    ticks = model.settings.plan.slot_ns / model.tick_ns
    return DeviceClasses(
        counts=np.array([group.count for group in model.groups]),
        arrivals=np.array(
            [group.traffic.per_tick(model.tick_ns) * ticks for group in model.groups]
        ),
        rates=rates,
        tails=np.minimum(mass[:, :, ::-1].cumsum(axis=2)[:, :, ::-1], 1.0),
    )


def reports_per_slot(network: Network) -> int:
    """The K in the bound: the most devices that the scheduler can hear on a channel in a slot."""
    return network.devices if network.entry.hears_all else network.settings.k


def outer_bound(uplink: DeviceClasses, k: int) -> Bracket:
    """The largest factor on all arrivals that stays within Λ(M, K). Some device needs traffic."""
    uplink = _grouped(uplink)
    if k < 1 or not uplink.tails.any(axis=(1, 2)).all():
        return Bracket(0.0, 0.0)
    kinds, copies = np.unique(uplink.tails, axis=1, return_counts=True)
    tightest, ceiling = _tightest_set(uplink)
    if k >= uplink.counts.sum() and len(uplink.rates) == len(copies) == 1:
        return Bracket(ceiling, ceiling)
    classes = len(uplink.counts)
    if classes * min(k, POOL_POLL_SIZE) > MAX_SIZE:
        worse, better = (outer_bound(merged, k) for merged in _merged(uplink))
        return Bracket(min(worse.reached, ceiling), min(better.ceiling, ceiling))
    channels = [
        PollPricing(uplink.rates, kinds[:, j], uplink.counts, k, int(count))
        for j, count in enumerate(copies)
    ]
    rounds = int(np.clip(10_000 / classes, 20, 500))
    return largest_scale(uplink.counts * uplink.arrivals, channels, tightest, rounds)


def stochastically_ordered(uplink: DeviceClasses) -> bool:
    """Assumption 1: on each channel, n_i·C_i are ordered whatever the n_i.

    That is so only if all rates have one distribution, up to a factor for each device.
    """
    mass = -np.diff(uplink.tails, axis=2, append=0.0)
    for channel in mass.transpose(1, 0, 2):
        shapes = {
            (*(uplink.rates[row > 0] / uplink.rates[row > 0][0]).round(9), *row[row > 0].round(9))
            for row in np.unique(channel, axis=0)
            if row.any()
        }
        if len(shapes) > 1:
            return False
    return True


def _grouped(uplink: DeviceClasses) -> DeviceClasses:
    """The classes without idle devices, and with identical classes joined into one."""
    busy = uplink.arrivals > 0
    rows = np.column_stack([uplink.arrivals, uplink.tails.reshape(len(busy), -1)])[busy]
    _, first, classes = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    counts = np.bincount(classes.ravel(), uplink.counts[busy]).astype(np.int64)
    return DeviceClasses(
        counts, uplink.arrivals[busy][first], uplink.rates, uplink.tails[busy][first]
    )


def _merged(uplink: DeviceClasses) -> tuple[DeviceClasses, DeviceClasses]:
    """Two networks of few classes: one that is no easier to serve, and one that is no harder.

    The first gives each class its worst channel and puts its demand on few devices, each at least
    as busy as the busiest. The second gives it its best channel and spreads the demand evenly.
    """
    order = np.argsort(uplink.tails.sum(axis=(1, 2)))
    starts = np.linspace(0, len(order), _MERGED_CLASSES, endpoint=False).astype(np.int64)
    counts, arrivals, tails = uplink.counts[order], uplink.arrivals[order], uplink.tails[order]
    demand, everyone = np.add.reduceat(counts * arrivals, starts), np.add.reduceat(counts, starts)
    few = np.maximum(demand // np.maximum.reduceat(arrivals, starts), 1).astype(np.int64)
    return (
        DeviceClasses(few, demand / few, uplink.rates, np.minimum.reduceat(tails, starts)),
        DeviceClasses(
            everyone, demand / everyone, uplink.rates, np.maximum.reduceat(tails, starts)
        ),
    )


def _tightest_set(uplink: DeviceClasses) -> tuple[Floats, float]:
    """The set of classes whose demand first reaches its E[max C], and the scale at which it does.

    The set is given as prices of 0 and 1. If all devices are polled on identical on-off channels,
    the region is a polymatroid, and this scale is its exact edge.
    """
    demand = uplink.counts * uplink.arrivals
    logs = np.log(np.maximum(1 - uplink.tails, 1e-300)) * uplink.counts[:, None, None]
    order = np.argsort(-logs.sum(axis=(1, 2)) / demand)
    served = -np.expm1(logs[order].cumsum(axis=0)).sum(axis=1) @ np.diff(uplink.rates, prepend=0)
    scales = served / demand[order].cumsum()
    tightest = np.zeros(len(demand))
    tightest[order[: scales.argmin() + 1]] = 1
    return tightest, float(scales.min())
