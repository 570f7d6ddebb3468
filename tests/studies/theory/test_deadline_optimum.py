"""The deadline optimum against the frequency program written out, packet by packet."""

from collections import defaultdict
from functools import reduce
from itertools import product
from math import prod

import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from airslot.studies.theory.deadline_optimum import optimum
from airslot.studies.theory.link_mdp import (
    LinkProcess,
    SparseChain,
    TooManyStates,
    cycle,
    with_packet,
)


def written_out(graph, transitions, arrivals, q, demand):
    """Buffers are tuples of deadlines, and any independent set may send, the empty one too.

    In state z, link i gets the deadlines d with probability p, for each (d, p) of arrivals[i][z].
    """
    links = range(len(graph))
    schedules = [[], *nx.enumerate_all_cliques(nx.complement(graph))]
    states, columns = [(0, ((),) * len(graph))], []
    for state in states:
        z, buffers = state
        for schedule in schedules:
            wins = [q[i][z] * (i in schedule and bool(buffers[i])) for i in links]
            column = defaultdict(float, {state: -1, "total": 1, **dict(enumerate(wins))})
            for after, won in product(range(len(transitions)), product([0, 1], repeat=len(graph))):
                for new in product(*(arrivals[i][after] for i in links)):
                    odds = prod((wins[i] if won[i] else 1 - wins[i]) * new[i][1] for i in links)
                    kept = [[d - 1 for d in buffers[i][won[i] :] if d > 1] for i in links]
                    then = after, tuple(tuple(sorted([*kept[i], *new[i][0]])) for i in links)
                    if odds:
                        column[then] += odds * transitions[z][after]
                        states += [] if then in states else [then]
            columns.append(column)
    rows = [*links, "total", *states]
    matrix = sparse.csr_array([[column.get(row, 0) for column in columns] for row in rows])
    matrix = sparse.hstack([matrix, np.pad(-demand, (0, len(states) + 1))[:, None]])
    costs = [0] * len(columns) + [-1]
    return -linprog(costs, A_eq=matrix, b_eq=[row == "total" for row in rows]).fun


@pytest.mark.parametrize("seed", range(6))
def test_it_equals_the_program_written_out(seed):
    random = np.random.default_rng(seed)
    graph, longest = [(nx.path_graph(2), 3), (nx.path_graph(3), 2)][seed % 2]
    transitions = random.dirichlet([1, 1], 2)

    def burst():
        p, packets = random.uniform(0.2, 0.9), random.integers(1, 3)
        return [((), 1 - p), ((int(random.integers(1, longest + 1)),) * packets, p)]

    arrivals = [[burst(), burst()] for _ in graph]
    q, demand = random.uniform(0.3, 1, (len(graph), 2)), random.uniform(0.2, 0.6, len(graph))
    masks = [[{reduce(with_packet, d, 0): p for d, p in z} for z in link] for link in arrivals]
    processes = [LinkProcess(0, masks[i], 0, q[i]) for i in graph]
    found = optimum(
        graph, processes, [SparseChain([dict(enumerate(r)) for r in transitions])], demand
    )
    assert found.exact
    assert found.ceiling == pytest.approx(
        written_out(graph, transitions, arrivals, q, demand), 1e-6
    )


def test_a_slow_chain_gives_the_mean_of_its_states():
    slow = SparseChain([{0: 1 - 1e-6, 1: 1e-6}, {0: 3e-6, 1: 1 - 3e-6}])
    link = LinkProcess(0, [{0b10: 1.0}], 1, [0.2, 1.0])
    found = optimum(nx.empty_graph(1), [link], [cycle(1), slow], np.ones(1))
    assert found.exact
    assert found.ceiling == pytest.approx(0.75 * 0.2 + 0.25, rel=1e-5)


def test_too_many_states_are_refused():
    link = LinkProcess(0, [{0: 0.5, 1 << 5: 0.5}], 0, [0.5])
    with pytest.raises(TooManyStates):
        optimum(nx.path_graph(4), [link] * 4, [cycle(1)], np.ones(4))
