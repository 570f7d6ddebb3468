"""Greedy maximal scheduling (definition 4), and largest deficit first."""

from airslot_ap.deadline.contest import Contest, Scheduling, central
from airslot_protocol.conflicts import members_of
from airslot_protocol.draws import draw
from airslot_protocol.rules import Ints, rank, rule
from airslot_protocol.spec import Guarantee, Premises, Stateless, stateless


@rule
def line_up(contest: Contest, count: int, slot: int, by: Ints, urgent_first: bool) -> None:
    """Sort the links `by` a key. Ties go to the earlier deadline if asked, and then by lot."""
    for place in range(count):
        link = contest.links[place]
        urgency = -contest.deadline[link] if urgent_first else 0
        contest.tiebreak[link] = (urgency << 32) + draw(contest.label[link], slot)
    rank(contest.links, count, by, contest.tiebreak)


@rule
def take(contest: Contest, link: int, chosen: int) -> int:
    """Choose a link if it is still free, which rules out its neighbours. Returns the new count."""
    if not contest.free[link]:
        return chosen
    contest.free[link], contest.chosen[chosen] = 0, link
    for other in members_of(contest.graph, link):
        contest.free[other] = 0
    return chosen + 1


@rule
def extend(contest: Contest, count: int, seeds: Ints, first: int, end: int) -> int:
    """Choose those of `seeds[first:end]` that hold a packet, then every other link that fits."""
    for place in range(count):
        contest.free[contest.links[place]] = 1
    chosen = 0
    for place in range(first, end):
        chosen = take(contest, seeds[place], chosen)
    for place in range(count):
        chosen = take(contest, contest.links[place], chosen)
    return chosen


@rule
def gms_ed(_: Stateless, contest: Contest, slot: int, count: int) -> int:
    line_up(contest, count, slot, contest.weight, True)
    return extend(contest, count, contest.links, 0, 0)


@rule
def gms_rd(_: Stateless, contest: Contest, slot: int, count: int) -> int:
    line_up(contest, count, slot, contest.weight, False)
    return extend(contest, count, contest.links, 0, 0)


@rule
def ldf(_: Stateless, contest: Contest, slot: int, count: int) -> int:
    line_up(contest, count, slot, contest.deficit, False)
    return extend(contest, count, contest.links, 0, 0)


def _guarantee(premises: Premises) -> Guarantee:
    """Corollary 1.2."""
    return Guarantee(1 / (premises.site.graph.interference_degree + 1))


GMS_ED = central("gms-ed", Scheduling(stateless, gms_ed), guarantee=_guarantee)
GMS_RD = central("gms-rd", Scheduling(stateless, gms_rd), guarantee=_guarantee)
LDF = central("ldf", Scheduling(stateless, ldf))
