"""Markov chains, stepped by whole sojourns. Two readers with one key see the same path."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from airslot_protocol.draws import failures, uniform
from airslot_protocol.rules import NEVER, Floats, rule


@dataclass(frozen=True)
class Chain:
    """A chain with a `shared` number starts in `start`, and all its readers see one path.

    Otherwise each reader has a path of its own, which starts from the long-run distribution.
    """

    transitions: tuple[tuple[float, ...], ...]
    start: int = 0
    shared: int | None = None

    @cached_property
    def long_run(self) -> tuple[float, ...]:
        """The share of time in each state, from `start`."""
        # Staying put half of the time changes no share, and makes a periodic chain converge.
        steps = (np.array(self.transitions) + np.eye(len(self.transitions))) / 2
        for _ in range(50):
            steps = steps @ steps
            steps /= steps.sum(axis=1, keepdims=True)
        return tuple(steps[self.start].tolist())


@dataclass(slots=True)
class Reader:
    """It is in `state` until just before the tick `until`. Its chain's odds start at `matrix`."""

    key: int = 0
    matrix: int = 0
    states: int = 0
    state: int = 0
    until: int = 0
    jumps: int = 0


class Chains(NamedTuple):
    """`odds` has a line for each state of a chain: the chance to leave it, then the cumulative
    chances of where to. One more line holds the distribution of the first state."""

    readers: list[Reader]
    odds: Floats


def odds(chain: Chain) -> Floats:
    moves = np.array(chain.transitions)
    np.fill_diagonal(moves, 0.0)
    first = np.eye(len(moves))[chain.start] if chain.shared is not None else chain.long_run
    moves = np.vstack([moves, first])
    leave = moves.sum(axis=1, keepdims=True)
    lines = np.hstack([leave, moves.cumsum(axis=1) / np.where(leave > 0, leave, 1.0)])
    return [float(value) for value in lines.flat]


@rule
def chain_state(chains: Chains, reader: int, tick: int) -> int:
    """The state at `tick`. A reader cannot go back in time."""
    row = chains.readers[reader]
    width = row.states + 1
    while row.until <= tick:
        line, point = row.matrix + row.state * width, uniform(row.key, 2 * row.jumps)
        state = 0
        while state < row.states - 1 and chains.odds[line + 1 + state] < point:
            state += 1
        stay = failures(row.key, 2 * row.jumps + 1, chains.odds[row.matrix + state * width])
        row.state, row.until = state, min(row.until + 1 + min(stay, NEVER >> 1), NEVER)
        row.jumps += 1
    return row.state
