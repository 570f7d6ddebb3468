"""The types of what a plug-in keeps, and how such values pass to and from compiled code.

They pass as a row of 64-bit words, in which a collection is its length and then its items.
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from enum import Enum
from functools import reduce
from itertools import chain
from types import NoneType
from typing import Any, NamedTuple

import numpy as np

from airslot_ap.deadline.plugin import LinkState
from airslot_ap.uplink.plugin import Sample
from airslot_protocol import frames

LONGEST_TUPLE = 32


class Obstacle(Exception):
    """Why a plug-in does not compile. `place` is a file and a line, if one is to blame."""

    def __init__(self, reason: str, place: tuple[str, int] | None = None) -> None:
        super().__init__(reason)
        self.reason, self.place = reason, place


class Misfit(Obstacle):
    """Compiled code was given a float where it holds whole numbers, or the like."""


class Text(Enum):
    """Compiled code has a string's number in its place, and can only compare it."""

    FIRST = 0


class Bid(NamedTuple):
    sender: int
    weight: int
    priority: int


class Data(NamedTuple):
    sender: int
    seq: int
    packets: int


RECORDS: dict[type, Any] = {
    Sample: Sample,
    LinkState: LinkState,
    frames.Bid: Bid,
    frames.Data: Data,
}
"""What the interface hands out, and the named tuple that compiled code has for each."""

NUMBERS = bool, np.bool_, int, np.int64, float, np.float64
"""A value that has been two of these is the later one."""

_ELEMENTS = np.bool_, np.int32, np.int64, np.float64


class Kind(NamedTuple):
    """`base` is `object` where nothing has shown it yet, as in an empty list."""

    base: Any = object
    parts: tuple["Kind", ...] = ()
    optional: bool = False
    dimensions: int = 0

    @property
    def is_float(self) -> bool:
        return self.base in (float, np.float64)


def kind_of(value: Any) -> Kind:
    base = type(value)
    if base in NUMBERS or base is str:
        return Kind(base)
    if base is NoneType:
        return Kind(optional=True)
    if base in (list, set):
        return Kind(base, (_common(value),))
    if base is dict:
        return Kind(dict, (_common(value), _common(value.values())))
    if base in RECORDS or (base is tuple and len(value) <= LONGEST_TUPLE):
        return Kind(base, tuple(map(kind_of, _members(value))))
    if base is np.ndarray and value.ndim and value.dtype.type in _ELEMENTS:
        return Kind(base, (Kind(value.dtype.type),), dimensions=value.ndim)
    what = {np.ndarray: f"an array of {getattr(value, 'dtype', '')}", tuple: "a long tuple"}
    raise Obstacle(f"holds {what.get(base, f'an object of type {base.__name__}')}")


def _members(value: Any) -> Any:
    if type(value) in RECORDS:
        return [getattr(value, name) for name in RECORDS[type(value)]._fields]
    return value


def _common(values: Any) -> Kind:
    bases = set(map(type, values))
    plain = bases.issubset(NUMBERS)
    return reduce(joined, map(Kind, bases) if plain else map(kind_of, values), Kind())


def joined(one: Kind, other: Kind) -> Kind:
    """The narrowest kind that holds both."""
    optional = one.optional or other.optional
    if one == other or object in (one.base, other.base):
        return (other if one.base is object else one)._replace(optional=optional)
    if one.base in NUMBERS and other.base in NUMBERS:
        return Kind(max(one.base, other.base, key=NUMBERS.index), (), optional)
    alike = (one.base, len(one.parts)) == (other.base, len(other.parts))
    if not alike or (one.base is np.ndarray and one[1::2] != other[1::2]):
        raise Obstacle(f"holds unlike things: {one.base.__name__} and {other.base.__name__}")
    return one._replace(parts=tuple(map(joined, one.parts, other.parts)), optional=optional)


def floating(kind: Kind) -> Kind:
    """With floats for its whole numbers, if it is a number or a list."""
    if kind.base is list:
        return kind._replace(parts=(floating(kind.parts[0]),))
    return joined(kind, Kind(float)) if kind.base in (*NUMBERS, object) else kind


def mutables(value: Any) -> Iterator[Any]:
    """All in a value that can change in place."""
    if isinstance(value, np.ndarray):
        yield value.base if isinstance(value.base, np.ndarray) else value
    elif isinstance(value, list | set | dict | tuple):
        if not isinstance(value, tuple):
            yield value
        items = value.values() if isinstance(value, dict) else value
        if not set(map(type, items)).issubset(NUMBERS):
            for item in items:
                yield from mutables(item)


