"""Greedy maximal scheduling (definition 4), and largest deficit first."""

from airslot_ap.deadline.central import CentralHooks, LinkReports, central
from airslot_protocol.conflicts import members_of
from airslot_protocol.draws import draw
from airslot_protocol.rules import Ints, rank, rule
from airslot_protocol.spec import Guarantee, ProofInputs, Stateless, stateless


@rule
def sort_links(reports: LinkReports, count: int, slot: int, by: Ints, urgent_first: bool) -> None:
    """Sort the links by a key, largest first.

    With `urgent_first`, a tie goes to the earlier deadline. Other ties are broken at random.
    """
    for place in range(count):
        link = reports.links[place]
        urgency = -reports.deadline[link] if urgent_first else 0
        reports.tiebreak[link] = (urgency << 32) + draw(reports.label[link], slot)
    rank(reports.links, count, by, reports.tiebreak)


@rule
def take(reports: LinkReports, link: int, chosen: int) -> int:
    """Add a link to `chosen` if it is free, and rule out its neighbours. Returns the new count."""
    if not reports.free[link]:
        return chosen
    reports.free[link], reports.chosen[chosen] = 0, link
    for other in members_of(reports.graph, link):
        reports.free[other] = 0
    return chosen + 1


@rule
def extend(reports: LinkReports, count: int, seeds: Ints, first: int, end: int) -> int:
    """Build a maximal schedule in `chosen`, and return its size.

    It takes the links of `seeds[first:end]` that hold a packet, then every other link that fits.
    """
    for place in range(count):
        reports.free[reports.links[place]] = 1
    chosen = 0
    for place in range(first, end):
        chosen = take(reports, seeds[place], chosen)
    for place in range(count):
        chosen = take(reports, reports.links[place], chosen)
    return chosen


@rule
def gms_ed(_: Stateless, reports: LinkReports, slot: int, count: int) -> int:
    """Take links greedily by weight. A tie goes to the earliest deadline."""
    sort_links(reports, count, slot, reports.weight, True)
    return extend(reports, count, reports.links, 0, 0)


@rule
def gms_rd(_: Stateless, reports: LinkReports, slot: int, count: int) -> int:
    """Take links greedily by weight. Ties are broken at random."""
    sort_links(reports, count, slot, reports.weight, False)
    return extend(reports, count, reports.links, 0, 0)


@rule
def ldf(_: Stateless, reports: LinkReports, slot: int, count: int) -> int:
    """Take links greedily by deficit."""
    sort_links(reports, count, slot, reports.deficit, False)
    return extend(reports, count, reports.links, 0, 0)


def _guarantee(inputs: ProofInputs) -> Guarantee:
    """Greedy maximal scheduling reaches 1 / (β + 1), by corollary 1.2."""
    return Guarantee(1 / (inputs.deployment.graph.interference_degree + 1))


GMS_ED = central("gms-ed", CentralHooks(stateless, gms_ed), guarantee=_guarantee)
GMS_RD = central("gms-rd", CentralHooks(stateless, gms_rd), guarantee=_guarantee)
LDF = central("ldf", CentralHooks(stateless, ldf))
