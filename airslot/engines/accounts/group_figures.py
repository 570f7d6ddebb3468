"""Each group's figures: latency, share in time, age, battery life and the margins on its needs."""

import math
from typing import Any

import numpy as np

from airslot.engines.accounts.battery_life import charges, life_years
from airslot.engines.accounts.logged_figures import logged_delivery
from airslot.engines.accounts.site_figures import by_spreading_factor
from airslot.engines.accounts.snapshots import Snapshot, age_area, queued
from airslot.engines.plan.network import Network
from airslot.results.evidence import Need
from airslot.results.history import GroupLatencies
from airslot.results.statistics import Count
from airslot.results.summary import GroupSummary, Latencies, Share
from airslot.results.verdicts import Judgement
from airslot_channel.counters import DROPS
from airslot_channel.histograms import LATENCY_BINS, bin_latency_ns
from airslot_channel.medium.signals import FATES
from airslot_protocol.rules import NONE

COUNTS = ("arrived", "delivered", "expired", "dropped")

MAX_DRAWN_GROUPS = 100
_MERGED = 4
"""So many bins of latency make one in the history, which is then good to 1.6%."""


class GroupFigures:
    """The figures of all groups, from the end of the warm-up to the end of the run."""

    def __init__(self, network: Network, warm: Snapshot, end: Snapshot) -> None:
        self._network, self._warm, self._end = network, warm, end
        self._starts = np.cumsum([0, *network.counts]).tolist()
        self._latency_counts = end.latency_counts.copy()
        if warm.slots:
            self._latency_counts[end.latency_bins.searchsorted(warm.latency_bins)] -= (
                warm.latency_counts
            )
        self.currents_ua: Any = None
        """Each device's mean current, on a network."""
        if network.scenario.traits.counts_energy:
            used = charges(network, end.metered_slots, end.metered)
            used -= charges(network, warm.metered_slots, warm.metered)
            self.currents_ua = used / np.maximum(end.metered_slots - warm.metered_slots, 1)
        area, span_ns = self._age_area_and_span(end) - self._age_area_and_span(warm)
        self.ages_s = np.divide(area, span_ns * 1e9, out=area + np.nan, where=span_ns > 0)
        """Each device's mean age from its first delivery on; nan without one."""

    def summaries(self, judgement: Judgement) -> list[GroupSummary]:
        scenario, summaries = self._network.scenario, []
        for place, count in enumerate(self._network.counts):
            counters, ages_s = self._end.groups[place], self._of(place, self.ages_s)
            ages_s = ages_s[~np.isnan(ages_s)]
            summaries.append(
                GroupSummary(
                    name=scenario.group_name(place),
                    devices=count,
                    needs=scenario.devices[place].needs,
                    **{key: counters[key] for key in COUNTS},
                    queued=queued(counters),
                    drops=named_drops(self._end.drops[place]),
                    frames=self._end.fates[place].sum(),
                    lost_frames=_lost_frames(self._end.fates[place]),
                    acked=counters["acked"] if self._network.settings.ack_end_ns else None,
                    by_sf=by_spreading_factor(
                        self._network, self._end.devices, slice(*self._starts[place : place + 2])
                    ),
                    logged=logged_delivery(self._network, self._end.slots),
                    latency_s=self._latencies(place),
                    in_time=Share.of(judgement.deliveries[place]),
                    age_s=ages_s.mean() if len(ages_s) else None,
                    battery_years=self._life_years(place, 0),
                    verdict=judgement.of_group(place),
                )
            )
        return summaries

    def margins(self, place: int, count: Count, spare: int) -> dict[Need, float]:
        """For each need of a group, how many times over it is met, but by `spare` devices."""
        found: dict[Need, float] = {}
        if not (needs := self._network.scenario.devices[place].needs):
            return found
        if needs.battery_years and (life := self._life_years(place, spare)):
            found["battery"] = life / needs.battery_years
        if needs.age_s:
            age_s = np.sort(self._of(place, self.ages_s))[-1 - spare]
            found["age"] = float(needs.age_s / age_s) if age_s > 0 else 0.0
        if not (needs.share and count.packets):
            return found
        if needs.within_s:
            rank = math.ceil(needs.share * count.packets - 1e-9)
            (latency_s,) = self._ranked_latencies_s(place, [rank])
            return found | {"delivery": needs.within_s / latency_s}
        # A run without a loss shows only that less than one packet in so many is lost.
        return found | {"delivery": (1 - needs.share) / max(1 - count.share, 1 / count.packets)}

    def distributions(self, known: Any) -> list[GroupLatencies]:
        """The latencies as the history keeps them. Each group has `known` packets with a fate."""
        found = []
        for place in range(min(len(self._network.counts), MAX_DRAWN_GROUPS)):
            bins, counts = self._histogram(place)
            merged = np.bincount(bins // _MERGED, counts).astype(int)
            kept = np.flatnonzero(merged)
            found.append(
                GroupLatencies(
                    group=self._network.scenario.group_name(place),
                    seconds=self._seconds(place, _MERGED * (kept + 1) - 1),
                    packets=merged[kept].tolist(),
                    undelivered=max(int(known[place] - merged.sum()), 0),
                )
            )
        return found

    def _of(self, place: int, by_device: Any) -> Any:
        return by_device[self._starts[place] : self._starts[place + 1]]

    def _life_years(self, place: int, spare: int) -> float | None:
        """The shortest battery life in a group, but for that of `spare` devices."""
        if self.currents_ua is None:
            return None
        current_ua = float(np.sort(self._of(place, self.currents_ua))[-1 - spare])
        return life_years(self._network, place, current_ua) if current_ua else None

    def _histogram(self, place: int) -> tuple[Any, Any]:
        """A group's bins of latency that were ever used, and their packets since the warm-up."""
        bins, first = self._end.latency_bins, place * LATENCY_BINS
        own = slice(*bins.searchsorted([first, first + LATENCY_BINS]))
        return bins[own] - first, self._latency_counts[own]

    def _seconds(self, place: int, bins: Any) -> list[float]:
        longest_ns = int(self._end.groups[place]["latency_max_ns"])
        return [min(bin_latency_ns(index), longest_ns) / 1e9 for index in bins.tolist()]

    def _ranked_latencies_s(self, place: int, ranks: list[int]) -> list[float]:
        """The latencies at rising ranks; infinite past the last packet that was delivered."""
        bins, counts = self._histogram(place)
        found = counts.cumsum().searchsorted(ranks)
        seconds = self._seconds(place, bins[found[found < len(bins)]])
        return seconds + [math.inf] * (len(ranks) - len(seconds))

    def _latencies(self, place: int) -> Latencies:
        end, warm = self._end.groups[place], self._warm.groups[place]
        delivered, sum_us, rest_ns = (
            int(end[key] - warm[key]) for key in ("delivered", "latency_sum_us", "latency_rest_ns")
        )
        if not delivered:
            return Latencies()
        ranks = [math.ceil(delivered * percent / 100) for percent in (50, 95, 99)]
        p50, p95, p99 = self._ranked_latencies_s(place, ranks)
        mean_s = (1000 * sum_us + rest_ns) / delivered / 1e9
        return Latencies(mean=mean_s, p50=p50, p95=p95, p99=p99, max=end["latency_max_ns"] / 1e9)

    def _age_area_and_span(self, snapshot: Snapshot) -> Any:
        devices = snapshot.metered
        now_ns = snapshot.metered_slots * self._network.settings.plan.slot_ns
        span_ns = np.where(devices["newest_ns"] == NONE, 0, now_ns - devices["first_delivery_ns"])
        return np.array([age_area(devices, now_ns), span_ns])


def _lost_frames(counts: Any) -> dict[str, int]:
    by_fate = zip(FATES, counts.tolist(), strict=True)
    return {fate: count for fate, count in by_fate if count and fate != "heard"}


def named_drops(counts: Any) -> dict[str, int]:
    """A row of drop counters, by the name of each reason that occurred."""
    return {reason: count for reason, count in zip(DROPS, counts.tolist(), strict=True) if count}
