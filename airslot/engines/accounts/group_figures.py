"""Each group's figures: latency, share in time, age and battery life."""

import math
from typing import Any

import numpy as np

from airslot.engines.accounts.battery_life import charges, life_years
from airslot.engines.accounts.snapshots import Snapshot, queued
from airslot.engines.plan.network import Network
from airslot.results.evidence import Need
from airslot.results.statistics import Count
from airslot.results.summary import GroupSummary, Latencies, Share
from airslot.results.verdicts import Judgement
from airslot_channel.counters import DROPS
from airslot_channel.histograms import bin_latency_ns
from airslot_protocol.rules import NONE

COUNTS = ("arrived", "delivered", "expired", "dropped")


def mean_currents_ua(network: Network, warm: Snapshot, end: Snapshot) -> Any:
    """Of each device's radio, on a network."""
    slots = max(end.slots - warm.slots, 1)
    times_ns = (end.devices[key] - warm.devices[key] for key in ("radio_ns", "send_ns"))
    return charges(network, slots, *times_ns) / slots


def battery_lives(network: Network, currents_ua: Any) -> list[float | None]:
    """The shortest in each group, in years."""
    if currents_ua is None:
        return [None] * len(network.counts)
    most_ua = np.maximum.reduceat(currents_ua, np.cumsum([0, *network.counts[:-1]])).tolist()
    return [life_years(network, place, ua) if ua else None for place, ua in enumerate(most_ua)]


def group_summaries(
    network: Network, warm: Snapshot, end: Snapshot, lives: list[float | None], found: Judgement
) -> list[GroupSummary]:
    ages_s, summaries, first = _ages_s(network, warm, end), [], 0
    for place, count in enumerate(network.counts):
        members, account = slice(first, first := first + count), end.groups[place]
        ages = ages_s[members][~np.isnan(ages_s[members])]
        summaries.append(
            GroupSummary(
                name=network.scenario.group_name(place),
                devices=count,
                needs=network.scenario.devices[place].needs,
                **{key: account[key] for key in COUNTS},
                queued=queued(account),
                drops=named_drops(end.drops[place]),
                latency_s=_latencies(place, warm, end),
                in_time=Share.of(found.deliveries[place]),
                age_s=ages.mean() if len(ages) else None,
                battery_years=lives[place],
                verdict=found.of_group(place),
            )
        )
    return summaries


def margins(
    network: Network, warm: Snapshot, end: Snapshot, place: int, count: Count, life: float | None
) -> dict[Need, float]:
    """For each need of a group, how many times over it is met."""
    found: dict[Need, float] = {}
    if not (needs := network.scenario.devices[place].needs):
        return found
    if needs.battery_years and life:
        found["battery"] = life / needs.battery_years
    if not (needs.share and count.packets):
        return found
    if needs.within_s:
        rank = math.ceil(needs.share * count.packets - 1e-9)
        (latency_s,) = _ranked_latencies_s(place, warm, end, [rank])
        return found | {"delivery": needs.within_s / latency_s}
    # A run without a loss shows only that less than one packet in so many is lost.
    return found | {"delivery": (1 - needs.share) / max(1 - count.share, 1 / count.packets)}


def named_drops(counts: Any) -> dict[str, int]:
    return {reason: count for reason, count in zip(DROPS, counts.tolist(), strict=True) if count}


def _ranked_latencies_s(place: int, warm: Snapshot, end: Snapshot, ranks: list[int]) -> list[float]:
    """Infinite for a rank past the last packet that was delivered."""
    counts = (end.latencies[place] - warm.latencies[place]).cumsum()
    longest_ns = int(end.groups[place]["latency_max_ns"])
    return [
        min(bin_latency_ns(index), longest_ns) / 1e9 if index < len(counts) else math.inf
        for index in counts.searchsorted(ranks).tolist()
    ]


def _latencies(place: int, warm: Snapshot, end: Snapshot) -> Latencies:
    def since_warm(key: str) -> int:
        return int(end.groups[place][key] - warm.groups[place][key])

    if not (delivered := since_warm("delivered")):
        return Latencies()
    longest_ns = end.groups[place]["latency_max_ns"]
    ranks = [math.ceil(delivered * percent / 100) for percent in (50, 95, 99)]
    p50, p95, p99 = _ranked_latencies_s(place, warm, end, ranks)
    mean_ns = (1000 * since_warm("latency_sum_us") + since_warm("latency_rest_ns")) / delivered
    return Latencies(mean=mean_ns / 1e9, p50=p50, p95=p95, p99=p99, max=longest_ns / 1e9)


def _ages_s(network: Network, warm: Snapshot, end: Snapshot) -> Any:
    """Each device's mean age from its first delivery on; nan without one."""

    def area_and_span(counters: Snapshot) -> Any:
        devices, now_ns = counters.devices, counters.slots * network.settings.plan.slot_ns
        mean_ns = (devices["aged_ns"] + now_ns) / 2 - devices["newest_ns"]
        area = devices["age_area"] + mean_ns * (now_ns - devices["aged_ns"])
        return np.where(
            devices["newest_ns"] == NONE, 0, [area, now_ns - devices["first_delivery_ns"]]
        )

    area, span_ns = area_and_span(end) - area_and_span(warm)
    return np.divide(area, span_ns * 1e9, out=np.full(len(area), np.nan), where=span_ns > 0)
