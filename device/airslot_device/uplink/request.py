"""The device's side of `request`: it asks in an open minislot when it has news."""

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

# In a crowd, a device sleeps through most polls. It wakes this many times as often as it may send.
_HEADROOM = 4


@dataclass(slots=True)
class Memory:
    key: int = 0
    told: int = 0
    """The queue that the access point surely knew in the slot `told_at`."""
    told_at: int = 0
    wake: int = NEVER
    gate: int = CERTAIN
    """The chance per slot with which it chose the slot `wake`."""


class Devices(NamedTuple):
    memories: list[Memory]


def start(settings: Settings, links: Mapping[int, LinkSettings]) -> Devices:
    return Devices(list(map(Memory, timer_keys(settings.seed, links))))


@rule
def arrived(devices: Devices, _: OpenMinislots, row: int, slot: int) -> int:
    own = devices.memories[row]
    if own.gate == CERTAIN:
        own.wake = min(own.wake, slot)
    return own.wake


@rule
def contacted(devices: Devices, _: OpenMinislots, row: int, slot: int, told: int) -> int:
    """It looks again in the next slot, since an ack may get lost."""
    own = devices.memories[row]
    own.told, own.told_at, own.wake, own.gate = max(told, 0), slot, slot + 1, CERTAIN
    return own.wake


@rule
def woken(
    devices: Devices, polls: OpenMinislots, row: int, slot: int, queue: int, held: int
) -> int:
    own = devices.memories[row]
    if slot - own.told_at >= PATIENCE:
        own.told = 0
    own.wake = slot + 1
    if queue > own.told:
        _ask(own, polls, slot)
        return own.wake
    own.gate = CERTAIN
    if held <= own.told:
        own.wake = own.told_at + PATIENCE if held else NEVER
    return own.wake


@rule
def _ask(own: Memory, polls: OpenMinislots, slot: int) -> None:
    """Waking with probability `gate` and sending with `chance / gate` makes `chance` in all."""
    channel = below(own.key, 4 * slot, len(polls.chances))
    chance, named = polls.chances[channel], polls.named[channel]
    if not chance:
        return
    if below(own.key, 4 * slot + 1, own.gate) < chance:
        polls.choices[0].channel = channel
        polls.choices[0].minislot = named + below(own.key, 4 * slot + 3, polls.k - named)
    own.gate = min(CERTAIN, _HEADROOM * chance)
    own.wake = slot + 1 + failures(own.key, 4 * slot + 2, own.gate / CERTAIN)


ASKING = RandomAccessHooks(start, arrived, contacted, woken)
