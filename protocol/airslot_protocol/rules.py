"""Decision rules: functions that the nodes call and that the fast engine compiles.

A rule must give the same bits in CPython and in Numba. So it takes numbers, flat sequences and
named tuples of those, allocates nothing, calls only other rules and `math`, keeps integers below
2**63, and uses no negative index, and neither `**` nor `sum()` on floats. Numba also cannot type
`:=` in a condition.

State with named fields is a list of dataclasses of numbers, which the kernel holds as a record
array. A lone one is a list of one, since a named tuple's own fields cannot change.
"""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

# Lists in the nodes, NumPy arrays in the kernel.
Ints: TypeAlias = list[int]
Floats: TypeAlias = list[float]
Rows: TypeAlias = list[list[int]]

NEVER = 1 << 62
"""A slot or a time that no run reaches."""

NONE = -1
"""In place of an id or an index."""

CACHED_DEVICES = 2000
"""The rows of so many devices stay in a processor's cache without `prefetch`."""

RULES: list[Callable[..., Any]] = []
LARGE_RULES: set[Callable[..., Any]] = set()

_Rule = TypeVar("_Rule", bound=Callable[..., Any])


def rule(function: _Rule) -> _Rule:
    """Offer a function to the fast engine. It stays an ordinary function."""
    RULES.append(function)
    return function


def large_rule(function: _Rule) -> _Rule:
    """As `rule`, for one that the kernel should call, and not copy into each of its callers."""
    LARGE_RULES.add(function)
    return rule(function)


def bit_length(value: int) -> int:
    """Numba's integers lack this method, so the kernel has a version of its own."""
    return value.bit_length()


def prefetch(values: list[Any], index: int) -> None:
    """In the kernel, start to load `values[index]` into the processor's cache."""


@rule
def bisect(values: Ints, value: int) -> int:
    """How many of the rising `values` lie below `value`."""
    low, high = 0, len(values)
    while low < high:
        middle = (low + high) // 2
        if values[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


@rule
def _first_gap(count: int) -> int:
    gap = 1
    while gap < count // 3:
        gap = 3 * gap + 1
    return gap


@rule
def sort(values: Ints, count: int) -> None:
    """Put `values[:count]` in rising order (Shell sort)."""
    gap = _first_gap(count)
    while gap:
        for start in range(gap, count):
            item, place = values[start], start
            while place >= gap and values[place - gap] > item:
                values[place] = values[place - gap]
                place -= gap
            values[place] = item
        gap //= 3


@rule
def rank(order: Ints, count: int, major: Ints, minor: Ints) -> None:
    """Sort the indices in `order[:count]` by `major`, then `minor`, largest first."""
    gap = _first_gap(count)
    while gap:
        for start in range(gap, count):
            item, place = order[start], start
            while place >= gap:
                other = order[place - gap]
                if major[other] > major[item] or (
                    major[other] == major[item] and minor[other] >= minor[item]
                ):
                    break
                order[place] = other
                place -= gap
            order[place] = item
        gap //= 3
