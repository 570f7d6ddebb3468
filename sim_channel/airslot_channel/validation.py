"""What a node may send, and when. Nodes can be anybody's code, so the channel checks."""

from typing import Any

from airslot_channel.counters import Counters, head_seq
from airslot_protocol.events import AP, Action, Discard, Listen, Send, Sense, SetTimer
from airslot_protocol.frames import (
    ALL,
    OWN_ACCESS_POINT,
    SEQ_MASK,
    Ack,
    Announce,
    Bid,
    Control,
    Data,
    Grant,
    Poll,
    Report,
    Schedule,
    Status,
)
from airslot_protocol.lora import SFS
from airslot_protocol.settings import Settings

_FROM_AP = {"polled": (Poll, Grant, Ack), "central": (Schedule, Ack)}
_FROM_DEVICE = {
    "polled": (Report, Data),
    "central": (Status, Data),
    "timers": (Announce, Bid, Data),
    "unslotted": (Data,),
}


class Validator:
    """Checks the actions of a run's nodes. `packet_bytes` has the size of each device's packets."""

    def __init__(self, settings: Settings, counters: Counters, packet_bytes: list[int]) -> None:
        self._settings, self._counters, self._packet_bytes = settings, counters, packet_bytes

    def violation(self, node: int, action: Action, now_ns: int) -> str | None:
        """What a node did and what is wrong with it, if anything."""
        settings = self._settings
        if isinstance(action, Send | Sense | Listen) and action.access_point >= (
            settings.access_points if node == AP else 1
        ):
            return f"acted as access point {action.access_point}, which it is not"
        if type(action) is Listen and not (
            settings.runs_protocol and 0 <= action.channel < settings.channels
        ):
            return f"listened on channel {action.channel}, but this scheduler has no place for that"
        if type(action) is Send:
            problem = self._of_frame(node, action, now_ns)
            return problem and f"{f'sent {action.frame} at {action.at_ns} ns':.200}, but {problem}"
        if type(action) is SetTimer and action.at_ns <= now_ns:
            return f"set a timer for {action.at_ns} ns, but it must lie after {now_ns} ns"
        if type(action) is Sense:
            if (node == AP and not settings.runs_protocol) or not settings.plan.assess_ns:
                return "sensed a channel, but that has no place in this scheduler"
            if action.at_ns < now_ns or not 0 <= action.channel < settings.channels:
                return (
                    f"sensed channel {action.channel} at {action.at_ns} ns, which is none or past"
                )
        if type(action) is Discard and (
            node == AP or settings.shape != "unslotted" or not self._counters.devices[node].held
        ):
            return "discarded a packet, but it has none that it may discard"
        return None

    def _of_frame(self, node: int, send: Send, now_ns: int) -> str | None:
        frame: Any = send.frame
        settings, plan, shape = self._settings, self._settings.plan, self._settings.shape
        allowed: tuple[type, ...] = (
            _FROM_AP.get(shape, (Ack,)) if node == AP else _FROM_DEVICE[shape]
        )
        if settings.runs_protocol:
            allowed = (Control,) if node == AP else (Data, Control)
        if type(frame) not in allowed:
            return f"that is not a frame for it to send in the {settings.kind} model"
        if send.at_ns < now_ns:
            return f"it is already {now_ns} ns"
        has_rx2 = type(frame) is Ack and bool(settings.radio.region)
        if not 0 <= send.channel < settings.channels + has_rx2:
            return f"channels run from 0 to {settings.channels - 1}"
        if send.sf not in (SFS if settings.radio.region else (0,)) and (send.sf or node == AP):
            return f"this radio has no spreading factor {send.sf}"
        if settings.runs_protocol and (problem := self._of_fields(frame)):
            return problem
        if type(frame) is Control:
            return self._of_addresses(frame, node - send.access_point)
        if type(frame) is Poll or type(frame) is Schedule:
            return self._unknown(max(frame.devices, default=0))
        if type(frame) is Grant or type(frame) is Ack:
            return self._unknown(frame.device)
        if frame.sender != node:
            return "the sender must be its own id"

        into_slot_ns = send.at_ns - now_ns + now_ns % plan.slot_ns
        if type(frame) is Data:
            if into_slot_ns != plan.data_at_ns and shape != "unslotted":
                return f"data must start {plan.data_at_ns} ns into the current slot"
            return self._of_data(frame)
        if into_slot_ns >= plan.data_at_ns:
            return "the control phase of the current slot is over by then"
        off_grid_ns = (send.at_ns - now_ns) % plan.minislot_ns if type(frame) is Report else 0
        if off_grid_ns not in (0, settings.radio.gap_ns):
            return "a report must start a whole number of minislots after the poll"
        if type(frame) is Status and into_slot_ns != node * plan.minislot_ns:
            return "a status must start in the link's own minislot"
        return None

    def _of_fields(self, frame: Data | Control) -> str | None:
        layouts, kind = self._settings.frames, frame.kind if type(frame) is Control else 0
        if type(frame) is Control and not 0 < kind < len(layouts):
            return "the protocol has no such kind of frame"
        if len(frame.fields) != layouts[kind].field_bytes:
            return f"the fields of '{layouts[kind].name}' take {layouts[kind].field_bytes} bytes"
        return None

    def _of_addresses(self, frame: Control, sender: int) -> str | None:
        if frame.sender != sender:
            return "the sender must be its own id"
        is_known = -self._settings.access_points <= frame.to < self._settings.devices
        if is_known or frame.to == ALL or (frame.to == OWN_ACCESS_POINT and sender >= 0):
            return None
        return f"there is no node {frame.to}"

    def _of_data(self, data: Data) -> str | None:
        held = self._counters.devices[data.sender].held
        skip = (data.seq - head_seq(self._counters, data.sender)) & SEQ_MASK if held else 0
        if not 0 < data.packets <= held - skip:
            return "it does not hold those packets"
        if self._settings.shape != "polled" and (skip or data.packets > 1):
            return "a link sends its most urgent packet, and no other"
        if len(data.payload) not in (0, data.packets * self._packet_bytes[data.sender]):
            return "a payload must fill its packets exactly"
        return None

    def _unknown(self, device: int) -> str | None:
        return None if device < self._settings.devices else f"there is no device {device}"
