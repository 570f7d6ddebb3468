"""When a node's frames go out, and so what a radio can do with those that were left `ready`."""

from collections.abc import Sequence

from airslot_protocol.events import Action, Event, Heard, Send, TimerFired
from airslot_protocol.frames import Ack, Announce, Data, Frame, Grant, Poll, Report, Schedule
from airslot_protocol.settings import Settings

ANY_ACK = Ack(0, 0, 0)
"""Left ready by the access point, it stands for the ack of whatever data is heard."""


def ack_of(settings: Settings, data: Data, heard: Heard) -> Send:
    at_ns = heard.at_ns + settings.plan.ack_after_ns
    return Send(Ack(data.sender, data.seq, data.packets), at_ns, heard.channel, heard.access_point)


def own_minislot(poll: Poll, device: int) -> int | None:
    if device in poll.devices:
        return poll.devices.index(device)
    return None if poll.devices or poll.chance else device


def in_minislot(settings: Settings, report: Frame, poll: Heard, minislot: int) -> Send:
    at_ns = poll.at_ns + settings.radio.gap_ns + minislot * settings.plan.minislot_ns
    return Send(report, at_ns, poll.channel)


def in_data_phase(settings: Settings, data: Frame, slot: int, channel: int = 0) -> Send:
    return Send(data, slot * settings.plan.slot_ns + settings.plan.data_at_ns, channel)


def on_cue(
    settings: Settings, device: int, frames: Sequence[Frame], events: Sequence[Event]
) -> list[Action] | None:
    """The actions of a turn that only cues the `frames` left ready. None if it needs the node."""
    ready = {type(frame): frame for frame in frames}
    if Ack in ready:
        acks: list[Action] = [
            ack_of(settings, event.frame, event)
            for event in events
            if type(event) is Heard and type(event.frame) is Data
        ]
        return acks if len(acks) == len(events) else None
    *before, cue = events
    data, slot = ready.get(Data), cue.at_ns // settings.plan.slot_ns
    if type(cue) is TimerFired and data and Announce in ready:
        if not before:
            return [Send(ready[Announce], cue.at_ns), in_data_phase(settings, data, slot)]
        if all(type(event) is Heard and type(event.frame) is Announce for event in before):
            return []
    if before or type(cue) is not Heard:
        return None
    if type(frame := cue.frame) is Poll and Report in ready:
        minislot = own_minislot(frame, device)
        return None if minislot is None else [in_minislot(settings, ready[Report], cue, minislot)]
    if type(frame) is Schedule and data:
        return [in_data_phase(settings, data, slot)]
    if type(frame) is Grant and frame.packets and type(data) is Data:
        packets = min(frame.packets, data.packets)
        payload = data.payload[: packets * settings.radio.packet_bytes]
        granted = Data(data.sender, data.seq, packets, payload)
        return [in_data_phase(settings, granted, slot, cue.channel)]
    return None
