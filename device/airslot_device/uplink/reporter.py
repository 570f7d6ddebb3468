"""A polled device: it reports when it is polled, and sends when it is granted."""

from airslot_device.fifo import Fifo
from airslot_protocol.events import Action, Arrived, Event, Heard, Send
from airslot_protocol.frames import MAX_QUEUE, Ack, Grant, Poll, Report
from airslot_protocol.settings import Settings


class Reporter:
    def __init__(self, settings: Settings, device: int) -> None:
        self.settings = settings
        self.device = device
        self.fifo = Fifo(device, settings.radio.packet_bytes)
        self.slot = -1
        self.sent_in_slot = 0
        self._arrived_in_slot = 0

    @property
    def queue(self) -> int:
        """Q: the queue before this slot's arrivals. On a network they came before the slot."""
        unreported = 0 if self.settings.kind == "network" else self._arrived_in_slot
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
            self._arrived_in_slot += event.packets
        return []

    def polled(self, poll: Poll, heard: Heard) -> list[Action]:
        if self.device in poll.devices:
            return [self.report(heard, poll.devices.index(self.device))]
        return [] if poll.devices or poll.chance else [self.report(heard, self.device)]

    def report(self, poll: Heard, minislot: int) -> Send:
        at_ns = poll.at_ns + self.settings.radio.gap_ns + minislot * self.settings.plan.minislot_ns
        return Send(Report(self.device, self.queue), at_ns, poll.channel)

    def granted(self, grant: Grant, channel: int) -> list[Action]:
        first, plan = self.sent_in_slot, self.settings.plan
        packets = min(grant.packets, self.fifo.held - first)
        if not packets:
            return []
        self.sent_in_slot += packets
        at_ns = self.slot * plan.slot_ns + plan.data_at_ns
        return [Send(self.fifo.data(first, packets), at_ns, channel)]
