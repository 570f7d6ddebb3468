"""The bound of a deadline scenario: exact for a small network, and otherwise from above."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import islice

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from airslot.errors import RunError
from airslot.studies.theory.column_generation import Bracket, Floats
from airslot.studies.theory.deadline_optimum import MAX_SIZE, optimum
from airslot.studies.theory.link_mdp import SparseChain, TooManyStates
from airslot.studies.theory.link_models import LinkModel

_MAX_CLIQUES = 20_000
_NEIGHBOURHOODS = 6
_NEIGHBOURHOOD_SIZE = MAX_SIZE // 10


def best_scale(
    graph: nx.Graph, links: Sequence[LinkModel], chains: Sequence[SparseChain]
) -> Bracket:
    """The largest factor on every link's target that some scheduler can meet.

    At least one link must have a target and traffic. The others can stay silent, and are left out.
    """
    demand = np.array([link.target * link.arrivals for link in links])
    graph = graph.subgraph(np.flatnonzero(demand).tolist())
    solved: dict[str, Bracket] = {}

    def exactly(members: Sequence[int], max_size: int) -> Bracket:
        processes = [process for i in members if (process := links[i].process)]
        if len(processes) < len(members) or len(members) > max_size.bit_length():
            raise TooManyStates
        part = nx.relabel_nodes(graph.subgraph(members), {i: n for n, i in enumerate(members)})
        key = repr((sorted(map(sorted, part.edges)), processes, demand[members].tolist()))
        if key not in solved:
            solved[key] = optimum(part, processes, chains, demand[members], max_size)
        return solved[key]

    brackets, large = [], []
    for component in map(sorted, nx.connected_components(graph)):
        try:
            brackets.append(exactly(component, MAX_SIZE))
        except TooManyStates:
            large += component
    if large:
        ceiling, busiest = _airtime_bound(graph.subgraph(large), links, demand)
        brackets.append(Bracket(0.0, ceiling))
        # Leaving links out only helps the others, so any part's optimum bounds the whole's.
        for link in busiest[:_NEIGHBOURHOODS]:
            members = [link]
            with suppress(TooManyStates):
                while True:
                    brackets.append(exactly(members, _NEIGHBOURHOOD_SIZE))
                    if not (outside := nx.node_boundary(graph, members)):
                        break
                    ties = {i: sum(graph.has_edge(i, j) for j in members) for i in outside}
                    members = sorted([*members, max(ties, key=lambda i: (ties[i], demand[i]))])
    return Bracket(*map(min, zip(*brackets, strict=True)))


def _airtime_bound(
    graph: nx.Graph, links: Sequence[LinkModel], demand: Floats
) -> tuple[float, list[int]]:
    """An upper bound that ignores when packets arrive, and the links, the most crowded first.

    A link sends in a share of the slots with each of its q, and delivers q times that. The links of
    a clique share the slots. No packet gets more tries than its deadline has slots.
    """
    row_of = {link: row for row, link in enumerate(graph)}
    levels = [(row_of[i], q, share) for i in graph for q, share in links[i].q_shares.items()]
    rows, q, shares = (np.array(column) for column in zip(*levels, strict=True))
    sends = sparse.csr_array((np.ones(len(rows)), (rows, range(len(rows)))))
    cliques = list(islice(nx.find_cliques(graph), _MAX_CLIQUES))
    places = [(number, row_of[i]) for number, clique in enumerate(cliques) for i in clique]
    members = sparse.csr_array(
        (np.ones(len(places)), np.array(places).T), (len(cliques), len(row_of))
    )
    alone = {
        i: (1 - (1 - max(links[i].q_shares)) ** links[i].longest_deadline) / links[i].target
        for i in graph
    }
    needs = demand[list(graph)]
    result = linprog(
        np.append(np.zeros(len(rows)), -1.0),
        A_ub=sparse.block_array([[-sends * q, needs[:, None]], [members @ sends, None]]),
        b_ub=np.append(np.zeros(len(needs)), np.ones(len(cliques))),
        bounds=[*((0, share) for share in shares), (0, None)],
    )
    if not result.success:
        raise RunError(f"The linear program of the bound failed: {result.message}")
    airtime = needs / np.maximum(sends @ (q * shares), 1e-12)
    crowding = (members * (members @ airtime)[:, None]).max(axis=0).toarray().ravel()
    busiest = sorted(graph, key=lambda i: (-crowding[row_of[i]], -airtime[row_of[i]]))
    return min(float(-result.fun), *alone.values()), [min(alone, key=alone.__getitem__), *busiest]
