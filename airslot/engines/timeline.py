"""Keeps the frames of a few slots, for the report."""

from airslot.results.history import TimelineFrame
from airslot_channel.air import Transmission
from airslot_channel.books import FATES
from airslot_protocol.events import AP
from airslot_protocol.frames import FRAME_NAMES, Ack, Data, Grant, Poll, Schedule

SLOTS = 6
MAX_FRAMES = 2_000
_SETTLING = 100
_PATIENCE = 500


class Timeline:
    """Starts at the first slot with data once queues have had time to form."""

    def __init__(self, slot_ns: int, slots: int, devices: int) -> None:
        self.frames: list[TimelineFrame] = []
        self._slot_ns = slot_ns
        # The fast engine replays these slots in Python, which must not take long.
        room = max(100_000 // devices, 1)
        self._first = min(_SETTLING, room, slots // 2)
        self.end = min(self._first + min(_PATIENCE, room) + SLOTS, slots)
        self._started = False

    def add(self, sent: Transmission) -> None:
        slot, start_ns = divmod(sent.start_ns, self._slot_ns)
        if slot < self._first:
            return
        if not self._started and self._first < slot <= self.end - SLOTS:
            self._first, self.frames = slot, []
        if not self._started and type(sent.frame) is Data:
            self._started, self.end = True, min(self._first + SLOTS, self.end)
        if len(self.frames) >= MAX_FRAMES:
            return
        frame = sent.frame
        to = frame.devices if isinstance(frame, Poll | Schedule) else ()
        self.frames.append(
            TimelineFrame(
                slot=slot,
                type=FRAME_NAMES[frame.code],
                sender="ap" if sent.sender == AP else sent.sender,
                to=[frame.device] if isinstance(frame, Grant | Ack) else list(to),
                channel=sent.channel,
                start_us=start_ns / 1e3,
                length_us=(sent.end_ns - sent.start_ns) / 1e3,
                fate=FATES[sent.fate],
            )
        )
