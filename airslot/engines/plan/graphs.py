"""What schedulers need to be told about the conflict graph before a run."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from itertools import islice
from typing import Any, TypeAlias

MAX_SCHEDULES = 10_000
_MAX_MEMBERS = 1_000_000
_MAX_STEPS = 200_000
_MAX_SEARCHED_DEGREE = 50

Neighbours: TypeAlias = Sequence[Sequence[int]]
Schedules: TypeAlias = list[tuple[int, ...]]


class AllConflict:
    """The complete graph, of which nothing is stored."""

    complete = cliques_only = True
    interference_degree = 1

    def __init__(self, links: int) -> None:
        self.largest_component, self.degree = links, links - 1

    def schedules(self, parts: int = 1) -> Schedules | None:
        return self.colour_classes() if self.degree < MAX_SCHEDULES else None

    def colour_classes(self) -> Schedules:
        return [(link,) for link in self.bid_minislots()]

    def bid_minislots(self) -> Sequence[int]:
        return range(self.largest_component)


class ConflictGraph:
    def __init__(self, neighbours: Neighbours) -> None:
        degrees, others = set(map(len, neighbours)), len(neighbours) - 1
        self.degree, self.complete = max(degrees), degrees == {others}
        self.cliques_only = degrees <= {0, others}
        self._neighbours = neighbours
        self._schedules = cache(lambda parts: _schedules_of_parts(neighbours, parts))

    @cached_property
    def networkx(self) -> Any:
        import networkx

        return networkx.Graph(dict(enumerate(self._neighbours)))

    @cached_property
    def largest_component(self) -> int:
        import networkx

        return max(map(len, networkx.connected_components(self.networkx)))

    @cached_property
    def interference_degree(self) -> int:
        return 1 if self.complete else interference_degree(self.networkx)

    def schedules(self, parts: int = 1) -> Schedules | None:
        return self._schedules(parts)

    def colour_classes(self) -> Schedules:
        return colour_classes(self.networkx)

    def bid_minislots(self) -> Sequence[int]:
        return bid_minislots(self._neighbours)


def _schedules_of_parts(neighbours: Neighbours, parts: int) -> Schedules | None:
    schedules: Schedules = []
    for part in partition(neighbours, parts):
        found = maximal_schedules(neighbours, part)
        if found is None or len(schedules := schedules + found) > MAX_SCHEDULES:
            return None
    return schedules


def maximal_schedules(neighbours: Neighbours, links: Sequence[int]) -> Schedules | None:
    """The maximal independent sets among `links`, by Bron–Kerbosch; None if they are too many."""
    loners = [link for link in links if not neighbours[link]]
    links = [link for link in links if neighbours[link]]
    if len(links) > MAX_SCHEDULES:
        return None
    bit = {link: 1 << place for place, link in enumerate(links)}
    around = [bit[link] | sum(bit.get(other, 0) for other in neighbours[link]) for link in links]
    found: list[int] = []
    members, stack = 0, [(0, (1 << len(links)) - 1, 0)]
    for _ in range(_MAX_STEPS):
        if not stack:
            return [(*loners, *(links[place] for place in _bits(chosen))) for chosen in found]
        chosen, free, passed = stack.pop()
        if not free | passed:
            found.append(chosen)
            members += chosen.bit_count() + len(loners)
            if len(found) > MAX_SCHEDULES or members > _MAX_MEMBERS:
                break
            continue
        # Any pivot is right. Looking at a few keeps each step short on a large graph.
        pivots = (*islice(_bits(passed), 8), *islice(_bits(free), 16))
        for place in _bits(min((free & around[pivot] for pivot in pivots), key=int.bit_count)):
            stack.append((chosen | 1 << place, free & ~around[place], passed & ~around[place]))
            free, passed = free ^ 1 << place, passed | 1 << place
    return None


def _bits(mask: int) -> Iterator[int]:
    while mask:
        yield (mask & -mask).bit_length() - 1
        mask &= mask - 1


def colour_classes(graph: Any) -> Schedules:
    """The classes of a greedy colouring."""
    import networkx

    # DSATUR needs fewer colours, but its time grows with the square of the size.
    small = len(graph) * graph.number_of_edges() <= 2_000_000 and len(graph) <= 1000
    colours = networkx.greedy_color(graph, "DSATUR" if small else "largest_first")
    classes: list[list[int]] = [[] for _ in range(max(colours.values()) + 1)]
    for link in range(len(graph)):
        classes[colours[link]].append(link)
    return list(map(tuple, classes))


def interference_degree(graph: Any) -> int:
    """β: the most links in one neighbourhood that can send together.

    A large neighbourhood is covered with cliques. That may overstate β, and so promises less.
    """
    import networkx

    beta = 1
    for link in sorted(graph, key=graph.degree, reverse=True):
        if graph.degree(link) <= beta:
            break
        apart = networkx.complement(graph.subgraph(graph[link]))
        most = max(networkx.greedy_color(apart).values()) + 1
        if most > beta and len(apart) <= _MAX_SEARCHED_DEGREE:
            most = networkx.max_weight_clique(apart, weight=None)[1]
        beta = max(beta, most)
    return beta


def partition(neighbours: Neighbours, parts: int) -> list[list[int]]:
    """Put each link where it has the fewest neighbours, so that a part has few schedules."""
    sets: list[list[int]] = [[] for _ in range(min(parts, max(map(len, neighbours)) + 1))]
    part_of: dict[int, int] = {}
    for link in sorted(range(len(neighbours)), key=lambda link: -len(neighbours[link])):
        beside = Counter(part_of.get(other) for other in neighbours[link])
        part_of[link] = min(range(len(sets)), key=beside.__getitem__)
        sets[part_of[link]].append(link)
    return [sorted(links) for links in sets if links]


def bid_minislots(neighbours: Neighbours) -> list[int]:
    """A minislot for each link that no other within two hops has, so that bids never collide."""
    minislots, taken_around = [], [0] * len(neighbours)
    for link, others in enumerate(neighbours):
        taken = taken_around[link]
        for other in others:
            taken |= taken_around[other]
        minislots.append(next(_bits(~taken)))
        for near in (link, *others):
            taken_around[near] |= 1 << minislots[-1]
    return minislots
