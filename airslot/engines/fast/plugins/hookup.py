"""Decides, call by call, whether a plug-in's hook runs interpreted, compiled, or both ways.

A run starts interpreted, which shows the kinds of the state. Once compiled, a check comes at once,
at growing intervals and at the end: for some calls both versions run, from the same state.
Compiled code never has the last word on a failure. The run starts again, with a check at that slot.
"""

import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from airslot.engines.fast.cache import Stopped
from airslot.engines.fast.compiler import compiled
from airslot.engines.fast.hooks import Interpreted, as_views
from airslot.engines.fast.lowering import Hook, Pinned, prototype
from airslot.engines.fast.plugins import native
from airslot.engines.fast.plugins.checks import Checks
from airslot.engines.fast.plugins.desk import Desk, Dial, Seat, Switch, relay
from airslot.engines.fast.plugins.kinds import Kind, Obstacle, joined, kind_of
from airslot.engines.fast.plugins.program import Translation, is_theirs
from airslot.engines.fast.plugins.twin import GLOBALS, Twins, widened
from airslot.engines.plan.network import Network
from airslot.schedulers.plugins import afresh
from airslot_channel.custom_metrics import MAX_NAMES, CustomMetrics
from airslot_channel.tables import records, zeros
from airslot_device.deadline.plugin import last_bid_ns
from airslot_protocol.frames import Bid
from airslot_protocol.rules import NEVER
from airslot_protocol.spec import HALT, Stateless

log = logging.getLogger(__name__)

CALLS = 200
"""In a check, unless the network is so large that each takes long."""

GROWTH = 4
MOST_STARTS = 10
LAST_TRY = 4096
"""The slot until which a plug-in that does not compile is tried again, if its kinds change."""

_HEARD = {"own_announced": kind_of([0]), "own_bids": kind_of([Bid(0, 0, 0)])}


@dataclass(frozen=True)
class Lessons:
    """What earlier starts of a run have shown. Compiled code raised in the slots `suspects`."""

    starts: int = 0
    kinds: dict[str, Kind] | None = None
    suspects: tuple[int, ...] = ()


