"""The node of a device without slots."""

from airslot_device.fifo import Fifo
from airslot_protocol import unslotted
from airslot_protocol.events import (
    Action,
    Arrived,
    Discard,
    Event,
    Heard,
    Send,
    Sensed,
    SetTimer,
    TimerFired,
)
from airslot_protocol.frames import Ack
from airslot_protocol.rules import NEVER
from airslot_protocol.settings import LinkSettings, Settings
from airslot_protocol.spec import Spec
from airslot_protocol.unslotted import Command
from airslot_protocol.unslotted_node import UnslottedNode


class UnslottedDevice(UnslottedNode):
    """A device whose scheduler has `UnslottedHooks`. It keeps the queue for them."""

    def __init__(self, spec: Spec, settings: Settings, link: LinkSettings, device: int) -> None:
        super().__init__(spec, settings, spec.device.start(settings, {device: link}), False)
        self._fifo = Fifo(device, settings.radio.packet_bytes)
        self._is_acked = False

    def handle(self, event: Event) -> list[Action]:
        hooks, status = self._spec.device, self._io.status[0]
        if type(event) is Arrived and event.packets:
            self._fifo.add(event)
            status.queue = self._fifo.held
            return self._call(hooks.on_arrival, 0, event.at_ns, event.packets)
        if type(event) is Heard and type(event.frame) is Ack:
            self._is_acked |= self._fifo.acked(event.frame)
            status.queue = self._fifo.held
        elif type(event) is Heard:
            return self._tell(hooks.on_frame, 0, event)
        elif type(event) is Sensed:
            return self._call(hooks.on_sensed, 0, event.at_ns, event.busy)
        elif type(event) is TimerFired:
            acked, self._is_acked = self._is_acked, False
            return self._call(hooks.on_timer, 0, event.at_ns, acked)
        return []

    def _act(self, command: Command, fields: bytes, row: int) -> list[Action]:
        if command.kind == unslotted.SEND:
            data = self._fifo.data(0, 1, fields)
            return [Send(data, command.at_ns, command.channel, sf=command.sf)]
        if command.kind == unslotted.SET_TIMER:
            # No action takes a timer back. One that fires in vain does no harm.
            return [SetTimer(command.at_ns)] if command.at_ns < NEVER else []
        self._fifo.remove(command.packets)
        return [Discard(unslotted.DISCARD_REASONS[command.detail])] * command.packets
