"""The max-weight schedule (definition 3), found exactly by branch and reduce.

A link is in play while its weight `left` is positive. It leaves play by being dropped, or by being
*folded*: its weight is banked and taken off each neighbour, and it will send unless one of them
does. `trail` lists the links removed so far, so that the search can put them back.
"""

from typing import NamedTuple

from airslot_ap.deadline.contest import Contest, Scheduling, central
from airslot_ap.deadline.famix import FAMIX_COLORING
from airslot_ap.deadline.greedy import GMS_RD, extend
from airslot_protocol.conflicts import members_of
from airslot_protocol.draws import below
from airslot_protocol.rules import NEVER, Ints, rank, rule
from airslot_protocol.settings import ApSettings, Settings
from airslot_protocol.spec import HALT, Guarantee

MAX_STEPS = 10_000_000


class Search(NamedTuple):
    """Each has room for a number per link."""

    left: Ints
    degree: Ints
    uncovered: Ints
    folded: Ints
    trail: Ints
    best: Ints
    order: Ints
    marks: Ints
    stack: Ints


def start(settings: Settings, _: ApSettings) -> Search:
    return Search(*([0] * (settings.devices + 1) for _ in Search._fields))


@rule
def mws(search: Search, contest: Contest, slot: int, count: int) -> int:
    """Fold what is safe, then search each connected group that remains. May return `HALT`."""
    _weigh(search, contest, count, slot)
    height = _reduce(search, contest, contest.links, count, 0)
    first = _keep_folds(search, 0, height, count)
    for place in range(count):
        link = contest.links[place]
        contest.free[link] = 1 if search.left[link] > 0 else 0
    for place in range(count):
        if contest.free[contest.links[place]]:
            size = _component(search, contest, contest.links[place])
            if first != HALT:
                first = _branch_and_bound(search, contest, size, height, first)
    _restore(search, contest, height, 0)
    for place in range(count):
        search.left[contest.links[place]] = 0
    return HALT if first == HALT else extend(contest, count, search.best, first, count)


