"""Power of K: poll K devices, drawn uniformly."""

from typing import NamedTuple

from airslot_ap.uplink.polling import PolledHooks, SlotReports, channel_keys, polled
from airslot_protocol.draws import SAMPLING, below
from airslot_protocol.rules import Ints, Rows, rule
from airslot_protocol.settings import ApSettings, Settings


class Permutations(NamedTuple):
    """For each channel, all devices in some order."""

    keys: Ints
    decks: Rows


def full_decks(settings: Settings, _: ApSettings) -> Permutations:
    keys = channel_keys(settings, SAMPLING)
    return Permutations(keys, [list(range(settings.devices)) for _ in keys])


@rule
def picked_from(size: int, position: int, count: int, key: int, slot: int) -> int:
    """The place in a deck from which `pick` fills `position`."""
    return position + below(key, slot * count + position, size - position)


@rule
def pick(deck: Ints, first: int, count: int, key: int, slot: int) -> None:
    """Fill `deck[first:count]` uniformly, without replacement, from `deck[first:]`."""
    for position in range(first, count):
        other = picked_from(len(deck), position, count, key, slot)
        deck[position], deck[other] = deck[other], deck[position]


@rule
def deal(state: Permutations, heard: SlotReports, slot: int, channel: int, kept: int) -> int:
    """Poll the first `kept` of the deck again, and draw the rest anew."""
    deck, reporters = state.decks[channel], heard.reporters[channel]
    pick(deck, kept, heard.k, state.keys[channel], slot)
    for minislot in range(heard.k):
        reporters[minislot] = deck[minislot]
    return heard.k


@rule
def sample(state: Permutations, heard: SlotReports, slot: int, channel: int) -> int:
    return deal(state, heard, slot, channel, 0)


POWER_OF_K = polled("power-of-k", PolledHooks(full_decks, sample))
