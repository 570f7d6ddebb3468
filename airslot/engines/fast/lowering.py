"""All that rules need of Numba beyond plain functions, and so all use of its inner names.

Numba passes a tuple by value, and an array as seven words, so a call would copy hundreds of words.
So a compiled rule gets a table by reference: the address of the words that `Pinned` lays out.
tests/engines/fast/test_lowering.py fails if Numba changes under this.
"""

import ctypes
import operator
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple, get_type_hints

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.datamodel.models import ArrayModel, PrimitiveModel
from numba.core.imputils import lower_builtin, lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, overload, register_model

from airslot_channel.arrays import record_of, record_type
from airslot_protocol import rules
from airslot_protocol.rules import Floats, Ints, Rows

# Rules allocate nothing, so arrays need no reference counts, which would take most of the time.
FLAGS = {"_nrt": False, "error_model": "numpy"}
_INLINED = {"forceinline": True, **FLAGS}

_CACHE_LINE = 64
_WORD, _FLAG = ir.IntType(64), ir.IntType(32)


class UnsignedArray(types.Array):  # type: ignore[misc]
    """An array that takes no negative index. Allowing for one would slow a kernel by a fifth."""

    def __init__(self, dtype: Any, ndim: int = 1) -> None:
        super().__init__(dtype, ndim, "C", name=f"unsigned_array({dtype}, {ndim})")

    def copy(
        self, dtype: Any = None, ndim: int | None = None, layout: str | None = None, **more: Any
    ) -> Any:
        array = super().copy(dtype, ndim, layout, **more)
        return (
            UnsignedArray(array.dtype, array.ndim)
            if array.layout == "C" and array.mutable
            else array
        )


register_model(UnsignedArray)(ArrayModel)


def _index_as_unsigned(access: Callable[..., Any], *value: Any) -> None:
    @lower_builtin(access, UnsignedArray, types.Integer, *value)  # type: ignore[untyped-decorator]
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (column, index, *rest), result = signature.args, signature.return_type
        unsigned = context.cast(builder, arguments[1], index, types.uintp)
        plain = result(types.Array(column.dtype, column.ndim, "C"), types.uintp, *rest)
        return context.get_function(access, plain)(
            builder, (arguments[0], unsigned, *arguments[2:])
        )


_index_as_unsigned(operator.getitem)
_index_as_unsigned(operator.setitem, types.Any)

_PLAIN = {
    int: types.int64,
    float: types.float64,
    bool: types.boolean,
    Ints: UnsignedArray(types.int64),
    Floats: UnsignedArray(types.float64),
    Rows: UnsignedArray(types.int64, 2),
}


class Hook(NamedTuple):
    """A scheduler's function, and the state that it is called with. Both are addresses, or 0."""

    code: int = 0
    state: int = 0


class Reference(types.Type):  # type: ignore[misc]
    def __init__(self, table: type) -> None:
        self.table = table
        super().__init__(f"&{table.__module__}.{table.__name__}")

    @property
    def key(self) -> Any:
        return self.table


def flags_for(rule: Callable[..., Any]) -> dict[str, Any]:
    """Numba lets only a function with reference counts return a slice. A table's arrays have none
    to count, so that costs nothing."""
    return FLAGS | {"_nrt": get_type_hints(rule)["return"] == Ints}


def numba_type(annotation: Any) -> Any:
    if record := record_of(annotation):
        return UnsignedArray(numba.from_dtype(record_type(record)))
    return _PLAIN[annotation] if annotation in _PLAIN else Reference(annotation)


@cache
def _fields(table: type) -> tuple[dict[str, tuple[int, Any]], int]:
    """Each field's first word and type, and the words in all. Inner tables lie in place."""
    places, words = {}, 0
    for name, annotation in get_type_hints(table).items():
        places[name] = words, (kind := numba_type(annotation))
        words += (
            _fields(kind.table)[1] if isinstance(kind, Reference) else 1 + getattr(kind, "ndim", 0)
        )
    return places, words


class Pinned:
    """A table of arrays, as compiled code reads it from `address`. Keep it while that code runs."""

    def __init__(self, table: Any) -> None:
        self.table = table
        self._words = np.array([*_words(table), 0], np.int64)
        self.address: int = self._words.ctypes.data


def _words(table: Any) -> Iterator[int]:
    for name, (_, kind) in _fields(table.__class__)[0].items():
        part = getattr(table, name)
        if isinstance(kind, Reference):
            yield from _words(part)
        elif isinstance(kind, types.Array):
            # Compiled code checks nothing, so a wrong array would be read as garbage.
            if part.dtype != _numpy_type(kind.dtype) or not part.flags.c_contiguous:
                raise TypeError(f"{type(table).__name__}.{name} is no {kind}")
            yield from (part.ctypes.data, *(*part.shape, 0)[: kind.ndim])
        else:
            yield int(np.float64(part).view(np.int64)) if kind == types.float64 else int(part)


