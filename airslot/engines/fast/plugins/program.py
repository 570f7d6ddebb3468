"""Compiles a plug-in's hooks for the kinds of its state, once in each process."""

import ast
import threading
from collections.abc import Iterable
from dataclasses import dataclass
from types import CodeType, FunctionType
from typing import Any

import numpy as np
from numba.core import event

from airslot.engines.fast.compiler import Watch, compiled
from airslot.engines.fast.plugins import desk, habits, native
from airslot.engines.fast.plugins.idioms import OURS, in_floats
from airslot.engines.fast.plugins.kinds import RECORDS, Kind, Obstacle, floating, reading, writing
from airslot.engines.fast.plugins.rewriting import Draft
from airslot_ap.uplink.polling import SILENT
from airslot_protocol.rules import NONE, RULES

_OUR_FILE = "<airslot>"

# The compiled twins of the hooks in the three plugin.py. `{hook}` is the plug-in's method. A line
# that names a field is left out if the plug-in does not use that field.
_ENTRIES = {
    "sample": """(self, slot, channel, c, d):
    {hook}(self, slot, channel)
    return named(self)""",
    "choose": f"""(self, slot, channel, c, d):
    samples = [
        Sample(report(self, i, 0), report(self, i, 1), report(self, i, 2), report(self, i, 3))
        for i in range(minislots(self)) if report(self, i, 1) != {SILENT}
    ]
    winner = {{hook}}(self, slot, channel, samples)
    return {NONE} if winner is None else grant(self, as_id(winner))""",
    "received": """(self, slot, device, seq, packets):
    {hook}(self, Data(device, seq, packets))
    return 0""",
    "schedule": """(self, slot, count, c, d):
    {hook}(self, slot, [
        LinkState(i, deficit_of(self, i), q_of(self, i), deadline_of(self, i))
        for place in range(count) for i in (contender(self, place),)
    ])
    return named(self)""",
    "start_slot": """(self, row, slot, c, d):
    self.own_slot = slot
    self.own_now_ns = 0
    self.own_announced = [0 for _ in range(0)]
    self.own_bids = [Bid(0, 0, 0) for _ in range(0)]
    return nothing({hook}(self))""",
    "on_timer": """(self, row, slot, now_ns, d):
    self.own_now_ns = now_ns
    for i in range(announcers(self)): self.own_announced.append(announcer(self, i))
    for i in range(bidders(self)): self.own_bids.append(heard_bid(self, i))
    return nothing({hook}(self))""",
    "on_outcome": """(self, row, slot, acked, d):
    self.own_now_ns = 0
    rest(self)
    nothing({hook}(self, acked != 0))
    if rest(self): raise Exception
    return 0""",
}
_TAKERS = {"sample": "poll", "schedule": "admit"}

_SUPPORT = f"""
def choose(self, slot, channel, samples):
    for place in range(len(samples)):
        weigh(self, place, samples[place].remaining * samples[place].rate)
    best = heaviest(self, len(samples), slot, channel)
    return None if best == {NONE} else samples[best].device

def heard_bid(self, i):
    return Bid(bidder(self, i, 0), bidder(self, i, 1), bidder(self, i, 2))

def free(self, a, b, c, d):
    return forget(self)
"""


@dataclass(frozen=True)
class Program:
    """`entries` has the address of each hook, and of `load`, `dump` and `free`."""

    kinds: dict[str, Kind]
    words: int
    """The size of an instance."""
    entries: dict[str, int]
    library: native.Library


