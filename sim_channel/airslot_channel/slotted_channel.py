"""The SimPy channel with slots: it collects the frames that meet, and asks the medium."""

from collections.abc import Iterable
from typing import Any

from airslot_channel import energy
from airslot_channel.base_channel import Channel
from airslot_channel.clock import FRAME, Alarm, Clock
from airslot_channel.counters import Counters, acknowledge, carry, count_frames, head_seq
from airslot_channel.event_queue import EventQueue
from airslot_channel.medium import reception
from airslot_channel.medium.propagation import emit, is_on_in, rate_in
from airslot_channel.medium.signals import COLLIDED, FADED, HEARD, LOST, overlaps
from airslot_channel.medium.state import Medium
from airslot_channel.model import Model
from airslot_channel.transmission import Transmission
from airslot_protocol.conflicts import members_of
from airslot_protocol.events import AP, Garbled, Heard, Send
from airslot_protocol.frames import SEQ_MASK, Ack, Announce, Bid, Data, Grant, Poll, Report


class SlottedChannel(Channel):
    """Frames of one type that start together on a channel land together."""

    def __init__(
        self, model: Model, medium: Medium, clock: Clock, counters: Counters, events: EventQueue
    ) -> None:
        super().__init__(model, medium, clock, counters, events)
        self._propagation = medium.propagation
        self._flying: dict[tuple[int, int, int], list[Transmission]] = {}
        self._asked: dict[int, Iterable[int]] = {}
        """By channel, the devices that the last poll asked to report."""
        self._between_devices: list[Transmission] = []
        """The announcements and bids of this slot."""
        self._seekers: set[int] = set()
        """The sleepers that an arrival has woken, and that have not heard a poll since."""
        self._data_ns = self._settings.radio.on_air_ns(Data(0, 0, 1))

    def send(self, node: int, send: Send) -> None:
        sent, plan = self._transmitter.transmission(node, send), self._settings.plan
        frame, (slot, into_slot_ns) = send.frame, divmod(send.at_ns, plan.slot_ns)
        self._emit(sent, slot)
        # A slot is sized for the largest packet, and a shorter one is acked at the same time.
        lands_ns = sent.start_ns + self._data_ns if type(frame) is Data else sent.end_ns
        key = lands_ns, frame.code, send.channel
        if key not in self._flying:
            self._clock.call(lands_ns, FRAME, self._land, key)
        self._flying.setdefault(key, []).append(sent)
        if type(frame) is Poll:
            self._asked[send.channel] = self._tuned_in(frame, slot, send.channel, into_slot_ns)
        elif type(frame) is Announce or type(frame) is Bid:
            if self._between_devices and self._slot(self._between_devices[0]) < slot:
                self._between_devices.clear()
            self._between_devices.append(sent)
        sense_ns = self._settings.radio.sense_ns
        if type(frame) is Announce and into_slot_ns + sense_ns <= plan.data_at_ns:
            self._clock.call(send.at_ns + sense_ns, FRAME, self._notice, sent)

    def silence(self, node: int, now_ns: int) -> None:
        for frames in (*self._flying.values(), self._between_devices):
            frames[:] = [sent for sent in frames if sent.sender != node or sent.end_ns <= now_ns]
        if self.energy.listening and node != AP:
            self._stop_listening(node, now_ns // self._settings.plan.slot_ns, now_ns)

    def wake_for_packet(self, device: int, slot: int, born_ns: int) -> None:
        """A packet has joined the queue of a device that may be asleep."""
        if self.energy.sleep and energy.wake_for_packet(self.energy, device, slot, born_ns):
            self._seekers.add(device)

    def _emit(self, sent: Transmission, slot: int) -> None:
        frame, propagation = sent.frame, self._propagation
        if sent.sender == AP:
            return emit(propagation, sent, 1, 0)
        needed = frame.packets if type(frame) is Data else 0
        if type(frame) is Report:
            # As in the paper, a report that was asked for may be heard even at rate 0.
            needed = sent.sender not in self._asked.get(sent.channel, ())
        if propagation.control_fades or type(frame) is Data or type(frame) is Report:
            sent.rate = rate_in(propagation, sent.sender, sent.channel, slot)
        emit(propagation, sent, sent.rate, needed)
        if self.cut_off and (
            (type(frame) is Report and self._is_cut(sent.sender, AP))
            or (propagation.control_fades and sent.sender in self.cut_off)
        ):
            sent.power, sent.is_faded = 0.0, True
        return None

    def _tuned_in(self, poll: Poll, slot: int, channel: int, into_slot_ns: int) -> Iterable[int]:
        """Those of the devices that a poll asks whose radios are on its channel."""
        settings, medium = self._settings, self._medium
        if poll.devices or poll.chance:
            if not medium.tuned:
                return poll.devices
            return [d for d in poll.devices if reception.tunes_to(medium, d, slot, channel)]
        if settings.plan.round_ns and not into_slot_ns:  # The survey is on one channel.
            return range(settings.devices)
        first = reception.first_asked(medium, slot, channel)
        return range(first, settings.devices, reception.asked_every(medium))

    def _land(self, alarm: Alarm) -> None:
        if not (landing := self._flying.pop(alarm.subject)):
            return
        first = landing[0]
        if first.sender == AP:
            for sent in landing:
                self._from_access_point(sent)
        elif type(first.frame) is Bid:
            for sent in landing:
                self._bid(sent)
        elif type(first.frame) is not Announce:
            self._to_access_point(landing)
        for sent in landing:
            airtime_ns = sent.end_ns - sent.start_ns
            count_frames(self._counters, sent.code, 1, sent.size, airtime_ns)
            if sent.sender != AP:
                device = self._counters.devices[sent.sender]
                energy.charge_sent(self.energy, device, sent.code, airtime_ns)
                if self._events.is_listening(sent.sender, sent.start_ns):
                    energy.refund_sent(self.energy, device, sent.code, airtime_ns)
            for tap in self.taps:
                tap(sent)

    def _is_cut(self, sender: int, listener: int) -> bool:
        return sender in self.cut_off or listener in self.cut_off

    def _fate_at_device(self, sent: Transmission, device: int, met: list[Any] | None = None) -> int:
        """What becomes of a control frame at a device. `met` has the frames that overlap it."""
        if self.cut_off and self._is_cut(sent.sender, device):
            return LOST
        if not is_on_in(self._propagation, device, sent.channel, self._slot(sent)):
            return FADED
        if met is None:
            return reception.fate_alone(self._medium, sent, device)
        own = next(place for place, other in enumerate(met) if other is sent)
        return reception.fate_at(self._medium, met, len(met), own, device, 0)

    def _from_access_point(self, sent: Transmission) -> None:
        frame, events = sent.frame, self._events
        heard = Heard(frame, sent.end_ns, sent.channel)
        for device in self._addressees(sent):
            if (fate := self._fate_at_device(sent, device)) != HEARD:
                sent.fate = fate
                continue
            if not events.is_listening(device, sent.start_ns):
                own = self._counters.devices[device]
                energy.charge_heard(self.energy, own, sent.end_ns - sent.start_ns)
            if type(frame) is Ack:
                self._acked(sent, frame)
                events.hold(device, heard)
            else:
                events.wake(device, heard)
        if type(frame) is Poll and frame.chance:
            self._overhear(sent, self._awake(events.listeners.difference(frame.devices)))
        if type(frame) is Poll and self._seekers and sent.channel == 0:
            for device in [d for d in self._seekers if self._fate_at_device(sent, d) == HEARD]:
                self._seekers.remove(device)
                energy.find_poll(self.energy, self._counters, device, self._slot(sent), sent.end_ns)

    def _addressees(self, sent: Transmission) -> Iterable[int]:
        frame: Any = sent.frame
        if type(frame) is Poll:
            return self._awake(self._asked[sent.channel])
        return (frame.device,) if type(frame) in (Grant, Ack) else frame.devices

    def _awake(self, devices: Iterable[int]) -> Iterable[int]:
        if not self.energy.sleep:
            return devices
        return (device for device in devices if self._counters.devices[device].held)

    def _acked(self, sent: Transmission, ack: Ack) -> None:
        counts = acknowledge(self._counters, ack.device, ack.seq, ack.packets)
        if counts and self.energy.sleep and not self._counters.devices[ack.device].held:
            self._stop_listening(ack.device, self._slot(sent) + 1, sent.end_ns)

    def _stop_listening(self, device: int, slot: int, now_ns: int) -> None:
        self._seekers.discard(device)
        energy.stop_listening(self.energy, self._counters, device, slot, now_ns)

    def _slot(self, sent: Transmission) -> int:
        return (sent.end_ns - 1) // self._settings.plan.slot_ns

    def _neighbours(self, device: int) -> Iterable[int]:
        if self._propagation.all_hear:
            return (other for other in range(self._settings.devices) if other != device)
        return members_of(self._propagation.hearing, device)

    def _listening_near(self, device: int) -> Iterable[int]:
        if self._propagation.all_hear:
            return self._events.listeners - {device}
        return filter(self._events.listeners.__contains__, self._neighbours(device))

    def _overhear(
        self, sent: Transmission, listeners: Iterable[int], met: list[Any] | None = None
    ) -> None:
        heard = Heard(sent.frame, sent.end_ns, sent.channel)
        for device in listeners:
            is_listening = self._events.is_listening(device, sent.end_ns)
            if is_listening and self._fate_at_device(sent, device, met) == HEARD:
                self._events.hold(device, heard)

    def _notice(self, alarm: Alarm) -> None:
        """An announcement has been on the air for long enough to be sensed."""
        sent, now_ns, medium = alarm.subject, int(self._clock.now), self._medium
        heard, slot = Heard(sent.frame, now_ns, sent.channel), self._slot(sent)
        sending = self._between_devices if medium.control_frames_collide else ()
        deaf = {own.sender for own in sending if reception.deafens(medium, own, now_ns)}
        for device in self._listening_near(sent.sender):
            if (
                device not in deaf
                and self._events.is_listening(device, now_ns)
                and not self._is_cut(sent.sender, device)
                and is_on_in(self._propagation, device, sent.channel, slot)
                and reception.notices(medium, sent, device)
            ):
                self._events.hold(device, heard)

    def _bid(self, sent: Transmission) -> None:
        others = self._between_devices
        met = [each for each in others if overlaps(each, sent.channel, sent.start_ns, sent.end_ns)]
        if sent.is_faded:
            sent.fate = FADED
        elif len(met) > 1 and any(
            self._fate_at_device(sent, device, met) == COLLIDED
            for device in self._neighbours(sent.sender)
        ):
            sent.fate = COLLIDED
        self._overhear(sent, self._listening_near(sent.sender), met if len(met) > 1 else None)

    def _to_access_point(self, landing: list[Transmission]) -> None:
        counters, now_ns, signals = self._counters, int(self._clock.now), list[Any](landing)
        collisions = reception.receive_together(self._medium, signals, len(signals))
        counters.totals[0].collisions += collisions
        for sent in landing:
            frame = sent.frame
            if self.cut_off and sent.fate != COLLIDED and self._is_cut(sent.sender, AP):
                sent.fate = LOST
            if sent.fate == HEARD:
                rate = sent.rate if type(frame) is Report else 0
                self._tell_access_point(Heard(frame, now_ns, sent.channel, rate))
            if type(frame) is Data:
                skip = (frame.seq - head_seq(counters, sent.sender)) & SEQ_MASK
                carry(counters, sent, self._slot(sent), skip, frame.packets)
        first = landing[0]
        if collisions and type(first.frame) is Report and all(s.fate != HEARD for s in landing):
            self._events.hold(AP, Garbled(now_ns, first.channel))

    def _tell_access_point(self, heard: Heard) -> None:
        """Data wakes the access point, unless its timer does so in time for the ack."""
        frame, ack_at_ns = heard.frame, heard.at_ns + self._settings.plan.ack_after_ns
        wakes = type(frame) is Data and not self._events.fires_by(AP, ack_at_ns)
        (self._events.wake if wakes else self._events.hold)(AP, heard)
        if type(frame) is Data and frame.payload:
            self.reassembly.receive(frame)