@cache
def _numpy_type(kind: Any) -> Any:
    return kind.dtype if isinstance(kind, types.Record) else np.dtype(kind.name)


def prototype(arguments: int) -> Any:
    """The C type of a compiled rule, all of whose arguments are addresses or whole numbers."""
    return ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * arguments)


@register_model(Reference)
class _Pointer(PrimitiveModel):  # type: ignore[misc]
    def __init__(self, models: Any, reference: Reference) -> None:
        super().__init__(models, reference, _WORD.as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:
        return _fields(reference.table)[0].get(name, (0, None))[1]


@lower_getattr_generic(Reference)  # type: ignore[untyped-decorator]
def _read_field(context: Any, builder: Any, reference: Reference, pointer: Any, name: str) -> Any:
    first, kind = _fields(reference.table)[0][name]
    if isinstance(kind, Reference):
        return builder.gep(pointer, [_WORD(first)], inbounds=True)

    def word(place: int) -> Any:
        value = builder.load(builder.gep(pointer, [_WORD(first + place)], inbounds=True))
        # A table never changes, so LLVM need not read it again after each store or call.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if not isinstance(kind, types.Array):
        if kind == types.boolean:
            return cgutils.is_not_null(builder, word(0))
        return builder.bitcast(word(0), context.get_value_type(kind))
    array, shape = context.make_array(kind)(context, builder), [*map(word, range(1, kind.ndim + 1))]
    size = _WORD(_numpy_type(kind.dtype).itemsize)
    strides = [builder.mul(shape[1], size), size] if kind.ndim == 2 else [size]
    data = builder.inttoptr(word(0), array.data.type)
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None
    )
    return array._getvalue()


@intrinsic  # type: ignore[untyped-decorator]
def _jump(_: Any, code: Any, state: Any, view: Any, numbers: Any) -> Any:
    def emit(context: Any, builder: Any, __: Any, arguments: Any) -> Any:
        values = zip(cgutils.unpack_tuple(builder, arguments[3]), numbers, strict=True)
        words = [arguments[1], builder.ptrtoint(arguments[2], _WORD)]
        words += [context.cast(builder, value, kind, types.int64) for value, kind in values]
        function = ir.FunctionType(_WORD, [_WORD] * len(words))
        return builder.call(builder.inttoptr(arguments[0], function.as_pointer()), words)

    return types.int64(code, state, view, numbers), emit


def call(hook: Hook, view: Any, numbers: tuple[int, ...]) -> int:
    """In compiled code, call a scheduler's hook."""
    raise NotImplementedError("only compiled code can call a hook by its address")


@overload(call, jit_options=_INLINED)
def _call(hook, view, numbers):  # type: ignore[no-untyped-def]
    return lambda hook, view, numbers: _jump(hook.code, hook.state, view, numbers)


def address_of(struct: Any) -> int:
    """The one word by which a C function takes a Numba struct. Keep the struct while it is used."""
    return _struct_word(struct)  # type: ignore[no-any-return]


@intrinsic  # type: ignore[untyped-decorator]
def _first_word(_: Any, struct: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return builder.ptrtoint(builder.extract_value(arguments[0], 0), _WORD)

    return types.int64(struct), emit


_struct_word = numba.njit(lambda struct: _first_word(struct))


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, __: Any, arguments: Any) -> None:
        first = context.make_array(array)(context, builder, arguments[0]).data
        start = builder.bitcast(builder.gep(first, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [start.type, _FLAG, _FLAG, _FLAG])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [start.type], kind)
        size = _numpy_type(array.dtype).itemsize
        for offset in (*range(0, size - 8, _CACHE_LINE), size - 8):
            place = builder.gep(start, [_WORD(offset)])
            builder.call(hint, (place, _FLAG(0), _FLAG(3), _FLAG(1)))  # To read, to keep, as data.

    return types.void(array, types.intp), emit


@overload(rules.prefetch, jit_options=_INLINED)
def _prefetch_rule(values, index):  # type: ignore[no-untyped-def]
    return lambda values, index: _prefetch(values, index)


@intrinsic  # type: ignore[untyped-decorator]
def _leading_zeros(_: Any, value: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return builder.ctlz(arguments[0], cgutils.false_bit)

    return types.int64(types.int64), emit


@overload(rules.bit_length, jit_options=_INLINED)
def _bit_length(value):  # type: ignore[no-untyped-def]
    return lambda value: 64 - _leading_zeros(value)
