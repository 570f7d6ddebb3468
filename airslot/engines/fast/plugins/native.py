"""All use of Numba's inner names that compiling a plug-in needs.

Its public names would give each method a library of its own, optimised again in every caller, and
have no way to make code raise where Python would raise or give another number.
tests/schedulers/plugins/test_habits.py and test_checks.py fail if Numba changes under this.
"""

import ctypes
import math
import operator
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from itertools import count
from typing import Any, get_type_hints

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, compiler, lowering, typed_passes
from numba.core import ir as steps
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import register_pass
from numba.core.datamodel.models import OpaqueModel, PrimitiveModel
from numba.core.errors import TypingError
from numba.core.imputils import impl_ret_borrowed, lower_getattr_generic, lower_setattr_generic
from numba.core.registry import cpu_target
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, overload_method, register_model

from airslot.engines.fast.plugins.kinds import RECORDS, Kind, Misfit, Obstacle, Text
from airslot_protocol.spec import HALT

HEADER = "desk", "view", "row", "shared"
"""The first words of an instance. `shared` is the instance that holds the globals."""

SHARED = "shared_"
"""What the name of a global's field begins with."""

_BIT, _BYTE, _STATUS, _WORD = map(ir.IntType, (1, 8, 32, 64))
_FIRST_STATUS = 1 << 16
_TEXT = types.EnumMember(Text, types.int64)
_WHOLES, _FLOATS = types.List(types.int64), types.List(types.float64)
_SERIAL = count()

_FAULTS: list[Obstacle] = []
"""Each place where compiled code may raise. It returns the index, as its status."""


def fault(status: int) -> Obstacle:
    known = 0 <= status - _FIRST_STATUS < len(_FAULTS)
    return _FAULTS[status - _FIRST_STATUS] if known else Obstacle("it raised an exception")


def _numba_type(kind: Kind) -> Any:
    parts = [_numba_type(part) for part in kind.parts]
    if kind.optional:
        return types.Optional(_numba_type(kind._replace(optional=False)))
    if kind.base is np.ndarray:
        return types.Array(parts[0], kind.dimensions, "C")
    if parts or kind.base is tuple:
        if maker := {list: types.List, set: types.Set, dict: types.DictType}.get(kind.base):
            return maker(*parts)
        return types.BaseTuple.from_types(parts, RECORDS.get(kind.base))
    return _TEXT if kind.base is str else numba.typeof(0 if kind.base is object else kind.base())


class Instance(types.Type):  # type: ignore[misc]
    """`self`: the address of the header, and then of each field with whether it is set."""

    def __init__(self, kinds: dict[str, Kind]) -> None:
        super().__init__(f"self{next(_SERIAL)}")
        self.fields = {name: _numba_type(kind) for name, kind in kinds.items()}
        stored = map(cpu_target.target_context.get_data_type, self.fields.values())
        members = [ir.LiteralStructType([_BYTE, member]) for member in stored]
        self.layout = ir.LiteralStructType([_WORD] * len(HEADER) + members)
        self.words = cpu_target.target_context.get_abi_sizeof(self.layout) // 8

    def header(self, builder: Any, address: Any, name: str) -> Any:
        whole = builder.inttoptr(address, self.layout.as_pointer())
        return builder.load(cgutils.gep_inbounds(builder, whole, 0, HEADER.index(name)))

    def places(self, builder: Any, address: Any, name: str, own: bool = False) -> list[Any]:
        """Of a field's flag and value."""
        if name.startswith(SHARED) and not own:
            address = self.header(builder, address, "shared")
        whole = builder.inttoptr(address, self.layout.as_pointer())
        place = len(HEADER) + list(self.fields).index(name)
        return [cgutils.gep_inbounds(builder, whole, 0, place, part) for part in (0, 1)]


@register_model(Instance)
class _Address(PrimitiveModel):  # type: ignore[misc]
    def __init__(self, models: Any, instance: Instance) -> None:
        super().__init__(models, instance, _WORD)


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = Instance

    def generic_resolve(self, instance: Instance, name: str) -> Any:
        return instance.fields.get(name)