@rule
def _weigh(search: Search, contest: Contest, count: int, slot: int) -> None:
    """Put each weight in `left`, with a random priority in digits too low to outweigh any.

    Priorities are positive, so the best schedule is maximal even where weights are zero.
    """
    total = 1
    for place in range(count):
        total += contest.weight[contest.links[place]]
    scale = min(NEVER // total, count << 24)
    for place in range(count):
        link = contest.links[place]
        priority = 1 + below(contest.label[link], slot, scale // count)
        search.left[link] = contest.weight[link] * scale + priority
        search.degree[link] = count


@rule
def _component(search: Search, contest: Contest, root: int) -> int:
    """List the free links that `root` reaches in `order`, and mark them not free."""
    search.order[0], contest.free[root], size, done = root, 0, 1, 0
    while done < size:
        link = search.order[done]
        done += 1
        for other in members_of(contest.graph, link):
            if contest.free[other]:
                search.order[size], contest.free[other] = other, 0
                size += 1
    return size


@rule
def _branch_and_bound(search: Search, contest: Contest, size: int, base: int, end: int) -> int:
    """Search `order[:size]`: first without the link that has most conflicts, then with it.

    Writes the best folds to `best[start:end]`, and returns `start`.
    """
    height, depth, record, start, steps = base, 0, 0, end, 0
    while steps <= MAX_STEPS:
        height = _reduce(search, contest, search.order, size, height)
        banked = 0
        for link in search.trail[base:height]:
            banked += search.folded[link]
        rank(search.order, size, search.degree, contest.label)
        for link in search.order[:size]:
            conflicts = contest.graph.end[link] - contest.graph.first[link]
            steps += 1 + conflicts if search.left[link] > 0 else 1
        if banked + _clique_cover(search, contest, size) > record:
            if search.left[search.order[0]] > 0:
                search.stack[depth] = height
                depth += 1
                height = _remove(search, contest, height, search.order[0], 0)
                continue
            record, start = banked, _keep_folds(search, base, height, end)
        if depth == 0:
            _restore(search, contest, height, base)
            return start
        depth -= 1
        height = _restore(search, contest, height, search.stack[depth])
        # Without its neighbours, the link is folded at once.
        link = search.trail[height]
        for other in members_of(contest.graph, link):
            if search.left[other] > 0:
                height = _remove(search, contest, height, other, 0)
    _restore(search, contest, height, base)
    return HALT


@rule
def _reduce(search: Search, contest: Contest, links: Ints, count: int, height: int) -> int:
    """Fold each link that outweighs its neighbours together, or whose neighbours form a clique.

    That alone solves trees and complete graphs. Leaves each link's conflicts in play in `degree`.
    """
    left, degree = search.left, search.degree
    before = -1
    while height > before:
        before = height
        for link in links[:count]:
            degree[link] = 0
            if left[link] <= 0:
                continue
            rivals, fewest = 0, NEVER
            for other in members_of(contest.graph, link):
                if left[other] > 0:
                    degree[link] += 1
                    rivals += left[other]
                    fewest = min(fewest, degree[other])
            if left[link] >= rivals or (
                fewest >= degree[link] and _clique(search, contest, link, left) > degree[link]
            ):
                height = _remove(search, contest, height, link, left[link])
    return height


@rule
def _clique_cover(search: Search, contest: Contest, size: int) -> int:
    """An upper bound: spread the weights over cliques, in each of which one link at most sends."""
    uncovered, clique, bound = search.uncovered, contest.chosen, 0
    for link in search.order[:size]:
        uncovered[link] = search.left[link]
    for place in range(size - 1, -1, -1):
        link = search.order[place]
        while uncovered[link] > 0:
            count, share = _clique(search, contest, link, uncovered), uncovered[link]
            for member in clique[:count]:
                share = min(share, uncovered[member])
            for member in clique[:count]:
                uncovered[member] -= share
            bound += share
    return bound


@rule
def _clique(search: Search, contest: Contest, link: int, weight: Ints) -> int:
    """Grow a clique from `link` in `chosen`, among links of positive `weight`. Returns its size."""
    around, joined, count = members_of(contest.graph, link), search.marks, 1
    contest.chosen[0] = link
    for other in around:
        joined[other] = 1
    for other in around:
        if joined[other] == count and weight[other] > 0:
            contest.chosen[count] = other
            count += 1
            for third in members_of(contest.graph, other):
                joined[third] += 1
    return count


@rule
def _remove(search: Search, contest: Contest, height: int, link: int, banked: int) -> int:
    """Fold a link, or drop it if nothing is `banked`. Returns the trail's new height."""
    search.trail[height], search.folded[link] = link, banked
    _toggle(search, contest, link, -banked)
    return height + 1


@rule
def _restore(search: Search, contest: Contest, height: int, base: int) -> int:
    """Undo the removals above `base`, and return it."""
    for place in range(height - 1, base - 1, -1):
        _toggle(search, contest, search.trail[place], search.folded[search.trail[place]])
    return base


@rule
def _toggle(search: Search, contest: Contest, link: int, change: int) -> None:
    """Move a link out of play or back in, and change its neighbours' weights."""
    search.left[link] = -search.left[link]
    if change:
        for other in members_of(contest.graph, link):
            search.left[other] += change


@rule
def _keep_folds(search: Search, base: int, height: int, end: int) -> int:
    """Write the folds above `base` to `best[start:end]`, the latest first. Returns `start`."""
    for link in search.trail[base:height]:
        if search.folded[link]:
            end -= 1
            search.best[end] = link
    return end


MWS = central(
    "mws",
    Scheduling(start, mws),
    guarantee=lambda _: Guarantee(1 / 2),
    halts=f"the exact search passed its limit of {MAX_STEPS:,} steps. "
    f"Use {GMS_RD.name} or {FAMIX_COLORING.name} on this graph.",
)
