"""Makes the compiled instance of a plug-in from the Python instance that has been set up."""

from types import FunctionType
from typing import Any, NamedTuple, get_type_hints
from weakref import WeakKeyDictionary

import numba
import numpy as np

from airslot.errors import InputError
from airslot.schedulers.compiled import hooks, metrics
from airslot.schedulers.compiled.attributes import AttributeConverter
from airslot.schedulers.compiled.diagnosis import compile_hook
from airslot.schedulers.compiled.structs import StructClass, jitted
from airslot.schedulers.packing import class_digest
from airslot_ap.deadline.plugin import DeadlineScheduler
from airslot_device.deadline.plugin import DistributedScheduler, last_bid_ns
from airslot_protocol.errors import RuleBroken
from airslot_protocol.frames import Bid
from airslot_protocol.plugin import Overridable, Scheduler, is_ours, overrides
from airslot_protocol.spec import Spec

_VIEW = StructClass("View", {})
_NEIGHBOURS = StructClass("Neighbours", {"__getitem__": hooks.neighbours_of})

# Our methods that Numba cannot compile, and what takes their place.
_REPLACED = {
    Scheduler.note: metrics.note,
    vars(Scheduler)["measure"].member: metrics.measure,
    DistributedScheduler.bid: hooks.bid,
    DistributedScheduler.bid_ns: property(hooks.bid_ns),
}
_PYTHON_ONLY = "settings", "outbox", "defaults"


class CompiledInstance(NamedTuple):
    """`hooks` are Numba's dispatchers by name. The struct points into `attributes`."""

    struct: Any
    hooks: dict[str, Any]
    attributes: dict[str, Any]


def as_struct(view: Any) -> Any:
    """A view whose lists are arrays, as compiled plug-ins read it."""
    return _VIEW.make(view._asdict())


class CompiledPlugin:
    """Compiles instances of one plug-in. They all write to the logs `notes` and `measures`.

    `view_type` is the Numba type of the view that the hooks will be called with.
    """

    def __init__(self, spec: Spec, view_type: Any) -> None:
        self.notes, self.measures = metrics.empty_log(), metrics.empty_log()
        self._code, self._view_type = _code_of(spec), view_type

    def instance(self, scheduler: Any, node: int, view: Any) -> CompiledInstance:
        """Raises `RuleBroken` if it does not compile. The lists of `view` must be arrays."""
        attributes = self._code.constants | vars(scheduler) | _converted(scheduler, view)
        attributes |= {"_airslot_notes": self.notes, "_airslot_measures": self.measures}
        attributes |= {"_airslot_node": node, "_airslot_view": as_struct(view)}
        typed, kinds, left_out = AttributeConverter().typed, {}, {}
        for name in sorted(attributes.keys() - _PYTHON_ONLY):
            try:
                attributes[name], kinds[name] = typed(attributes[name], self._code.hints.get(name))
            except ValueError as error:
                left_out[name] = str(error)
        struct = self._code.struct_class.make(attributes, kinds)
        dispatchers = self._code.hooks_for((numba.typeof(struct), self._view_type), left_out)
        return CompiledInstance(struct, dispatchers, attributes)


def _converted(scheduler: Any, view: Any) -> dict[str, Any]:
    """The attributes of our base classes that Numba cannot hold as they are."""
    converted: dict[str, Any] = {}
    if options := scheduler.options:
        # A record is read by constant keys, as in options["tries"], and each has its own type.
        fields = [(key, np.array(value).dtype) for key, value in options.items()]
        converted["options"] = np.array([tuple(options.values())], np.dtype(fields, align=True))[0]
    if isinstance(scheduler, DeadlineScheduler) and not overrides(type(scheduler), "neighbours"):
        converted["neighbours"] = _NEIGHBOURS.make({"graph": view.graph})
    if isinstance(scheduler, DistributedScheduler):
        # These lists are emptied as each slot starts, so their items only show the types.
        converted |= {"announced": [0], "bids": [hooks.HeardBid(0, 0, 0)]}
        converted["_airslot_bid_ns"] = scheduler.settings.radio.time_ns(Bid(0, 0, 0))
        converted["_airslot_last_bid_ns"] = last_bid_ns(scheduler.settings)
    return converted


def _members(plugin: type) -> dict[str, Any]:
    """What a class defines and inherits, by name."""
    members: dict[str, Any] = {}
    for base in reversed(plugin.__mro__):
        for name, member in vars(base).items():
            if not isinstance(member, Overridable):
                members[name] = member
            elif not overrides(plugin, name):
                members[name] = member.member
    return {name: member for name, member in members.items() if not name.startswith("__")}


class _Code:
    """The compiled code of one class, for whichever types its attributes turn out to have."""

    def __init__(self, spec: Spec) -> None:
        members = _members(spec.plugin)
        methods = {
            name: _REPLACED.get(member, member)
            for name, member in members.items()
            if isinstance(member, FunctionType | property | staticmethod)
        }
        self.constants = {name: members[name] for name in members.keys() - methods.keys()}
        self.hints = get_type_hints(spec.plugin)
        self.struct_class = StructClass("Plugin", methods)
        self._files = {
            member.__code__.co_filename
            for member in members.values()
            if isinstance(member, FunctionType) and not is_ours(member)
        }
        used = [name for name, hook in (spec.ap or spec.device)._asdict().items() if hook]
        self._hooks = {name: jitted(getattr(hooks, name)) for name in used if name != "start"}
        self._flaws: dict[Any, str | None] = {}

    def hooks_for(self, kinds: tuple[Any, Any], left_out: dict[str, str]) -> dict[str, Any]:
        if kinds not in self._flaws:
            flaws = (compile_hook(h, kinds, self._files, left_out) for h in self._hooks.values())
            self._flaws[kinds] = next(filter(None, flaws), None)
        if flaw := self._flaws[kinds]:
            raise RuleBroken(
                f"it says compiled = True, but does not compile. {flaw}. "
                "Change that, or run it as Python with --interpret."
            )
        return self._hooks


_BY_CLASS: WeakKeyDictionary[type, _Code] = WeakKeyDictionary()
_BY_CONTENT: dict[tuple[str | None, bytes], _Code] = {}


def _code_of(spec: Spec) -> _Code:
    """Each run loads a plug-in's file anew. An equal class need not be compiled again."""
    if spec.plugin not in _BY_CLASS:
        try:
            key = spec.origin, class_digest(spec.plugin)
        except InputError:
            return _BY_CLASS.setdefault(spec.plugin, _Code(spec))
        _BY_CLASS[spec.plugin] = _BY_CONTENT[key] = _BY_CONTENT.get(key) or _Code(spec)
    return _BY_CLASS[spec.plugin]
