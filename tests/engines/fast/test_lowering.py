"""What the kernels take from Numba's inner names."""

import ctypes
from dataclasses import dataclass
from typing import NamedTuple

import numba
import numpy as np
import pytest

from airslot.engines.fast.lowering import FLAGS, Hook, Pinned, call, numba_type, prototype
from airslot_channel.arrays import as_arrays
from airslot_protocol.rules import Floats, Ints, Rows, bit_length, prefetch


@dataclass(slots=True)
class Pair:
    whole: int = 0
    real: float = 0.0


class Inner(NamedTuple):
    flag: bool
    rows: Rows


class Table(NamedTuple):
    hook: Hook
    factor: float
    inner: Inner
    ints: Ints
    floats: Floats
    pairs: list[Pair]


def touch_all(table, number):
    prefetch(table.pairs, 1)
    table.pairs[1].real = table.floats[0] * table.factor
    table.pairs[1].whole = table.inner.rows[1][2] if table.inner.flag else -1
    for item in table.ints[1:]:
        table.ints[0] += item
    return call(table.hook, table.inner, (bit_length(number), True))


def test_compiled_code_reads_and_writes_a_table_and_calls_its_hook():
    hook = prototype(4)(lambda state, _, bits, flag: state + 10 * bits + flag)
    address = ctypes.cast(hook, ctypes.c_void_p).value
    inner = Inner(True, [[1, 2, 3], [4, 5, 6]])
    table = as_arrays(Table(Hook(address, 700), 1.5, inner, [1, 2, 3], [0.5], [Pair(), Pair()]))
    compiled = numba.cfunc(numba.int64(numba_type(Table), numba.int64), **FLAGS)(touch_all)
    pinned = Pinned(table)
    assert prototype(2)(compiled.address)(pinned.address, 0b10110) == 751
    assert table.pairs.tolist() == [(0, 0.0), (6, 0.75)]
    assert table.ints.tolist() == [6, 2, 3]
    assert "NRT_incref" not in compiled.inspect_llvm().partition("declare")[0]


@pytest.mark.parametrize("wrong", [np.zeros((2, 2)), np.zeros((2, 4), np.int64)[:, ::2]])
def test_array_that_would_be_misread_is_refused(wrong):
    with pytest.raises(TypeError, match=r"Inner\.rows"):
        Pinned(Inner(True, wrong))
