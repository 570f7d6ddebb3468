"""Power of K: poll K devices, drawn uniformly."""

from typing import NamedTuple

from airslot_ap.uplink.polling import PolledHooks, SlotReports, channel_keys, polled
from airslot_protocol.draws import SAMPLING, below
from airslot_protocol.rules import Ints, Rows, rule
from airslot_protocol.settings import ApSettings, Settings


class Permutations(NamedTuple):
    """For each channel, a random key and all devices in some order. The first K are polled."""

    keys: Ints
    orders: Rows


def start_permutations(settings: Settings, _: ApSettings) -> Permutations:
    keys = channel_keys(settings, SAMPLING)
    return Permutations(keys, [list(range(settings.devices)) for _ in keys])


@rule
def swap_source(size: int, position: int, count: int, key: int, slot: int) -> int:
    """The place in an order of `size` devices from which `shuffle_front` fills `position`."""
    return position + below(key, slot * count + position, size - position)


@rule
def shuffle_front(order: Ints, first: int, count: int, key: int, slot: int) -> None:
    """Fill `order[first:count]` uniformly, without replacement, from `order[first:]`."""
    for position in range(first, count):
        other = swap_source(len(order), position, count, key, slot)
        order[position], order[other] = order[other], order[position]


@rule
def poll_random(
    state: Permutations, reports: SlotReports, slot: int, channel: int, kept: int
) -> int:
    """Poll the first `kept` devices of the channel's order again, and draw the others at random."""
    order, reporters = state.orders[channel], reports.reporters[channel]
    shuffle_front(order, kept, reports.k, state.keys[channel], slot)
    for minislot in range(reports.k):
        reporters[minislot] = order[minislot]
    return reports.k


@rule
def sample(state: Permutations, reports: SlotReports, slot: int, channel: int) -> int:
    return poll_random(state, reports, slot, channel, 0)


POWER_OF_K = polled("power-of-k", PolledHooks(start_permutations, sample))
