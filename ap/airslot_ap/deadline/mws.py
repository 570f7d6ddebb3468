"""The max-weight schedule (definition 3), found exactly by branch and reduce.

A link is in play while its weight `left` is positive. It leaves play by being dropped, or by being
*folded*: its weight is banked and taken off each neighbour, and it will send unless one of them
does. `trail` lists the links removed so far, so that the search can put them back.
"""

from typing import NamedTuple

from airslot_ap.deadline.central import CentralHooks, LinkReports, central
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
def mws(search: Search, reports: LinkReports, slot: int, count: int) -> int:
    """Fold what is safe, then search each connected group that remains. May return `HALT`."""
    _weigh(search, reports, count, slot)
    height = _reduce(search, reports, reports.links, count, 0)
    first = _keep_folds(search, 0, height, count)
    for place in range(count):
        link = reports.links[place]
        reports.free[link] = 1 if search.left[link] > 0 else 0
    for place in range(count):
        if reports.free[reports.links[place]]:
            size = _component(search, reports, reports.links[place])
            if first != HALT:
                first = _branch_and_bound(search, reports, size, height, first)
    _restore(search, reports, height, 0)
    for place in range(count):
        search.left[reports.links[place]] = 0
    return HALT if first == HALT else extend(reports, count, search.best, first, count)


@rule
def _weigh(search: Search, reports: LinkReports, count: int, slot: int) -> None:
    """Put each weight in `left`, with a random priority in digits too low to outweigh any.

    Priorities are positive, so the best schedule is maximal even where weights are zero.
    """
    total = 1
    for place in range(count):
        total += reports.weight[reports.links[place]]
    scale = min(NEVER // total, count << 24)
    for place in range(count):
        link = reports.links[place]
        priority = 1 + below(reports.label[link], slot, scale // count)
        search.left[link] = reports.weight[link] * scale + priority
        search.degree[link] = count


@rule
def _component(search: Search, reports: LinkReports, root: int) -> int:
    """List the free links that `root` reaches in `order`, and mark them not free."""
    search.order[0], reports.free[root], size, done = root, 0, 1, 0
    while done < size:
        link = search.order[done]
        done += 1
        for other in members_of(reports.graph, link):
            if reports.free[other]:
                search.order[size], reports.free[other] = other, 0
                size += 1
    return size


@rule
def _branch_and_bound(search: Search, reports: LinkReports, size: int, base: int, end: int) -> int:
    """Search `order[:size]`: first without the link that has most conflicts, then with it.

    Writes the best folds to `best[start:end]`, and returns `start`.
    """
    height, depth, record, start, steps = base, 0, 0, end, 0
    while steps <= MAX_STEPS:
        height = _reduce(search, reports, search.order, size, height)
        banked = 0
        for link in search.trail[base:height]:
            banked += search.folded[link]
        rank(search.order, size, search.degree, reports.label)
        for link in search.order[:size]:
            conflicts = reports.graph.end[link] - reports.graph.first[link]
            steps += 1 + conflicts if search.left[link] > 0 else 1
        if banked + _clique_cover(search, reports, size) > record:
            if search.left[search.order[0]] > 0:
                search.stack[depth] = height
                depth += 1
                height = _remove(search, reports, height, search.order[0], 0)
                continue
            record, start = banked, _keep_folds(search, base, height, end)
        if depth == 0:
            _restore(search, reports, height, base)
            return start
        depth -= 1
        height = _restore(search, reports, height, search.stack[depth])
        # Without its neighbours, the link is folded at once.
        link = search.trail[height]
        for other in members_of(reports.graph, link):
            if search.left[other] > 0:
                height = _remove(search, reports, height, other, 0)
    _restore(search, reports, height, base)
    return HALT


@rule
def _reduce(search: Search, reports: LinkReports, links: Ints, count: int, height: int) -> int:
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
            for other in members_of(reports.graph, link):
                if left[other] > 0:
                    degree[link] += 1
                    rivals += left[other]
                    fewest = min(fewest, degree[other])
            if left[link] >= rivals or (
                fewest >= degree[link] and _clique(search, reports, link, left) > degree[link]
            ):
                height = _remove(search, reports, height, link, left[link])
    return height


@rule
def _clique_cover(search: Search, reports: LinkReports, size: int) -> int:
    """An upper bound: spread the weights over cliques, in each of which one link at most sends."""
    uncovered, clique, bound = search.uncovered, reports.chosen, 0
    for link in search.order[:size]:
        uncovered[link] = search.left[link]
    for place in range(size - 1, -1, -1):
        link = search.order[place]
        while uncovered[link] > 0:
            count, share = _clique(search, reports, link, uncovered), uncovered[link]
            for member in clique[:count]:
                share = min(share, uncovered[member])
            for member in clique[:count]:
                uncovered[member] -= share
            bound += share
    return bound


@rule
def _clique(search: Search, reports: LinkReports, link: int, weight: Ints) -> int:
    """Grow a clique from `link` in `chosen`, among links of positive `weight`. Returns its size."""
    around, joined, count = members_of(reports.graph, link), search.marks, 1
    reports.chosen[0] = link
    for other in around:
        joined[other] = 1
    for other in around:
        if joined[other] == count and weight[other] > 0:
            reports.chosen[count] = other
            count += 1
            for third in members_of(reports.graph, other):
                joined[third] += 1
    return count


@rule
def _remove(search: Search, reports: LinkReports, height: int, link: int, banked: int) -> int:
    """Fold a link, or drop it if nothing is `banked`. Returns the trail's new height."""
    search.trail[height], search.folded[link] = link, banked
    _toggle(search, reports, link, -banked)
    return height + 1


@rule
def _restore(search: Search, reports: LinkReports, height: int, base: int) -> int:
    """Undo the removals above `base`, and return it."""
    for place in range(height - 1, base - 1, -1):
        _toggle(search, reports, search.trail[place], search.folded[search.trail[place]])
    return base


@rule
def _toggle(search: Search, reports: LinkReports, link: int, change: int) -> None:
    """Move a link out of play or back in, and change its neighbours' weights."""
    search.left[link] = -search.left[link]
    if change:
        for other in members_of(reports.graph, link):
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
    CentralHooks(start, mws),
    guarantee=lambda _: Guarantee(1 / 2),
    halts=f"the exact search passed its limit of {MAX_STEPS:,} steps. "
    f"Use {GMS_RD.name} or {FAMIX_COLORING.name} on this graph.",
)
