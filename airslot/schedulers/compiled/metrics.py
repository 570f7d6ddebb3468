"""`note` and `measure` in compiled code: they append to a log, which Python empties."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numba import types

from airslot.schedulers.compiled.structs import StructClass, jitted
from airslot_channel.custom_metrics import MAX_NAMES
from airslot_protocol.errors import RuleBroken
from airslot_protocol.events import MAX_NOTE

_LOG = StructClass("MetricLog", {})
_FIELDS = {"names": types.List(types.unicode_type), "numbers": types.List(types.float64)}


def empty_log() -> Any:
    """`numbers` has three for each entry: its place in `names`, its node and its value."""
    return _LOG.make({"names": [], "numbers": []}, _FIELDS)


def note(self: Any, name: str) -> None:
    _append(self._airslot_notes, name, self._airslot_node, 1.0)


def measure(self: Any, name: str, value: float) -> None:
    number = value * 1.0  # Numba has no float() of a bool.
    if not math.isfinite(number):
        raise RuleBroken("it measured {}, which is no finite number.", number)
    _append(self._airslot_measures, name, self._airslot_node, number)


def _append(log: Any, name: str, node: int, value: float) -> None:
    place = 0
    while place < len(log.names) and not _is_same(log.names[place], name):
        place += 1
    if place == len(log.names):
        if len(name) > MAX_NOTE or not name.isprintable():
            raise RuleBroken("its name {!r:.80} is no text of up to {} characters.", name, MAX_NOTE)
        if place == MAX_NAMES:
            return  # The summary has no room for it either.
        log.names.append(name)
    for number in (float(place), float(node), value):
        log.numbers.append(number)


def _is_same(one: str, other: str) -> bool:
    """Numba takes two seconds to compile `==` for strings."""
    return len(one) == len(other) and one.startswith(other)


def _empty(log: Any) -> Any:
    numbers = np.empty(len(log.numbers))
    for place, number in enumerate(log.numbers):
        numbers[place] = number
    log.numbers.clear()
    return log.names, numbers


_compiled_empty = jitted(_empty)


def take_entries(log: Any) -> Iterator[tuple[str, Any, Any]]:
    """Empty the log. Yields each name that was used, with arrays of its nodes and values."""
    names, numbers = _compiled_empty(log)
    places, nodes, values = numbers.reshape(-1, 3).T
    for place, name in enumerate(names if len(numbers) else ()):
        if (own := places == place).any():
            yield name, nodes[own].astype(int), values[own]