@lower_getattr_generic(Instance)  # type: ignore[untyped-decorator]
def _get(context: Any, builder: Any, instance: Instance, address: Any, name: str) -> Any:
    flag, place = instance.places(builder, address, name)
    _Guarded.current.unless(builder.trunc(builder.load(flag), _BIT), "that is not set")
    kind = instance.fields[name]
    return impl_ret_borrowed(context, builder, kind, context.unpack_value(builder, kind, place))


@lower_setattr_generic(Instance)  # type: ignore[untyped-decorator]
def _set(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    (instance, kind), (address, value) = signature.args, arguments
    flag, place = instance.places(builder, address, name)
    context.nrt.incref(builder, kind, value)
    context.nrt.decref(builder, kind, context.unpack_value(builder, kind, place))
    context.pack_value(builder, kind, value, place)
    builder.store(_BYTE(1), flag)


@overload_method(types.EnumMember, "__hash__")
def _hash_text(text):  # type: ignore[no-untyped-def]
    return (lambda text: text.value) if text == _TEXT else None


class Routine:
    """A function that compiled code may call. `typer` gives the result's and the arguments' types,
    and `emit` gets a `_Guarded` context, the signature and the arguments."""

    def __init__(self, typer: Callable[..., Any], emit: Callable[..., Any]) -> None:
        self._numba_type_ = _Callee(typer, emit)


class _Callee(types.Callable, types.Dummy):  # type: ignore[misc]
    def __init__(self, typer: Callable[..., Any], emit: Callable[..., Any]) -> None:
        super().__init__(f"routine{next(_SERIAL)}")
        self.typer, self.emit = typer, emit

    def get_call_type(self, _: Any, arguments: Any, __: Any) -> Any:
        return self.typer(*map(types.unliteral, arguments))

    def get_call_signatures(self) -> Any:
        return [], False

    def get_impl_key(self, _: Any) -> Any:
        return self


register_model(_Callee)(OpaqueModel)


def by_address(rule: Callable[..., Any], address: int) -> Routine:
    """A rule of desk.py, which is compiled already."""
    *hints, (_, result) = get_type_hints(rule).items()
    returns = types.float64 if result is float else types.int64
    wanted = [
        types.float64 if hint is float else types.int64 for n, hint in hints if n not in HEADER
    ]
    texts = [name == "text" for name, _ in hints if name not in HEADER]

    def typer(instance: Any, *given: Any) -> Any:
        for kind, is_text in zip(given, texts, strict=True):
            plain = getattr(kind, "type", kind)
            if not (plain == _TEXT if is_text else isinstance(plain, types.Number | types.Boolean)):
                raise TypingError(f"{rule.__name__}() cannot take {kind}")
        return returns(instance, *(_TEXT if t else k for k, t in zip(wanted, texts, strict=True)))

    def emit(context: Any, signature: Any, own: Any, *rest: Any) -> Any:
        builder, given = context.builder, iter(rest)
        header = partial(signature.args[0].header, builder, own)
        words = [header(name) if name in HEADER else next(given) for name, _ in hints]
        kind = ir.FunctionType(context.get_value_type(returns), [word.type for word in words])
        answer = builder.call(builder.inttoptr(_WORD(address), kind.as_pointer()), words)
        differs = builder.fcmp_unordered if result is float else builder.icmp_signed
        context.unless(differs("!=", answer, answer.type(HALT)), "it broke a rule")
        return answer

    return Routine(typer, emit)


def spread(routine: Routine) -> Routine:
    """Calls `routine` with each number of a tuple, however nested, and whether that is whole."""

    def parts(kind: Any) -> list[Any]:
        return (
            [p for part in kind for p in parts(part)]
            if isinstance(kind, types.BaseTuple)
            else [kind]
        )

    def typer(instance: Any, key: Any) -> Any:
        for part in parts(key):
            routine._numba_type_.typer(instance, part, types.int64)
        return types.int64(instance, key)

    def emit(context: Any, signature: Any, own: Any, key: Any) -> Any:
        instance, kind = signature.args
        if isinstance(kind, types.BaseTuple):
            for part, value in zip(kind, cgutils.unpack_tuple(context.builder, key), strict=True):
                emit(context, types.int64(instance, part), own, value)
            return _WORD(0)
        number = context.cast(context.builder, key, kind, types.float64)
        return routine._numba_type_.emit(
            context, signature, own, number, _WORD(int(kind != types.float64))
        )

    return Routine(typer, emit)


def has(name: str) -> Routine:
    """Whether the instance itself has set a field."""

    def emit(context: Any, signature: Any, address: Any) -> Any:
        flag, _ = signature.args[0].places(context.builder, address, name, own=True)
        return cgutils.is_not_null(context.builder, context.builder.load(flag))

    return Routine(types.boolean, emit)


def _forget(context: Any, signature: Any, address: Any) -> Any:
    for name, kind in signature.args[0].fields.items():
        _, place = signature.args[0].places(context.builder, address, name, own=True)
        context.nrt.decref(
            context.builder, kind, context.unpack_value(context.builder, kind, place)
        )
    return _WORD(0)


def _as_is(context: Any, signature: Any, value: Any, is_set: Any = None) -> Any:
    if is_set is not None:
        context.unless(is_set, "a variable is not set")
    return impl_ret_borrowed(context, context.builder, signature.return_type, value)


def _whole(kind: Any) -> Any:
    if not (kind == types.none or isinstance(getattr(kind, "type", kind), types.Integer)):
        raise TypingError(f"it gives {kind} where a device's id belongs")
    return types.int64(types.int64 if kind != types.none else types.Optional(types.int64))


def _nothing(kind: Any) -> Any:
    if kind != types.none:
        raise TypingError("a link's method returns something")
    return types.int64(kind)


PRIMITIVES = {
    "nothing": Routine(_nothing, lambda *_: _WORD(0)),
    "forget": Routine(types.int64, _forget),
    "as_text": Routine(lambda _: _TEXT(types.int64), _as_is),
    "present": Routine(lambda kind: kind.type(kind.type), _as_is),
    "once_set": Routine(lambda kind, flag: kind(kind, flag), _as_is),
    "as_id": Routine(_whole, lambda _, __, value: value if value.type == _WORD else _WORD(HALT)),
}


class Library:
    """One plug-in's machine code. Keep it while that code runs."""

    def __init__(self, floats: Callable[..., Any]) -> None:
        self._code = cpu_target.target_context.codegen().create_library("plugin")
        self._results: dict[tuple[Any, ...], Any] = {}
        self._obstacles: list[Obstacle] = []
        self.floats = floats
        """Turns a list of whole numbers into one of floats."""
        self.short: set[tuple[str, str]] = set()
        """Each holder of whole numbers that is given a float. See `_Guarded._holder`."""

    def routine(self, function: Any) -> Routine:
        """A Python function, compiled for each set of types with which it is called."""

        def emit(context: Any, signature: Any, *arguments: Any) -> Any:
            return context.call(self.result(function, signature.args), arguments)

        return Routine(lambda *kinds: self.result(function, kinds).signature, emit)

    def result(self, function: Any, kinds: tuple[Any, ...], returns: Any = None) -> Any:
        if not all(kind.is_precise() for kind in kinds):
            raise TypingError("the type of an empty collection is not known")
        if (function, kinds) not in self._results:
            self._results[function, kinds] = TypingError("it calls itself")
            self._results[function, kinds] = self._compile(function, kinds, returns)
        if isinstance(result := self._results[function, kinds], Exception):
            raise result
        return result

    def _compile(self, function: Any, kinds: tuple[Any, ...], returns: Any) -> Any:
        flags = compiler.Flags()
        flags.nrt = flags.boundscheck = flags.no_compile = True
        flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        contexts = cpu_target.typing_context, cpu_target.target_context
        pipeline = _Pipeline(*contexts, self._code, kinds, returns, flags, {})
        pipeline.state.metadata["library"] = self
        try:
            return pipeline.compile_extra(function)
        except Exception as error:  # Numba fails in many ways on what it does not know.
            place = getattr(error, "loc", None) or pipeline.state.metadata.get("place")
            code = function.__code__
            is_here = getattr(place, "filename", "") == code.co_filename
            where = code.co_filename, place.line if is_here else code.co_firstlineno
            self._obstacles.append(Obstacle(f"Numba cannot take it ({_gist(error)})", where))
            return TypingError(_gist(error))

    def add(self, instance: Instance, entry: Any, is_theirs: Callable[[str], bool]) -> str:
        """Compile a function of the instance and four whole numbers, and return its symbol."""
        with global_compiler_lock, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            self._obstacles.clear()
            try:
                result = self.result(entry, (instance, *[types.int64] * 4), types.int64)
            except TypingError:
                theirs = [o for o in self._obstacles if o.place and is_theirs(o.place[0])]
                raise theirs[0] if theirs else Obstacle(self._obstacles[0].reason) from None
        return str(result.fndesc.llvm_func_name)

    def finish(self, names: dict[str, str]) -> dict[str, int]:
        """The symbols' addresses. A call begins with places for the answer and for an exception,
        and returns a status."""
        with global_compiler_lock:
            # What is internal is inlined and then dropped, and so is optimised only once.
            for result in self._results.values():
                name = "" if isinstance(result, Exception) else result.fndesc.llvm_func_name
                if name and name not in names.values():
                    self._code._final_module.get_function(name).linkage = "internal"
            return {name: self._code.get_pointer_to_function(code) for name, code in names.items()}


def _gist(error: Exception) -> str:
    if "(undefined" in str(error):
        return "nothing shows what an empty collection is to hold"
    lines = [line.strip() for line in str(error).replace("\x1b[1m", "").splitlines()]
    lines = [line for line in lines if line and not line.startswith("Failed in nopython")]
    calls = [line.removeprefix(">>> ") for line in lines if line.startswith(">>> ")]
    gist = f"there is no {calls[0]}" if calls else lines[0] if lines else type(error).__name__
    return gist.replace("\x1b[0m", "").replace("<iv=None>", "").rstrip(".:")[:120]


_OVERFLOWS = {
    operator.add: "sadd",
    operator.iadd: "sadd",
    operator.sub: "ssub",
    operator.isub: "ssub",
    operator.mul: "smul",
    operator.imul: "smul",
}
_SHIFTS = operator.lshift, operator.ilshift, operator.rshift, operator.irshift
_POWERS = operator.pow, operator.ipow, pow, math.pow
_INDEXING = operator.getitem, operator.setitem, operator.delitem
_TO_WHOLE = int, round, math.floor, math.ceil, math.trunc
_TOO_LARGE = "a whole number outgrew 64 bits"


class _Guarded:
    """Numba's context, but its code raises wherever Python would raise or give another number."""

    current: "_Guarded"

    def __init__(self, lower: Any) -> None:
        self._lower, self._context = lower, lower.context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._lower if name == "builder" else self._context, name)

    def unless(self, condition: Any, reason: str, kind: type[Obstacle] = Obstacle) -> None:
        _FAULTS.append(kind(reason, (self._lower.loc.filename, self._lower.loc.line)))
        with cgutils.if_unlikely(self.builder, self.builder.not_(condition)):
            leave = self.builder.ret(_STATUS(_FIRST_STATUS + len(_FAULTS) - 1))
            # With this mark, Numba drops the counting of references around the check.
            leave.set_metadata("ret_is_raise", self.builder.module.add_metadata([_BIT(1)]))

    def call(self, result: Any, arguments: Any) -> Any:
        return self.call_internal(self.builder, result.fndesc, result.signature, arguments)

    def _keeps(self, old: Any, new: Any) -> bool:
        if loses := _loses(old, new):
            self.unless(cgutils.false_bit, f"it puts {old} where it has had only {new}", Misfit)
        return not loses

    def cast(self, builder: Any, value: Any, old: Any, new: Any) -> Any:
        step, library = self._lower.instruction, self._lower.metadata["library"]
        is_stored = isinstance(step, steps.SetAttr | steps.SetItem | steps.StaticSetItem)
        if is_stored and (old, new) == (_WHOLES, _FLOATS):
            return self.call(library.result(library.floats, (old,)), [value])
        # Elsewhere a list is wanted in floats so as to add one, which must not go to a copy.
        pair = (types.float64, types.int64) if {old, new} == {_WHOLES, _FLOATS} else (old, new)
        if self._keeps(*pair):
            return self._context.cast(builder, value, old, new)
        if hasattr(step, "target") and pair[0] == types.float64:
            library.short.add(self._holder(step))
        return self.get_constant_null(new)

    def _holder(self, step: Any) -> tuple[str, str]:
        """The field, or else the function's variable, that a step puts something in."""
        made, definition = step, self._lower.func_ir.get_definition
        with suppress(KeyError):
            made = step if isinstance(step, steps.SetAttr) else definition(step.target)
            while getattr(made, "op", "") in ("getitem", "static_getitem"):
                made = definition(made.value)
        if isinstance(made, steps.SetAttr) or getattr(made, "op", "") == "getattr":
            return "self", made.attr
        return self._lower.fndesc.qualname, step.target.unversioned_name

    def get_function(self, function: Any, signature: Any) -> Any:
        if isinstance(function, _Callee):
            return lambda _, arguments, __=None: function.emit(self, signature, *arguments)
        plain = self._context.get_function(function, signature)
        key = getattr(function, "typing_key", function)

        def guarded(builder: Any, arguments: Any, place: Any = None) -> Any:
            if key in _POWERS and not all(isinstance(value, ir.Value) for value in arguments):
                raise NotImplementedError  # Numba would multiply, which rounds otherwise.
            answer = self._before(key, signature, arguments)
            answer = plain(builder, arguments, place) if answer is None else answer
            is_math = getattr(key, "__module__", "") == "math" or key in _POWERS
            if is_math and signature.return_type == types.float64:
                self.unless(self._within(answer, math.inf), "a number left its function's range")
            return answer

        return guarded

    def _within(self, value: Any, limit: float) -> Any:
        below = self.builder.fcmp_ordered("<", value, value.type(limit))
        return self.builder.and_(below, self.builder.fcmp_ordered(">", value, value.type(-limit)))

    def _below(self, value: Any, limit: Any, reason: str) -> None:
        self.unless(self.builder.icmp_unsigned("<", value, limit), reason)

    def _before(self, key: Any, signature: Any, arguments: Any) -> Any:
        """Checks a call's arguments. Returns its result, if Numba's own would not do."""
        builder, kinds = self.builder, tuple(map(types.unliteral, signature.as_function().args))
        whole = kinds == (types.int64, types.int64) and signature.return_type == types.int64
        if whole and key in _OVERFLOWS:
            both = getattr(builder, f"{_OVERFLOWS[key]}_with_overflow")(*arguments)
            self.unless(builder.not_(builder.extract_value(both, 1)), _TOO_LARGE)
            return builder.extract_value(both, 0)
        if whole and key in _SHIFTS:
            self._below(arguments[1], _WORD(64), _TOO_LARGE)
            if key in _SHIFTS[:2]:
                back = builder.ashr(builder.shl(*arguments), arguments[1])
                self.unless(builder.icmp_signed("==", back, arguments[0]), _TOO_LARGE)
        elif key in _POWERS and signature.return_type in (types.int64, types.float64):
            pairs = zip(arguments, kinds, strict=True)
            power = _libm_pow(builder, [self.cast(builder, *p, types.float64) for p in pairs])
            if signature.return_type == types.float64:
                return power
            self.unless(self._within(power, 2.0**62), _TOO_LARGE)
            exponent = self.cast(builder, arguments[1], kinds[1], types.int64)
            self._below(exponent, _WORD(1 << 62), "a power of whole numbers is a fraction")
        elif key in _TO_WHOLE and kinds == (types.float64,):
            self.unless(self._within(arguments[0], 2.0**63), _TOO_LARGE)
        elif key is operator.mul and isinstance(kinds[1], types.List):
            self._before_list(key, kinds[::-1], arguments[::-1])
        elif kinds and isinstance(kinds[0], types.List):
            self._before_list(key, kinds, arguments)
        elif kinds and isinstance(kinds[0], types.DictType):
            # A dict converts its keys and values where `cast` does not see it.
            reads = isinstance(key, tuple) and key[1] in ("get", "pop")
            for given, held in zip(
                kinds[1 : 2 if reads else 3], kinds[0].keyvalue_type, strict=False
            ):
                self._keeps(given, held)
        return None

    def _before_list(self, key: Any, kinds: Any, arguments: Any) -> None:
        if len(kinds) < 2 or not isinstance(kinds[1], types.Integer | types.Boolean):
            return
        builder = self.builder
        index = self.cast(builder, arguments[1], kinds[1], types.int64)
        size = self._context.get_function(len, types.intp(kinds[0]))(builder, arguments[:1])
        if key in _INDEXING:
            self._below(
                builder.add(index, size), builder.add(size, size), "an index is out of range"
            )
        elif _OVERFLOWS.get(key) == "smul":
            self.unless(builder.icmp_signed("<", index, _WORD(1 << 31)), "a list is too long")


