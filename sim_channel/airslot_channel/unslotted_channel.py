"""The SimPy channel without slots. It turns actions into alarms that call `transceivers`."""

import math
from dataclasses import replace
from operator import attrgetter

from airslot_channel import delivery, transceivers
from airslot_channel.arrays import as_lists
from airslot_channel.base_channel import Channel
from airslot_channel.clock import FRAME, START, TIMER, Alarm, Clock
from airslot_channel.counters import Counters
from airslot_channel.event_queue import EventQueue
from airslot_channel.medium.propagation import power_of
from airslot_channel.medium.signals import Signal
from airslot_channel.medium.state import Medium
from airslot_channel.model import Model
from airslot_channel.radio_tables import radios_table
from airslot_channel.transmission import Transmission
from airslot_protocol.events import AP, Heard, Listen, Send, Sense, Sensed
from airslot_protocol.frames import Ack, Control, Data
from airslot_protocol.unslotted import NodeEvent

_BY_SENDER = attrgetter("sender", "channel")


class UnslottedChannel(Channel):
    """Frames that start or end together do so in the order of their senders, as in the kernel."""

    def __init__(
        self, model: Model, medium: Medium, clock: Clock, counters: Counters, events: EventQueue
    ) -> None:
        super().__init__(model, medium, clock, counters, events)
        radios = as_lists(radios_table(model, medium, self.energy, frames=1))
        self._radios = radios._replace(cut_off=[0] * (model.settings.devices + 1))
        self._starting: dict[int, list[Transmission]] = {}
        self._ending: dict[int, list[Transmission]] = {}
        self._sensing: dict[int, Signal] = {}

    def send(self, node: int, send: Send) -> None:
        sent = self._transmitter.transmission(node, send)
        if type(send.frame) is Ack:
            sent.to, sent.tag = send.frame.device, send.frame.seq
        elif type(send.frame) is Control:
            sent.to = send.frame.to
        transceivers.prepare_to_send(self._radios, sent)
        if sent.start_ns not in self._starting:
            self._clock.call(sent.start_ns, START, self._start)
        self._starting.setdefault(sent.start_ns, []).append(sent)

    def sense(self, node: int, sense: Sense) -> None:
        """Let a node sense a channel, and tell it the result at the end."""
        radio, end_ns = node - sense.access_point, sense.at_ns + self._settings.plan.assess_ns
        window = self._sensing[radio] = Signal(radio, 0, sense.channel, sense.at_ns, end_ns)
        self._clock.call(end_ns, TIMER, self._end_sensing, window)

    def listen(self, node: int, listen: Listen, now_ns: int) -> None:
        """Let a node start or stop listening on a channel."""
        change = transceivers.start_listening if listen.on else transceivers.stop_listening
        change(self._radios, self._counters, node - listen.access_point, listen.channel, now_ns)

    def may_replace_from(self, device: int, now_ns: int) -> int:
        """When a new packet may replace the first that a device holds."""
        return transceivers.may_replace_from(self._radios, device, now_ns)

    def silence(self, node: int, now_ns: int) -> None:
        for index in range(self._settings.access_points if node == AP else 1):
            self._sensing.pop(node - index, None)
            for channel in range(self._settings.channels if self._settings.runs_protocol else 0):
                self.listen(node, Listen(channel, False, index), now_ns)
        for frames in (*self._starting.values(), *self._ending.values()):
            frames[:] = [sent for sent in frames if max(sent.sender, AP) != node]
        for signal in self._radios.on_air:
            if max(signal.sender, AP) == node and signal.end_ns > now_ns:
                signal.start_ns = signal.end_ns = 0

    def cut(self, node: int, change: int) -> None:
        super().cut(node, change)
        self._radios.cut_off[node + 1] = self.cut_off[node]
        propagation = self._medium.propagation
        for signal in self._radios.on_air if propagation.control_fades and node != AP else ():
            if signal.sender == node:
                is_silent = signal.is_faded or node in self.cut_off
                signal.power = 0.0 if is_silent else power_of(propagation, node)

    def _start(self, _: Alarm) -> None:
        radios, now_ns = self._radios, int(self._clock.now)
        for sent in sorted(self._starting.pop(now_ns), key=_BY_SENDER):
            if radios.totals[0].on_air == len(radios.on_air):
                radios.on_air.append(Signal())
            transceivers.start_frame(radios, self._counters, sent, now_ns)
            if sent.end_ns not in self._ending:
                self._clock.call(sent.end_ns, FRAME, self._end)
            self._ending.setdefault(sent.end_ns, []).append(sent)

    def _end(self, _: Alarm) -> None:
        radios, totals = self._radios, self._radios.totals[0]
        for sent in sorted(self._ending.pop(int(self._clock.now)), key=_BY_SENDER):
            totals.events = 0
            delivery.end_frame(radios, self._counters, sent)
            if type(sent.frame) is Data and sent.frame.seq != sent.tag:  # Its packet was replaced.
                sent.frame = replace(sent.frame, seq=sent.tag)
            for event in radios.events[: totals.events]:
                self._tell(sent, event)
            for tap in self.taps:
                tap(sent)

    def _tell(self, sent: Transmission, event: NodeEvent) -> None:
        dbm = None if math.isnan(event.received_dbm) else event.received_dbm
        heard = Heard(
            sent.frame, sent.end_ns, sent.channel, 0, max(AP - event.node, 0), sent.sf, dbm
        )
        if type(sent.frame) is Ack:
            self._events.hold(event.node, heard)
            return
        self._events.wake(max(event.node, AP), heard)
        if type(sent.frame) is Data and sent.frame.payload:
            self.reassembly.receive(sent.frame)

    def _end_sensing(self, alarm: Alarm) -> None:
        window: Signal = alarm.subject
        if self._sensing.get(radio := window.sender) is window:
            busy = transceivers.end_sensing(self._radios, self._counters, window)
            self._events.wake(max(radio, AP), Sensed(window.end_ns, busy, max(AP - radio, 0)))
