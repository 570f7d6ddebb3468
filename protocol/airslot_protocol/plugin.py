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


class Offered:
    """A member that gives way to a plug-in's own of that name, which may be older than it.

    A plug-in that sets the name does not even see ours before then, as `hasattr` would.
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
    """Each operation on a name in a plug-in's own methods, as in ("STORE_ATTR", "queue")."""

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
    return str(getattr(member, "__module__", "")).partition(".")[0] in OUR_PACKAGES


def overrides(plugin: type, name: str) -> bool:
    own = any(name in vars(base) for base in plugin.__mro__ if not is_ours(base))
    return own or ("STORE_ATTR", name) in mentions(plugin)


def is_name(name: object) -> bool:
    return isinstance(name, str) and len(name) <= MAX_NOTE and name.isprintable()


def _checked_name(what: str, name: str) -> str:
    if not is_name(name):
        raise RuleBroken(f"its {what} {name!r:.80} is no text of up to {MAX_NOTE} characters.")
    return name


class Scheduler:
    """Our own attributes are mangled or documented, so that they take no name from a plug-in."""

    name: ClassVar[str]
    defaults: ClassVar[dict[str, Option]] = {}
    """The keys that `[scheduler.options]` may set, with their values if it does not."""

    def __init__(self, settings: Settings, node: int) -> None:
        self.settings = settings
        self.options = dict(settings.options)
        self.devices = settings.devices
        self.outbox: list[Action] = []
        self.__key = random_key(settings, node)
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

    @Offered
    def measure(self, name: str, value: float) -> None:
        """Record a number. The summary has its mean in `measures[name]`."""
        if not (isinstance(value, Real) or hasattr(value, "item")) or not math.isfinite(value):
            raise RuleBroken(f"it measured {value!r:.80}, which is no finite number.")
        self.outbox.append(Measure(_checked_name("measure", name), float(value)))


def draws_of(scheduler: Scheduler) -> int:
    """How far it has read its stream."""
    return vars(scheduler)["_Scheduler__draws"]  # type: ignore[no-any-return]


def set_draws(scheduler: Scheduler, draws: int) -> None:
    vars(scheduler)["_Scheduler__draws"] = draws


def random_key(settings: Settings, node: int) -> int:
    return fold(stream(settings.seed, PLUGIN), node + 1)


class PluginHost:
    """The state of a plug-in's hooks: its instances, which all put their remarks in one outbox."""

    def __init__(self, plugin: Any, settings: Settings) -> None:
        self.plugin, self.settings = plugin, settings
        self.outbox: list[Action] = []

    def make(self, *arguments: object) -> Any:
        scheduler = self.plugin(self.settings, *arguments)
        scheduler.outbox = self.outbox
        return scheduler

    def take_metrics(self) -> list[Action]:
        custom_metrics = self.outbox.copy()
        self.outbox.clear()
        return custom_metrics
