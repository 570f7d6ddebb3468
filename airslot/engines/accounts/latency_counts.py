"""Each group's distribution of latency, as the history keeps it."""

import numpy as np

from airslot.engines.accounts.snapshots import COLUMNS, BatchEnd, Snapshot
from airslot.engines.plan.network import Network
from airslot.results.history import GroupLatencies
from airslot_channel.histograms import bin_latency_ns

MAX_GROUPS = 100
_MERGED = 4
"""Bins of the books in each that is kept, which is then good to 1.6%."""


def latency_counts(
    network: Network, warm: Snapshot, end: Snapshot, batch_ends: list[BatchEnd]
) -> list[GroupLatencies]:
    """After the warm-up, and on a network only."""
    found, known = [], (batch_ends[-1].groups - batch_ends[0].groups)[COLUMNS.index("known")]
    for place in range(min(len(network.counts), MAX_GROUPS) * (network.settings.kind == "network")):
        counts = (end.latencies[place] - warm.latencies[place]).reshape(-1, _MERGED).sum(axis=1)
        bins, longest_ns = np.flatnonzero(counts), int(end.groups[place]["latency_max_ns"])
        ends_ns = [bin_latency_ns(_MERGED * (index + 1) - 1) for index in bins.tolist()]
        found.append(
            GroupLatencies(
                group=network.scenario.group_name(place),
                seconds=[min(end_ns, longest_ns) / 1e9 for end_ns in ends_ns],
                packets=counts[bins].tolist(),
                undelivered=max(int(known[place] - counts.sum()), 0),
            )
        )
    return found
