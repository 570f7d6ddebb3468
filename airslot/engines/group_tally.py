"""Each group's figures: latency, share in time, age and battery life."""

import math
from typing import Any

import numpy as np

from airslot.engines.ledger import Snapshot, queued
from airslot.engines.plan.network import Network
from airslot.results.summary import GroupSummary, Latencies, Share
from airslot_channel.books import DROPS
from airslot_channel.histograms import bin_latency_ns
from airslot_protocol.rules import NONE

# A small IEEE 802.15.4 chip at 0 dBm, on a coin cell.
SEND_MA, LISTEN_MA, SLEEP_UA, BATTERY_MAH = 4.8, 4.6, 1.5, 225.0

_HOURS_A_YEAR = 365.25 * 24
COUNTS = ("arrived", "delivered", "expired", "dropped")


def mean_currents_ua(network: Network, warm: Snapshot, end: Snapshot) -> Any:
    """Of each device's radio, on a network."""
    radio = network.scenario.radio
    send_ma, listen_ma, sleep_ua = (
        usual if given is None else given
        for given, usual in zip(
            (radio.send_ma, radio.listen_ma, radio.sleep_ua),
            (SEND_MA, LISTEN_MA, SLEEP_UA),
            strict=True,
        )
    )
    span_ns = max(end.slots - warm.slots, 1) * network.settings.plan.slot_ns
    on, sending = (
        (end.devices[key] - warm.devices[key]) / span_ns for key in ("radio_ns", "send_ns")
    )
    return 1e3 * (sending * send_ma + (on - sending) * listen_ma) + np.maximum(1 - on, 0) * sleep_ua


def judged(books: Snapshot) -> Any:
    """By device, the packets that are delivered or late. The rest may still go either way."""
    return books.devices["arrived"] - queued(books.devices) + books.overdue


def group_summaries(
    network: Network, warm: Snapshot, end: Snapshot, currents_ua: Any
) -> list[GroupSummary]:
    ages_s, known = _ages_s(network, warm, end), judged(end) - judged(warm)
    summaries, first = [], 0
    for place, (keys, count) in enumerate(
        zip(network.scenario.devices, network.counts, strict=True)
    ):
        members, account = slice(first, first := first + count), end.groups[place]
        ages = ages_s[members][~np.isnan(ages_s[members])]
        most_ua = 0.0 if currents_ua is None else currents_ua[members].max()
        mah = keys.battery_mah or BATTERY_MAH
        summaries.append(
            GroupSummary(
                name=network.scenario.group_name(place),
                devices=count,
                **{key: account[key] for key in COUNTS},
                queued=queued(account),
                drops=named_drops(end.drops[place]),
                latency_s=_latencies(place, warm, end),
                in_time=_share(
                    account["in_time"] - warm.groups[place]["in_time"], known[members].sum()
                ),
                age_s=ages.mean() if len(ages) else None,
                battery_years=1e3 * mah / most_ua / _HOURS_A_YEAR if most_ua else None,
            )
        )
    return summaries


def named_drops(counts: Any) -> dict[str, int]:
    return {reason: count for reason, count in zip(DROPS, counts.tolist(), strict=True) if count}


def _share(hits: int, packets: int) -> Share | None:
    from scipy.special import betaincinv

    if packets <= 0:
        return None
    low = betaincinv(hits, packets - hits + 1, 0.025) if hits else 0.0
    high = betaincinv(hits + 1, packets - hits, 0.975) if hits < packets else 1.0
    return Share(mean=hits / packets, low=low, high=high)


def _latencies(place: int, warm: Snapshot, end: Snapshot) -> Latencies:
    def since_warm(key: str) -> int:
        return int(end.groups[place][key] - warm.groups[place][key])

    if not (delivered := since_warm("delivered")):
        return Latencies()
    longest_ns = end.groups[place]["latency_max_ns"]
    ranks = [math.ceil(delivered * percent / 100) for percent in (50, 95, 99)]
    bins = np.searchsorted((end.latencies[place] - warm.latencies[place]).cumsum(), ranks)
    p50, p95, p99 = (min(bin_latency_ns(index), longest_ns) / 1e9 for index in bins.tolist())
    mean_ns = (1000 * since_warm("latency_sum_us") + since_warm("latency_rest_ns")) / delivered
    return Latencies(mean=mean_ns / 1e9, p50=p50, p95=p95, p99=p99, max=longest_ns / 1e9)


def _ages_s(network: Network, warm: Snapshot, end: Snapshot) -> Any:
    """Each device's mean age from its first delivery on; nan without one."""

    def area_and_span(books: Snapshot) -> Any:
        devices, now_ns = books.devices, books.slots * network.settings.plan.slot_ns
        mean_ns = (devices["aged_ns"] + now_ns) / 2 - devices["newest_ns"]
        area = devices["age_area"] + mean_ns * (now_ns - devices["aged_ns"])
        return np.where(
            devices["newest_ns"] == NONE, 0, [area, now_ns - devices["first_delivery_ns"]]
        )

    area, span_ns = area_and_span(end) - area_and_span(warm)
    return np.divide(area, span_ns * 1e9, out=np.full(len(area), np.nan), where=span_ns > 0)
