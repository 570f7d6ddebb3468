"""The device's side of `request`: it asks in an open minislot when it has unreported packets."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from airslot_device.uplink.random_access import OpenMinislots, RandomAccessHooks
from airslot_protocol.draws import below, failures, timer_keys
from airslot_protocol.frames import CERTAIN
from airslot_protocol.rules import NEVER, rule
from airslot_protocol.settings import LinkSettings, Settings

PATIENCE = 64
"""Slots without a poll after which a device supposes that it has been forgotten."""

# Among many, a device sleeps through most polls. It wakes this many times as often as it may send.
_HEADROOM = 4


@dataclass(slots=True)
class Requester:
    """What one device remembers. `wake` is the next slot in which it listens for polls."""

    key: int = 0
    reported: int = 0
    """The queue that the access point surely knew in the slot `reported_in`."""
    reported_in: int = 0
    wake: int = NEVER
    wake_chance: int = CERTAIN
    """The probability per slot with which the slot `wake` was drawn."""


class Requesters(NamedTuple):
    devices: list[Requester]


def start(settings: Settings, links: Mapping[int, LinkSettings]) -> Requesters:
    return Requesters(list(map(Requester, timer_keys(settings.seed, links))))


@rule
def arrived(state: Requesters, _: OpenMinislots, row: int, slot: int) -> int:
    own = state.devices[row]
    if own.wake_chance == CERTAIN:
        own.wake = min(own.wake, slot)
    return own.wake


@rule
def contacted(state: Requesters, _: OpenMinislots, row: int, slot: int, reported: int) -> int:
    """The device listens again in the next slot, since an ack may get lost."""
    own = state.devices[row]
    own.reported, own.reported_in, own.wake, own.wake_chance = (
        max(reported, 0),
        slot,
        slot + 1,
        CERTAIN,
    )
    return own.wake


@rule
def woken(
    state: Requesters, minislots: OpenMinislots, row: int, slot: int, queue: int, held: int
) -> int:
    """Ask for a grant if the access point does not know the whole queue, or else sleep."""
    own = state.devices[row]
    if slot - own.reported_in >= PATIENCE:
        own.reported = 0
    own.wake = slot + 1
    if queue > own.reported:
        _request(own, minislots, slot)
        return own.wake
    own.wake_chance = CERTAIN
    if held <= own.reported:
        own.wake = own.reported_in + PATIENCE if held else NEVER
    return own.wake


@rule
def _request(own: Requester, minislots: OpenMinislots, slot: int) -> None:
    """Choose whether and where to report.

    The device wakes with probability `wake_chance`, and then sends with `chance / wake_chance`.
    Together that is the `chance` that the poll announced.
    """
    channel = below(own.key, 4 * slot, len(minislots.chances))
    chance, named = minislots.chances[channel], minislots.named[channel]
    if not chance:
        return
    if below(own.key, 4 * slot + 1, own.wake_chance) < chance:
        minislots.choices[0].channel = channel
        minislots.choices[0].minislot = named + below(own.key, 4 * slot + 3, minislots.k - named)
    own.wake_chance = min(CERTAIN, _HEADROOM * chance)
    own.wake = slot + 1 + failures(own.key, 4 * slot + 2, own.wake_chance / CERTAIN)


ASKING = RandomAccessHooks(start, arrived, contacted, woken)
