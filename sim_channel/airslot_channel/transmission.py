"""A frame on the air with its contents, which only the SimPy channel needs."""

from dataclasses import dataclass, field

from airslot_channel.medium.airtime import (
    Airtime,
    time_control,
    time_data,
    time_frame,
    time_unslotted,
)
from airslot_channel.medium.signals import Signal
from airslot_protocol.events import AP, Send
from airslot_protocol.frames import Control, Data, Frame, Poll, Schedule
from airslot_protocol.settings import Settings


@dataclass(slots=True, eq=False)
class Transmission(Signal):
    """A signal and the frame that it carries. `rate` is that of its sender's link, if known."""

    frame: Frame = field(kw_only=True)
    rate: int = 0


class Transmitter:
    """Turns what nodes send into transmissions."""

    def __init__(self, settings: Settings, airtime: Airtime) -> None:
        self._radio, self._airtime = settings.radio, airtime
        self._is_unslotted = settings.shape == "unslotted"
        # Encoding a frame only to count its bytes is slow, so each layout is encoded once.
        self._sizes: dict[tuple[int, int], int] = {}

    def transmission(self, node: int, send: Send) -> Transmission:
        frame, sender = send.frame, AP - send.access_point if node == AP else node
        code = frame.counted_as if type(frame) is Control else frame.code
        sent = Transmission(sender, code, send.channel, sf=send.sf, frame=frame)
        if self._is_unslotted:
            time_unslotted(self._airtime, sent, send.at_ns)
        elif type(frame) is Data:
            time_data(self._airtime, sent, send.at_ns, frame.packets)
        elif type(frame) is Poll:
            layout = 2 * len(frame.devices) + bool(frame.chance)
            time_frame(self._airtime, sent, send.at_ns, self._size(frame, layout))
        elif type(frame) is Schedule:
            layout = max(frame.devices, default=-1) // 8
            time_frame(self._airtime, sent, send.at_ns, self._size(frame, layout))
        else:
            time_control(self._airtime, sent, send.at_ns)
        return sent

    def _size(self, frame: Frame, layout: int) -> int:
        if (size := self._sizes.get((frame.code, layout))) is None:
            size = self._sizes[frame.code, layout] = self._radio.measure(frame)[0]
        return size
