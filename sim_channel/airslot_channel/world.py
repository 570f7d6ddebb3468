"""The channel's loop: it hands nodes their events, takes their actions, and moves the clock."""

from collections import Counter
from collections.abc import Generator, Iterator, Mapping
from typing import Literal, NamedTuple

import simpy

from airslot_channel import counters as count
from airslot_channel import traffic
from airslot_channel.arrays import as_lists
from airslot_channel.clock import ARRIVAL, FAULT, FRAME, SLOT, TIMER, Alarm, Clock
from airslot_channel.custom_metrics import CustomMetrics
from airslot_channel.event_queue import EventQueue
from airslot_channel.fading import chance_at
from airslot_channel.live import LiveMessage
from airslot_channel.model import Model, Outage
from airslot_channel.radio_tables import medium_table
from airslot_channel.slotted_channel import SlottedChannel
from airslot_channel.tables import empty_counters, traffic_table
from airslot_channel.transceivers import discard
from airslot_channel.unslotted_channel import UnslottedChannel
from airslot_channel.validation import Validator
from airslot_protocol.deficits import reported_q
from airslot_protocol.errors import ProtocolError
from airslot_protocol.events import (
    AP,
    Action,
    Arrived,
    Discard,
    Estimate,
    Event,
    Listen,
    Restarted,
    Send,
    Sense,
    SetTimer,
)
from airslot_protocol.rules import NEVER
from airslot_protocol.unslotted import DISCARD_REASONS

Process = Generator[simpy.Event, None, None]


class Incident(NamedTuple):
    """A fault began or ended at a node."""

    slot: int
    node: int
    event: Literal["down", "up", "blackout", "restored", "lost", "rejoined"]