class Compiling(Interpreted):
    """The world calls `attend` at the slot that is `due`, and asks for a `successor` at the end."""

    def __init__(self, network: Network, stop: threading.Event, lessons: Lessons) -> None:
        super().__init__(network, stop)
        self.due, self._lessons = 1, lessons
        self._by_row = network.entry.shape == "timers"
        self._rows = network.devices if self._by_row else 1
        self._budget = CALLS if self._by_row else max(min(CALLS, 20_000 // network.devices), 8)
        self._switches: dict[str, Pinned] = {}
        self._translation: Translation | None = None
        self._checks: Checks | None = None
        self._kinds: dict[str, Kind] = {}
        self._obstacle: Obstacle | None = None
        self._calls = 0

    def _hook_up(self, hooks: Any, state: Any, view: Any) -> dict[str, Any]:
        self._guest, self._view, views = state, Pinned(view), as_views(view)
        self._desk = Pinned(desk := self._empty_desk())
        self._dial = as_views(desk).dial[0]
        self._relay = prototype(6)(address := compiled(relay, self._stop))
        hooked = dict.fromkeys(hooks._fields[1:], Hook())
        for name in hooked:
            if hook := getattr(hooks, name):
                plain = self._interpreter(hook, state, views)
                python = Hook(self._address(self._router(name, plain), hook.__code__.co_argcount))
                answer = zeros(1)
                places = zeros(1), answer, answer.ctypes.data, self._by_row, Stateless()
                self._switches[name] = Pinned(Switch(desk, python, *places))
                hooked[name] = Hook(address, self._switches[name].address)
        return hooked

    def _empty_desk(self) -> Desk:
        settings, stop = self.network.settings, self._stop
        room = (1 << 16) + 16 * settings.devices
        return Desk(
            dial=records(Dial, 1),
            seats=records(Seat, self._rows),
            noted=zeros(MAX_NAMES),
            measured=zeros(MAX_NAMES),
            is_name=zeros(MAX_NAMES),
            sums=zeros(MAX_NAMES * self._rows).view(float),
            stamps=zeros(settings.devices),
            keys=zeros(room).view(float),
            order=zeros(room),
            spare=zeros(room),
            last_bid_ns=last_bid_ns(settings) if self._by_row else 0,
            is_stopped=Hook(self._address(lambda *_: HALT * stop.is_set(), 3)),
        )

    def _instances(self) -> dict[int, Any]:
        found = self._guest.schedulers if self._by_row else [self._guest.scheduler]
        return {row: instance for row, instance in enumerate(found) if instance is not None}

    def attend(self, slot: int) -> None:
        slots = self.network.slots
        self.due = slot * (GROWTH if self._checks else 2)
        try:
            self._checks = self._checks or self._compile(slot)
        except Stopped:
            return
        except Obstacle as obstacle:
            self._desk.table.seats["route"] = 0
            if not self._translation or self.due >= min(LAST_TRY, slots):
                self.due = NEVER
                self._say(obstacle)
        if not self._checks:
            return
        self.plugin, suspects = "compiled", self._lessons.suspects
        if any(0 <= suspect - slot <= 1 for suspect in suspects):
            self.due = slot + 2
            self._checks.begin(NEVER)
        else:
            self._checks.begin(self._budget)
        last = slots - 1 - self._budget * slot // (2 * (self._calls + self._dial.calls))
        coming = [last, *(suspect - 1 for suspect in suspects)]
        self.due = min([self.due, *(due for due in coming if due > slot)])

    def _widened(self, translation: Translation) -> dict[str, Kind]:
        kinds = self._kinds
        for row, instance in {GLOBALS: None, **self._instances()}.items():
            kinds = widened(kinds, translation.draft, row, instance)
        return kinds

    def _compile(self, slot: int) -> Checks | None:
        """None while the plug-in has run too little to show its kinds."""
        if not (instances := self._instances()):
            return None
        if not self._translation:
            self._translation = Translation(next(iter(instances.values())), self._switches)
            fields, given = self._translation.draft.fields, _HEARD if self._by_row else {}
            self._kinds = self._lessons.kinds or {name: given.get(name, Kind()) for name in fields}
        translation, desk, view = self._translation, self._desk, self._view
        kinds = self._kinds = self._widened(translation)
        with suppress(Obstacle, KeyError):
            kinds = {name: joined(kinds[name], translation.known[name]) for name in kinds}
        early = self._calls < self._budget // 2 and 4 * slot < self.network.slots
        if early and not translation.is_ready(kinds):
            return None
        program = translation.program(kinds, self._stop)
        twins = Twins(program, translation.draft, self._rows, desk.address, view.address)
        checks, self._kinds = (
            Checks(twins, desk.table, view.table, self._custom_metrics),
            program.kinds,
        )
        for row, instance in instances.items():
            checks.seat(row, instance)
        for name, switch in self._switches.items():
            switch.table.code[0] = program.entries[name]
        return checks

    def _router(self, name: str, plain: Callable[..., int]) -> Callable[..., int]:
        """For the calls that do not go straight to compiled code."""

        def twin(numbers: tuple[int, ...]) -> Any:
            return self._relay(self._switches[name].address, 0, *(*numbers, 0, 0)[:4])

        def interpreted(numbers: tuple[int, ...]) -> tuple[int, list[Any]]:
            self.heard = []
            is_cut = self._dial.status and self._stop.is_set()  # It may never come back.
            return HALT if is_cut else plain(0, 0, *numbers), self.heard

        def call(_: int, __: int, *numbers: int) -> int:
            if not (checks := self._checks):
                self._calls += 1
                return plain(0, 0, *numbers)
            try:
                if (row := numbers[0] if self._by_row else 0) in checks.instances:
                    ways = partial(twin, numbers), partial(interpreted, numbers)
                    return checks.both(name, row, *ways)
                if (answer := plain(0, 0, *numbers)) != HALT:
                    checks.seat(row, self._guest.schedulers[row])
                return answer
            except Obstacle as obstacle:
                self._obstacle = obstacle
            except BaseException as error:  # Nothing can be raised through the kernel.
                self._obstacle = Obstacle(f"checking it met {error!r}")
            self.failure = None
            return HALT

        return call

    def custom_metrics(self) -> CustomMetrics:
        if self._checks:
            self._checks.gather()
        return self._custom_metrics

    def successor(self, slot: int) -> Interpreted | None:
        if not (self._checks and self._translation) or self.failure or self._stop.is_set():
            return None
        lessons, obstacle = self._lessons, self._obstacle
        if self._dial.status and not obstacle:
            obstacle = native.fault(self._dial.status)
            if slot not in lessons.suspects:
                return self._again(replace(lessons, suspects=(*lessons.suspects, slot)), obstacle)
        try:
            if (kinds := self._widened(self._translation)) != self._kinds:
                self._kinds = kinds
                return self._again(lessons, obstacle or Obstacle("its types keep changing"))
            if not obstacle:
                self._checks.end()
                return None
        except Obstacle as found:
            obstacle = found
        return self._again(replace(lessons, starts=MOST_STARTS), obstacle)

    def _again(self, lessons: Lessons, obstacle: Obstacle) -> Interpreted:
        network = replace(self.network, entry=afresh(self.network.entry))
        if lessons.starts < MOST_STARTS:
            lessons = replace(lessons, starts=lessons.starts + 1, kinds=self._kinds)
            return Compiling(network, self._stop, lessons)
        self._say(obstacle)
        return Interpreted(network, self._stop)

    def _say(self, obstacle: Obstacle) -> None:
        file, line = obstacle.place or ("", 0)
        place = f"{file}, line {line}: " if file and is_theirs(file) else ""
        name = self.network.entry.name
        log.warning(
            f"The plug-in '{name}' runs interpreted, which is slower. {place}{obstacle.reason}."
        )
