"""What every plug-in has, whether it runs in the access point or in the devices."""

import dis
import math
from collections.abc import Iterator
from functools import cache
from numbers import Real
from types import CodeType
from typing import Any, ClassVar

from airslot_protocol.draws import PLUGIN, fold, stream, uniform
from airslot_protocol.errors import OUR_PACKAGES, RuleBroken
from airslot_protocol.events import MAX_NOTE, Action, Measure, Note
from airslot_protocol.settings import Option, Settings


class Overridable:
    """A member of a base class that gives way to a plug-in's own attribute of the same name.

    The plug-in may be older than the member. If it sets that name anywhere, it does not see our
    member even before then, so its `hasattr` says what it always did.
    """

    def __init__(self, member: Any) -> None:
        self.member, self.__doc__ = member, member.__doc__

    def __set_name__(self, home: type, name: str) -> None:
        self._home, self._name = home, name

    def __get__(self, instance: object, owner: type) -> Any:
        for base in owner.__mro__[owner.__mro__.index(self._home) + 1 :]:
            if self._name in vars(base):  # A mix-in that comes after our base.
                member = vars(base)[self._name]
                return member.__get__(instance, owner) if hasattr(member, "__get__") else member
        if ("STORE_ATTR", self._name) in mentions(owner):
            raise AttributeError(f"'{owner.__name__}' object has no attribute '{self._name}'")
        return self.member.__get__(instance, owner)


@cache
def mentions(plugin: type, but_in: str = "") -> frozenset[tuple[str, str]]:
    """The operations on names in a plug-in's own methods, such as ("STORE_ATTR", "queue")."""

    def walk(code: CodeType) -> Iterator[tuple[str, str]]:
        for step in dis.get_instructions(code):
            if isinstance(step.argval, CodeType):
                yield from walk(step.argval)
            elif isinstance(step.argval, str):
                yield step.opname, step.argval

    return frozenset(
        mention
        for base in plugin.__mro__
        if not is_ours(base)
        for name, member in vars(base).items()
        if name != but_in and hasattr(function := getattr(member, "fget", member), "__code__")
        for mention in walk(function.__code__)
    )


def is_ours(member: object) -> bool:
    """Whether a class or a function belongs to the nodes' packages, and not to a plug-in."""
    return str(getattr(member, "__module__", "")).partition(".")[0] in OUR_PACKAGES


def overrides(plugin: type, name: str) -> bool:
    """Whether a plug-in defines or sets an attribute of that name."""
    own = any(name in vars(base) for base in plugin.__mro__ if not is_ours(base))
    return own or ("STORE_ATTR", name) in mentions(plugin)


def is_name(name: object) -> bool:
    return isinstance(name, str) and len(name) <= MAX_NOTE and name.isprintable()


def _checked_name(what: str, name: str) -> str:
    if not is_name(name):
        raise RuleBroken(f"its {what} {name!r:.80} is no text of up to {MAX_NOTE} characters.")
    return name


class Scheduler:
    """The base of every plug-in.

    Our attributes are documented, mangled or start with `_airslot`, so they take no name from it.
    """

    name: ClassVar[str]
    defaults: ClassVar[dict[str, Option]] = {}
    """The keys that `[scheduler.options]` may set, with their values if it does not."""

    def __init__(self, settings: Settings, node: int) -> None:
        self.settings = settings
        self.options = dict(settings.options)
        self.devices = settings.devices
        self.outbox: list[Action] = []
        self.__key = fold(stream(settings.seed, PLUGIN), node + 1)
        self.__draws = 0

    def setup(self) -> None:
        """Called before the node's first slot, and again after a restart."""

    def random(self) -> float:
        """The next number between 0 and 1 of this node's own stream, which the seed fixes."""
        self.__draws += 1
        return uniform(self.__key, self.__draws)

    def note(self, name: str) -> None:
        """Add one to `notes[name]` in the summary."""
        self.outbox.append(Note(_checked_name("note", name)))

    @Overridable
    def measure(self, name: str, value: float) -> None:
        """Record a number. The summary has its mean in `measures[name]`."""
        if not (isinstance(value, Real) or hasattr(value, "item")) or not math.isfinite(value):
            raise RuleBroken(f"it measured {value!r:.80}, which is no finite number.")
        self.outbox.append(Measure(_checked_name("measure", name), float(value)))


class PluginHost:
    """The state of a plug-in's hooks: its instances, whose notes and measures share one outbox."""

    def __init__(self, plugin: Any, settings: Settings) -> None:
        self.plugin, self.settings = plugin, settings
        self.outbox: list[Action] = []

    def scheduler_for(self, view: Any, first: int, second: int) -> Any:
        """The instance that a hook with these first two numbers is for. A new one is set up."""
        raise NotImplementedError

    def make(self, *arguments: object) -> Any:
        scheduler = self.plugin(self.settings, *arguments)
        scheduler.outbox = self.outbox
        return scheduler

    def take_metrics(self) -> list[Action]:
        """Empty the outbox, and return what it held."""
        actions = self.outbox.copy()
        self.outbox.clear()
        return actions
