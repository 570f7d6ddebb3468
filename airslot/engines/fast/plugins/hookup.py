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
from typing import Any

from airslot.engines.fast.cache import Stopped
from airslot.engines.fast.compiler import compiled
from airslot.engines.fast.hooks import Interpreted, as_views
from airslot.engines.fast.lowering import Hook, Pinned, prototype
from airslot.engines.fast.plugins import native
from airslot.engines.fast.plugins.desk import Desk, Dial, Seat, Switch, relay
from airslot.engines.fast.plugins.kinds import Kind, Obstacle, joined, kind_of
from airslot.engines.fast.plugins.program import Translation, is_theirs
from airslot.engines.fast.plugins.twin import GLOBALS, Twins, widened
from airslot.engines.plan.network import Network
from airslot.schedulers.plugins import afresh
from airslot_channel.remarks import MAX_NAMES, Remarks, Series
from airslot_channel.tables import records, zeros
from airslot_device.deadline.plugin import last_bid_ns
from airslot_protocol.events import AP, Measure, Note
from airslot_protocol.frames import Bid
from airslot_protocol.plugin import draws_of, is_name, random_key, set_draws
from airslot_protocol.rules import NEVER
from airslot_protocol.spec import HALT, Stateless

log = logging.getLogger(__name__)

