"""The device of the polled schedulers."""

from airslot_device.fifo import Fifo
from airslot_protocol.cues import in_data_phase, in_minislot, own_minislot
from airslot_protocol.events import Action, Arrived, Event, Heard, Send
from airslot_protocol.frames import MAX_QUEUE, MAX_RATE, Ack, Frame, Grant, Poll, Report
from airslot_protocol.settings import Settings


class PolledDevice:
    """Reports its queue when it is polled, and sends when it is granted."""

    def __init__(self, settings: Settings, device: int) -> None:
        self.settings = settings
        self.device = device
        self.fifo = Fifo(device, settings.radio.packet_bytes)
        self.slot = -1
        self.sent_in_slot = 0
        self._arrived_in_slot = 0

    @property
    def queue(self) -> int:
        """The queue Q that a report carries. The papers' model leaves out this slot's arrivals."""
        unreported = 0 if self.settings.traits.counts_seconds else self._arrived_in_slot
        return min(self.fifo.held - unreported, MAX_QUEUE)

    def handle(self, event: Event) -> list[Action]:
        if type(event) is Heard and type(event.frame) is Ack:
            self.fifo.acked(event.frame)
            return []
        slot = event.at_ns // self.settings.plan.slot_ns
        if slot != self.slot:
            self.slot, self._arrived_in_slot, self.sent_in_slot = slot, 0, 0
        if type(event) is Heard:
            if type(event.frame) is Poll:
                return self.polled(event.frame, event)
            if type(event.frame) is Grant and event.frame.device == self.device:
                return self.granted(event.frame, event.channel)
        elif type(event) is Arrived:
            self.fifo.add(event)
            self._arrived_in_slot += event.packets - event.replaced
        return []

    def ready(self) -> list[Frame]:
        held, frames = self.fifo.held, list[Frame]()
        if self.queue == held:  # Otherwise the next slot's report would differ from this one's.
            frames.append(Report(self.device, held))
        # A live payload is not prepared, because it would cross the broker with every turn.
        if held and not self.fifo.data(0, 1).payload:
            frames.append(self.fifo.data(0, min(held, MAX_RATE)))
        return frames

    def polled(self, poll: Poll, heard: Heard) -> list[Action]:
        minislot = own_minislot(poll, self.device)
        return [] if minislot is None else [self.report(heard, minislot)]

    def report(self, poll: Heard, minislot: int) -> Send:
        return in_minislot(self.settings, Report(self.device, self.queue), poll, minislot)

    def granted(self, grant: Grant, channel: int) -> list[Action]:
        first = self.sent_in_slot
        packets = min(grant.packets, self.fifo.held - first)
        if not packets:
            return []
        self.sent_in_slot += packets
        return [in_data_phase(self.settings, self.fifo.data(first, packets), self.slot, channel)]
