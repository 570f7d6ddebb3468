"""Fading: a link's rate at any time, worked out only when someone asks."""

import math
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from airslot_channel.chains import Chain, Chains, chain_state
from airslot_protocol.draws import uniform
from airslot_protocol.rules import Floats, large_rule, rule

CYCLE, LEVELS, MODULATED, STEPS, RAYLEIGH = range(5)

SINUSOIDS = 32

_STEPS = 1024
CIRCLE = [
    f(2 * math.pi * step / _STEPS) for step in range(_STEPS + 1) for f in (math.cos, math.sin)
]
"""The cosine and the sine of each step round the circle. Looking them up is what makes Rayleigh
fading quick."""

# A profile's `long_run()` gives the probability of each positive rate. Its `numbers()` give its
# kind, how many entries it has, and its part of `Fading.values`.
Numbers: TypeAlias = tuple[int, int, list[float]]


@dataclass(frozen=True)
class Cycle:
    """On with a probability that repeats over ticks."""

    p: tuple[float, ...]

    def long_run(self) -> dict[int, float]:
        return {1: math.fsum(self.p) / len(self.p)}

    def numbers(self) -> Numbers:
        return CYCLE, len(self.p), [*self.p]


@dataclass(frozen=True)
class Levels:
    """Each of the positive `rates` with its probability, and otherwise off."""

    rates: tuple[int, ...]
    p: tuple[float, ...]

    def long_run(self) -> dict[int, float]:
        return dict(zip(self.rates, self.p, strict=True))

    def numbers(self) -> Numbers:
        return LEVELS, len(self.p), [min(math.fsum(self.p), 1.0), *self.p, *self.rates]


@dataclass(frozen=True)
class Modulated:
    """On with a probability that depends on the state of a chain."""

    p: tuple[float, ...]
    chain: Chain

    def long_run(self) -> dict[int, float]:
        return {
            1: math.fsum(p * share for p, share in zip(self.p, self.chain.long_run, strict=True))
        }

    def numbers(self) -> Numbers:
        return MODULATED, len(self.p), [*self.p]


@dataclass(frozen=True)
class Steps:
    """On with the probability in force in a trace, which starts over after `duration_s`."""

    times_s: tuple[float, ...]
    p: tuple[float, ...]
    duration_s: float
    tick_s: float

    def long_run(self) -> dict[int, float]:
        spans = np.diff(np.minimum([*self.times_s, self.duration_s], self.duration_s))
        return {1: math.fsum(spans * self.p) / self.duration_s}

    def numbers(self) -> Numbers:
        return STEPS, len(self.p), [self.tick_s, self.duration_s, *self.times_s, *self.p]


@dataclass(frozen=True)
class Rayleigh:
    """The rate is how many of the rising `thresholds` a power of mean 1 passes."""

    thresholds: tuple[float, ...]
    doppler_hz: float

    def long_run(self) -> dict[int, float]:
        tails = [*(math.exp(-threshold) for threshold in self.thresholds), 0.0]
        return {rate: tails[rate - 1] - tails[rate] for rate in range(1, len(tails))}

    def numbers(self) -> Numbers:
        on = math.exp(-self.thresholds[0])
        return RAYLEIGH, len(self.thresholds), [on, self.doppler_hz, *self.thresholds]


Profile: TypeAlias = Cycle | Levels | Modulated | Steps | Rayleigh


@dataclass(slots=True)
class LinkFading:
    """A profile of some `kind`, whose `count` entries start at `first` in `Fading.values`."""

    kind: int = 0
    count: int = 0
    first: int = 0
    key: int = 0
    reader: int = 0


class Fading(NamedTuple):
    """Device i on channel j has the row `i * channels + j` of `links`."""

    links: list[LinkFading]
    values: Floats
    chains: Chains
    tick_ns: int
    circle: Floats


@rule
def chance_at(fading: Fading, link: int, at_ns: int) -> float:
    """q: the probability of a positive rate, as far as the link can know it before it sends."""
    row, values = fading.links[link], fading.values
    kind, count, first = row.kind, row.count, row.first
    if kind == LEVELS or kind == RAYLEIGH or (kind == CYCLE and count == 1):  # noqa: SIM109
        return values[first]
    tick = at_ns // fading.tick_ns
    if kind == CYCLE:
        return values[first + tick % count]
    if kind == MODULATED:
        return values[first + chain_state(fading.chains, row.reader, tick)]
    # The microsecond keeps a rounding error from putting a tick just before a step.
    now_s = (tick * values[first] + 1e-6) % values[first + 1]
    low, high = first + 2, first + 2 + count
    while high - low > 1:
        middle = (low + high) // 2
        if values[middle] <= now_s:
            low = middle
        else:
            high = middle
    return values[low + count]


@rule
def rate_at(fading: Fading, link: int, turn: int, at_ns: int) -> int:
    """C: the packets that the link can carry from `at_ns`. Each `turn` has a draw of its own."""
    row = fading.links[link]
    if row.kind == RAYLEIGH:
        return _rayleigh_rate(fading, link, at_ns)
    if row.kind != LEVELS:
        chance = chance_at(fading, link, at_ns)
        return 1 if chance >= 1.0 else int(uniform(row.key, turn) < chance)
    point = uniform(row.key, turn)
    for level in range(row.first + 1, row.first + 1 + row.count):
        point -= fading.values[level]
        if point < 0.0:
            return int(fading.values[level + row.count])
    return 0


@large_rule
def _rayleigh_rate(fading: Fading, link: int, at_ns: int) -> int:
    """Clarke's model: waves from evenly spread directions, with random phases."""
    row, values = fading.links[link], fading.values
    cycles = values[row.first + 1] * at_ns * 1e-9
    offset = math.pi * uniform(row.key, SINUSOIDS) / SINUSOIDS
    along, across, circle = cycles * math.cos(offset), cycles * math.sin(offset), fading.circle
    real = imaginary = 0.0
    for wave in range(SINUSOIDS):
        direction = wave * (_STEPS // SINUSOIDS)
        turns = along * circle[direction] - across * circle[direction + 1] + uniform(row.key, wave)
        # The nearest step below comes from the table, and the rest from Taylor's series.
        steps = (turns - math.floor(turns)) * _STEPS
        step = int(steps)
        rest = (steps - step) * (2.0 * math.pi / _STEPS)
        square = rest * rest
        cosine, sine = 1.0 - square * (0.5 - square * (1 / 24)), rest * (1.0 - square * (1 / 6))
        real += circle[2 * step] * cosine - circle[2 * step + 1] * sine
        imaginary += circle[2 * step + 1] * cosine + circle[2 * step] * sine
    power, rate = (real * real + imaginary * imaginary) / SINUSOIDS, 0
    while rate < row.count and power >= values[row.first + 2 + rate]:
        rate += 1
    return rate
