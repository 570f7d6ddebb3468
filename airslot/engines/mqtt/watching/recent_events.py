"""Keeps what happened in the last few slots that were not silent, for a watcher's timeline."""

from collections import deque
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

from airslot.engines.mqtt.watching.views import MAX_MARKS, MAX_QUEUES, TimelineMark
from airslot.wording import shortened
from airslot_channel.counters import Counters
from airslot_channel.medium.signals import FATES
from airslot_channel.transmission import Transmission
from airslot_protocol.events import AP, Event, Sensed, TimerFired
from airslot_protocol.frames import ALL, FRAME_NAMES, Control, Data, Grant, Report, named_devices
from airslot_protocol.settings import Settings

Queues: TypeAlias = Sequence[int]

_SLOTS = 4
_MOST_NAMED, _MOST_FIELD_TEXT = 32, 80


class _DeviceEvent(NamedTuple):
    sender: int
    type: str
    start_ns: int
    end_ns: int


class RecentEvents:
    """The latest frames, timers and sensing. With `counters`, each keeps the queues after it.

    `add_frame` and `add_turns` are called as the run goes, so they do as little as they can.
    """

    def __init__(self, settings: Settings, counters: Counters | None) -> None:
        self._plan, self._contend = settings.plan, settings.shape == "timers"
        self._settings = settings
        self._kept: deque[tuple[Transmission | _DeviceEvent, Queues]] = deque(maxlen=MAX_MARKS)
        self._counters, self._changes = counters, -1
        self._queues: Queues = ()

    def add_frame(self, sent: Transmission) -> None:
        self._kept.append((sent, self._current_queues()))

    def add_turns(self, turns: Mapping[int, list[Event]]) -> None:
        for node, events in turns.items():
            for event in events:
                if type(event) is Sensed:
                    found = "busy" if event.busy else "clear"
                    start_ns = event.at_ns - self._plan.assess_ns
                    kept = _DeviceEvent(node - event.access_point, found, start_ns, event.at_ns)
                elif type(event) is TimerFired and node != AP and self._in_contention(event.at_ns):
                    kept = _DeviceEvent(node, "timer", event.at_ns, event.at_ns)
                else:
                    continue
                self._kept.append((kept, self._current_queues()))

    def forget(self) -> None:
        self._kept.clear()

    def until(self, slots: int) -> tuple[list[TimelineMark], list[Queues], bool]:
        """The marks in order of time, the queues they refer to, and whether a slot had too many."""
        slot_ns = self._plan.slot_ns
        kept = [pair for pair in self._kept if pair[0].start_ns < slots * slot_ns]
        busy = sorted({each.start_ns // slot_ns for each, _ in kept})
        full = len(self._kept) == MAX_MARKS
        if not busy:
            return [], [], False
        whole = busy[1:] if full and len(busy) > 1 else busy
        kept = [pair for pair in kept if pair[0].start_ns >= whole[-_SLOTS:][0] * slot_ns]
        kept.sort(key=lambda pair: (pair[0].start_ns, pair[0].end_ns))
        # By identity, since comparing thousands of queues for each mark would be slow.
        distinct = list({id(queues): queues for _, queues in kept if queues}.values())[-MAX_QUEUES:]
        places = {id(queues): place for place, queues in enumerate(distinct)}
        marks = [_mark(each, places.get(id(queues)), self._settings) for each, queues in kept]
        return marks, distinct, full and len(busy) == 1

    def _current_queues(self) -> Queues:
        if counters := self._counters:
            changes = sum(g.arrived + g.delivered + g.expired + g.dropped for g in counters.groups)
            if changes != self._changes:
                self._changes = changes
                self._queues = [
                    d.arrived - d.delivered - d.expired - d.dropped for d in counters.devices
                ]
        return self._queues

    def _in_contention(self, at_ns: int) -> bool:
        """Whether a timer fires in the contention. Others start the data or end the slot."""
        return self._contend and 0 < at_ns % self._plan.slot_ns < self._plan.data_at_ns


def _mark(
    kept: Transmission | _DeviceEvent, queues: int | None, settings: Settings
) -> TimelineMark:
    mark = partial(
        TimelineMark,
        node=max(kept.sender, AP),
        access_point=max(AP - kept.sender, 0),
        start_ns=kept.start_ns,
        end_ns=kept.end_ns,
        queues=queues,
    )
    if isinstance(kept, _DeviceEvent):
        return mark(type=kept.type)
    frame = kept.frame
    to = named_devices(frame)
    if type(frame) is Control:
        name = settings.frames[frame.kind].name
        mark = partial(mark, name=name, kind=frame.kind, to_all=frame.to == ALL)
    fields = ", ".join(f"{key} = {value}" for key, value in settings.field_values(frame).items())
    return mark(
        type=FRAME_NAMES[frame.code],
        fields=shortened(fields, _MOST_FIELD_TEXT),
        fate=FATES[kept.fate],
        channel=kept.channel,
        to=list(to[:_MOST_NAMED]),
        named=len(to),
        packets=frame.packets if isinstance(frame, Data | Grant) else None,
        queue=frame.queue if isinstance(frame, Report) else None,
    )
