"""The conflict graph in the forms that nodes and rules read."""

from collections.abc import Iterable, Sequence
from itertools import accumulate, chain
from typing import NamedTuple

from airslot_protocol.rules import Ints, rule


class Sets(NamedTuple):
    """Many sets in flat lists: set i is `members[first[i] : end[i]]`."""

    first: Ints
    end: Ints
    members: Ints


@rule
def members_of(sets: Sets, index: int) -> Ints:
    return sets.members[sets.first[index] : sets.end[index]]


def flatten(sets: Sequence[Sequence[int]]) -> Sets:
    bounds = [0, *accumulate(map(len, sets))]
    return Sets(bounds[:-1], bounds[1:], list(chain.from_iterable(sets)))


def all_others(links: int) -> Sets:
    """The complete graph in little room: a link's neighbours follow it round a ring."""
    return Sets([*range(1, links + 1)], [*range(links, 2 * links)], [*range(links)] * 2)


def neighbours(links: int, edges: Iterable[tuple[int, int]]) -> list[list[int]]:
    """Each link's neighbours, ascending if the edges are sorted."""
    adjacent: list[list[int]] = [[] for _ in range(links)]
    for one, other in edges:
        adjacent[one].append(other)
        adjacent[other].append(one)
    return adjacent
