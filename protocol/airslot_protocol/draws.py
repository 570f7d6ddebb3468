"""Counter-based random numbers: a draw is a hash of (seed, purpose, device, index).

Nothing depends on the order of calls, so every engine gives the same result, and two schedulers
under one seed meet the same fading and the same arrivals. Words have 32 bits and multipliers 31, so
that no product overflows in Numba. The functions without branches also work on NumPy arrays.
"""

import math
from collections.abc import Iterable

from airslot_protocol.rules import NEVER, rule

# Purposes. A new one goes at the end: the numbers are part of every result.
(
    FADING,
    ARRIVALS,
    SHARED_CHAIN,
    OWN_CHAIN,
    LOSS,
    ADMISSION,
    SAMPLING,
    TIES,
    TIMERS,
    GRAPH,
    PLUGIN,
    CAPTURE,
    PHASES,
    DRIFT,
    POSITIONS,
    SHADOWING,
    RAYLEIGH,
    BURSTS,
) = range(18)

_WORD = 0xFFFFFFFF


@rule
def mix(word: int) -> int:
    """Scramble a 32-bit word, one to one."""
    word = ((word ^ (word >> 16)) * 0x21F0AAAD) & _WORD
    word = ((word ^ (word >> 15)) * 0x735A2D97) & _WORD
    return word ^ (word >> 15)


@rule
def draw(key: int, index: int) -> int:
    """The 32-bit word at `index` of the stream `key`."""
    return mix(mix((key + index) & _WORD) ^ (((key >> 32) + (index >> 32)) & _WORD))


@rule
def fold(key: int, word: int) -> int:
    """The 62-bit key of a sub-stream."""
    low = mix((key + word) & _WORD)
    high = mix(low ^ (((key >> 32) + (word >> 32)) & _WORD))
    return (high >> 2) << 32 | low


@rule
def stream(seed: int, purpose: int) -> int:
    """The key for one purpose. Fold a device or a channel into it for a stream of its own."""
    return fold(fold(0x2545F4914F6CDD1D, seed), purpose)


def timer_keys(seed: int, devices: Iterable[int]) -> list[int]:
    """The stream from which each device draws its own decisions."""
    key = stream(seed, TIMERS)
    return [fold(key, device) for device in devices]


@rule
def uniform(key: int, index: int) -> float:
    """A number strictly between 0 and 1."""
    return (draw(key, index) + 0.5) / 4294967296.0


@rule
def below(key: int, index: int, count: int) -> int:
    """One of 0 to `count` − 1."""
    return (draw(key, index) * count) >> 32


@rule
def exponential(key: int, index: int) -> float:
    """An exponential number of mean 1."""
    return -math.log(uniform(key, index))


@rule
def failures(key: int, index: int, chance: float) -> int:
    """How many trials fail before one succeeds: a single draw in place of a coin for each."""
    if chance >= 1.0:
        return 0
    if chance <= 0.0:
        return NEVER
    return int(min(exponential(key, index) / -math.log1p(-chance), float(NEVER)))
