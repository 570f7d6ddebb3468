"""The FAMIX family: random mixes of schedules."""

import math
from dataclasses import replace
from typing import NamedTuple

from airslot_ap.deadline.central import CentralHooks, LinkReports, all_report, central
from airslot_ap.deadline.greedy import extend, sort_links
from airslot_protocol.conflicts import Sets, flatten
from airslot_protocol.deficits import SURE
from airslot_protocol.draws import uniform
from airslot_protocol.errors import Unfit
from airslot_protocol.rules import NEVER, NONE, Floats, Ints, rank, rule
from airslot_protocol.settings import ApSettings, Settings
from airslot_protocol.spec import Deployment, Guarantee, Parameters, ProofInputs, SchedulerConfig


class FamixState(NamedTuple):
    """The schedules that FAMIX mixes, and working arrays with a number per schedule or link."""

    schedules: Sets
    order: Ints
    weights: Ints
    signatures: Ints
    shares: Floats


def start(settings: Settings, ap: ApSettings) -> FamixState:
    room = max(settings.devices, len(ap.schedules))
    return FamixState(flatten(ap.schedules), [0] * room, [0] * room, [0] * room, [0.0] * room)


@rule
def ms_mix(weights: Ints, order: Ints, count: int, mix: Floats) -> int:
    """π_i = 1 − C_n / W_i with C_n = (n − 1) / Σ 1/W_i, for the largest n with π_n ≥ 0.

    These are equations 14 to 16. `order` ranks the schedules by descending weight. Returns n. If
    all weights are zero, where the paper is silent, all schedules are equally likely.
    """
    if weights[order[0]] == 0:
        for i in range(count):
            mix[i] = 1.0 / count
        return count
    n, inverses = 1, 1.0 / weights[order[0]]
    while n < count and weights[order[n]] * inverses > n - 1:
        inverses += 1.0 / weights[order[n]]
        n += 1
    for i in range(n):
        mix[i] = 1.0 - (n - 1) / (inverses * weights[order[i]])
    return n


@rule
def nd_mix(deficits: Ints, order: Ints, count: int, q: float, mix: Floats) -> None:
    """π_i = min((1 − w_(i+1) / w_i) / q, what is left), by equation 17.

    The last link gets the probability that remains.
    """
    left = 1.0
    for i in range(count - 1):
        lead = 1.0 - deficits[order[i + 1]] / deficits[order[i]]
        mix[i] = left if lead >= q * left else lead / q
        left -= mix[i]
    mix[count - 1] = left


@rule
def _draw_from(state: FamixState, reports: LinkReports, count: int, slot: int) -> int:
    """Draw one of the first `count` entries of `order`, with the probabilities in `shares`."""
    point = uniform(reports.tie_key, slot)
    for i in range(count - 1):
        point -= state.shares[i]
        if point < 0.0:
            return state.order[i]
    return state.order[count - 1]


@rule
def _weigh_schedules(state: FamixState, reports: LinkReports, count: int) -> None:
    """Fill in the weight and the signature of each schedule, once it is cut and extended."""
    first, end, members = state.schedules.first, state.schedules.end, state.schedules.members
    for place in range(count):
        reports.free[reports.links[place]] = 1
    for schedule in range(len(first)):
        state.weights[schedule] = 0  # For now, this counts the schedule's links with a packet.
        for place in range(first[schedule], end[schedule]):
            state.weights[schedule] += reports.free[members[place]]
    # Schedules without any packet all extend to the same one, which is worked out only once.
    idle = NONE
    for schedule in range(len(first)):
        weight = signature = 0
        if idle != NONE and not state.weights[schedule]:
            weight, signature = state.weights[idle], state.signatures[idle]
        else:
            idle = idle if state.weights[schedule] else schedule
            for place in range(extend(reports, count, members, first[schedule], end[schedule])):
                weight += reports.weight[reports.chosen[place]]
                signature = (signature + reports.label[reports.chosen[place]]) & (NEVER - 1)
        state.order[schedule] = schedule
        state.weights[schedule], state.signatures[schedule] = weight, signature


