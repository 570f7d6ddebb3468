"""The share of the optimum that each deadline scheduler is proved to reach on a given graph."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import networkx as nx

from airslot.engines.plan import graphs
from airslot.engines.plan.network import Network
from airslot.engines.plan.planning import plan
from airslot.studies.theory.processes import Link
from airslot_protocol.settings import Settings

_MAX_SEARCHED_DEGREE = 50


class Guarantee(NamedTuple):
    """`caveat` names an assumption of the proof that this scenario breaks."""

    share: float
    caveat: str | None = None


def deadline_guarantees(
    network: Network, graph: nx.Graph, links: Sequence[Link]
) -> dict[str, Guarantee]:
    """Corollaries 1.1, 1.2 and 4.1 to 4.3, and theorems 2 and 3, of Tsanikidis and Ghaderi."""
    count, degrees = len(graph), [len(others) for others in network.neighbours]
    complete = min(degrees) == count - 1
    greedy = 1 / ((1 if complete else interference_degree(graph)) + 1)
    colours = count if complete else len(graphs.colour_classes(network.neighbours))
    shares = {"mws": Guarantee(1 / 2), "gms-ed": Guarantee(greedy), "gms-rd": Guarantee(greedy)}

    if schedules := graphs.maximal_schedules(network.neighbours, range(count)):
        shares["famix-ms"] = Guarantee(len(schedules) / (2 * len(schedules) - 1))
    else:
        shares["famix-ms"] = Guarantee(1 / 2, "this graph has too many schedules to run it")
    if complete and all(len(link.q_shares) == 1 for link in links):
        q = [q for link in links for q in link.q_shares]
        shares["famix-nd"] = Guarantee(nd_share(min(q), max(q)))
    shares["famix-coloring"] = Guarantee(1 / (2 * colours - 1))
    shares["famix-partition"] = Guarantee(1 / (2 * network.scenario.scheduler.parts))

    myopic = _settings(network, "myopic")
    late = math.exp(-myopic.plan.control_ns / myopic.timer_mean_ns)
    slow = myopic.radio.sense_ns > 0 and max(degrees) > 0
    # Equation 23 prints Δ − δ where its proof gives Δ + δ.
    shares["myopic"] = Guarantee(
        (1 - late) / (max(degrees) + 1), "it needs radio.sense_us = 0" if slow else None
    )
    # Each round settles at least two links of a connected group, or a last one.
    enough = 1 if complete else math.ceil(max(map(len, nx.connected_components(graph))) / 2)
    short = _settings(network, "dist-greedy").rounds < enough
    shares["dist-greedy"] = Guarantee(
        greedy, "it needs enough rounds to leave no link undecided" if short else None
    )
    return shares


def nd_share(q_min: float, q_max: float) -> float:
    """h(q_min, q_max), from remark 4."""
    return 1 / (q_max / -math.expm1(-q_min) + 1 - q_max) if q_min else 0.0


def interference_degree(graph: nx.Graph) -> int:
    """β: the most links in one neighbourhood that can send together.

    A large neighbourhood is covered with cliques. That may overstate β, and so promises less.
    """
    beta = 1
    for link in sorted(graph, key=graph.degree, reverse=True):
        if graph.degree(link) <= beta:
            break
        apart = nx.complement(graph.subgraph(graph[link]))
        most = max(nx.greedy_color(apart).values()) + 1
        if most > beta and len(apart) <= _MAX_SEARCHED_DEGREE:
            most = nx.max_weight_clique(apart, weight=None)[1]
        beta = max(beta, most)
    return beta


def _settings(network: Network, name: str) -> Settings:
    scheduler = network.scenario.scheduler.model_copy(update={"name": name})
    scenario = network.scenario.model_copy(update={"scheduler": scheduler})
    return plan(scenario, network.devices, 1, network.neighbours).settings
