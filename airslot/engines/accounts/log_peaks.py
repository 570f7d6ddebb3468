"""The peaks of a log that a run ends before, and so cannot vouch for."""

from typing import Any

import numpy as np

from airslot.engines.plan.network import Network
from airslot.results.evidence import RareEvent
from airslot_channel.traffic import Timetable

_PEAK_FACTOR = 2
"""A peak has over so many times the packets of the busiest stretch that the run replayed."""

_NOISE_PACKETS = 10
"""A peak needs this many packets more, since small counts can double by chance."""

_SHORTEST_STRETCH_NS = 10**8


def unreached_peaks(network: Network, end_ns: int) -> list[RareEvent]:
    """The one event that stands for all peaks after `end_ns`, if the logs have any."""
    if not len(times_ns := _logged_times_ns(network, end_ns)):
        return []
    # A short storm and a long busy hour each show only in stretches of about their own length.
    share, stretch_ns = 0.0, _SHORTEST_STRETCH_NS
    while stretch_ns <= end_ns:
        stretches, packets = np.unique(times_ns // stretch_ns, return_counts=True)
        most_seen = packets[stretches < end_ns // stretch_ns].max(initial=0)
        in_peaks = packets[packets > _PEAK_FACTOR * most_seen + _NOISE_PACKETS].sum()
        share, stretch_ns = max(share, float(in_peaks / len(times_ns))), stretch_ns * 10
    return [RareEvent("the peaks of the log", share, 0)] if share else []


def _logged_times_ns(network: Network, end_ns: int) -> Any:
    """The arrivals of all logs together; none if no log goes on after `end_ns`."""
    model = network.model
    timetables = [
        (source.times, 1 if source.in_ns else model.tick_ns)
        for group in model.groups
        if network.scenario.devices[group.table].log
        and isinstance(source := group.traffic, Timetable)
    ]
    if all(times[-1] * unit_ns < end_ns for times, unit_ns in timetables):
        return ()
    return np.concatenate([np.array(times) * unit_ns for times, unit_ns in timetables])
