"""The exact optimum of a small network with deadlines.

It is a linear program over the long-run frequencies of (chain state, buffers, schedule). The
frequencies that balance are the mixes of stationary policies, so the program is solved by column
generation: value iteration finds the best policy at given prices, and the policy's own frequencies
make its column. That reaches a hundred times more states than the program written out.
"""

from collections.abc import Iterable, Sequence
from itertools import islice
from math import prod

import networkx as nx
import numpy as np
from scipy import sparse

from airslot.studies.theory.column_generation import (
    Bracket,
    Floats,
    Ints,
    PricedColumns,
    largest_scale,
)
from airslot.studies.theory.link_mdp import (
    LinkProcess,
    SparseChain,
    TooManyStates,
    joint_chain,
    link_transitions,
)

MAX_SIZE = 300_000
"""The most (chain state, buffers, schedule) triples of a connected network."""

_PRECISION = 1e-9
_MAX_SWEEPS = 2_000
_STEP = 0.95
"""Short of a full step, so that buffers which go round in a cycle still settle."""


def optimum(
    graph: nx.Graph,
    processes: Sequence[LinkProcess],
    chains: Sequence[SparseChain],
    demand: Floats,
    max_size: int = MAX_SIZE,
) -> Bracket:
    """The largest s at which link i of `graph` can deliver s·`demand[i]` packets in each slot."""
    return largest_scale(
        demand, [_PolicyPricing(graph, processes, chains, max_size)], 1 / demand, 300
    )


class _PolicyPricing:
    """Finds the best stationary policy at given prices.

    Its arrays are indexed by joint chain state, and by all links' buffers, flattened.
    """

    def __init__(
        self,
        graph: nx.Graph,
        processes: Sequence[LinkProcess],
        chains: Sequence[SparseChain],
        max_size: int,
    ) -> None:
        if 2 ** len(processes) > max_size:
            raise TooManyStates
        used = sorted({chain for p in processes for chain in (p.traffic_chain, p.fading_chain)})
        states, self.transitions, self.shares = joint_chain([chains[chain] for chain in used])
        state_of = dict(zip(used, np.array(states).T, strict=True))
        self.links = [
            link_transitions(
                [process.arrivals[state] for state in state_of[process.traffic_chain]],
                np.array(process.q)[state_of[process.fading_chain]],
                self.transitions,
            )
            for process in processes
        ]
        size = len(states) * prod(max(link.arrive.shape[1:]) for link in self.links)
        schedules = list(islice(nx.find_cliques(nx.complement(graph)), max_size // size + 1))
        if size * len(schedules) > max_size:
            raise TooManyStates
        self.sends = np.array([np.isin(range(len(processes)), links) for links in schedules])
        self.steps = [
            [link.send if sends else link.idle for link, sends in zip(self.links, row, strict=True)]
            for row in self.sends
        ]
        buffers = np.indices([link.delivered.shape[1] for link in self.links])
        self.delivered = np.array(
            [link.delivered[:, own.ravel()] for link, own in zip(self.links, buffers, strict=True)]
        )
        self.values = np.zeros((len(states), prod(link.arrive.shape[1] for link in self.links)))
        self.frequencies = np.zeros_like(self.values)
        self.frequencies[:, 0] = self.shares

    def __call__(self, prices: Floats) -> PricedColumns:
        policy, ceiling = self._best_policy(prices / prices.sum())
        return PricedColumns(
            sparse.csc_array(self._deliveries(policy)[:, None]), ceiling * prices.sum()
        )

    def _best_policy(self, prices: Floats) -> tuple[Ints, float]:
        """Relative value iteration. No policy earns more than a sweep's largest rise (Odoni).

        The chains' long-run shares are known, so the rises are averaged over them, and the
        iteration need not wait for slow chains to mix.
        """
        rewards = np.tensordot(self.sends * prices, self.delivered, 1)
        arrive = [link.arrive.mT for link in self.links]
        for _ in range(_MAX_SWEEPS):
            later = self.transitions @ self.values
            worth = rewards + [_apply(later, (step.mT for step in steps)) for steps in self.steps]
            rise = _apply(worth.max(axis=0), arrive) - self.values
            self.values += _STEP * (rise - rise[:, :1])
            ceiling = float(self.shares @ rise.max(axis=1))
            if self.shares @ np.ptp(rise, axis=1) <= _PRECISION * ceiling:
                break
        return worth.argmax(axis=0), ceiling

    def _deliveries(self, policy: Ints) -> Floats:
        """Each link's packets per slot, from the policy's long-run frequencies."""
        chosen = policy == np.arange(len(self.steps))[:, None, None]
        for _ in range(_MAX_SWEEPS):
            taken = chosen * _apply(self.frequencies, (link.arrive for link in self.links))
            carried = sum(map(_apply, taken, self.steps))
            change = self.transitions.T @ carried - self.frequencies
            self.frequencies += _STEP * change
            if np.abs(change).sum() < _PRECISION:
                break
        by_schedule = np.tensordot(taken, self.delivered, ([1, 2], [1, 2]))
        return np.asarray((by_schedule * self.sends).sum(axis=0))


def _apply(array: Floats, matrices: Iterable[Floats]) -> Floats:
    """Multiply each link's axis by that link's matrix, since links move independently."""
    for matrix in matrices:
        array = array.reshape(len(array), matrix.shape[1], -1).mT @ matrix
    return array.reshape(len(array), -1)
