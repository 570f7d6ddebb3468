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
from airslot_ap.uplink.power_of_k import Permutations, deal, full_decks, pick, picked_from
from airslot_ap.uplink.statistics import Statistics, Subset, empty_subset, expected_max, mean_rate
from airslot_protocol.draws import fold
from airslot_protocol.frames import Poll
from airslot_protocol.rules import CACHED_DEVICES, Rows, prefetch, rule
from airslot_protocol.settings import ApSettings, Settings
from airslot_protocol.spec import Deployment, Guarantee, ProofInputs, SchedulerConfig, Spec

MISSES = 4
"""Polls in a row that a device may miss before it is forgotten. One lost frame proves little."""

# Sums of the same terms in another order differ in their last bits.
_TIE = 1e-12


class Memory(NamedTuple):
    """A channel's deck starts with the memory, and then the newcomer.

    `queues` and `misses` keep, for each of those, the last report and the polls missed since.
    """

    decks: Permutations
    queues: Rows
    misses: Rows
    subset: Subset


def start(settings: Settings, ap: ApSettings) -> Memory:
    """The memory starts as a random set."""
    decks, k = full_decks(settings, ap), settings.k
    for deck, key in zip(decks.decks, decks.keys, strict=True):
        pick(deck, 0, k - 1, fold(key, 0), 0)
    queues, misses = ([[0] * k for _ in decks.keys] for _ in range(2))
    return Memory(decks, queues, misses, empty_subset(k))


@rule
def least_useful(statistics: Statistics, channel: int, subset: Subset, k: int) -> int:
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
def sample(memory: Memory, heard: SlotReports, slot: int, channel: int) -> int:
    deck, key, k = memory.decks.decks[channel], memory.decks.keys[channel], heard.k
    if len(deck) > CACHED_DEVICES:
        # Later picks are known now. Unless they are fetched, a slot mostly waits for memory.
        prefetch(deck, picked_from(len(deck), k - 1, k, key, slot + 4))
        heard.polls[channel].soon = deck[picked_from(len(deck), k - 1, k, key, slot + 2)]
    return deal(memory.decks, heard, slot, channel, k - 1)


@rule
def choose(memory: Memory, heard: SlotReports, slot: int, channel: int) -> int:
    """The update phase, in which the least useful of the K makes room for the next newcomer."""
    deck, subset, newcomer = memory.decks.decks[channel], memory.subset, heard.k - 1
    reports, queues, misses = heard.queues[channel], memory.queues[channel], memory.misses[channel]
    queues[newcomer] = SILENT
    for i in range(heard.k):
        if reports[i] != SILENT:
            queues[i], misses[i] = reports[i], 0
        else:
            misses[i] += 1
            if misses[i] >= MISSES:
                queues[i] = SILENT
        subset.devices[i], subset.queues[i] = deck[i], queues[i]
    out = least_useful(heard.statistics, channel, subset, heard.k)
    deck[out], deck[newcomer] = deck[newcomer], deck[out]
    queues[out], misses[out] = queues[newcomer], misses[newcomer]
    return heaviest(heard, slot, channel)


def _guarantee(inputs: ProofInputs, k: int) -> Guarantee:
    """Λ(M, K − 1), where the stochastic order exists."""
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