@rule
def famix_ms(state: FamixState, reports: LinkReports, slot: int, count: int) -> int:
    """Mix over the schedules, each cut to the links with packets and extended to be maximal.

    From all maximal independent sets this gives all maximal schedules. From a colouring or a
    partition it gives corollaries 4.1 and 4.2, extended by weight as remark 5 suggests.
    """
    sort_links(reports, count, slot, reports.weight, False)
    first, end, members = state.schedules.first, state.schedules.end, state.schedules.members
    order, weights, signatures = state.order, state.weights, state.signatures
    _weigh_schedules(state, reports, count)
    rank(order, len(first), weights, signatures)
    distinct = 1
    for i in range(1, len(first)):
        if signatures[order[i]] != signatures[order[distinct - 1]]:
            order[distinct] = order[i]
            distinct += 1
    schedule = _draw_from(state, reports, ms_mix(weights, order, distinct, state.shares), slot)
    return extend(reports, count, members, first[schedule], end[schedule])


@rule
def famix_nd(state: FamixState, reports: LinkReports, slot: int, count: int) -> int:
    """Mix over the links that no other dominates in both deficit and urgency (theorem 3)."""
    sort_links(reports, count, slot, reports.deficit, True)
    order, kept, q = state.order, 0, SURE
    for place in range(count):
        link = reports.links[place]
        q = min(q, reports.q[link])
        if kept == 0 or reports.deadline[link] < reports.deadline[order[kept - 1]]:
            order[kept] = link
            kept += 1
    nd_mix(reports.deficit, order, kept, q / SURE, state.shares)
    reports.chosen[0] = _draw_from(state, reports, kept, slot)
    return 1


def _from_parts(deployment: Deployment, parts: int) -> SchedulerConfig:
    if (schedules := deployment.graph.schedules(parts)) is None:
        raise Unfit(
            "scheduler.name",
            f"is '{deployment.settings.scheduler}', but this graph has too many "
            "maximal schedules for it: the limit is 10,000, with a million links in all. "
            "Use famix-coloring, or famix-partition with more parts.",
        )
    return replace(all_report(deployment), schedules=schedules)


def _partitioned(deployment: Deployment) -> SchedulerConfig:
    return replace(
        _from_parts(deployment, deployment.keys["parts"]), used={"parts": deployment.keys["parts"]}
    )


def _fewest_parts(deployment: Deployment) -> list[Parameters]:
    """The setting that `compare` tries: as few parts as will do, since more guarantee less."""
    tried = (deployment.keys["parts"] * factor for factor in (1, 2, 4, 8))
    return [next(({"parts": parts} for parts in tried if deployment.graph.schedules(parts)), {})]


def _on_complete_graph(deployment: Deployment) -> SchedulerConfig:
    if not deployment.graph.complete:
        raise Unfit(
            "scheduler.name",
            "is 'famix-nd', which needs a complete conflict graph, but some links here do not "
            "conflict. Use famix-ms or famix-coloring.",
        )
    return all_report(deployment)


def _ms_guarantee(inputs: ProofInputs) -> Guarantee:
    """FAMIX-MS reaches I / (2I − 1), where I counts the maximal schedules (theorem 2)."""
    if schedules := inputs.deployment.graph.schedules():
        return Guarantee(len(schedules) / (2 * len(schedules) - 1))
    return Guarantee(1 / 2, "this graph has too many schedules to run it", proof_holds=True)


def _nd_guarantee(inputs: ProofInputs) -> Guarantee | None:
    """FAMIX-ND reaches h(q_min, q_max) on a complete graph with steady q (remark 4)."""
    if not (inputs.deployment.graph.complete and (q := inputs.steady_q)):
        return None
    return Guarantee(1 / (max(q) / -math.expm1(-min(q)) + 1 - max(q)) if min(q) else 0.0)


_MIXED = CentralHooks(start, famix_ms)

FAMIX_MS = central(
    "famix-ms",
    _MIXED,
    configure=lambda deployment: _from_parts(deployment, 1),
    guarantee=_ms_guarantee,
)
FAMIX_ND = central(
    "famix-nd", CentralHooks(start, famix_nd), configure=_on_complete_graph, guarantee=_nd_guarantee
)
FAMIX_COLORING = central(
    "famix-coloring",
    _MIXED,
    configure=lambda deployment: replace(
        all_report(deployment), schedules=deployment.graph.colour_classes()
    ),
    guarantee=lambda inputs: Guarantee(1 / (2 * len(inputs.deployment.graph.colour_classes()) - 1)),
)
FAMIX_PARTITION = central(
    "famix-partition",
    _MIXED,
    keys=("parts",),
    configure=_partitioned,
    tries=_fewest_parts,
    guarantee=lambda inputs: Guarantee(1 / (2 * inputs.deployment.keys["parts"])),
)
