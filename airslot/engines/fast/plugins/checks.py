"""Holds a plug-in's compiled hooks against its interpreted ones, and joins the remarks of both."""

from collections.abc import Callable
from typing import Any

from airslot.engines.fast.hooks import as_views
from airslot.engines.fast.plugins import native
from airslot.engines.fast.plugins.kinds import Misfit, Obstacle
from airslot.engines.fast.plugins.twin import GLOBALS, Twins
from airslot_channel.custom_metrics import MAX_NAMES, CustomMetrics, Series
from airslot_protocol.events import AP, Measure, Note
from airslot_protocol.plugin import draws_of, is_name, random_key, set_draws
from airslot_protocol.spec import HALT


class Checks:
    """In a check, each call runs both ways from the same state. Methods raise `Obstacle` if the two
    differ. Between checks only the twins move on, and the kernel calls them directly."""

    def __init__(self, twins: Twins, desk: Any, view: Any, custom_metrics: CustomMetrics) -> None:
        self.instances: dict[int, Any] = {}
        """Those that have a twin, by row."""
        self._twins, self._custom_metrics = twins, custom_metrics
        self._desk, self._view = desk, as_views(view)
        self._dial, self._seats = as_views(desk).dial[0], as_views(desk).seats
        self._turn = getattr(view, "turn", None)
        # The rows that run both ways now, and for how many more calls.
        self._checked: set[int] = set()
        self._left = self._texts = 0
        twins.load(GLOBALS, None)

    def _node(self, row: int) -> int:
        return AP if self._turn is None else row

    def seat(self, row: int, instance: Any) -> None:
        """Give an instance its twin."""
        self._twins.load(row, instance)
        self.instances[row], seat, node = instance, self._seats[row], self._node(row)
        if len(self._twins.texts) > MAX_NAMES:
            raise Obstacle(f"it has over {MAX_NAMES} different strings")
        seat.key, seat.draws = random_key(instance.settings, node), draws_of(instance)
        seat.route = 0 if self._left else self._twins.address(row)
        for text, number in self._twins.texts.items():
            if number >= self._texts:
                self._desk.is_name[number], self._texts = is_name(text), number + 1
            if series := self._custom_metrics.measures.get(text):
                self._sums(number)[row] = series.sums.get(node, 0.0)

    def _sums(self, number: int) -> Any:
        return self._desk.sums[number * len(self._seats) :]

    def begin(self, calls: int) -> None:
        self._desk.seats["route"], self._left = 0, calls

    def end(self) -> None:
        for row in self._checked:
            self._twins.compare(row, self.instances[row])
        self._twins.compare(GLOBALS, None)
        self._left, self._checked = 0, set()
        for row in self.instances:
            self._seats[row].route = self._twins.address(row)

    def both(
        self,
        name: str,
        row: int,
        compiled: Callable[[], int],
        interpreted: Callable[[], tuple[int, list[Any]]],
    ) -> int:
        """One call of the hook `name`. `interpreted` also returns what it noted and measured."""
        seat, instance = self._seats[row], self.instances[row]
        if row not in self._checked:
            self._catch_up(row)
        turn = None if self._turn is None else self._turn.copy()
        seat.route = self._twins.address(row)
        theirs, seat.route = (self._effects(name, compiled()), seat.draws), 0
        if self._turn is not None:
            self._turn[:] = turn
        answer, custom_metrics = interpreted()
        fault = native.fault(self._dial.status) if self._dial.status else None
        # After a `Misfit`, the instance may have failed over a float that only its twin had made.
        if fault and (answer != HALT or isinstance(fault, Misfit)):
            raise fault
        if fault:
            self._desk.noted[:] = self._desk.measured[:] = 0
            return HALT
        own = self._effects(name, answer), draws_of(instance)
        if own != theirs or not self._take_back(row, custom_metrics):
            code = getattr(instance, name).__code__
            where = code.co_filename, code.co_firstlineno
            raise Obstacle(f"{name}() acted otherwise when compiled", where)
        self._left -= 1
        if not self._left:
            self.end()
        return answer

    def _catch_up(self, row: int) -> None:
        if not self._checked:
            self._twins.compare(GLOBALS, None)
        self._twins.update(row, self.instances[row])
        set_draws(self.instances[row], self._seats[row].draws)
        self._gather([row])
        self._checked.add(row)

    def _effects(self, name: str, answer: int) -> Any:
        view = self._view
        if answer < 0 or name in ("choose", "received"):
            return answer
        if name == "sample":
            return view.reporters[self._dial.channel][:answer].tolist()
        if name == "schedule":
            return sorted(view.chosen[:answer])
        return bytes(view.step[0]), [bytes(bid) for bid in view.bids[: view.step[0].bids]]

    def _take_back(self, row: int, custom_metrics: list[Any]) -> bool:
        """Uncount the twin's remarks. Returns whether they were these, which count already."""
        desk = self._desk
        for remark in custom_metrics:
            if (number := self._twins.texts.get(remark.name)) is None:
                return False
            (desk.noted if type(remark) is Note else desk.measured)[number] -= 1
            series = (
                self._custom_metrics.measures.get(remark.name) if type(remark) is Measure else None
            )
            if series and self._sums(number)[row] != series.sums[self._node(row)]:
                return False
        return not (desk.noted.any() or desk.measured.any())

    def gather(self) -> None:
        """Bring the remarks up to date."""
        measures = self._custom_metrics.measures or self._desk.measured.any()
        self._gather(list(self.instances.keys() - self._checked) if measures else [])

    def _gather(self, rows: list[int]) -> None:
        """Move the twins' counts into the remarks, and copy the sums of these rows."""
        desk, custom_metrics = self._desk, self._custom_metrics
        for text, number in self._twins.texts.items():
            if desk.noted[number] and (
                text in custom_metrics.notes or len(custom_metrics.notes) < MAX_NAMES
            ):
                custom_metrics.notes[text] += int(desk.noted[number])
            if desk.measured[number] and len(custom_metrics.measures) < MAX_NAMES:
                custom_metrics.measures.setdefault(text, Series())
            if series := custom_metrics.measures.get(text):
                series.count += int(desk.measured[number])
                sums = self._sums(number)[rows].tolist()
                series.sums.update(zip(map(self._node, rows), sums, strict=True))
        desk.noted[:] = desk.measured[:] = 0
