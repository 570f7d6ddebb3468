"""What the access point believes about each device's rate, and expectations under that belief."""

from itertools import chain
from typing import NamedTuple

from airslot_protocol.rules import NEVER, Floats, Ints, rule
from airslot_protocol.settings import ApSettings


class RateStatistics(NamedTuple):
    """The distribution of each device's rate C on each channel, known or learned.

    P(C ≥ `rates[r]`) is `tails[start[device * channels + channel] + r]`.
    """

    channels: int
    rates: Ints
    start: Ints
    tails: Floats
    learning: bool
    hits: Ints
    measurements: Ints


def prior(ap: ApSettings, devices: int, channels: int) -> RateStatistics:
    """The statistics at the start of a run. If they are learned, every rate is equally likely."""
    rates, levels, links = list(ap.rates), len(ap.rates), devices * channels
    if ap.rows:
        start = [row * levels for row in ap.rows]
        return RateStatistics(channels, rates, start, list(chain(*ap.tails)), False, [], [])
    hits = list(range(levels, 0, -1)) * links
    tails = [hit / (levels + 1) for hit in hits]
    start = list(range(0, links * levels, levels))
    return RateStatistics(channels, rates, start, tails, True, hits, [levels + 1] * links)


@rule
def learn(statistics: RateStatistics, device: int, channel: int, rate: int) -> None:
    """Update the distribution of a device's rate with one measurement."""
    link = device * statistics.channels + channel
    statistics.measurements[link] += 1
    for level in range(len(statistics.rates)):
        cell = statistics.start[link] + level
        if rate >= statistics.rates[level]:
            statistics.hits[cell] += 1
        statistics.tails[cell] = statistics.hits[cell] / statistics.measurements[link]


@rule
def mean_rate(statistics: RateStatistics, device: int, channel: int) -> float:
    """The expected rate E[C] of a device on a channel."""
    start = statistics.start[device * statistics.channels + channel]
    mean, previous = 0.0, 0
    for level in range(len(statistics.rates)):
        mean += (statistics.rates[level] - previous) * statistics.tails[start + level]
        previous = statistics.rates[level]
    return mean


class Subset(NamedTuple):
    """Some devices with their queues, and the working arrays of `expected_max`."""

    devices: Ints
    queues: Ints
    losses: Floats
    levels: Ints
    tails: Floats
    before: Floats


def empty_subset(size: int) -> Subset:
    return Subset([0] * size, [0] * size, [0.0] * size, [0] * size, [0.0] * size, [0.0] * size)


@rule
def expected_max(statistics: RateStatistics, channel: int, subset: Subset, count: int) -> float:
    """E[max Q·C] over the first `count` devices of the subset.

    This also sets `losses[i]` to the amount by which it would fall without device i. Both are
    integrals over a threshold v: of P(some Q·C ≥ v), and of P(only i has Q·C ≥ v).
    """
    rates, levels, tails = statistics.rates, subset.levels, subset.tails
    for i in range(count):
        subset.losses[i] = 0.0
        levels[i] = 0 if subset.queues[i] > 0 else len(rates)
    expected, reached = 0.0, 0
    while True:
        threshold, none = NEVER, 1.0
        for i in range(count):
            tails[i] = 0.0
            if levels[i] < len(rates):
                start = statistics.start[subset.devices[i] * statistics.channels + channel]
                tails[i] = statistics.tails[start + levels[i]]
                threshold = min(threshold, subset.queues[i] * rates[levels[i]])
            subset.before[i] = none
            none *= 1.0 - tails[i]
        if threshold == NEVER:
            return expected
        expected += (threshold - reached) * (1.0 - none)
        after = float(threshold - reached)
        for i in range(count - 1, -1, -1):
            subset.losses[i] += subset.before[i] * tails[i] * after
            after *= 1.0 - tails[i]
            if levels[i] < len(rates) and subset.queues[i] * rates[levels[i]] == threshold:
                levels[i] += 1
        reached = threshold