class World:
    """The clock, the traffic, the faults and the channel of a run.

    Run a slot with `for turns in world.slot(): world.apply(actions)`.
    """

    def __init__(self, model: Model) -> None:
        self.slot_number = 0
        self.now_ns = 0
        self.counters = as_lists(empty_counters(model))
        self.incidents: list[Incident] = []
        self.custom_metrics = CustomMetrics()
        self.notes = self.custom_metrics.notes
        self._model, self._settings = model, model.settings
        self._slot_ns = model.settings.plan.slot_ns
        self._deadlines = model.settings.deadlines
        self._clock = Clock()
        self._medium = medium = as_lists(medium_table(model))
        self._traffic = as_lists(traffic_table(model))
        # With ideal sensing, the first of two equal timers silences the second.
        instant = not self._settings.radio.sense_ns and not self._settings.plan.round_ns
        polls_count = self._settings.traits.counts_energy and self._settings.shape == "polled"
        one_by_one = self._deadlines and instant
        self._events = EventQueue(self._clock, self.counters, one_by_one, charges=not polls_count)
        channel = UnslottedChannel if self._settings.shape == "unslotted" else SlottedChannel
        self._channel = channel(model, medium, self._clock, self.counters, self._events)
        self.energy = self._channel.energy
        self.taps = self._channel.taps
        self.messages = self._channel.reassembly.complete
        self._validator = Validator(self._settings, self.counters, medium.airtime.packet_bytes)
        self._down: Counter[int] = Counter()
        self._lost: set[int] = set()
        self._returning: set[int] = set()
        self._holding: set[int] = set()
        self._events.set_timer(AP, SetTimer(0), 0)
        for device in range(self._settings.devices):
            self._clock.process(self._arrivals(device))
            if self._settings.runs_protocol:  # A user's protocol sets its devices up at the start.
                self._events.set_timer(device, SetTimer(0), 0)
        for outage in model.outages:
            self._clock.process(self._outage(outage))
        self._run_until((0, FRAME))

    def slot(self) -> Iterator[dict[int, list[Event]]]:
        """Yield the events of the nodes that act together, for each such moment of a slot."""
        clock, events, start_ns = self._clock, self._events, self.now_ns
        if self._returning:
            self._readmit_lost()
        if self._deadlines:
            clock.call(start_ns, SLOT, self._estimate)
        # The acks end with the slot, and still belong to it.
        end = start_ns + self._slot_ns, FAULT
        while True:
            upcoming = clock.upcoming()
            if events.due and self.now_ns < end[0] and upcoming > (self.now_ns, TIMER):
                yield events.collect(self.now_ns)
            elif upcoming < end:
                self.now_ns = int(upcoming[0])
                clock.step()
            else:
                break
        self.slot_number += 1
        self.now_ns = end[0]

    def apply(self, actions: Mapping[int, list[Action]]) -> None:
        """Carry out the nodes' answers, in id order. Raises `ProtocolError` for an illegal one."""
        for node in sorted(actions):
            for action in actions[node] if node not in self._down else ():
                if problem := self._validator.violation(node, action, self.now_ns):
                    who = "the access point" if node == AP else f"device {node}"
                    where = f"In slot {self.slot_number} of '{self._settings.scheduler}'"
                    raise ProtocolError(f"{where}, {who} {problem}.")
                if type(action) is Send:
                    self._channel.send(node, action)
                elif type(action) is SetTimer:
                    self._events.set_timer(node, action, self.now_ns)
                elif type(action) is Sense and isinstance(self._channel, UnslottedChannel):
                    self._channel.sense(node, action)
                elif type(action) is Listen and isinstance(self._channel, UnslottedChannel):
                    self._channel.listen(node, action, self.now_ns)
                elif type(action) is Discard:
                    reason = DISCARD_REASONS.index(action.reason)
                    discard(self.counters, node, reason, self.slot_number)
                else:
                    self.custom_metrics.add(node, action)

    def close(self) -> None:
        """On a network, take in what arrived during the last slot, and would join the next."""
        if self._traffic.joins == traffic.NEXT_SLOT:
            self._run_until((self.now_ns, SLOT))

    def offer(self, device: int, message: LiveMessage, at_ns: int) -> None:
        """Before the slot of `at_ns`, add a live message to a queue: all of it, or none."""
        if at_ns > self.now_ns and self._traffic.joins == traffic.AT_ONCE:
            self._clock.call(at_ns, ARRIVAL, lambda _: self.offer(device, message, at_ns))
            return
        cursor = self._traffic.cursors[device]
        cursor.slot, cursor.born_ns = self.slot_number, self.now_ns
        cursor.packets = self._channel.reassembly.packets(device, message)
        cursor.deadline = traffic.draw_deadline(self._traffic, cursor, cursor.first)
        cursor.drawn += 1
        self._arrive(device, message)

    def lose(self, node: int) -> None:
        """The node's process no longer answers, so it is a silent radio."""
        self._returning.discard(node)
        if node not in self._lost:
            self._lost.add(node)
            self._take_down(node)
            self.incidents.append(Incident(self.slot_number, node, "lost"))

    def rejoin(self, node: int) -> None:
        """A lost node has a process again. It comes back, empty, with the next slot."""
        if node in self._lost:
            self._returning.add(node)

    def _run_until(self, moment: tuple[int, int]) -> None:
        while self._clock.upcoming() < moment:
            self._clock.step()

    def _arrivals(self, device: int) -> Process:
        while (due_ns := traffic.next_arrival(self._traffic, device)) < NEVER:
            yield Alarm(self._clock, max(due_ns, int(self._clock.now)), ARRIVAL)
            if not (packets := self._traffic.cursors[device].packets):
                continue
            if isinstance(channel := self._channel, UnslottedChannel):
                while (
                    count.must_replace(self.counters, device, packets)
                    and (later_ns := channel.may_replace_from(device, self.now_ns)) > self.now_ns
                ):
                    yield Alarm(self._clock, later_ns, ARRIVAL)
            self._arrive(device)

    def _arrive(self, device: int, message: LiveMessage | None = None) -> None:
        counters, slot, cursor = self.counters, self.slot_number, self._traffic.cursors[device]
        packets, deadline, down = cursor.packets, cursor.deadline, device in self._down
        if self._deadlines:
            count.catch_up(counters, device, slot)
            self._holding.add(device)
        if not count.has_room(counters):
            counters.batches.append(count.QueuedBatch())
        replaced = count.make_room(counters, device, packets, deadline, slot)
        accepted = 0 if down else count.room_for(counters, device, packets, deadline)
        seq, padded = counters.devices[device].next_seq, b""
        if message is not None and accepted == packets:
            padded = self._channel.reassembly.expect(device, seq, message)
        elif message is not None:
            accepted = 0
        reason = count.DOWN if down else count.BUFFER
        count.arrive(counters, device, slot, cursor.born_ns, packets, deadline, accepted, reason)
        if accepted and isinstance(self._channel, SlottedChannel):
            self._channel.wake_for_packet(device, slot, cursor.born_ns)
        if not down:
            counts = accepted, packets - accepted, max(deadline, 0)
            self._tell_of_arrival(device, Arrived(self.now_ns, seq, *counts, padded, replaced))

    def _tell_of_arrival(self, device: int, arrived: Arrived) -> None:
        if self._settings.shape == "unslotted":
            self._events.wake_for_packets(device, arrived)
        elif self._model.arrivals_wake:
            self._events.wake(device, arrived)
        else:
            self._events.hold(device, arrived)

    def _estimate(self, _: Alarm) -> None:
        """Open the slot for each link that holds a packet."""
        for link in list(self._holding):
            count.catch_up(self.counters, link, self.slot_number)
            if not self.counters.devices[link].held:
                self._holding.remove(link)
                continue
            self.counters.devices[link].wakes += 1
            is_cut_off = link in self._channel.cut_off
            q = (
                0
                if is_cut_off
                else reported_q(chance_at(self._medium.propagation.fading, link, self.now_ns))
            )
            self._events.wake(link, Estimate(self.now_ns, q))

    def _outage(self, outage: Outage) -> Process:
        node, down = outage.node, outage.kind == "down"
        yield Alarm(self._clock, outage.slot * self._slot_ns, FAULT)
        if down:
            self._take_down(node)
        else:
            self._channel.cut(node, 1)
        self.incidents.append(Incident(outage.slot, node, outage.kind))
        if outage.until is None:
            return
        yield Alarm(self._clock, outage.until * self._slot_ns, FAULT)
        if down:
            self._bring_up(node)
        else:
            self._channel.cut(node, -1)
        self.incidents.append(Incident(outage.until, node, "up" if down else "restored"))

    def _readmit_lost(self) -> None:
        for node in sorted(self._returning):
            self._lost.remove(node)
            self._bring_up(node)
            self.incidents.append(Incident(self.slot_number, node, "rejoined"))
        self._returning.clear()

    def _take_down(self, node: int) -> None:
        self._down[node] += 1
        self._channel.cut(node, 1)
        self._channel.silence(node, self.now_ns)
        self._events.forget(node, self.now_ns)
        if node == AP:
            return
        counters, account, slot = self.counters, self.counters.devices[node], self.slot_number
        if self._deadlines:
            count.catch_up(counters, node, slot)
        while account.held:
            count.let_go(counters, node, counters.batches[account.head].left, count.DOWN, slot)

    def _bring_up(self, node: int) -> None:
        self._down -= Counter([node])
        self._channel.cut(node, -1)
        if node not in self._down:
            self._events.hold(node, Restarted(self.now_ns))
            if node == AP or self._settings.runs_protocol:
                self._events.set_timer(node, SetTimer(self.now_ns), self.now_ns)
            elif (
                self._settings.shape == "polled" and self.energy.listening and not self.energy.sleep
            ):
                self.energy.listening[node].since_slot = self.slot_number
