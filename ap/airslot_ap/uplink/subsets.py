"""Finds the K devices that maximise E[max V·C] (equation 3)."""

from typing import NamedTuple

from airslot_ap.uplink.statistics import RateStatistics, Subset, empty_subset, expected_max
from airslot_protocol.rules import Floats, Ints, rank, rule

MAX_SUBSETS = 1_000
"""With several rates, the most subsets that are tried one by one."""


class SubsetSearch(NamedTuple):
    """The arrays of `best_subset`.

    The caller fills `candidates` and, by device id, `queues`. The result is in `best`.
    """

    candidates: Ints
    queues: Ints
    best: Ints
    picks: Ints
    values: Floats
    subset: Subset


def empty_search(devices: int, k: int) -> SubsetSearch:
    values = [0.0] * ((devices + 1) * (k + 1))
    return SubsetSearch([0] * devices, [0] * devices, [0] * k, [0] * k, values, empty_subset(k))


@rule
def best_subset(
    statistics: RateStatistics, channel: int, search: SubsetSearch, count: int, k: int
) -> bool:
    """Put the best min(`k`, `count`) of the first `count` candidates in `best`.

    Returns false if the choice was greedy, and so may not be the best.
    """
    if count <= k:
        for i in range(count):
            search.best[i] = search.candidates[i]
        return True
    if len(statistics.rates) == 1:
        _best_on_off(statistics, channel, search, count, k)
        return True
    subsets = 1
    for i in range(min(k, count - k)):
        subsets = subsets * (count - i) // (i + 1)
        if subsets > MAX_SUBSETS:
            _best_greedily(statistics, channel, search, count, k)
            return k == 1
    _best_of_all(statistics, channel, search, count, k)
    return True


@rule
def _best_on_off(
    statistics: RateStatistics, channel: int, search: SubsetSearch, count: int, k: int
) -> None:
    """The exact choice for on-off channels, by dynamic programming.

    With the devices by descending V, f(i, k) = max(f(i + 1, k), p·V + (1 − p)·f(i + 1, k − 1)).
    """
    order, f, width = search.candidates, search.values, k + 1
    rank(order, count, search.queues, search.queues)
    for left in range(width):
        f[count * width + left] = 0.0
    for i in range(count - 1, -1, -1):
        p = statistics.tails[statistics.start[order[i] * statistics.channels + channel]]
        here, later = i * width, (i + 1) * width
        f[here] = 0.0
        for left in range(1, width):
            taken = p * search.queues[order[i]] + (1.0 - p) * f[later + left - 1]
            f[here + left] = max(f[later + left], taken)
    left = k
    for i in range(count):
        if left and (count - i == left or f[i * width + left] > f[(i + 1) * width + left]):
            search.best[k - left] = order[i]
            left -= 1


@rule
def _best_of_all(
    statistics: RateStatistics, channel: int, search: SubsetSearch, count: int, k: int
) -> None:
    """The exact choice, by trying every subset of `k` candidates."""
    picks, subset, best, changed = search.picks, search.subset, -1.0, 0
    picks[0] = -1
    while changed >= 0:
        picks[changed] += 1
        for i in range(changed, k):
            picks[i] = picks[changed] + i - changed
            subset.devices[i] = search.candidates[picks[i]]
            subset.queues[i] = search.queues[subset.devices[i]]
        value = expected_max(statistics, channel, subset, k)
        if value > best:
            best = value
            for i in range(k):
                search.best[i] = subset.devices[i]
        changed = k - 1
        while changed >= 0 and picks[changed] == count - k + changed:
            changed -= 1


@rule
def _best_greedily(
    statistics: RateStatistics, channel: int, search: SubsetSearch, count: int, k: int
) -> None:
    """An approximate choice: add the candidate that raises E[max V·C] most, `k` times."""
    order, subset = search.candidates, search.subset
    for size in range(k):
        best, winner = -1.0, size
        for i in range(size, count):
            subset.devices[size], subset.queues[size] = order[i], search.queues[order[i]]
            value = expected_max(statistics, channel, subset, size + 1)
            if value > best:
                best, winner = value, i
        order[size], order[winner] = order[winner], order[size]
        subset.devices[size], subset.queues[size] = order[size], search.queues[order[size]]
        search.best[size] = order[size]
