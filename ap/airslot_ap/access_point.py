"""The access point: it acks the data, and runs the control phase of a scheduler that has one."""

from collections.abc import Generator
from itertools import count
from operator import attrgetter
from typing import Any, TypeAlias, TypeVar

from airslot_protocol.cues import ANY_ACK, ack_of
from airslot_protocol.errors import RuleBroken, SchedulerError
from airslot_protocol.events import Action, Event, Garbled, Heard, Send, SetTimer, TimerFired
from airslot_protocol.frames import Data, Frame
from airslot_protocol.settings import ApSettings, Settings
from airslot_protocol.spec import HALT, Spec

_Result = TypeVar("_Result")
Procedure: TypeAlias = Generator[int, list[Heard | Garbled], _Result]
"""A protocol as a generator: it yields a time to wait until, and gets the frames heard by then."""


class AckingAccessPoint:
    """The access point of a scheduler that runs in the devices. It only acks their data.

    It sets no timer, so an idle slot costs nothing.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._acks = settings.shape != "unslotted" or settings.plan.ack_wait_ns > 0

    def handle(self, event: Event) -> list[Action]:
        if self._acks and type(event) is Heard and type(event.frame) is Data:
            return [ack_of(self._settings, event.frame, event)]
        return []

    def ready(self) -> list[Frame]:
        return [ANY_ACK] if self._acks else []


class SchedulingAccessPoint:
    """The base of an access point that runs the scheduler.

    It collects what it hears, and acts only when its timer fires. It opens the next slot as soon as
    it has sent its grants, unless the scheduler has a `received` hook, which must wait for the
    data.
    """

    view: Any

    def __init__(self, spec: Spec, settings: Settings, ap: ApSettings) -> None:
        self.spec, self.settings, self.hooks = spec, settings, spec.ap
        self.state = self.hooks.start(settings, ap)
        self._outbox: list[Action] = []
        self._procedure: Procedure[None] | None = None
        self._heard: list[Heard | Garbled] = []
        self._slot = 0

    def control_phase(self, slot: int, start_ns: int) -> Procedure[bool]:
        """Run the part of a slot before the data, and return whether any data may follow."""
        raise NotImplementedError

    def send(self, frame: Frame, at_ns: int, channel: int = 0) -> None:
        self._outbox.append(Send(frame, at_ns, channel))

    def call(self, hook: Any, *numbers: int) -> int:
        """Call one of the scheduler's hooks. Raises `RuleBroken` if the hook returns `HALT`."""
        answer: int = hook(self.state, self.view, *numbers)
        if answer == HALT:
            raise RuleBroken(self.spec.halts)
        return answer

    def handle(self, event: Event) -> list[Action]:
        if type(event) is Heard and type(event.frame) is Data:
            if self.hooks.received:
                self._heard.append(event)
            return [ack_of(self.settings, event.frame, event)]
        if type(event) is Heard or type(event) is Garbled:
            self._heard.append(event)
        if type(event) is not TimerFired:
            return []
        heard, self._heard = self._heard, []
        try:
            if self._procedure is None:
                self._procedure = self._slots(event.at_ns // self.settings.plan.slot_ns)
                wake_ns = next(self._procedure)
            else:
                wake_ns = self._procedure.send(heard)
        except (Exception, SystemExit) as error:
            raise SchedulerError(self.settings.scheduler, self._slot, error) from error
        actions, self._outbox = self._outbox, []
        return [*actions, *self.spec.custom_metrics(self.state), SetTimer(wake_ns)]

    def ready(self) -> list[Frame]:
        return [] if self.hooks.received else [ANY_ACK]

    def _slots(self, first: int) -> Procedure[None]:
        plan = self.settings.plan
        for slot in count(first):
            self._slot, start_ns = slot, slot * plan.slot_ns
            if not ((yield from self.control_phase(slot, start_ns)) and self.hooks.received):
                continue
            for event in sorted((yield start_ns + plan.ack_at_ns), key=attrgetter("channel")):
                if type(event) is Heard and type(data := event.frame) is Data:
                    self.call(self.hooks.received, slot, data.sender, data.seq, data.packets)
