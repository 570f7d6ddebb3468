"""How far a scenario's traffic, fading and interferers keep packets from being independent.

A short run may show none of it: one burst, or one long spell without a fade.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from airslot_channel import fading, traffic
from airslot_channel.chains import Chain
from airslot_channel.model import Group, Model


class Correlation(NamedTuple):
    """How the packets of one device hang together."""

    clump: float
    """The packets that count as one: those of a burst, or of a spell of steady fading."""
    shared: float
    """Its packets in a burst or a spell that all devices of its group have together."""
    dispersion: float
    """A low estimate of what each packet adds to the variance of a busy queue."""
    cycle_ns: int
    """The time after which its arrivals repeat, or 0 if they are random."""
    draws_phase: bool
    """Whether the seed decides where in that cycle it starts."""


def correlation_of(group: Group, model: Model) -> Correlation:
    """The correlation of each of a group's devices."""
    source, profile, tick_ns = group.traffic, group.fading[0], model.tick_ns
    per_tick = source.per_tick(tick_ns)
    burst, spell = _burst(source), _spell_ticks(profile, tick_ns) * per_tick
    jammed = max((each.burst_ns for each in model.interferers), default=0) / tick_ns * per_tick
    off_share = max(1 - math.fsum(profile.long_run().values()), 0)
    periodic, cycle_ns = isinstance(source, traffic.Periodic), 0
    if isinstance(source, traffic.Periodic):
        cycle_ns = source.period_ns
    elif isinstance(source, traffic.Timetable):
        cycle_ns = source.span * (1 if source.in_ns else tick_ns)
    return Correlation(
        clump=max(burst, spell, jammed),
        shared=max(burst * (burst > 1 and _is_shared(source)), spell * _is_shared(profile), jammed),
        # Packets that come by the clock make a queue wander only through their service.
        dispersion=(0.2 if periodic else burst) + spell * off_share / 2,
        cycle_ns=cycle_ns,
        draws_phase=isinstance(source, traffic.Periodic) and source.phase_ns is None,
    )


def _is_shared(part: traffic.Source | fading.Profile) -> bool:
    return isinstance(part, traffic.Markov | fading.Modulated) and part.chain.shared is not None


def _burst(source: traffic.Source) -> float:
    """The packets that arrive as one lot: the variance of a long count, over its mean."""
    sizes = [batch.packets for batch in source.batches]
    if isinstance(source, traffic.Markov):
        by_state = np.bincount(source.states, sizes, len(source.chain.transitions))
        mean, variance = long_run_moments(source.chain, tuple(by_state.tolist()))
        return max(variance / mean if mean else 1, *sizes, 1)
    if isinstance(source, traffic.Bernoulli | traffic.Poisson):
        packets = np.multiply(source.weights, sizes)
        return max(math.fsum(packets * sizes) / math.fsum(packets) if packets.any() else 1, 1)
    return max([1, *sizes[:1000]])


def _spell_ticks(profile: fading.Profile, tick_ns: int) -> float:
    """The ticks that hold one independent look at the link. A trace is the same in every run."""
    if isinstance(profile, fading.Modulated):
        on, variance = long_run_moments(profile.chain, profile.p)
        if not 1e-9 < on < 1 - 1e-9:
            return 0
        # Retries repair the losses of the best state, so only what other states add to them counts.
        best = max(profile.p)
        return variance / (on * (best - on)) if best - on > 1e-9 else 0
    if isinstance(profile, fading.Rayleigh) and profile.doppler_hz:
        return 0.5e9 / profile.doppler_hz / tick_ns
    return 0


@lru_cache(maxsize=64)
def long_run_moments(chain: Chain, values: tuple[float, ...]) -> tuple[float, float]:
    """The mean of a value by state, and what each tick adds to the variance of its long sum."""
    shares = np.array(chain.long_run)
    mean = math.fsum(shares * values)
    centred = np.array(values) - mean
    fundamental = np.eye(len(shares)) - np.array(chain.transitions) + shares
    ahead = np.linalg.lstsq(fundamental, centred, rcond=None)[0]
    variance = math.fsum(shares * centred * (2 * ahead - centred))
    # The last digits of a solution depend on the processor, and a summary must not.
    return mean, float(f"{variance:.9g}")
