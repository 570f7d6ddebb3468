"""Takes the nodes' frames, hands each to those who heard it, and enters it in the books."""

from collections.abc import Callable, Iterable, Set
from typing import Any

from airslot_channel import energy as radio_energy
from airslot_channel.air import Air, Transmission
from airslot_channel.clock import FRAME, START, TIMER, Alarm, Clock
from airslot_channel.counters import (
    COLLIDED,
    FADED,
    HEARD,
    LOST,
    Counters,
    acknowledge,
    carry,
    count_frames,
    head_seq,
)
from airslot_channel.event_queue import EventQueue
from airslot_channel.fading import Fading
from airslot_channel.live import Reassembly
from airslot_channel.model import Model
from airslot_protocol.events import AP, Garbled, Heard, Send, Sense, Sensed
from airslot_protocol.frames import (
    SEQ_MASK,
    Ack,
    Announce,
    Bid,
    Data,
    Frame,
    Grant,
    Poll,
    Report,
    Schedule,
)

_NOBODY: Set[int] = frozenset()


class Medium:
    def __init__(
        self,
        model: Model,
        clock: Clock,
        counters: Counters,
        fading: Fading,
        event_queue: EventQueue,
    ) -> None:
        self._settings = settings = model.settings
        self.taps: list[Callable[[Transmission], None]] = []
        self.air = Air(model, fading)
        self.energy = radio_energy.energy_of(settings, model.sleep)
        self.seekers: set[int] = set()
        """The sleepers that an arrival has woken, and that have not heard a poll since."""
        self.reassembly = Reassembly(settings.radio.packet_bytes)
        self._clock, self._counters, self._event_queue = clock, counters, event_queue
        self._unslotted = settings.shape == "unslotted"
        self._flying: dict[tuple[int, int, int], list[Transmission]] = {}
        self._sensing: dict[int, Sense] = {}
        self._measures: dict[tuple[int, int], tuple[int, int]] = {}

    def send(self, sender: int, send: Send) -> None:
        frame = send.frame
        size, airtime_ns = self._measure(frame)
        sent = Transmission(sender, frame, send.channel, send.at_ns, send.at_ns + airtime_ns, size)
        self.air.add(sent)
        # Frames of one type that end together land together, as one collision if they meet.
        key = sent.end_ns, frame.code, send.channel
        if key in self._flying:
            self._flying[key].append(sent)
        else:
            self._flying[key] = [sent]
            self._clock.call(sent.end_ns, FRAME, self._land, key)
        if type(frame) is Announce:
            plan, sense_ns = self._settings.plan, self._settings.radio.sense_ns
            if send.at_ns % plan.slot_ns + sense_ns <= plan.data_at_ns:
                self._clock.call(send.at_ns + sense_ns, FRAME, self._notice, sent)
        elif self._unslotted and sender != AP:
            self._clock.call(sent.start_ns, START, self._start, (key, sent))

    def sense(self, device: int, sense: Sense) -> None:
        self._sensing[device] = sense
        end_ns = sense.at_ns + self._settings.plan.assess_ns
        self._clock.call(end_ns, TIMER, self._sensed, (device, sense))

    def silence(self, node: int, now_ns: int) -> None:
        """Take back what a node that has died was about to do."""
        self.air.remove(node, now_ns)
        self._sensing.pop(node, None)
        for landing in self._flying.values():
            landing[:] = [sent for sent in landing if sent.sender != node]

    def _measure(self, frame: Frame) -> tuple[int, int]:
        """Encoding a frame only to count its bytes is slow, so each shape is encoded once."""
        if type(frame) is Poll:
            shape = 2 * len(frame.devices) + bool(frame.chance)
        elif type(frame) is Schedule:
            shape = max(frame.devices, default=-1) // 8
        else:
            shape = frame.packets if type(frame) is Data else 0
        if (measure := self._measures.get((frame.code, shape))) is None:
            size, time_ns = self._settings.radio.measure(frame)
            measure = self._measures[frame.code, shape] = (
                size,
                time_ns - self._settings.radio.gap_ns,
            )
        return measure

    def _start(self, alarm: Alarm) -> None:
        key, sent = alarm.subject
        if sent in self._flying[key]:
            self.air.start(sent)

    def _sensed(self, alarm: Alarm) -> None:
        device, sense = alarm.subject
        if device in self._sensing and self._sensing[device] is sense:
            now_ns = int(self._clock.now)
            self._counters.devices[device].radio_ns += now_ns - sense.at_ns
            busy = self.air.sense(device, sense.channel, sense.at_ns, now_ns)
            self._event_queue.wake(device, Sensed(now_ns, busy))

    def _land(self, alarm: Alarm) -> None:
        if not (landing := self._flying.pop(alarm.subject)):
            return
        first = landing[0]
        if first.sender == AP:
            for sent in landing:
                self._from_ap(sent)
        elif type(first.frame) is Bid:
            self._between_devices(landing)
        elif type(first.frame) is not Announce:
            self._to_ap(landing)
        for sent in landing:
            code, airtime_ns = sent.frame.code, sent.end_ns - sent.start_ns
            count_frames(self._counters, code, 1, sent.size, airtime_ns)
            if sent.sender != AP:
                account = self._counters.devices[sent.sender]
                radio_energy.charge_sent(self.energy, account, code, airtime_ns)
                if self._event_queue.is_listening(sent.sender, sent.start_ns):
                    radio_energy.refund_sent(self.energy, account, code, airtime_ns)
            for tap in self.taps:
                tap(sent)

    def _fate(self, sent: Transmission, device: int, met: list[Transmission]) -> int:
        """What becomes of a control frame at a device."""
        air = self.air
        if air.cut_off or not air.flawless:
            if air.is_lost(sent, device):
                return LOST
            if air.is_faded(sent, device):
                return FADED
        return HEARD if len(met) < 2 or air.gets_through(sent, device, met) else COLLIDED

    def _from_ap(self, sent: Transmission) -> None:
        frame, counters, event_queue, energy = (
            sent.frame,
            self._counters,
            self._event_queue,
            self.energy,
        )
        met, heard = self.air.overlapping([sent]), Heard(frame, sent.end_ns, sent.channel)
        for device in self._addressees(sent):
            if (fate := self._fate(sent, device, met)) != HEARD:
                sent.fate = fate
                continue
            if not event_queue.is_listening(device, sent.start_ns):
                radio_energy.charge_heard(
                    energy, counters.devices[device], sent.end_ns - sent.start_ns
                )
            if type(frame) is Ack:
                self._acked(sent, frame)
                event_queue.hold(device, heard)
            else:
                event_queue.wake(device, heard)
        if type(frame) is Poll and frame.chance:
            unnamed = event_queue.listeners.difference(frame.devices)
            self._overhear(sent, self._awake(unnamed), met, sent.end_ns)
        if type(frame) is Poll and self.seekers and sent.channel == 0:
            for device in [d for d in self.seekers if self._fate(sent, d, met) == HEARD]:
                self.seekers.remove(device)
                radio_energy.find_poll(energy, counters, device, self._slot(sent), sent.end_ns)

    def _addressees(self, sent: Transmission) -> Iterable[int]:
        frame: Any = sent.frame
        if type(frame) is not Poll:
            return (frame.device,) if type(frame) in (Grant, Ack) else frame.devices
        named = frame.devices if frame.devices or frame.chance else range(self._settings.devices)
        self.air.named[sent.channel] = named
        return self._awake(named)

    def _awake(self, devices: Iterable[int]) -> Iterable[int]:
        return (
            (d for d in devices if self._counters.devices[d].held) if self.energy.sleep else devices
        )

    def _acked(self, sent: Transmission, ack: Ack) -> None:
        counters, account = self._counters, self._counters.devices[ack.device]
        account.radio_ns += self.energy.ack_ns
        if (
            acknowledge(counters, ack.device, ack.seq, ack.packets)
            and self.energy.sleep
            and not account.held
        ):
            self.seekers.discard(ack.device)
            radio_energy.doze(self.energy, counters, ack.device, self._slot(sent) + 1, sent.end_ns)

    def _slot(self, sent: Transmission) -> int:
        return (sent.end_ns - 1) // self._settings.plan.slot_ns

    def _overhear(
        self, sent: Transmission, listeners: Iterable[int], met: list[Transmission], at_ns: int
    ) -> None:
        heard = Heard(sent.frame, at_ns, sent.channel)
        for device in listeners:
            if (
                self._event_queue.is_listening(device, at_ns)
                and self._fate(sent, device, met) == HEARD
            ):
                self._event_queue.hold(device, heard)

    def _notice(self, alarm: Alarm) -> None:
        """An announcement works by its energy, so overlapping ones still silence a listener."""
        sent, now_ns = alarm.subject, int(self._clock.now)
        hearers = self.air.hearers(sent.sender, self._event_queue.listeners)
        if deaf := self.air.senders_at(sent.channel, now_ns):
            hearers = [device for device in hearers if device not in deaf]
        self._overhear(sent, hearers, [], now_ns)

    def _between_devices(self, landing: list[Transmission]) -> None:
        met = self.air.overlapping(landing)
        for sent in landing:
            if not self.air.carries(sent):
                sent.fate = FADED
            elif self.air.is_jammed_nearby(sent, met):
                sent.fate = COLLIDED
            hearers = self.air.hearers(sent.sender, self._event_queue.listeners)
            self._overhear(sent, hearers, met, sent.end_ns)

    def _to_ap(self, landing: list[Transmission]) -> None:
        air, counters, first = self.air, self._counters, landing[0]
        carried = list(filter(air.carries, landing))
        met, some_faded = air.overlapping(landing), len(carried) < len(landing)
        if len(met) < 2 and first.locked:
            jammed, collisions = _NOBODY, 0
        elif self._settings.kind == "deadline" and type(first.frame) is Data:
            jammed, collisions = air.clashes([sent.sender for sent in carried])
        else:
            jammed = {sent.sender for sent in carried if not air.gets_through(sent, AP, met)}
            collisions = bool(jammed)
        counters.totals[0].collisions += collisions
        for sent in landing:
            frame: Any = sent.frame
            if sent.sender in jammed:
                sent.fate = COLLIDED
            elif air.is_lost(sent, AP):
                sent.fate = LOST
            elif (some_faded and not air.carries(sent)) or (
                type(frame) is Data and frame.packets > air.rate(sent)
            ):
                sent.fate = FADED
            else:
                self._receive(sent)
            if type(frame) is Data:
                skip = (frame.seq - head_seq(counters, sent.sender)) & SEQ_MASK
                slot, channel = self._slot(sent), sent.channel
                carry(
                    counters,
                    sent.sender,
                    slot,
                    sent.end_ns,
                    channel,
                    skip,
                    frame.packets,
                    sent.fate,
                )
        if type(first.frame) is Report and jammed and len(jammed) == len(carried):
            self._event_queue.hold(AP, Garbled(first.end_ns, first.channel))

    def _receive(self, sent: Transmission) -> None:
        frame = sent.frame
        rate = self.air.rate(sent) if type(frame) is Report else 0
        ack_at_ns = sent.end_ns + self._settings.plan.ack_after_ns
        wakes = type(frame) is Data and not self._event_queue.rings_by(AP, ack_at_ns)
        post = self._event_queue.wake if wakes else self._event_queue.hold
        post(AP, Heard(frame, sent.end_ns, sent.channel, rate))
        if type(frame) is Data and frame.payload:
            self.reassembly.receive(frame)