class Translation:
    """A plug-in's hooks, rewritten. Those that read alike share their programs and their kinds,
    whichever run of the plug-in's file they came from. Raises `Obstacle`."""

    _SHELF: dict[str, tuple[dict[str, Kind], dict[Any, Program | Obstacle]]] = {}

    def __init__(self, instance: Any, hooks: Iterable[str]) -> None:
        self.draft = draft = Draft(instance)
        self._hooks = {name: draft.hook(name, _TAKERS.get(name, "")) for name in hooks}
        trees = [(f, ast.dump(t, include_attributes=True)) for f, t in draft.functions.values()]
        library = [(name, id(value)) for name, value in draft.library.items()]
        key = repr((self._hooks, trees, library, list(draft.fields)))
        self.known, self._programs = self._SHELF.setdefault(key, ({}, {}))
        """The widest kinds that earlier runs have shown."""

    def is_ready(self, kinds: dict[str, Kind]) -> bool:
        return isinstance(self._programs.get(tuple(kinds.items())), Program)

    def program(self, kinds: dict[str, Kind], stop: threading.Event) -> Program:
        """Raises `Obstacle`, or `Stopped`."""
        if (key := tuple(kinds.items())) not in self._programs:
            try:
                self._programs[key] = self._compile(dict(kinds), stop)
            except Obstacle as obstacle:
                self._programs[key] = obstacle
        if isinstance(program := self._programs[key], Obstacle):
            raise Obstacle(program.reason, program.place)
        self.known.update(program.kinds)
        self._programs[tuple(program.kinds.items())] = program
        return program

    def _compile(self, kinds: dict[str, Kind], stop: threading.Event) -> Program:
        ours = {n: f for n, f in vars(habits).items() if isinstance(f, FunctionType)}
        sources = ours | _functions(self._support(kinds), _OUR_FILE)
        for file, tree in self.draft.functions.values():
            sources |= _functions(ast.Module([tree], []), file)
        entries = {name: name for name in ("load", "dump", "free")}
        entries = {name: f"enter_{name}" for name in self._hooks} | entries

        library, instance = native.Library(habits.floats), native.Instance(kinds)
        names: dict[str, Any] = {"numpy": np, "Exception": Exception, "set": set}
        names |= native.PRIMITIVES
        names |= {record.__name__: record for record in RECORDS.values()}
        names |= {f"has_{field}": native.has(field) for field in kinds}
        for name in _reached(entries.values(), sources):
            if name == "put_keys":
                put_key = native.by_address(desk.put_key, compiled(desk.put_key, stop))
                names[name] = native.spread(put_key)
            elif name in sources:
                sources[name] = FunctionType(sources[name].__code__, names, name)
                names[name] = library.routine(sources[name])
            elif (rule := getattr(desk, name, None)) in RULES and rule.__module__ == desk.__name__:
                names[name] = native.by_address(rule, compiled(rule, stop))
        names |= {OURS + name: value for name, value in names.items()} | self.draft.library

        with event.install_listener("numba:run_pass", Watch(stop)):
            symbols = {n: library.add(instance, sources[e], is_theirs) for n, e in entries.items()}
        trees = {name: tree for name, (_, tree) in self.draft.functions.items()}
        turned = [in_floats(trees[home], name) for home, name in library.short if home in trees]
        wider = {n: floating(k) if ("self", n) in library.short else k for n, k in kinds.items()}
        if any(turned) or wider != kinds:
            return self._compile(wider, stop)
        return Program(kinds, instance.words, library.finish(symbols), library)

    def _support(self, kinds: dict[str, Kind]) -> str:
        lines = [_SUPPORT]
        for name, hook in self._hooks.items():
            for line in f"def enter_{name}{_ENTRIES[name]}".format(hook=hook).splitlines():
                field = line.partition("self.")[2].partition(" ")[0].partition(".")[0]
                lines += [line] if not field or field in kinds else []
        lines.append("def load(self, tape, b, c, d):")
        for field, kind in kinds.items():
            lines.append(f"    if take_int(self, tape): self.{field} = {reading(kind)}")
        lines += ["    return 0", "def dump(self, tape, b, c, d):"]
        for field, kind in kinds.items():
            lines += [f"    put_int(self, tape, has_{field}(self))", f"    if has_{field}(self):"]
            lines += [f"        {line}" for line in writing(kind, f"self.{field}")]
        lines.append("    return 0")
        for field, kind in kinds.items():
            empty = reading(kind._replace(optional=False), count="0")
            lines.append(f"def empty_{field}(self, tape): return {empty}")
        for count in range(1, 9):
            items = "".join(f"item{place}, " for place in range(count))
            lines.append(f"def of_{count}(items): {items} = items; return {items}")
        return "\n".join(lines)


def _reached(entries: Iterable[str], sources: dict[str, Any]) -> set[str]:
    """The names that these functions use, or those that they call."""
    names = set(entries)
    codes = [sources[name].__code__ for name in names]
    for code in codes:  # The list grows as it is read.
        new = {name.removeprefix(OURS) for name in code.co_names} - names
        names |= new
        codes += [sources[name].__code__ for name in new if name in sources]
        codes += [inner for inner in code.co_consts if isinstance(inner, CodeType)]
    return names


def _functions(source: Any, file: str) -> dict[str, Any]:
    defined: dict[str, Any] = {}
    exec(compile(source, file, "exec"), {}, defined)
    return defined


def is_theirs(file: str) -> bool:
    return file not in (_OUR_FILE, habits.__file__)