def _loses(old: Any, new: Any) -> bool:
    old, new = (kind.type if isinstance(kind, types.Optional) else kind for kind in (old, new))
    if isinstance(old, types.BaseTuple) and isinstance(new, types.BaseTuple):
        return any(map(_loses, old, new))
    ladder = types.Boolean, types.Integer, types.Float
    ranks = [[isinstance(kind, rung) for rung in ladder] for kind in (old, new)]
    return all(map(any, ranks)) and ranks[0].index(True) > ranks[1].index(True)


def _libm_pow(builder: Any, arguments: list[Any]) -> Any:
    """By its address, or LLVM would turn `x ** 0.5` into a root, whose last bit may differ."""
    kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * 2)
    return builder.call(builder.inttoptr(_WORD(_pow_address()), kind.as_pointer()), arguments)


@cache
def _pow_address() -> int:
    return ctypes.cast(ctypes.CDLL(math.__dict__.get("__file__")).pow, ctypes.c_void_p).value or 0


class _Lower(lowering.Lower):  # type: ignore[misc]
    def lower_inst(self, instruction: Any) -> None:
        plain = self.context  # type: ignore[has-type]
        self.context = _Guarded.current = _Guarded(self)
        self.instruction, self.metadata["place"] = instruction, instruction.loc
        try:
            super().lower_inst(instruction)
        finally:
            self.context = plain

    def lower_binop(self, kind: Any, expression: Any, function: Any) -> Any:
        """None is unequal to any number, where Numba would raise."""
        plain = partial(super().lower_binop, kind, expression, function)
        names = expression.lhs.name, expression.rhs.name
        maybe = [name for name in names if isinstance(self.typeof(name), types.Optional)]
        is_plain = len(maybe) != 1 or types.none in map(self.typeof, names)
        if is_plain or function not in (operator.eq, operator.ne) or kind != types.boolean:
            return plain()
        value = self.context.make_helper(self.builder, self.typeof(*maybe), self.loadvar(*maybe))
        answer = cgutils.alloca_once_value(self.builder, _BIT(int(function is operator.ne)))
        with self.builder.if_then(cgutils.as_bool_bit(self.builder, value.valid)):
            self.builder.store(plain(), answer)
        return self.builder.load(answer)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):  # type: ignore[misc]
    _name, lowering_class = "airslot_guarded_lowering", _Lower


class _Pipeline(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        swapped = {typed_passes.NativeLowering: _Lowering}
        passes.passes = [(swapped.get(step, step), text) for step, text in passes.passes]
        passes.finalize()
        return [passes]