def packed(value: Any, kind: Kind, texts: dict[str, int]) -> bytes:
    """Equal values give equal words. Raises `struct.error` for a number that is too large."""
    if kind.optional:
        rest = b"" if value is None else packed(value, kind._replace(optional=False), texts)
        return struct.pack("q", value is not None) + rest
    if kind.base is str:
        return struct.pack("q", texts.setdefault(value, len(texts)))
    if kind.base in NUMBERS:
        return struct.pack("d", value + 0.0) if kind.is_float else struct.pack("q", int(value))
    if kind.base is np.ndarray:
        flat = value + 0.0 if kind.parts[0].is_float else value.astype(np.int64)
        return struct.pack(f"{value.ndim}q", *value.shape) + bytes(flat.tobytes())
    if kind.base is dict:
        pairs = zip(chain(*value.items()), kind.parts * len(value), strict=True)
    elif kind.base in (list, set):
        pairs = zip(value, kind.parts * len(value), strict=True)
    else:
        return b"".join(packed(*p, texts) for p in zip(_members(value), kind.parts, strict=True))
    if kind == Kind(list, (Kind(int),)):
        return struct.pack(f"{len(value) + 1}q", len(value), *value)
    words = [packed(*pair, texts) for pair in pairs]
    return struct.pack("q", len(value)) + b"".join(sorted(words) if kind.base is set else words)


class Unpacker:
    """The reverse of `packed`."""

    def __init__(self, words: Any, texts: list[str]) -> None:
        self._words, self._texts, self.place = words, texts, 0

    def take(self, count: int = 1, floats: bool = False) -> Any:
        self.place += count
        return self._words[self.place - count : self.place].view(float if floats else np.int64)

    def skip(self, words: bytes) -> bool:
        """Pass over these words, if they come next."""
        count = len(words) // 8
        if same := self._words[self.place : self.place + count].tobytes() == words:
            self.place += count
        return bool(same)

    def value(self, kind: Kind) -> Any:
        if kind.optional and not self.take()[0]:
            return None
        if kind.base is str:
            return self._texts[self.take()[0]]
        if kind.base in (*NUMBERS, object):
            number = self.take(1, kind.is_float).item()
            return number if kind.base is object else kind.base(number)
        if kind.base is np.ndarray:
            shape, element = self.take(kind.dimensions), kind.parts[0]
            return self.take(shape.prod(), element.is_float).astype(element.base).reshape(shape)
        if kind.base is dict:
            return dict([*map(self.value, kind.parts)] for _ in range(self.take()[0]))
        if kind.base in (list, set):
            count, item = self.take()[0], kind.parts[0]
            if item in (Kind(int), Kind(float)):
                return kind.base(self.take(count, item.is_float).tolist())
            return kind.base(self.value(item) for _ in range(count))
        members = map(self.value, kind.parts)
        return tuple(members) if kind.base is tuple else kind.base(*members)


def reading(kind: Kind, count: str = "") -> str:
    """The expression by which compiled code takes such a value from its `tape`."""
    word, parts = "take_int(self, tape)", [reading(part) for part in kind.parts]
    if kind.optional:
        return f"({reading(kind._replace(optional=False))} if {word} else None)"
    if kind.base is np.ndarray:
        shape = f"{word}, " * kind.dimensions
        fill = "fill_floats" if kind.parts[0].is_float else "fill_ints"
        return f"{fill}(self, tape, numpy.empty(({shape}), numpy.{kind.parts[0].base.__name__}))"
    with suppress(KeyError):
        return f"{RECORDS[kind.base].__name__}({', '.join(parts)})"
    each = f"for _ in range({count or word})"
    forms = {
        bool: f"({word} != 0)",
        np.bool_: f"({word} != 0)",
        str: f"as_text({word})",
        tuple: f"({''.join(f'{part}, ' for part in parts)})",
        list: f"[{''.join(parts)} {each}]",
        set: f"set([{''.join(parts)} {each}])",
        dict: f"{{{': '.join(parts)} {each}}}",
    }
    return "take_float(self, tape)" if kind.is_float else forms.get(kind.base, word)


def writing(kind: Kind, value: str, depth: int = 0) -> Iterator[str]:
    """The lines by which compiled code puts such a value on its `tape`."""
    item = f"item{depth}"

    def inside(part: Kind, inner: str) -> list[str]:
        return [f"    {line}" for line in writing(part, inner, depth + 1)]

    if kind.optional:
        yield f"put_int(self, tape, {value} is not None)"
        yield f"if {value} is not None:"
        yield from inside(kind._replace(optional=False), f"present({value})")
    elif kind.base is np.ndarray:
        for axis in range(kind.dimensions):
            yield f"put_int(self, tape, {value}.shape[{axis}])"
        yield f"for {item} in {value}.flat:"
        yield from inside(kind.parts[0], item)
    elif kind.base in (list, set, dict):
        yield f"put_int(self, tape, len({value}))"
        if kind.base is dict:
            yield f"for {item} in {value}.items():"
            yield from inside(Kind(tuple, kind.parts), item)
        else:
            yield f"for {item} in {value}:"
            yield from inside(kind.parts[0], item)
    elif kind.base is tuple or kind.base in RECORDS:
        for place, part in enumerate(kind.parts):
            yield from writing(part, f"{value}[{place}]", depth)
    else:
        number = f"{value}.value" if kind.base is str else value
        yield f"put_{'float' if kind.is_float else 'int'}(self, tape, {number})"
