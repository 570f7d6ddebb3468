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

from airslot.engines.plan.logged_acks import ConfirmedPacket, ack_traffic, possible_tries
from airslot.scenario.readers.lorawan_log import LorawanLog, UsualFrame
from airslot.scenario.replay import replay
from airslot_channel.medium.lora_reception import ISOLATION_DB, LOWEST_SF, SF_COUNT
from airslot_protocol.draws import fold, uniform
from airslot_protocol.lora import HEADER_BYTES, REGIONS, Region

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

    def taken_from(self, frames: Any) -> Self:
        """The links of a new sequence of frames, each of which has the links of one of these."""
        entries, places = self.entries_of(frames)
        return replace(self.only(entries), frames=places)

    def strongest_first(self, frames: Any) -> list[list[int]]:
        """The gateways of each of these frames."""
        own, found = self.taken_from(frames), [list[int]() for _ in frames]
        own = own.only(np.argsort(-own.signals_dbm, kind="stable"))
        for frame, gateway in zip(own.frames.tolist(), own.gateways.tolist(), strict=True):
            found[frame].append(gateway)
        return found


@dataclass(frozen=True, eq=False)
class _Uplinks:
    """Arrays with an entry for each transmission: the log's frames, and then their retries."""

    frames: Any
    start_ns: Any
    end_ns: Any
    sf_steps: Any


@lru_cache(maxsize=4)
def links_of(
    log: LorawanLog, usual: tuple[UsualFrame, ...], channels: int, region: str
) -> LoggedLinks:
    """The links of all frames but those whose loss is blamed on the link."""
    frames = [frame for own in log.frames for frame in own]
    rows = np.array([(i, *each) for i, frame in enumerate(frames) for each in frame.receptions])
    received = LoggedLinks(rows[:, 0].astype(np.int64), rows[:, 1].astype(np.int64), rows[:, 2])
    is_heard = np.isin(np.arange(len(frames)), received.frames)
    if is_heard.all() or len(log.labels) == 1:
        return received
    links = received.taken_from(np.maximum.accumulate(np.arange(len(frames)) * is_heard))

    estimate = _RiskEstimate(log, usual, links, channels, REGIONS[region])
    lost_share = (np.bincount(log.senders, ~is_heard) / np.bincount(log.senders))[log.senders]
    lost: Any = np.flatnonzero(~is_heard)
    has_link = np.ones(len(frames), bool)
    for _ in range(_ROUNDS):
        if not (risks := estimate.risks(has_link)).any():
            return received
        # A loss is more likely a collision where that risk is high and the device loses little.
        odds = (risks[lost] + risks.mean() / 10) / lost_share[lost]
        ranked = lost[np.argsort(uniform(0, lost) / odds, kind="stable")]
        regained = np.cumsum(1 - risks[ranked])
        has_link = is_heard.copy()
        has_link[ranked[regained < risks[is_heard].sum() + 0.5]] = True
    return links.only(has_link[links.frames])


class _RiskEstimate:
    """How likely a run is to lose each frame to other uplinks, or to a gateway that sends."""

    def __init__(
        self,
        log: LorawanLog,
        usual: tuple[UsualFrame, ...],
        links: LoggedLinks,
        channels: int,
        region: Region,
    ) -> None:
        times_ns, last_ns = replay(log.times_ns, log.resolution_ns, range(len(usual)), 0)
        start_ns = np.concatenate(times_ns)
        until_ns = np.concatenate([np.append(own[1:], last_ns) for own in times_ns])
        sfs, sizes, confirms = np.array(usual, np.int64).T
        on_air_ns = np.vectorize(region.on_air_ns)(HEADER_BYTES + sizes, sfs, True)[log.senders]
        sfs, confirmed = sfs[log.senders], np.flatnonzero(confirms[log.senders])

        columns = (part[confirmed].tolist() for part in (start_ns, until_ns, on_air_ns, sfs))
        packets = list(map(ConfirmedPacket, *columns, links.strongest_first(confirmed)))
        traffic = ack_traffic(packets, region, channels)
        self._senders, self._tries = log.senders, np.ones(len(start_ns))
        self._tries[confirmed] = [possible_tries(each, region, channels) for each in packets]

        places, again_ns = np.array(traffic.retries, np.int64).reshape(-1, 2).T
        frames = np.append(np.arange(len(start_ns)), confirmed[places])
        start_ns = np.append(start_ns, again_ns)
        end_ns = start_ns + on_air_ns[frames]
        self._uplinks = _Uplinks(frames, start_ns, end_ns, sfs[frames] - LOWEST_SF)
        self._links, self._channels = links.taken_from(frames), channels
        self._is_listening = _is_listening(self._uplinks, self._links, traffic.acks)

    def risks(self, has_link: Any) -> Any:
        """For each frame, the chance that no gateway gets it if only these frames have a link."""
        uplinks, links, count = self._uplinks, self._links, len(self._uplinks.frames)
        numbers: Any = np.arange(count)
        draws, losses = min(_SAMPLED_FRAMES // count + 1, _MOST_DRAWS), np.zeros(count)
        for draw in range(draws):
            channels = np.asarray(uniform(fold(1, draw), numbers) * self._channels, np.int64)
            survives = _survives(uplinks, links, has_link[uplinks.frames], channels)
            losses += np.bincount(links.frames, survives & self._is_listening, count) == 0
        # Retries come at other times, so each has its device's mean risk.
        risks = losses[: len(has_link)] / draws
        usual = np.bincount(self._senders, risks) / np.bincount(self._senders)
        return risks * usual[self._senders] ** (self._tries - 1)


def _is_listening(uplinks: _Uplinks, links: LoggedLinks, acks: dict[int, Any]) -> Any:
    """For each link, whether its gateway sends no ack during the frame."""
    found = np.ones(len(links.frames), bool)
    for gateway, spans in acks.items():
        starts_ns, ends_ns = np.sort(spans, axis=0).T
        frames = links.frames[own := links.gateways == gateway]
        begun = starts_ns.searchsorted(uplinks.end_ns[frames])
        found[own] = begun == ends_ns.searchsorted(uplinks.start_ns[frames], "right")
    return found


def _survives(uplinks: _Uplinks, links: LoggedLinks, has_link: Any, channels: Any) -> Any:
    """For each link, whether its frame outweighs the others on its channel, as at a gateway."""
    powers, width = 10 ** (links.signals_dbm / 10), links.gateways.max() + 1
    keys, against = links.frames * width + links.gateways, np.zeros((len(powers), SF_COUNT))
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
