"""How far a scenario's traffic and fading keep packets from being independent.

A short run may show none of it: one burst, or one long spell without a fade.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from airslot_channel import fading, traffic
from airslot_channel.chains import Chain
from airslot_channel.model import Group


class Correlation(NamedTuple):
    """Of one of some like devices, in packets."""

    burst: float
    """Those that arrive as one lot: the variance of a long count of arrivals, over its mean."""
    spell: float
    """Those that arrive while its fading stays alike."""
    off_share: float
    sharing: int
    """The devices that have their bursts or fades together."""
    regular: bool
    """Whether they arrive by the clock, so that only their service makes a queue wander."""

    @property
    def clump(self) -> float:
        return max(self.burst, self.spell)

    @property
    def dispersion(self) -> float:
        """A low estimate of what each packet adds to the variance of a busy queue."""
        return (0.2 if self.regular else self.burst) + self.spell * self.off_share / 2


def correlation_of(group: Group, tick_ns: int) -> Correlation:
    source, profile = group.traffic, group.fading[0]
    burst, spell = _burst(source), _spell_ticks(profile, tick_ns) * source.per_tick(tick_ns)
    leading = source if burst >= spell else profile
    chain = leading.chain if isinstance(leading, traffic.Markov | fading.Modulated) else None
    shared = chain is not None and chain.shared is not None and max(burst, spell) > 1
    off_share = max(1 - math.fsum(profile.long_run().values()), 0)
    regular = isinstance(source, traffic.Periodic)
    return Correlation(burst, spell, off_share, group.count if shared else 1, regular)


def _burst(source: traffic.Source) -> float:
    sizes = [batch.packets for batch in source.batches]
    if isinstance(source, traffic.Markov):
        by_state = np.bincount(source.states, sizes, len(source.chain.transitions))
        mean, variance = _long_run(source.chain, tuple(by_state.tolist()))
        return max(variance / mean if mean else 1, *sizes, 1)
    if isinstance(source, traffic.Bernoulli | traffic.Poisson):
        mean = np.dot(source.weights, sizes)
        return max(float(np.dot(source.weights, np.square(sizes)) / mean) if mean else 1, 1)
    return max([1, *sizes[:1000]])


def _spell_ticks(profile: fading.Profile, tick_ns: int) -> float:
    """The ticks that hold one independent look at the link. A trace is the same in every run."""
    if isinstance(profile, fading.Modulated):
        on, variance = _long_run(profile.chain, profile.p)
        return variance / (on * (1 - on)) if 1e-9 < on < 1 - 1e-9 else 0
    if isinstance(profile, fading.Rayleigh) and profile.doppler_hz:
        return 0.5e9 / profile.doppler_hz / tick_ns
    return 0


@lru_cache(maxsize=64)
def _long_run(chain: Chain, values: tuple[float, ...]) -> tuple[float, float]:
    """The mean of a value by state, and what each tick adds to the variance of its long sum."""
    shares = np.array(chain.long_run)
    mean = float(shares @ values)
    centred = np.array(values) - mean
    fundamental = np.eye(len(shares)) - np.array(chain.transitions) + shares
    ahead = np.linalg.lstsq(fundamental, centred, rcond=None)[0]
    return mean, float(shares @ (centred * (2 * ahead - centred)))
