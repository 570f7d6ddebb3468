"""A device without slots: it turns events into calls of hooks, and commands into actions."""

from collections.abc import Callable

from airslot_device.fifo import Fifo
from airslot_protocol import unslotted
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
from airslot_protocol.frames import Ack, Frame
from airslot_protocol.settings import LinkSettings, Settings
from airslot_protocol.unslotted import Command, UnslottedHooks, empty_io


class UnslottedDevice:
    """A device whose scheduler has `UnslottedHooks`."""

    def __init__(
        self, hooks: UnslottedHooks, settings: Settings, link: LinkSettings, device: int
    ) -> None:
        self._hooks, self._io = hooks, empty_io()
        self._state = hooks.start(settings, {device: link})
        self._fifo = Fifo(device, settings.radio.packet_bytes)
        self._is_acked = False

    def handle(self, event: Event) -> list[Action]:
        hooks = self._hooks
        if type(event) is Arrived:
            self._fifo.add(event)
            return self._call(hooks.on_arrival, event.at_ns, event.packets) if event.packets else []
        if type(event) is Heard and type(event.frame) is Ack:
            self._is_acked |= self._fifo.acked(event.frame)
        elif type(event) is Sensed:
            return self._call(hooks.on_sensed, event.at_ns, event.busy)
        elif type(event) is TimerFired:
            acked, self._is_acked = self._is_acked, False
            return self._call(hooks.on_timer, event.at_ns, acked)
        return []

    def ready(self) -> list[Frame]:
        return []

    def _call(self, hook: Callable[..., int] | None, now_ns: int, value: int) -> list[Action]:
        status = self._io.status[0]
        status.queue, status.commands = self._fifo.held, 0
        if hook:
            hook(self._state, self._io, 0, now_ns, value)
        return [self._action(command) for command in self._io.commands[: status.commands]]

    def _action(self, command: Command) -> Action:
        if command.kind == unslotted.SEND:
            return Send(self._fifo.data(0, 1), command.at_ns, command.channel)
        if command.kind == unslotted.SENSE:
            return Sense(command.at_ns, command.channel)
        if command.kind == unslotted.SET_TIMER:
            return SetTimer(command.at_ns)
        self._fifo.remove(1)
        return Discard(unslotted.DISCARD_REASONS[command.detail])
