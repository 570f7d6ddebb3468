"""Gives the attributes of a plug-in the forms and types in which Numba can hold them.

Numba remembers the address of each Python list or set that it takes in, and never forgets one
that lay inside a list. A later list at that address would then be given freed memory. So an inner
list becomes a `numba.typed.List`, and an inner set is refused.
"""

from collections.abc import Collection
from typing import Any, NamedTuple, get_args

import numba
from numba import types
from numba.extending import as_numba_type


class Typed(NamedTuple):
    """A value as Numba can take it, and its Numba type."""

    value: Any
    kind: Any


class AttributeConverter:
    """Converts the attributes of one instance. What they share in Python, they go on sharing."""

    def __init__(self) -> None:
        # By id. The original is kept too, so that no other object can get its id.
        self._converted: dict[int, tuple[Any, bool, Typed]] = {}

    def typed(self, value: Any, annotation: Any = None, is_inner: bool = False) -> Typed:
        """Raises `ValueError` with the reason. Only an empty collection needs the annotation."""
        if isinstance(value, tuple):
            return self._tuple(value, get_args(annotation))
        if not (isinstance(value, list | set) or type(value) is dict):
            return _as_it_is(value)
        if id(value) not in self._converted:
            typed = self._collection(value, get_args(annotation) or (None, None), is_inner)
            self._converted[id(value)] = value, is_inner, typed
        _, was_inner, typed = self._converted[id(value)]
        if was_inner != is_inner and not isinstance(value, dict):
            raise ValueError("it shares a collection with another attribute. Give it a copy")
        return typed

    def _tuple(self, value: Any, hints: tuple[Any, ...]) -> Typed:
        if len(hints) != len(value) or ... in hints:
            hints = (hints[0] if hints else None,) * len(value)
        parts = [self.typed(*pair, is_inner=True).value for pair in zip(value, hints, strict=True)]
        return _as_it_is(getattr(value, "_make", tuple)(parts))

    def _collection(self, value: Any, hints: tuple[Any, ...], is_inner: bool) -> Typed:
        items, kind = self._items(value, hints[0])
        if isinstance(value, dict):
            values, value_kind = self._items(value.values(), hints[-1])
            copy = numba.typed.Dict.empty(kind, value_kind)
            copy.update(zip(items, values, strict=True))
            return _as_it_is(copy)
        if isinstance(value, set):
            if is_inner:
                raise ValueError("it holds a set, and Numba cannot. Use a list or a dict there")
            return Typed(value, types.Set(kind))
        if not is_inner:
            return Typed(items, types.List(kind))
        copy = numba.typed.List.empty_list(kind)
        for item in items:
            copy.append(item)
        return _as_it_is(copy)

    def _items(self, items: Collection[Any], annotation: Any) -> tuple[list[Any], Any]:
        """The converted items of a collection, and the one type that they have."""
        if not items:
            return [], _annotated(annotation)
        # One number of each class is enough, and a list may have millions.
        examples = {type(item): item for item in items}
        if examples.keys() <= {bool, int, float}:
            values, kinds = list(items), {_as_it_is(item).kind for item in examples.values()}
        else:
            parts = [self.typed(item, annotation, is_inner=True) for item in items]
            values, kinds = [part.value for part in parts], {part.kind for part in parts}
        if len(kinds) > 1:
            raise ValueError(f"it mixes {' and '.join(sorted(map(str, kinds)))}")
        return values, kinds.pop()


def _annotated(annotation: Any) -> Any:
    """The Numba type of the items of an empty collection."""
    if annotation is None:
        raise ValueError(
            "it is or holds an empty collection. Annotate it in the class, as in `seen: list[int]`"
        )
    try:
        return as_numba_type(annotation)
    except numba.TypingError:
        raise ValueError(f"Numba cannot hold a {annotation}") from None


def _as_it_is(value: Any) -> Typed:
    try:
        return Typed(value, numba.typeof(value))
    except ValueError:
        raise ValueError(f"Numba cannot hold a {type(value).__name__}") from None
