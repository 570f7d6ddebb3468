"""Iterative joint sampling and transmission: all report their queues, then K are probed."""

import math
from dataclasses import replace
from typing import NamedTuple

from airslot_ap.uplink.polling import PolledHooks, SlotReports, given_k, polled
from airslot_ap.uplink.statistics import RateStatistics
from airslot_ap.uplink.subsets import MAX_SUBSETS, SubsetSearch, best_subset, empty_search
from airslot_protocol import airtime
from airslot_protocol.rules import Ints, rule
from airslot_protocol.settings import ApSettings, Settings
from airslot_protocol.spec import Deployment, Guarantee, ProofInputs, SchedulerConfig


class IjstState(NamedTuple):
    """Room for the search, and in `notes[0]` a count of the subsets that were chosen greedily."""

    search: SubsetSearch
    notes: Ints


def start(settings: Settings, _: ApSettings) -> IjstState:
    return IjstState(empty_search(settings.devices, settings.k), [0])


@rule
def ijst(statistics: RateStatistics, channel: int, search: SubsetSearch) -> bool:
    """Put the K devices to probe in `search.best`. Returns false if the choice was greedy."""
    k, busy = len(search.best), 0
    for device in range(len(search.queues)):
        if search.queues[device] > 0:
            search.candidates[busy] = device
            busy += 1
    exact = best_subset(statistics, channel, search, busy, k)
    # The paper always probes K devices, so fill up with idle ones.
    device = 0
    for position in range(busy, k):
        while search.queues[device] > 0:
            device += 1
        search.best[position] = device
        device += 1
    return exact


@rule
def sample(state: IjstState, reports: SlotReports, slot: int, channel: int) -> int:
    search = state.search
    for device in range(len(reports.surveyed)):
        search.queues[device] = reports.surveyed[device] - reports.won[device]
    if not ijst(reports.statistics, channel, search):
        state.notes[0] += 1
    for minislot in range(reports.k):
        reports.reporters[channel][minislot] = search.best[minislot]
    return reports.k


def configure(deployment: Deployment) -> SchedulerConfig:
    """IJST probes the channels one after another, since each choice depends on earlier winners."""
    settings, k = deployment.settings, given_k(deployment)
    plan = airtime.probed(settings.radio, k, settings.channels)
    return SchedulerConfig(replace(settings, k=k, plan=plan), {"k": k})


def guarantee(inputs: ProofInputs) -> Guarantee:
    """IJST reaches the outer bound for its K, as long as it finds the best subset."""
    k, devices = inputs.k, inputs.deployment.settings.devices
    greedy = inputs.levels > 1 and k > 1 and math.comb(devices, k) > MAX_SUBSETS
    return Guarantee(inputs.share(k), "it picks its subsets greedily here" if greedy else None)


IJST = polled(
    "ijst",
    PolledHooks(start, sample),
    configure=configure,
    guarantee=guarantee,
    note=(
        "greedy_subsets",
        "IJST chose {:,} subsets greedily, since there were too many to try them all.",
    ),
)
