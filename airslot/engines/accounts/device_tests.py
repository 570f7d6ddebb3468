"""Tests each device alone, allowing for how many there are, so that a mean hides none of them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from airslot.engines.accounts.sample import RunSample
from airslot.results import statistics, verdicts
from airslot.results.evidence import FailingDevices, Need
from airslot.results.statistics import Count
from airslot.results.verdicts import NAMED, RARE

_SUSPICIOUS = 0.05
"""The chance that some device raises a doubt for no reason."""


class DeviceTest(NamedTuple):
    """How each followed device fares in one need."""

    clear: Any
    """Whether it clearly fails."""
    doubtful: Any
    """Whether it may fail, which includes those that clearly do."""
    failing: Any
    """The best guess of whether it fails."""
    badness: Any
    """How far it falls short, where that is above 0."""


def check_shares(sample: RunSample, group_shares: Any) -> tuple[DeviceTest, Any]:
    """The test of each followed device's share in time, and the best guess of that share."""
    places, devices = sample.places[sample.followed], sample.network.devices
    clump, locked = sample.correlation.clump[sample.followed], sample.locked[sample.followed]
    hits, packets, variance = sample.devices.deliveries()
    shares, goals, tail = Count(hits, packets, packets).share, sample.goals[places], RARE / devices
    binomial = np.maximum(hits * (1 - shares), 1e-9)
    # A device that lost all or nothing shows no variance, and takes that of its group.
    usual = np.bincount(places, variance) / np.bincount(places, binomial).clip(1e-9)
    seen = np.maximum(variance / binomial, usual[places])
    wary = seen * statistics.inflation(len(sample.devices.spans), tail)
    alike = np.max([clump, wary, locked], axis=0)
    chances = Count(hits, packets, packets / alike).chance_of_so_few(goals)
    clear, doubtful = chances < tail, chances < _SUSPICIOUS / devices
    likely, trials = group_shares[places], packets / np.maximum(clump, seen)
    for place in np.flatnonzero((sample.sizes > 1) & (group_shares < 1)).tolist():
        members = sample.followed_members(place)
        heard = members.start + np.flatnonzero(packets[members])
        if apart := statistics.unpooled(shares[heard], trials[heard], 2 * statistics.TAIL):
            likely[heard] = apart[0]
            doubtful[heard] |= apart[1] < goals[heard]
    likely = np.where(clear & (likely >= goals), shares, likely)
    return DeviceTest(clear, doubtful, likely < goals, goals * packets - hits), likely


def check_queues(sample: RunSample) -> DeviceTest:
    """The test of whether each followed device's queue grows."""
    own, rows, devices = sample.correlation, sample.followed, sample.network.devices
    usual = sample.usual_backlog(own.clump[rows], 1, RARE / devices)
    queue = sample.devices.queues(own.clump[rows], own.dispersion[rows], 1, usual)
    rising = verdicts.grows(queue._replace(excess=2 * queue.excess), _SUSPICIOUS / devices)
    # One of many alike queues is bound to stray, so each gets more room than their sum.
    restless = ~verdicts.is_flat(queue, devices + 2) & (queue.excess > 0.7)
    clear = verdicts.grows(queue, RARE / devices)
    return DeviceTest(clear, rising | restless, rising, queue.growth - queue.error)


def failing_devices(
    sample: RunSample, tests: Mapping[Need, DeviceTest]
) -> list[list[FailingDevices]]:
    """By group, the devices that fail or may, where they are more than its coverage allows."""
    found: list[list[FailingDevices]] = [[] for _ in sample.sizes]
    for need, test in tests.items():
        doubts = np.bincount(sample.places[sample.followed], test.doubtful, len(found))
        for place in np.flatnonzero((doubts > sample.spare) & (sample.sizes > 1)).tolist():
            members, spare = sample.followed_members(place), sample.spare[place]
            clear, doubtful, failing, badness = (part[members] for part in test)
            picked = np.flatnonzero(clear if clear.sum() > spare else doubtful)
            worst = picked[np.argsort(-badness[picked], kind="stable")[:NAMED]]
            explained = badness.sum() <= badness[picked].sum()
            explained |= sample.differ[place] and 2 * len(picked) <= len(clear)
            found[place].append(
                FailingDevices(
                    need=need,
                    verdict="missed" if clear.sum() > spare else "unknown",
                    likely=bool(failing[picked].sum() <= spare),
                    to_blame=bool(explained and len(picked) < len(clear)),
                    devices=len(picked),
                    labels=list(map(sample.label, sample.followed[members][worst])),
                )
            )
    return found
