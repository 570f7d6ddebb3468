"""What Numba lacks of Python, or takes long to compile. Each is compiled with the plug-in that
needs it, for the types that it brings. A `pair` is a key and its item.
"""

from collections.abc import Iterable
from typing import Any

# In compiled code these are the rules of desk.py, which take `self`, and a routine of native.py.
_LATER: Any = None
take_int = take_float = sort_keys = sorted_place = put_keys = _LATER


def ordered(self: Any, pairs: list[Any], reverse: bool) -> list[Any]:
    for pair in pairs:
        put_keys(self, pair[0])
    sort_keys(self, len(pairs), reverse)
    return [pairs[sorted_place(self, place)][1] for place in range(len(pairs))]


def refill(items: Any, others: list[Any]) -> None:
    for place in range(len(others)):
        items[place] = others[place]


def most(pairs: list[Any]) -> Any:
    best = pairs[0]
    for pair in pairs:
        if best[0] < pair[0]:
            best = pair
    return best[1]


def least(pairs: list[Any]) -> Any:
    best = pairs[0]
    for pair in pairs:
        if pair[0] < best[0]:
            best = pair
    return best[1]


def most_or(pairs: list[Any], default: Any) -> Any:
    return most(pairs) if len(pairs) else default


def least_or(pairs: list[Any], default: Any) -> Any:
    return least(pairs) if len(pairs) else default


def first_or(items: list[Any], default: Any) -> Any:
    return items[0] if len(items) else default


def total(items: Iterable[Any], start: Any) -> Any:
    for item in items:
        start = start + item
    return start


def any_of(items: Iterable[Any]) -> bool:
    for item in items:  # noqa: SIM110
        if item:
            return True
    return False


def all_of(items: Iterable[Any]) -> bool:
    for item in items:  # noqa: SIM110
        if not item:
            return False
    return True


def disjoint(members: set[Any], others: Iterable[Any]) -> bool:
    for other in others:  # noqa: SIM110
        if other in members:
            return False
    return True


def all_but(count: int, own: int) -> list[int]:
    """`AllOthers[own]`."""
    if not -count <= own < count:
        raise IndexError
    return [other for other in range(count) if other != own % count]


def floats(items: list[Any]) -> list[float]:
    return [item + 0.0 for item in items]


def fill_floats(self: Any, tape: Any, array: Any) -> Any:
    for place in range(array.size):
        array.flat[place] = take_float(self, tape)
    return array


def fill_ints(self: Any, tape: Any, array: Any) -> Any:
    for place in range(array.size):
        array.flat[place] = take_int(self, tape)
    return array
