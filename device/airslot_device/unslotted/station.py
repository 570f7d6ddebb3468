"""A device of the unslotted shape."""

from collections.abc import Callable
from typing import Literal

from airslot_device.fifo import Fifo
from airslot_device.unslotted import access
from airslot_device.unslotted.access import Accessing, Step, Steps
from airslot_protocol.events import (
    Action,
    Arrived,
    Discard,
    Event,
    Heard,
    Send,
    Sense,
    Sensed,
    SetTimer,
    TimerFired,
)
from airslot_protocol.frames import Ack, Data, Frame
from airslot_protocol.settings import LinkSettings, Settings

_REASONS: dict[int, Literal["busy", "retries", "sent"]] = {
    access.TOO_BUSY: "busy",
    access.NO_RETRIES: "retries",
    access.SENT: "sent",
}


class Station:
    def __init__(
        self, hooks: Accessing, settings: Settings, link: LinkSettings, device: int
    ) -> None:
        self._hooks, self._steps = hooks, Steps([Step()])
        self._state = hooks.start(settings, {device: link})
        self._fifo = Fifo(device, settings.radio.packet_bytes)
        ack_end_ns = access.ack_end_ns(settings)
        self._attempt_ns = settings.radio.on_air_ns(Data(0, 0, 1)) + ack_end_ns
        self._overtime_ns = max(settings.plan.ack_wait_ns - ack_end_ns, 0)
        self._busy = self._acked = False

    def handle(self, event: Event) -> list[Action]:
        hooks, now_ns = self._hooks, event.at_ns
        if type(event) is Arrived:
            self._fifo.add(event)
            return [] if self._busy else self._begin(now_ns)
        if type(event) is Heard and type(event.frame) is Ack:
            self._acked |= self._fifo.acked(event.frame)
        elif type(event) is Sensed and hooks.sensed:
            return self._step(hooks.sensed, now_ns, event.busy)
        elif type(event) is TimerFired:
            # An ack would be over by now, so the rest of the wait needs no turn of its own.
            acked, self._acked = self._acked, False
            return self._step(hooks.outcome, now_ns + (0 if acked else self._overtime_ns), acked)
        return []

    def ready(self) -> list[Frame]:
        return []

    def _begin(self, now_ns: int) -> list[Action]:
        self._busy = self._fifo.held > 0
        return self._step(self._hooks.begin, now_ns) if self._busy else []

    def _step(self, hook: Callable[..., int], now_ns: int, *numbers: int) -> list[Action]:
        action, step = hook(self._state, self._steps, 0, now_ns, *numbers), self._steps.next[0]
        if action == access.SENSE:
            return [Sense(step.at_ns, step.channel)]
        if action == access.SEND:
            data = Send(self._fifo.data(0, 1), step.at_ns, step.channel)
            return [data, SetTimer(step.at_ns + self._attempt_ns)]
        if action == access.DONE:
            return self._begin(now_ns)
        self._fifo.remove(1)
        return [Discard(_REASONS[action]), *self._begin(now_ns)]
