"""Deficits in integer fixed point, and how frames round them."""

from dataclasses import dataclass

from airslot_protocol.draws import ADMISSION, below, fold, stream
from airslot_protocol.frames import MAX_DEFICIT
from airslot_protocol.rules import rule
from airslot_protocol.settings import Settings

PACKET = 1_000_000
"""One packet of deficit. Targets have the same unit."""

REPORTED_PACKET = 1_000
"""One packet of deficit in a frame."""

SURE = 10_000
"""A success probability q of 1."""

EXACT = -1
"""In place of a coin's key: exact admission."""


@dataclass(slots=True)
class Deficit:
    """`value` at the start of the slot `as_of`, and its `change` since. Idle slots cost nothing."""

    value: int = 0
    change: int = 0
    as_of: int = 0


def coin_key(settings: Settings, device: int) -> int:
    exact = settings.admission == "exact"
    return EXACT if exact else fold(stream(settings.seed, ADMISSION), device)


@rule
def admitted(target: int, coin_key: int, slot: int, seq: int, packets: int) -> int:
    """The deficit that arriving packets add: the target for each, or 1 with that probability."""
    if coin_key == EXACT:
        return target * packets
    key, heads = fold(coin_key, slot), 0
    for number in range(seq, seq + packets):
        if below(key, number, PACKET) < target:
            heads += 1
    return heads * PACKET


@rule
def deficit_at(deficit: Deficit, slot: int) -> int:
    """w at the start of `slot`, by w' = max(w + a − delivered, 0) (equation 4).

    Afterwards, add that slot's a − delivered to `deficit.change`.
    """
    if slot > deficit.as_of:
        deficit.value = max(deficit.value + deficit.change, 0)
        deficit.change, deficit.as_of = 0, slot
    return deficit.value


@rule
def reported_deficit(deficit: int) -> int:
    return min(deficit // (PACKET // REPORTED_PACKET), MAX_DEFICIT)


@rule
def reported_q(probability: float) -> int:
    return int(probability * SURE + 0.5)
