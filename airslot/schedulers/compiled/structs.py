"""Turns Python values into Numba structs, and Python functions into their compiled methods."""

import operator
from collections.abc import Callable, Mapping
from functools import cache, wraps
from itertools import count
from types import CodeType, FunctionType
from typing import Any

import numba
from numba import types
from numba.experimental import structref
from numba.extending import overload, overload_attribute, overload_method

from airslot_protocol.plugin import is_ours

JIT_OPTIONS = {"boundscheck": True, "forceinline": True}

PRIVATE = "private"
"""Goes before each name that starts with an underscore, since a struct can have no such field."""

_SERIAL = count()


class StructClass:
    """A class of mutable structs, with the functions and properties in `members` as its own."""

    def __init__(self, name: str, members: Mapping[str, Any]) -> None:
        # Numba tells types apart by their names.
        name = f"{name}#{next(_SERIAL)}"
        self._type: Any = structref.register(type(name, (types.StructRef,), {}))
        self._proxy = type(name, (structref.StructRefProxy,), {})
        self._constructors: dict[Any, Callable[..., Any]] = {}
        structref.define_boxing(self._type, self._proxy)
        for member_name, member in members.items():
            _add_member(self._type, _public(member_name), member)

    def make(self, values: Mapping[str, Any], kinds: Mapping[str, Any] | None = None) -> Any:
        """A struct of the values, as the types in `kinds`. It shares arrays, and copies lists."""
        kinds = kinds or {name: numba.typeof(value) for name, value in values.items()}
        fields = tuple((_public(name), kind) for name, kind in kinds.items())
        if fields not in self._constructors:
            self._constructors[fields] = _constructor(self._type(fields))
        return self._constructors[fields](*(values[name] for name in kinds))


def _constructor(struct: Any) -> Callable[..., Any]:
    """Numba can set a field only where the source spells out its name."""
    names = list(struct.field_dict)
    arguments = [f"value{place}" for place in range(len(names))]
    lines = [f"made.{name} = {argument}" for name, argument in zip(names, arguments, strict=True)]
    body = "; ".join(["made = new(struct)", *lines, "return made"])
    source = f"def make({', '.join(arguments)}): {body}"
    exec(source, scope := {"new": structref.new, "struct": struct})
    return numba.njit(scope["make"]).compile(tuple(struct.field_dict.values()))  # type: ignore[no-any-return]


def _add_member(struct: Any, name: str, member: Any) -> None:
    """Give a class of structs a method or a property, which is compiled when it is first used."""
    if isinstance(member, staticmethod):
        function = jitted(member.__func__)
        member = property(lambda _: function)
    if name == "__getitem__":
        body = _with_jitted_helpers(member)
        only_ours = wraps(body)(lambda own, _: body if isinstance(own, struct) else None)
        overload(operator.getitem, jit_options=JIT_OPTIONS)(only_ours)
        return
    attach = overload_attribute if isinstance(member, property) else overload_method
    body = _with_jitted_helpers(getattr(member, "fget", member))
    # Numba asks this function for the method's body, and wants their signatures to be equal.
    attach(struct, name, jit_options=JIT_OPTIONS)(wraps(body)(lambda *_, **__: body))


def jitted(function: Callable[..., Any]) -> Any:
    """The function as Numba compiles it at its first call, with the helpers that it calls."""
    return numba.njit(**JIT_OPTIONS)(_with_jitted_helpers(function))


_jitted_once = cache(jitted)


def _with_jitted_helpers(function: Any, scope: dict[str, Any] | None = None) -> FunctionType:
    """A copy that finds a compiled version of each function of its own module, and of ours."""
    if scope is None:
        scope = dict(function.__globals__)
        for name, value in function.__globals__.items():
            if isinstance(value, FunctionType) and value.__module__ == function.__module__:
                scope[name] = numba.njit(**JIT_OPTIONS)(_with_jitted_helpers(value, scope))
            elif isinstance(value, FunctionType) and is_ours(value):
                scope[name] = _jitted_once(value)
        scope |= {_public(name): value for name, value in scope.items()}
    parts = function.__name__, function.__defaults__, function.__closure__
    copy = FunctionType(_with_public_names(function.__code__), scope, *parts)
    copy.__kwdefaults__, copy.__module__ = function.__kwdefaults__, function.__module__
    return copy


def _public(name: str) -> str:
    return PRIVATE + name if name.startswith("_") and not name.endswith("__") else name


def _with_public_names(code: CodeType) -> CodeType:
    inner = [_with_public_names(c) if isinstance(c, CodeType) else c for c in code.co_consts]
    return code.replace(co_names=tuple(map(_public, code.co_names)), co_consts=tuple(inner))
