"""Interferers: foreign radios, such as Wi-Fi, whose bursts start at random.

The bursts of one interferer start as a Poisson process, and merge where they overlap. Time is cut
into cells of one burst's length, and only the first and the last start in a cell matter. Those are
hashes of the cell's number, so any moment can be read without stepping through the ones before.
"""

import math
from dataclasses import dataclass

from airslot_channel.medium.propagation import Propagation, gain
from airslot_protocol.draws import exponential
from airslot_protocol.rules import NEVER, rule

OVERWHELMING = 1000.0
"""An interferer's power without a site. Nothing says that it is weak, so it destroys all frames."""


@dataclass(slots=True)
class Bursts:
    """One interferer on one channel. `gap_ns` is the mean time between two starts."""

    node: int = 0
    channel: int = 0
    key: int = 0
    burst_ns: int = 0
    gap_ns: float = 0.0
    power: float = 0.0


def mean_gap_ns(share: float, burst_ns: int) -> float:
    """The `gap_ns` at which bursts fill `share` of the time, which must be above 0."""
    return burst_ns / -math.log1p(-share) if share < 1 else 0.0


@rule
def _first_start(bursts: Bursts, cell: int) -> int:
    """The first start in a cell, or the cell's end if it has none."""
    wait_ns = min(exponential(bursts.key, 2 * cell) * bursts.gap_ns, float(bursts.burst_ns))
    return cell * bursts.burst_ns + int(wait_ns)


@rule
def burst_at(bursts: Bursts, now_ns: int) -> tuple[bool, int]:
    """Whether the interferer is sending at `now_ns`, and a later time until which that holds."""
    cell = now_ns // bursts.burst_ns + 1
    now_ns += bursts.burst_ns  # The run starts in cell 1, so that it has a cell before it.
    start_ns, first_ns = cell * bursts.burst_ns, _first_start(bursts, cell)
    if now_ns >= first_ns:
        return True, start_ns
    before_ns = _first_start(bursts, cell - 1)
    if before_ns < start_ns:
        back_ns = min(exponential(bursts.key, 2 * cell - 1) * bursts.gap_ns, float(bursts.burst_ns))
        end_ns = max(start_ns - int(back_ns), before_ns) + bursts.burst_ns
        if now_ns < end_ns:
            return True, end_ns - bursts.burst_ns
    return False, first_ns - bursts.burst_ns


@rule
def interferer_power(
    propagation: Propagation, interferers: list[Bursts], listener: int, channel: int, now_ns: int
) -> tuple[float, int]:
    """The power of all interferers at a listener, and a later time until which it stays so."""
    power, until_ns = 0.0, NEVER
    for place in range(len(interferers)):
        bursts = interferers[place]
        if bursts.channel != channel:
            continue
        is_sending, changes_ns = burst_at(bursts, now_ns)
        until_ns = min(until_ns, changes_ns)
        if is_sending and propagation.on_site:
            cell = now_ns // bursts.burst_ns
            power += bursts.power * gain(propagation, bursts.node, listener, cell)
        elif is_sending:
            power += bursts.power
    return power, until_ns
