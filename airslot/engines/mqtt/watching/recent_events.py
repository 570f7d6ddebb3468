"""Keeps what happened in the last few slots that were not silent, for a watcher's time line."""

from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

from airslot.engines.mqtt.watching.views import MAX_MARKS, Mark
from airslot_channel.medium.signals import FATES
from airslot_channel.transmission import Transmission
from airslot_protocol.events import AP, Event, Sensed, TimerFired
from airslot_protocol.frames import FRAME_NAMES, Ack, Data, Grant, Poll, Report, Schedule
from airslot_protocol.settings import Settings

_SLOTS = 4
_MOST_NAMED = 32


class _Moment(NamedTuple):
    sender: int
    type: str
    start_ns: int
    end_ns: int


class RecentEvents:
    """`add_frame` and `add_turns` are taps, and so do as little as they can."""

    def __init__(self, settings: Settings) -> None:
        self._plan, self._contend = settings.plan, settings.shape == "timers"
        self._kept: deque[Transmission | _Moment] = deque(maxlen=MAX_MARKS)
        self.add_frame = self._kept.append

    def add_turns(self, turns: Mapping[int, list[Event]]) -> None:
        for node, events in turns.items():
            for event in events:
                if type(event) is Sensed:
                    found = "busy" if event.busy else "clear"
                    start_ns = event.at_ns - self._plan.assess_ns
                    self._kept.append(_Moment(node, found, start_ns, event.at_ns))
                elif type(event) is TimerFired and node != AP and self._in_race(event.at_ns):
                    self._kept.append(_Moment(node, "timer", event.at_ns, event.at_ns))

    def forget(self) -> None:
        self._kept.clear()

    def until(self, slots: int) -> tuple[list[Mark], bool]:
        """The marks in order of time, and whether the last slot alone had too many."""
        slot_ns = self._plan.slot_ns
        kept = [each for each in self._kept if each.start_ns < slots * slot_ns]
        busy = sorted({each.start_ns // slot_ns for each in kept})
        full = len(self._kept) == MAX_MARKS
        if not busy:
            return [], False
        whole = busy[1:] if full and len(busy) > 1 else busy
        first_ns = whole[-_SLOTS:][0] * slot_ns
        marks = [_mark(each) for each in kept if each.start_ns >= first_ns]
        marks.sort(key=lambda mark: (mark.start_ns, mark.end_ns))
        return marks, full and len(busy) == 1

    def _in_race(self, at_ns: int) -> bool:
        """Any other timer only starts the data, or ends the slot."""
        return self._contend and 0 < at_ns % self._plan.slot_ns < self._plan.data_at_ns


def _mark(kept: Transmission | _Moment) -> Mark:
    if isinstance(kept, _Moment):
        return Mark(type=kept.type, node=kept.sender, start_ns=kept.start_ns, end_ns=kept.end_ns)
    frame = kept.frame
    many = frame.devices if isinstance(frame, Poll | Schedule) else ()
    to = (frame.device,) if isinstance(frame, Grant | Ack) else many
    return Mark(
        type=FRAME_NAMES[frame.code],
        node=kept.sender,
        start_ns=kept.start_ns,
        end_ns=kept.end_ns,
        fate=FATES[kept.fate],
        channel=kept.channel,
        to=list(to[:_MOST_NAMED]),
        named=len(to),
        packets=frame.packets if isinstance(frame, Data | Grant) else None,
        queue=frame.queue if isinstance(frame, Report) else None,
    )
