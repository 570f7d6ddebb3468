"""A link with deadlines: its buffer, most urgent packet first, and its deficit."""

import heapq
from dataclasses import dataclass, field

from airslot_protocol.cues import in_data_phase
from airslot_protocol.deficits import (
    PACKET,
    Deficit,
    admitted,
    coin_key,
    deficit_at,
    reported_deficit,
)
from airslot_protocol.events import Action, Arrived, Estimate, Event, Heard, Send
from airslot_protocol.frames import MAX_DEADLINE, SEQ_MASK, Ack, Data, Frame, Schedule, Status
from airslot_protocol.settings import LinkSettings, Settings


@dataclass(order=True, slots=True)
class _Batch:
    """Packets that arrived together and share a deadline."""

    last_slot: int
    seq: int
    packets: int = field(compare=False)
    payload: bytes = field(compare=False)


class Link:
    """The base of every link: its buffer, and a deficit that follows the acks that it hears."""

    def __init__(self, settings: Settings, link: LinkSettings, device: int) -> None:
        self.settings = settings
        self.device = device
        self.slot = self.held = 0
        self._link = link
        self._coin_key = coin_key(settings, device)
        self._buffer: list[_Batch] = []
        self._deficit = Deficit()

    def handle(self, event: Event) -> list[Action]:
        slot_ns = self.settings.plan.slot_ns
        if type(event) is Arrived:
            self._advance(event.at_ns // slot_ns)
            self._admit(event)
        elif type(event) is Estimate:
            self._advance(event.at_ns // slot_ns)
            return self.open_slot(event.q) if self._buffer else []
        elif type(event) is Heard and type(event.frame) is Ack:
            self._acked(event.frame)
        else:
            return self.react(event)
        return []

    def ready(self) -> list[Frame]:
        return [self.data().frame] if self._buffer else []

    def open_slot(self, q: int) -> list[Action]:
        """Act at the start of a slot in which the link holds a packet."""
        raise NotImplementedError

    def react(self, event: Event) -> list[Action]:
        """Act on any event but an arrival, an ack or the start of a slot."""
        raise NotImplementedError

    def status(self, q: int) -> Status:
        deficit = reported_deficit(deficit_at(self._deficit, self.slot))
        deadline = min(self._buffer[0].last_slot - self.slot + 1, MAX_DEADLINE)
        return Status(self.device, deficit, q, deadline)

    def data(self) -> Send:
        batch = self._buffer[0]
        payload = batch.payload[: self.settings.radio.packet_bytes]
        data = Data(self.device, batch.seq & SEQ_MASK, 1, payload)
        return in_data_phase(self.settings, data, self.slot)

    def _advance(self, slot: int) -> None:
        self.slot = slot
        deficit_at(self._deficit, slot)
        while self._buffer and self._buffer[0].last_slot < slot:
            self.held -= heapq.heappop(self._buffer).packets

    def _admit(self, event: Arrived) -> None:
        offered = event.packets + event.dropped
        self._deficit.change += admitted(
            self._link.target, self._coin_key, self.slot, event.seq, offered
        )
        for _ in range(event.replaced):
            self._remove_first()
        if event.packets:
            self.held += event.packets
            batch = _Batch(self.slot + event.deadline - 1, event.seq, event.packets, event.payload)
            heapq.heappush(self._buffer, batch)

    def _acked(self, ack: Ack) -> None:
        if not self._buffer or ack.seq != self._buffer[0].seq & SEQ_MASK:
            return
        self._deficit.change -= PACKET
        self._remove_first()

    def _remove_first(self) -> None:
        batch = self._buffer[0]
        self.held -= 1
        batch.seq += 1
        batch.packets -= 1
        batch.payload = batch.payload[self.settings.radio.packet_bytes :]
        if not batch.packets:
            heapq.heappop(self._buffer)


class ReportingLink(Link):
    """A link under a central scheduler. It reports in its minislot, and sends when scheduled."""

    def open_slot(self, q: int) -> list[Action]:
        plan = self.settings.plan
        return [Send(self.status(q), self.slot * plan.slot_ns + self.device * plan.minislot_ns)]

    def react(self, event: Event) -> list[Action]:
        scheduled = type(event) is Heard and type(event.frame) is Schedule
        return [self.data()] if scheduled and self._buffer else []
