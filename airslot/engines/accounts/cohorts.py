"""Which devices a scenario shows to be alike, so that a verdict may pool their packets."""

from typing import Any

import numpy as np

from airslot.engines.plan.network import Network
from airslot.scenario.conflicts import Waxman
from airslot.scenario.fading import K7
from airslot_protocol.draws import fold
from airslot_protocol.events import AP

_HOPS = 3
"""Devices are alike if the graph of hearing looks the same from them over so many hops."""


def cohorts_of(network: Network, places: Any) -> Any:
    """Each device's cohort, numbered in the order of the groups, whose `places` are given.

    A position, a link in a trace or a scripted fault sets a device apart from all others.
    """
    scenario, traits = network.scenario, network.scenario.traits
    if traits.wants_stable_queues:  # There, each device's own queue shows how it fares.
        return places
    apart = np.array([isinstance(group.fading, K7) for group in scenario.devices])[places]
    marks = np.zeros(network.devices, np.int64)
    if traits.has_needs:
        apart[[outage.node for outage in network.model.outages if outage.node != AP]] = True
        apart |= network.site is not None
        if _hearing_matters(network):
            marks = _neighbourhoods(network, places)
    marks = np.where(apart, -1 - np.arange(network.devices), marks)
    if not marks.any():
        return places
    order = np.lexsort((marks, places))
    starts = (np.diff(marks[order]) != 0) | (np.diff(places[order]) != 0)
    cohorts = np.zeros(network.devices, np.int64)
    cohorts[order[1:]] = starts.cumsum()
    return cohorts


def draws_hearing(network: Network) -> bool:
    """Whether the run's seed decides who hears whom, and that matters."""
    hearing = network.scenario.hearing
    return isinstance(hearing, Waxman) and hearing.seed is None and _hearing_matters(network)


def _hearing_matters(network: Network) -> bool:
    """A device that is polled, scheduled or given cells listens only to the access point."""
    contends = network.settings.shape in ("unslotted", "timers") and not network.config.cells
    return contends and not network.model.all_hear


def _neighbourhoods(network: Network, places: Any) -> Any:
    """A hash of each device's group, of its neighbours' groups, of theirs, and so on."""
    one, other = np.array(network.model.edges, np.int64).reshape(-1, 2).T
    marks: Any = places
    for hop in range(_HOPS):
        own: Any = fold(hop, marks) & (1 << 40) - 1
        marks = 3 * own
        np.add.at(marks, one, own[other] >> 1)
        np.add.at(marks, other, own[one] >> 1)
    return marks
