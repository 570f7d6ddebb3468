"""Splits a LoRaWAN log's losses into those of its links and those that a run makes again.

A run has collisions of its own, so a log whose every lost frame stayed lost would have them twice.
Some lost frames therefore get a link back, that of the device's last received frame. They are just
so many that the logged devices are expected to deliver what the log did. That expectation is
worked out on arrays, so it needs no engine, and it is the same for every seed.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np

from airslot.scenario.readers.lorawan_log import LorawanLog, UsualFrame
from airslot.scenario.replay import replay
from airslot_channel.medium.lora_reception import ISOLATION_DB, LOWEST_SF, SFS
from airslot_protocol.draws import fold, uniform
from airslot_protocol.lora import HEADER_BYTES, REGIONS

_ROUNDS = 3
"""A frame that gets its link back disturbs others, so the choice is made several times."""

_SAMPLED_FRAMES, _MOST_DRAWS = 150_000, 32
"""The frames' channels are drawn until so many frames have been tried, or so many times."""


@dataclass(frozen=True, eq=False)
class LoggedLinks:
    """Arrays with an entry for each frame and gateway in its reach, in the order of those two.

    The frames of all devices are numbered in one sequence, device by device.
    """

    frames: Any
    gateways: Any
    signals_dbm: Any

    def only(self, kept: Any) -> Self:
        """The entries that `kept` selects."""
        return type(self)(self.frames[kept], self.gateways[kept], self.signals_dbm[kept])

    def entries_of(self, frames: Any) -> tuple[Any, Any]:
        """The entries of these frames, and for each entry the place of its frame among them."""
        first = self.frames.searchsorted(frames)
        counts = self.frames.searchsorted(frames, "right") - first
        places = np.repeat(np.arange(len(frames)), counts)
        return np.arange(len(places)) + (first + counts - counts.cumsum())[places], places


@dataclass(frozen=True, eq=False)
class _Uplinks:
    """Arrays with an entry for each frame."""

    start_ns: Any
    end_ns: Any
    sf_steps: Any
    confirmed: Any


@lru_cache(maxsize=4)
def links_of(
    log: LorawanLog, usual: tuple[UsualFrame, ...], channels: int, region: str
) -> LoggedLinks:
    """The links of all frames but those whose loss is blamed on the link."""
    frames = [frame for own in log.frames for frame in own]
    rows = np.array([(i, *each) for i, frame in enumerate(frames) for each in frame.receptions])
    received = LoggedLinks(rows[:, 0].astype(np.int64), rows[:, 1].astype(np.int64), rows[:, 2])
    numbers: Any = np.arange(len(frames))
    is_heard = np.isin(numbers, received.frames)
    if is_heard.all() or len(log.labels) == 1:
        return received
    entries, owners = received.entries_of(np.maximum.accumulate(numbers * is_heard))
    links = replace(received.only(entries), frames=owners)

    uplinks, lost = _uplinks(log, usual, region), np.flatnonzero(~is_heard)
    lost_share = (np.bincount(log.senders, ~is_heard) / np.bincount(log.senders))[log.senders]
    has_link = np.ones(len(frames), bool)
    for _ in range(_ROUNDS):
        risks = _risks(uplinks, links, has_link, channels)
        # A loss is more likely a collision where that risk is high and the device loses little.
        odds = (risks[lost] + risks.mean() / 10 + 1e-9) / lost_share[lost]
        ranked = lost[np.argsort(uniform(0, lost) / odds, kind="stable")]
        regained = np.cumsum(1 - risks[ranked])
        has_link = is_heard.copy()
        has_link[ranked[regained < risks[is_heard].sum() + 0.5]] = risks.any()
    return links.only(has_link[links.frames])


def _uplinks(log: LorawanLog, usual: tuple[UsualFrame, ...], region: str) -> _Uplinks:
    times_ns, _ = replay(log.times_ns, log.resolution_ns, range(len(usual)), 0)
    sfs, sizes, confirmed = np.array(usual, np.int64).T
    on_air_ns = np.vectorize(REGIONS[region].on_air_ns)(HEADER_BYTES + sizes, sfs, True)
    start_ns, senders = np.concatenate(times_ns), log.senders
    return _Uplinks(
        start_ns, start_ns + on_air_ns[senders], sfs[senders] - LOWEST_SF, confirmed[senders] > 0
    )


def _risks(uplinks: _Uplinks, links: LoggedLinks, has_link: Any, channels: int) -> Any:
    """For each frame, the chance that the frames that have a link keep it from every gateway."""
    count = len(has_link)
    numbers: Any = np.arange(count)
    draws, losses = min(_SAMPLED_FRAMES // count + 1, _MOST_DRAWS), np.zeros(count)
    for draw in range(draws):
        drawn = np.asarray(uniform(fold(1, draw), numbers) * channels, np.int64)
        survives = _survives(uplinks, links, has_link, drawn)
        losses += np.bincount(links.frames, survives, count) == 0
    return losses / draws * ~uplinks.confirmed  # A confirmed packet is sent again.


def _survives(uplinks: _Uplinks, links: LoggedLinks, has_link: Any, channels: Any) -> Any:
    """For each link, whether its frame outweighs the others on its channel, as at a gateway."""
    powers, width = 10 ** (links.signals_dbm / 10), links.gateways.max() + 1
    keys, against = links.frames * width + links.gateways, np.zeros((len(powers), SFS))
    for wanted, other in _overlapping(uplinks, channels):
        entries, pairs = links.entries_of(wanted)
        wanted, other = wanted[pairs], other[pairs]
        key = other * width + links.gateways[entries]
        found = keys.searchsorted(key).clip(max=len(keys) - 1)
        overlap_ns = np.minimum(uplinks.end_ns[wanted], uplinks.end_ns[other])
        overlap_ns -= np.maximum(uplinks.start_ns[wanted], uplinks.start_ns[other])
        reaches = (keys[found] == key) & has_link[other]
        against[entries, uplinks.sf_steps[other]] += powers[found] * overlap_ns * reaches
    energies = powers * (uplinks.end_ns - uplinks.start_ns)[links.frames]
    isolation = (10 ** (np.array(ISOLATION_DB) / 10))[uplinks.sf_steps[links.frames]]
    return energies >= (isolation * against).max(axis=1)


def _overlapping(uplinks: _Uplinks, channels: Any) -> Iterator[tuple[Any, Any]]:
    """All pairs of frames that meet on a channel, in both orders, as pairs of arrays."""
    order = np.lexsort((uplinks.start_ns, channels))
    places = np.arange(len(order))
    for step in range(1, len(order)):
        places = places[places + step < len(order)]
        early, late = order[places], order[places + step]
        meet = channels[early] == channels[late]
        meet &= uplinks.start_ns[late] < uplinks.end_ns[early]
        if not len(places := places[meet]):
            return
        yield early[meet], late[meet]
        yield late[meet], early[meet]
