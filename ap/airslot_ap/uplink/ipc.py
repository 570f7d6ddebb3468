"""Iterative pick and compare: poll K − 1 remembered devices and one newcomer."""

from typing import NamedTuple

from airslot_ap.uplink.polling import (
    SILENT,
    PolledHooks,
    SlotReports,
    heaviest,
    polled,
    with_minislots,
)
from airslot_ap.uplink.power_of_k import (
    Permutations,
    poll_random,
    shuffle_front,
    start_permutations,
    swap_source,
)
from airslot_ap.uplink.statistics import (
    RateStatistics,
    Subset,
    empty_subset,
    expected_max,
    mean_rate,
)
from airslot_protocol.draws import fold
from airslot_protocol.frames import Poll
from airslot_protocol.rules import CACHED_DEVICES, Rows, prefetch, rule
from airslot_protocol.settings import ApSettings, Settings
from airslot_protocol.spec import Deployment, Guarantee, ProofInputs, SchedulerConfig, Spec

MISSES = 4
"""Polls in a row that a device may miss before it is forgotten. One lost frame proves little."""

# Sums of the same terms in another order differ in their last bits.
_TIE = 1e-12


class IpcState(NamedTuple):
    """What IPC remembers. A channel's permutation starts with its K − 1 remembered devices.

    The newcomer follows them. For each of these K, `queues` has its last report, and `misses` the
    number of polls that it has missed since.
    """

    permutations: Permutations
    queues: Rows
    misses: Rows
    subset: Subset


def start(settings: Settings, ap: ApSettings) -> IpcState:
    """The first remembered devices are a random set."""
    permutations, k = start_permutations(settings, ap), settings.k
    for order, key in zip(permutations.orders, permutations.keys, strict=True):
        shuffle_front(order, 0, k - 1, fold(key, 0), 0)
    queues, misses = ([[0] * k for _ in permutations.keys] for _ in range(2))
    return IpcState(permutations, queues, misses, empty_subset(k))


@rule
def least_useful(statistics: RateStatistics, channel: int, subset: Subset, k: int) -> int:
    """The position whose removal leaves the largest E[max Q·C] (equation 9).

    The paper assumes a stochastic order among the Q·C. This agrees with it where there is one.
    Ties go to the smallest E[Q·C], then to the last position, which is the newcomer's.
    """
    worst = k - 1
    for i in range(k - 2, -1, -1):
        if subset.queues[i] < subset.queues[worst]:
            worst = i
    if subset.queues[worst] <= 0:
        return worst
    margin = _TIE * expected_max(statistics, channel, subset, k)
    worst = k - 1
    for i in range(k - 2, -1, -1):
        gain = subset.losses[worst] - subset.losses[i]
        if gain > margin or (
            gain >= -margin
            and subset.queues[i] * mean_rate(statistics, subset.devices[i], channel) + margin
            < subset.queues[worst] * mean_rate(statistics, subset.devices[worst], channel)
        ):
            worst = i
    return worst


@rule
def sample(state: IpcState, reports: SlotReports, slot: int, channel: int) -> int:
    """The sampling phase: poll the remembered devices and one random newcomer."""
    order, key, k = state.permutations.orders[channel], state.permutations.keys[channel], reports.k
    if len(order) > CACHED_DEVICES:
        # Later newcomers are known now. Without prefetching, a slot mostly waits for memory.
        prefetch(order, swap_source(len(order), k - 1, k, key, slot + 4))
        reports.polls[channel].soon = order[swap_source(len(order), k - 1, k, key, slot + 2)]
    return poll_random(state.permutations, reports, slot, channel, k - 1)


@rule
def choose(state: IpcState, reports: SlotReports, slot: int, channel: int) -> int:
    """The update phase, in which the least useful of the K makes room for the next newcomer."""
    order, subset, newcomer = state.permutations.orders[channel], state.subset, reports.k - 1
    reported, queues, misses = reports.queues[channel], state.queues[channel], state.misses[channel]
    queues[newcomer] = SILENT
    for i in range(reports.k):
        if reported[i] != SILENT:
            queues[i], misses[i] = reported[i], 0
        else:
            misses[i] += 1
            if misses[i] >= MISSES:
                queues[i] = SILENT
        subset.devices[i], subset.queues[i] = order[i], queues[i]
    dropped = least_useful(reports.statistics, channel, subset, reports.k)
    order[dropped], order[newcomer] = order[newcomer], order[dropped]
    queues[dropped], misses[dropped] = queues[newcomer], misses[newcomer]
    return heaviest(reports, slot, channel)


def _guarantee(inputs: ProofInputs, k: int) -> Guarantee:
    """IPC reaches Λ(M, K − 1), provided that the Q·C have a stochastic order."""
    if k >= inputs.deployment.settings.devices:
        return Guarantee(inputs.share(k))
    unordered = "its proof needs a stochastic order of queue × rate, which unequal channels break"
    return Guarantee(inputs.share(k - 1), None if inputs.ordered else unordered)


def _poll_two(deployment: Deployment) -> SchedulerConfig:
    k = min(2, deployment.settings.devices)
    return SchedulerConfig(with_minislots(deployment, k, Poll((0,) * k)))


IPC = polled(
    "ipc",
    PolledHooks(start, sample, choose),
    guarantee=lambda inputs: _guarantee(inputs, inputs.k),
)

PICK_AND_COMPARE = Spec(
    name="pick-and-compare",
    shape="polled",
    ap=IPC.ap,
    configure=_poll_two,
    guarantee=lambda inputs: _guarantee(inputs, min(2, inputs.k)),
)
