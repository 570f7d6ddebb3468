"""A link with deadlines, as a Markov decision process.

A buffer is a bit mask of the coming slots, in which each packet holds the last free slot before its
deadline. A link delivers one packet a slot at most, so a packet that finds no slot adds nothing,
and two buffers with one mask allow the same deliveries.
"""

from collections.abc import Mapping, Sequence
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from airslot.studies.theory.column_generation import Floats

MAX_BUFFERS = 512
MAX_CHAIN_STATES = 2_000


class TooManyStates(Exception):
    """The exact optimum has too many states to be computed."""


class SparseChain(NamedTuple):
    """A Markov chain, as the probabilities of each state's successors.

    A periodic input is a chain that goes round, and a constant input has one state.
    """

    successors: Sequence[Mapping[int, float]]
    start: int = 0


class LinkProcess(NamedTuple):
    """A link's inputs: the numbers of its two chains, and what each of their states means.

    `arrivals` has the probability of each arriving mask, and `q` that of a success.
    """

    traffic_chain: int
    arrivals: Sequence[Mapping[int, float]]
    fading_chain: int
    q: Sequence[float]


class LinkTransitions(NamedTuple):
    """One link's slot, as matrices for each joint chain state z.

    `arrive[z]` leads from carried buffers to full ones, and `idle[z]` and `send[z]` lead back.
    """

    arrive: Floats
    idle: Floats
    send: Floats
    delivered: Floats
    """The probability that sending from a full buffer delivers a packet."""


def cycle(period: int) -> SparseChain:
    return SparseChain([{(state + 1) % period: 1.0} for state in range(period)])


def with_packet(buffer: int, deadline: int) -> int:
    """The buffer with one more packet, in the last free slot before its deadline, if any."""
    free = ~buffer & ((1 << deadline) - 1)
    return buffer | (1 << free.bit_length() >> 1)


def joined(buffer: int, arrivals: int) -> int:
    """The buffer with all the packets of the mask `arrivals` added."""
    while arrivals:
        deadline = arrivals.bit_length()
        buffer, arrivals = with_packet(buffer, deadline), arrivals ^ 1 << deadline - 1
    return buffer


def joint_chain(
    chains: Sequence[SparseChain],
) -> tuple[list[tuple[int, ...]], sparse.csr_array, Floats]:
    """The states that independent chains reach together, their transitions and long-run shares."""
    states = [tuple(chain.start for chain in chains)]
    numbers = {states[0]: 0}
    steps: dict[tuple[int, int], float] = {}
    for number, state in enumerate(states):
        rows = [chain.successors[part] for chain, part in zip(chains, state, strict=True)]
        if len(states) > MAX_CHAIN_STATES or len(steps) + prod(map(len, rows)) > 300_000:
            raise TooManyStates
        for after in product(*rows):
            if numbers.setdefault(after, len(states)) == len(states):
                states.append(after)
            steps[number, numbers[after]] = prod(map(lambda row, to: row[to], rows, after))
    size = len(states)
    transitions = sparse.csr_array((list(steps.values()), np.array(list(steps)).T), (size, size))
    # Visits under a slight discount are right for periodic and reducible chains too.
    discounted = sparse.eye_array(size) - (1 - 1e-12) * transitions.T
    visits = np.atleast_1d(spsolve(discounted.tocsc(), np.eye(1, size)[0]))
    return states, transitions, visits / visits.sum()


def link_transitions(
    arrivals: Sequence[Mapping[int, float]], q: Floats, transitions: sparse.csr_array
) -> LinkTransitions:
    """Find the buffers that a link can hold in each joint chain state, and the steps between."""
    carried, full = {0: 0}, [{0: 0} for _ in q]
    seen = {(z, 0) for z in range(len(q))}
    waiting, fills = sorted(seen), []
    while waiting:
        z, buffer = waiting.pop()
        for mask, odds in arrivals[z].items():
            filled = joined(buffer, mask)
            fills.append((z, carried[buffer], full[z].setdefault(filled, len(full[z])), odds))
            for left in _aged(filled):
                carried.setdefault(left, len(carried))
                for after in transitions.indices[transitions.indptr[z] : transitions.indptr[z + 1]]:
                    if (after, left) not in seen:
                        seen.add((after, left))
                        waiting.append((after, left))
        if len(full[z]) > MAX_BUFFERS or len(q) * len(carried) * len(full[z]) > 2_000_000:
            raise TooManyStates

    width = max(map(len, full))
    arrive, delivered = np.zeros((len(q), len(carried), width)), np.zeros((len(q), width))
    idle, send = np.zeros((2, len(q), width, len(carried)))
    for z, before, after, odds in fills:
        arrive[z, before, after] += odds
    # A buffer that is never carried into z still needs a row: it gets the empty buffer's.
    arrive = np.where(arrive.any(axis=2, keepdims=True), arrive, arrive[:, :1])
    for z, buffers in enumerate(full):
        for buffer, row in buffers.items():
            kept, served = (carried[left] for left in _aged(buffer))
            idle[z, row, kept], delivered[z, row] = 1, q[z] * bool(buffer)
            send[z, row, kept] += 1 - q[z]
            send[z, row, served] += q[z]
    return LinkTransitions(arrive, idle, send, delivered)


def _aged(buffer: int) -> tuple[int, int]:
    """The buffer a slot later: as it is, and without its most urgent packet."""
    return buffer >> 1, (buffer & (buffer - 1)) >> 1
