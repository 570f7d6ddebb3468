"""A hint to the processor, for which Numba has no function."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_READ, _KEEP, _DATA = (ir.IntType(32)(flag) for flag in (0, 3, 1))


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """In compiled code, start to load `array[index]` into the cache, and do not wait for it."""

    def hint(context: Any, builder: Any, __: Any, arguments: Any) -> None:
        first = context.make_array(array)(context, builder, arguments[0]).data
        operands = builder.gep(first, [arguments[1]]), _READ, _KEEP, _DATA
        kind = ir.FunctionType(ir.VoidType(), [operand.type for operand in operands])
        builder.call(
            builder.module.declare_intrinsic("llvm.prefetch", [first.type], kind), operands
        )

    return types.void(array, types.intp), hint
