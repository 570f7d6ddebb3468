"""The compiled twins of a plug-in's instances, and the copying of state between the two."""

import struct
import weakref
from typing import Any

import numpy as np

from airslot.engines.fast.lowering import Pinned, prototype
from airslot.engines.fast.plugins.desk import Tape
from airslot.engines.fast.plugins.kinds import (
    Kind,
    Obstacle,
    Unpacker,
    joined,
    kind_of,
    mutables,
    packed,
)
from airslot.engines.fast.plugins.native import HEADER, SHARED
from airslot.engines.fast.plugins.program import Program
from airslot.engines.fast.plugins.rewriting import MISSING, Draft
from airslot_channel.tables import zeros

GLOBALS = -1
"""The row that holds the globals."""


def widened(kinds: dict[str, Kind], draft: Draft, row: int, instance: Any) -> dict[str, Kind]:
    """Kinds that also hold what this row holds now. Raises `Obstacle`."""
    wider = dict(kinds)
    for name, value in _values(draft, row, instance).items():
        try:
            wider[name] = joined(kinds[name], kind_of(value))
        except Obstacle as obstacle:
            field = draft.fields[name]
            raise Obstacle(f"{field.label} {obstacle.reason}", field.place) from None
    return wider


def _values(draft: Draft, row: int, instance: Any) -> dict[str, Any]:
    return {
        name: value
        for name, field in draft.fields.items()
        if name.startswith(SHARED) == (row == GLOBALS)
        and (value := field.read(instance)) is not MISSING
    }


class Twins:
    """Each method raises `Obstacle` if the two cannot be, or are not, alike."""

    def __init__(self, program: Program, draft: Draft, rows: int, desk: int, view: int) -> None:
        self.texts = dict(draft.texts)
        self.loaded: set[int] = set()
        self._program, self._draft = program, draft
        self._memory = memory = zeros(rows + 1, program.words)
        first, self._stride = memory.ctypes.data, memory.strides[0]
        self._addresses = range(first, first + len(memory) * self._stride, self._stride)
        header = {
            "desk": desk,
            "view": view,
            "row": range(rows + 1),
            "shared": self.address(GLOBALS),
        }
        for place, name in enumerate(HEADER):
            memory[:, place] = header[name]
        self._blank = _tape(zeros(256))
        self._owners: dict[int, tuple[Any, str]] = {}
        self._fixed = {name for name, field in draft.fields.items() if not field.attribute}
        weakref.finalize(self, _free, program, memory, self._addresses, self.loaded).atexit = False

    def address(self, row: int) -> int:
        return self._addresses[row]

    def load(self, row: int, instance: Any) -> None:
        """Give a row its first state."""
        values = _values(self._draft, row, instance)
        words = b"".join(self._packed(row, instance).values())
        # A twin has a copy of its own, so what two names share must never change.
        for name, value in values.items():
            for part in mutables(value):
                if id(part) in self._owners:
                    self._fixed |= {name, self._owners[id(part)][1]}
                self._owners[id(part)] = part, name
        tape = _tape(np.frombuffer(words, np.int64).copy())
        self.loaded.add(row)
        if _enter(self._program, "load", self.address(row), tape.address):
            raise Obstacle("its state does not fit in compiled code")

    def update(self, row: int, instance: Any) -> None:
        """Bring the instance to where its twin has got."""
        for name, value in self._differences(row, instance).items():
            setattr(instance, self._draft.fields[name].attribute or "", value)

    def compare(self, row: int, instance: Any) -> None:
        for name in self._differences(row, instance):
            field = self._draft.fields[name]
            raise Obstacle(f"{field.label} came out otherwise when compiled", field.place)

    def _packed(self, row: int, instance: Any) -> dict[str, bytes]:
        kinds, words = self._program.kinds, dict.fromkeys(self._program.kinds, bytes(8))
        if widened(kinds, self._draft, row, instance) != kinds:
            raise Obstacle("the types of its state keep changing")
        for name, value in _values(self._draft, row, instance).items():
            try:
                words[name] = struct.pack("q", 1) + packed(value, kinds[name], self.texts)
            except struct.error:
                field = self._draft.fields[name]
                raise Obstacle(f"{field.label} has outgrown 64 bits", field.place) from None
        return words

    def _differences(self, row: int, instance: Any) -> dict[str, Any]:
        """The twin's values, where they are not the instance's."""
        own, differences = self._packed(row, instance), {}
        tape = Unpacker(self._dump(row), list(self.texts))
        for name, kind in self._program.kinds.items():
            if tape.skip(own[name]):
                continue
            field, is_set = self._draft.fields[name], tape.take()[0]
            value = tape.value(kind) if is_set else MISSING
            if is_set and packed(value, kind, self.texts) == own[name][8:]:
                continue  # It is a set in another order.
            if name in self._fixed or not is_set:
                raise Obstacle(f"{field.label} changes, but is shared", field.place)
            differences[name] = value
        return differences

    def _dump(self, row: int) -> Any:
        tape = self._blank.table
        tape.place[0] = 0
        if _enter(self._program, "dump", self.address(row), self._blank.address):
            raise Obstacle("its state does not fit in compiled code")
        if tape.place[0] <= len(tape.ints):
            return tape.ints
        self._blank = _tape(zeros(2 * tape.place[0]))
        return self._dump(row)


def _tape(words: Any) -> Pinned:
    return Pinned(Tape(zeros(1), words, words.view(np.float64)))


def _enter(program: Program, entry: str, address: int, tape: int = 0) -> int:
    spare = zeros(2)
    places = spare.ctypes.data, spare.ctypes.data + 8
    return int(prototype(7)(program.entries[entry])(*places, address, tape, 0, 0, 0) & 0xFFFFFFFF)


def _free(program: Program, _: Any, addresses: range, rows: set[int]) -> None:
    for row in rows:
        _enter(program, "free", addresses[row])