CALLS = 200
"""In the first check, unless the network is so large that each takes long."""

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
        self._twins: Twins | None = None
        self._kinds: dict[str, Kind] = {}
        self._obstacle: Obstacle | None = None
        # The rows that run both ways now, and for how many more calls.
        self._checked: set[int] = set()
        self._left = self._calls = 0

    def _hook_up(self, hooks: Any, state: Any, view: Any) -> dict[str, Any]:
        self._guest, self._view, self._views = state, Pinned(view), as_views(view)
        self._desk = Pinned(desk := self._empty_desk())
        self._dial, self._seats = as_views(desk).dial[0], as_views(desk).seats
        self._relay = prototype(6)(address := compiled(relay, self._stop))
        hooked = dict.fromkeys(hooks._fields[1:], Hook())
        for name in hooked:
            if hook := getattr(hooks, name):
                plain = self._interpreter(hook, state, self._views)
                python = Hook(self._address(self._checker(name, plain), hook.__code__.co_argcount))
                answer = zeros(1)
                places = zeros(1), answer, answer.ctypes.data, self._by_row, Stateless()
                self._switches[name] = Pinned(Switch(desk, python, *places))
                hooked[name] = Hook(address, self._switches[name].address)
        return hooked

    def _empty_desk(self) -> Desk:
        settings, stop = self.network.settings, self._stop
        room = (1 << 20) + 16 * settings.devices  # Untouched, it takes no memory.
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

    def _instance(self, row: int) -> Any:
        return self._guest.schedulers[row] if self._by_row else self._guest.scheduler

    def attend(self, slot: int) -> None:
        slots = self.network.slots
        self.due = slot * (GROWTH if self._twins else 2)
        try:
            if not self._twins:
                self._try_compiling(slot)
        except Stopped:
            return
        except Obstacle as obstacle:
            if not self._translation or self.due >= min(LAST_TRY, slots) or self._twins:
                self._twins, self.due = None, NEVER
                self._seats_table["route"] = 0
                self._say(obstacle)
            return
        if self._twins:
            self._seats_table["route"], self._left = 0, self._budget // (1 if slot < 999 else 2)
            if any(0 <= suspect - slot <= 1 for suspect in self._lessons.suspects):
                self._left, self.due = NEVER, slot + 2
            last = slots - 1 - self._budget * slot // (2 * (self._calls + self._dial.calls))
            coming = [last, *(suspect - 1 for suspect in self._lessons.suspects)]
            self.due = min([self.due, *(due for due in coming if due > slot)])

    @property
    def _seats_table(self) -> Any:
        return self._desk.table.seats

    def _try_compiling(self, slot: int) -> None:
        if not (instances := self._instances()):
            return
        if not self._translation:
            self._translation = Translation(next(iter(instances.values())), self._switches)
            fields = self._translation.draft.fields
            given = _HEARD if self._by_row else {}
            self._kinds = self._lessons.kinds or {name: given.get(name, Kind()) for name in fields}
        draft = self._translation.draft
        for row, instance in {GLOBALS: None, **instances}.items():
            self._kinds = widened(self._kinds, draft, row, instance)
        kinds = self._kinds
        with suppress(Obstacle, KeyError):
            kinds = {name: joined(kinds[name], self._translation.known[name]) for name in kinds}
        early = self._calls < self._budget // 2 and 4 * slot < self.network.slots
        if early and not self._translation.is_ready(kinds):
            return
        program = self._translation.program(kinds, self._stop)
        twins = self._twins = Twins(
            program, draft, self._rows, self._desk.address, self._view.address
        )
        self._kinds = kinds
        twins.load(GLOBALS, None)
        for row in instances:
            self._seat(twins, row)
        for name, switch in self._switches.items():
            switch.table.code[0] = program.entries[name]
        self.plugin = "compiled"

    def _seat(self, twins: Twins, row: int) -> None:
        """Give an instance its twin."""
        known = len(twins.texts) if len(twins.loaded) > 1 else 0
        twins.load(row, instance := self._instance(row))
        if len(twins.texts) > MAX_NAMES:
            raise Obstacle(f"it has over {MAX_NAMES} different strings")
        seat, node, desk = self._seats[row], row if self._by_row else AP, self._desk.table
        seat.key, seat.draws = random_key(self.network.settings, node), draws_of(instance)
        for text, number in twins.texts.items():
            if number >= known:
                desk.is_name[number] = is_name(text)
            if series := self._remarks.measures.get(text):
                desk.sums[number * self._rows + row] = series.sums.get(node, 0.0)

    def _checker(self, name: str, plain: Callable[..., int]) -> Callable[..., int]:
        def call(state: int, view: int, *numbers: int) -> int:
            if not (twins := self._twins):
                self._calls += 1
                return plain(state, view, *numbers)
            row = numbers[0] if self._by_row else 0
            try:
                if row not in twins.loaded:
                    if (answer := plain(state, view, *numbers)) != HALT:
                        self._seat(twins, row)
                    return answer
                if not self._left:
                    self._seats[row].route = twins.address(row)
                    return self._compiled(name, numbers)
                return self._both(twins, name, row, numbers, plain)
            except BaseException as error:  # Nothing can be raised through the kernel.
                is_obstacle = isinstance(error, Obstacle)
                self._obstacle = error if is_obstacle else Obstacle(f"checking it met {error!r}")  # type: ignore[assignment]
                return HALT

        return call

    def _compiled(self, name: str, numbers: tuple[int, ...]) -> int:
        return self._relay(self._switches[name].address, 0, *(*numbers, 0, 0)[:4])  # type: ignore[no-any-return]

    def _both(self, twins: Twins, name: str, row: int, numbers: Any, plain: Any) -> int:
        seat, instance, desk = self._seats[row], self._instance(row), self._desk.table
        if not self._checked:
            twins.compare(GLOBALS, None)
        if row not in self._checked:
            self._checked.add(row)
            twins.update(row, instance)
            set_draws(instance, seat.draws)
            self._gather(twins, [row])
        turn = self._view.table.turn.copy() if self._by_row else None
        seat.route = twins.address(row)
        theirs = self._effects(name, self._compiled(name, numbers), numbers), seat.draws
        seat.route = 0
        if self._by_row:
            self._view.table.turn[:] = turn
        self.heard = []
        answer: int = HALT if self._dial.status and self._stop.is_set() else plain(0, 0, *numbers)
        if answer == HALT:
            desk.noted[:] = desk.measured[:] = 0
            return answer
        if self._dial.status:
            raise native.fault(self._dial.status)
        if (self._effects(name, answer, numbers), draws_of(instance)) != theirs or (
            not self._remarks_agree(twins, row)
        ):
            code = getattr(instance, name).__code__
            where = code.co_filename, code.co_firstlineno
            raise Obstacle(f"{name}() acted otherwise when compiled", where)
        self._left -= 1
        if not self._left:
            self._end_check(twins)
        return answer

    def _effects(self, name: str, answer: int, numbers: tuple[int, ...]) -> Any:
        view = self._views
        if answer < 0 or name in ("choose", "received"):
            return answer
        if name == "sample":
            return view.reporters[numbers[1]][:answer].tolist()
        if name == "schedule":
            return sorted(view.chosen[:answer])
        return bytes(view.turn[0]), [bytes(bid) for bid in view.bids[: view.turn[0].bids]]

    def _remarks_agree(self, twins: Twins, row: int) -> bool:
        """Takes back what the twin has noted and measured, since the instance has done so too."""
        desk, node = self._desk.table, row if self._by_row else AP
        for remark in self.heard:
            if (number := twins.texts.get(remark.name)) is None:  # type: ignore[union-attr]
                return False
            (desk.noted if type(remark) is Note else desk.measured)[number] -= 1
            series = self._remarks.measures.get(remark.name) if type(remark) is Measure else None
            if series and desk.sums[number * self._rows + row] != series.sums[node]:
                return False
        return not (desk.noted.any() or desk.measured.any())

    def _end_check(self, twins: Twins) -> None:
        self._left = 0
        for row in self._checked:
            twins.compare(row, self._instance(row))
        twins.compare(GLOBALS, None)
        self._checked.clear()
        for row in twins.loaded - {GLOBALS}:
            self._seats[row].route = twins.address(row)

    def _gather(self, twins: Twins, rows: Any) -> None:
        """Move the twins' counts into the remarks, and copy the sums of these rows."""
        desk, remarks = self._desk.table, self._remarks
        for text, number in twins.texts.items():
            if desk.noted[number] and (text in remarks.notes or len(remarks.notes) < MAX_NAMES):
                remarks.notes[text] += int(desk.noted[number])
            if desk.measured[number] and len(remarks.measures) < MAX_NAMES:
                remarks.measures.setdefault(text, Series())
            if series := remarks.measures.get(text):
                series.count += int(desk.measured[number])
                sums = desk.sums[number * self._rows :][rows].tolist()
                series.sums.update(zip(rows if self._by_row else [AP], sums, strict=False))
        desk.noted[:] = desk.measured[:] = 0

    def remarks(self) -> Remarks:
        if twins := self._twins:
            measures = self._remarks.measures or self._desk.table.measured.any()
            self._gather(twins, list(twins.loaded - self._checked - {GLOBALS}) if measures else [])
        return self._remarks

    def successor(self, slot: int) -> Interpreted | None:
        """What to start the run again with, unless it stands as it is."""
        twins, lessons = self._twins, self._lessons
        if not twins or self.failure or self._stop.is_set():
            return None
        if self._dial.status and not self._obstacle:
            if slot not in lessons.suspects:
                return self._again(replace(lessons, suspects=(*lessons.suspects, slot)))
            self._obstacle = native.fault(self._dial.status)
        try:
            if not self._obstacle:
                self._end_check(twins)
                return None
        except Obstacle as obstacle:
            self._obstacle = obstacle
        kinds, draft = self._kinds, self._translation.draft  # type: ignore[union-attr]
        try:
            for row, instance in {GLOBALS: None, **self._instances()}.items():
                kinds = widened(kinds, draft, row, instance)
        except Obstacle as obstacle:
            self._obstacle, kinds = obstacle, self._kinds
        wider, self._kinds = kinds != self._kinds, kinds
        return self._again(lessons if wider else replace(lessons, starts=MOST_STARTS))

    def _again(self, lessons: Lessons) -> Interpreted:
        network = replace(self.network, entry=afresh(self.network.entry))
        if lessons.starts < MOST_STARTS:
            lessons = replace(lessons, starts=lessons.starts + 1, kinds=self._kinds)
            return Compiling(network, self._stop, lessons)
        self._say(self._obstacle or native.fault(self._dial.status))
        return Interpreted(network, self._stop)

    def _say(self, obstacle: Obstacle) -> None:
        file, line = obstacle.place or ("", 0)
        place = f"{file}, line {line}: " if file and is_theirs(file) else ""
        name = self.network.entry.name
        log.warning(
            f"The plug-in '{name}' runs interpreted, which is slower. {place}{obstacle.reason}."
        )
