"""The max-weight schedule (definition 3), found exactly by branch and reduce.

A link is *active* while its remaining weight, `left`, is positive. The search removes a link by
dropping it or by *folding* it. A folded link's weight is added to the total and subtracted from
each neighbour's, and the link will send unless one of those neighbours does. `trail` lists the
links removed so far, so that the search can put them back.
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


class MwsState(NamedTuple):
    """The working arrays of the search, each with room for a number per link."""

    left: Ints
    degree: Ints
    uncovered: Ints
    folded: Ints
    trail: Ints
    best: Ints
    order: Ints
    marks: Ints
    stack: Ints


def start(settings: Settings, _: ApSettings) -> MwsState:
    return MwsState(*([0] * (settings.devices + 1) for _ in MwsState._fields))


@rule
def mws(state: MwsState, reports: LinkReports, slot: int, count: int) -> int:
    """Fold what is safe, then search each connected group that remains. May return `HALT`."""
    _weigh(state, reports, count, slot)
    height = _reduce(state, reports, reports.links, count, 0)
    first = _keep_folds(state, 0, height, count)
    for place in range(count):
        link = reports.links[place]
        reports.free[link] = 1 if state.left[link] > 0 else 0
    for place in range(count):
        if reports.free[reports.links[place]]:
            size = _component(state, reports, reports.links[place])
            if first != HALT:
                first = _branch_and_bound(state, reports, size, height, first)
    _restore(state, reports, height, 0)
    for place in range(count):
        state.left[reports.links[place]] = 0
    return HALT if first == HALT else extend(reports, count, state.best, first, count)


@rule
def _weigh(state: MwsState, reports: LinkReports, count: int, slot: int) -> None:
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
        state.left[link] = reports.weight[link] * scale + priority
        state.degree[link] = count


@rule
def _component(state: MwsState, reports: LinkReports, root: int) -> int:
    """List the free links that `root` reaches in `order`, and mark them not free."""
    state.order[0], reports.free[root], size, done = root, 0, 1, 0
    while done < size:
        link = state.order[done]
        done += 1
        for other in members_of(reports.graph, link):
            if reports.free[other]:
                state.order[size], reports.free[other] = other, 0
                size += 1
    return size


@rule
def _branch_and_bound(state: MwsState, reports: LinkReports, size: int, base: int, end: int) -> int:
    """Search `order[:size]`: first without the link that has most conflicts, then with it.

    Writes the best folds to `best[start:end]`, and returns `start`.
    """
    height, depth, best_weight, start, steps = base, 0, 0, end, 0
    while steps <= MAX_STEPS:
        height = _reduce(state, reports, state.order, size, height)
        saved = 0
        for link in state.trail[base:height]:
            saved += state.folded[link]
        rank(state.order, size, state.degree, reports.label)
        for link in state.order[:size]:
            conflicts = reports.graph.end[link] - reports.graph.first[link]
            steps += 1 + conflicts if state.left[link] > 0 else 1
        if saved + _clique_cover(state, reports, size) > best_weight:
            if state.left[state.order[0]] > 0:
                state.stack[depth] = height
                depth += 1
                height = _remove(state, reports, height, state.order[0], 0)
                continue
            best_weight, start = saved, _keep_folds(state, base, height, end)
        if depth == 0:
            _restore(state, reports, height, base)
            return start
        depth -= 1
        height = _restore(state, reports, height, state.stack[depth])
        # Without its neighbours, the link is folded at once.
        link = state.trail[height]
        for other in members_of(reports.graph, link):
            if state.left[other] > 0:
                height = _remove(state, reports, height, other, 0)
    _restore(state, reports, height, base)
    return HALT


@rule
def _reduce(state: MwsState, reports: LinkReports, links: Ints, count: int, height: int) -> int:
    """Fold each link that outweighs its neighbours together, or whose neighbours form a clique.

    That alone solves trees and complete graphs. This sets `degree` to the active neighbours.
    """
    left, degree = state.left, state.degree
    before = -1
    while height > before:
        before = height
        for link in links[:count]:
            degree[link] = 0
            if left[link] <= 0:
                continue
            neighbour_weight, fewest = 0, NEVER
            for other in members_of(reports.graph, link):
                if left[other] > 0:
                    degree[link] += 1
                    neighbour_weight += left[other]
                    fewest = min(fewest, degree[other])
            if left[link] >= neighbour_weight or (
                fewest >= degree[link] and _clique(state, reports, link, left) > degree[link]
            ):
                height = _remove(state, reports, height, link, left[link])
    return height


@rule
def _clique_cover(state: MwsState, reports: LinkReports, size: int) -> int:
    """An upper bound: spread the weights over cliques, in each of which one link at most sends."""
    uncovered, clique, bound = state.uncovered, reports.chosen, 0
    for link in state.order[:size]:
        uncovered[link] = state.left[link]
    for place in range(size - 1, -1, -1):
        link = state.order[place]
        while uncovered[link] > 0:
            count, share = _clique(state, reports, link, uncovered), uncovered[link]
            for member in clique[:count]:
                share = min(share, uncovered[member])
            for member in clique[:count]:
                uncovered[member] -= share
            bound += share
    return bound


@rule
def _clique(state: MwsState, reports: LinkReports, link: int, weight: Ints) -> int:
    """Grow a clique from `link` in `chosen`, among links of positive `weight`. Returns its size."""
    around, joined, count = members_of(reports.graph, link), state.marks, 1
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
def _remove(state: MwsState, reports: LinkReports, height: int, link: int, saved: int) -> int:
    """Fold a link with the weight `saved`, or drop it if that is 0. Returns the trail's height."""
    state.trail[height], state.folded[link] = link, saved
    _toggle(state, reports, link, -saved)
    return height + 1


@rule
def _restore(state: MwsState, reports: LinkReports, height: int, base: int) -> int:
    """Undo the removals above `base`, and return it."""
    for place in range(height - 1, base - 1, -1):
        _toggle(state, reports, state.trail[place], state.folded[state.trail[place]])
    return base


@rule
def _toggle(state: MwsState, reports: LinkReports, link: int, change: int) -> None:
    """Make a link inactive or active again, and add `change` to its neighbours' weights."""
    state.left[link] = -state.left[link]
    if change:
        for other in members_of(reports.graph, link):
            state.left[other] += change


@rule
def _keep_folds(state: MwsState, base: int, height: int, end: int) -> int:
    """Write the folds above `base` to `best[start:end]`, the latest first. Returns `start`."""
    for link in state.trail[base:height]:
        if state.folded[link]:
            end -= 1
            state.best[end] = link
    return end


MWS = central(
    "mws",
    CentralHooks(start, mws),
    guarantee=lambda _: Guarantee(1 / 2),
    halts=f"the exact search passed its limit of {MAX_STEPS:,} steps. "
    f"Use {GMS_RD.name} or {FAMIX_COLORING.name} on this graph.",
)
