"""The base of the nodes without slots: events become calls of hooks, and commands actions."""

import math
from collections.abc import Callable
from typing import Any

from airslot_protocol import unslotted
from airslot_protocol.events import AP, Action, Heard, Listen, Send, Sense
from airslot_protocol.frames import ACK, CONTROL, DATA, Ack, Control, Data, Frame
from airslot_protocol.settings import Settings
from airslot_protocol.spec import Spec
from airslot_protocol.unslotted import Command, empty_io, read_words, write_words


class UnslottedNode:
    """A device or the access points, with the state of their side's `UnslottedHooks`."""

    def __init__(self, spec: Spec, settings: Settings, state: Any, for_access_points: bool) -> None:
        self._spec, self._settings, self._state = spec, settings, state
        self._io = empty_io(settings, for_access_points)

    def ready(self) -> list[Frame]:
        return []

    def _act(self, command: Command, fields: bytes, row: int) -> list[Action]:
        """The actions for a command that differs between the two sides."""
        raise NotImplementedError

    def _call(
        self, hook: Callable[..., int] | None, row: int, now_ns: int, value: int
    ) -> list[Action]:
        if hook is None:
            return []
        io, actions = self._io, list[Action]()
        io.status[0].commands = 0
        hook(self._state, io, row, now_ns, value)
        for place in range(io.status[0].commands):
            actions += self._actions(place, row)
        return actions + self._spec.custom_metrics(self._state)

    def _tell(self, hook: Callable[..., int] | None, row: int, heard: Heard) -> list[Action]:
        frame, event = heard.frame, self._io.heard[0]
        if type(frame) is not Data and type(frame) is not Control:
            return []
        event.sender, event.channel, event.sf = frame.sender, heard.channel, heard.sf
        event.code, event.tag = (
            (frame.counted_as, 0) if isinstance(frame, Control) else (DATA, frame.seq)
        )
        event.received_dbm = math.nan if heard.received_dbm is None else heard.received_dbm
        write_words(self._io.heard_fields, int.from_bytes(frame.fields))
        return self._call(hook, row, heard.at_ns, 0)

    def _actions(self, place: int, row: int) -> list[Action]:
        command = self._io.commands[place]
        code, at_ns, channel = command.detail, command.at_ns, command.channel
        if command.kind == unslotted.SENSE:
            return [Sense(at_ns, channel, row)]
        if command.kind == unslotted.LISTEN:
            return [Listen(channel, bool(command.detail), row)]
        fields = b""
        if command.kind == unslotted.SEND and self._settings.runs_protocol:
            layout = self._settings.frames[0 if code == DATA else code - CONTROL + 1]
            fields = read_words(self._io.fields[place]).to_bytes(layout.field_bytes)
        if command.kind != unslotted.SEND or code == DATA:
            return self._act(command, fields, row)
        frame: Frame = Ack(command.to, command.tag, 1)
        if code != ACK:
            frame = Control(command.sender, command.to, code - CONTROL + 1, fields)
        return [Send(frame, at_ns, channel, max(AP - command.sender, 0), command.sf)]
