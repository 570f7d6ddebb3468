"""Keeps the frames of a few slots, for the report."""

from airslot.results.history import TimelineFrame
from airslot_channel.medium.signals import FATES
from airslot_channel.transmission import Transmission
from airslot_protocol.events import AP
from airslot_protocol.frames import Ack, Control, Data, named_devices
from airslot_protocol.settings import Settings

SLOTS = 6
MAX_FRAMES = 2_000
_SKIPPED_SLOTS = 100

# The fast engine replays the slots up to `end` in Python, which must not take long.
_MOST_SLOTS_WATCHED = 10_000
_MOST_DEVICE_SLOTS = 100_000
_MOST_FRAMES_WATCHED = 10_000


class Timeline:
    """Collects the frames of the first `SLOTS` slots with data, once queues have had time to form.

    These slots need not be adjacent. If no data is sent, it keeps the last slots that it watched.
    """

    def __init__(self, settings: Settings, slots: int) -> None:
        affordable = max(_MOST_DEVICE_SLOTS // settings.devices, 1)
        self._first = min(_SKIPPED_SLOTS, affordable, slots // 2)
        self.end = min(self._first + min(_MOST_SLOTS_WATCHED, affordable) + SLOTS, slots)
        self._slot_ns, self._names, self._seen = settings.plan.slot_ns, settings.frame_names, 0
        self._watched: dict[int, list[Transmission]] = {}
        self._busy: set[int] = set()

    def add(self, sent: Transmission) -> None:
        slot = sent.start_ns // self._slot_ns
        if not self._first <= slot < self.end:
            return
        self._seen += 1
        if len(frames := self._watched.setdefault(slot, [])) < MAX_FRAMES:
            frames.append(sent)
        # Without slots, an ack may start in a later one than its data.
        if type(sent.frame) is Data or (type(sent.frame) in (Ack, Control) and self._busy):
            self._busy.add(slot)
        if len(self._busy) >= SLOTS:
            self.end = min(self.end, slot + 2)
        elif self._seen > _MOST_FRAMES_WATCHED:
            self.end = min(self.end, slot + SLOTS)

    @property
    def frames(self) -> list[TimelineFrame]:
        slots = sorted(self._busy)[:SLOTS] or sorted(self._watched)[-SLOTS:]
        kept = [sent for slot in slots for sent in self._watched[slot]]
        return list(map(self._described, kept[:MAX_FRAMES]))

    def _described(self, sent: Transmission) -> TimelineFrame:
        slot, start_ns = divmod(sent.start_ns, self._slot_ns)
        return TimelineFrame(
            slot=slot,
            type=self._names[sent.code],
            sender="ap" if sent.sender < 0 else sent.sender,
            to=list(named_devices(sent.frame)),
            channel=sent.channel,
            start_us=start_ns / 1e3,
            length_us=(sent.end_ns - sent.start_ns) / 1e3,
            fate=FATES[sent.fate],
            access_point=max(AP - sent.sender, 0),
        )
