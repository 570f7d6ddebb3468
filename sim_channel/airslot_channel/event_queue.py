"""The events that wait for each node, and the timers that wake it."""

from collections import defaultdict

from airslot_channel.clock import TIMER, Alarm, Clock
from airslot_channel.counters import Counters
from airslot_protocol.events import AP, Arrived, Event, SetTimer, TimerFired

MAX_HELD = 512
"""A sleeping device is woken to take this many events, so that its envelope stays small."""


class EventQueue:
    """Holds each node's events until its next turn, and keeps its timer.

    With `one_by_one`, timers of one instant fire in id order, each after the last has acted. With
    `charges`, the listening that a timer asks for is added to the time of the device's radio.
    """

    def __init__(self, clock: Clock, counters: Counters, one_by_one: bool, charges: bool) -> None:
        self.due: set[int] = set()
        self.listeners: set[int] = set()
        self._clock = clock
        self._counters = counters
        self._one_by_one, self._charges = one_by_one, charges
        self._held: defaultdict[int, list[Event]] = defaultdict(list)
        self._timers: dict[int, SetTimer] = {}
        self._fired: set[int] = set()

    def hold(self, node: int, event: Event) -> None:
        """Keep an event for the node's next turn, whenever that comes."""
        held = self._held[node]
        held.append(event)
        if len(held) >= MAX_HELD and node != AP:
            self.due.add(node)

    def wake(self, node: int, event: Event) -> None:
        """Give the node a turn with this event, at this instant."""
        self._held[node].append(event)
        self.due.add(node)

    def wake_for_packets(self, device: int, new: Arrived) -> None:
        """As `wake`, but packets that arrive at one instant make one event."""
        held = self._held[device]
        if held and type(last := held[-1]) is Arrived and last.at_ns == new.at_ns:
            counts = last.packets + new.packets, last.dropped + new.dropped
            payload, replaced = last.payload + new.payload, last.replaced + new.replaced
            new = Arrived(held.pop().at_ns, last.seq, *counts, 0, payload, replaced)
        self.wake(device, new)

    def collect(self, now_ns: int) -> dict[int, list[Event]]:
        """The turns of all nodes that are due. A timer comes last, after what was heard by then."""
        for node in self._fired:
            self._stop_timer(node, now_ns)
            self._held[node].append(TimerFired(now_ns))
        turns = {node: self._held.pop(node) for node in sorted(self.due)}
        self._fired.clear()
        self.due.clear()
        return turns

    def set_timer(self, node: int, timer: SetTimer, now_ns: int) -> None:
        self._stop_timer(node, now_ns)
        if timer.listen_ns > timer.at_ns - now_ns:
            timer = SetTimer(timer.at_ns, timer.at_ns - now_ns)
        self._timers[node] = timer
        if timer.listen_ns and node != AP:
            self.listeners.add(node)
        priority = TIMER + 1 + node if self._one_by_one else TIMER
        self._clock.call(timer.at_ns, priority, self._fire, (node, timer))

    def fires_by(self, node: int, at_ns: int) -> bool:
        """Whether the node has a timer that fires no later than `at_ns`."""
        return node in self._timers and self._timers[node].at_ns <= at_ns

    def is_listening(self, node: int, now_ns: int) -> bool:
        if node not in self.listeners:
            return False
        timer = self._timers[node]
        return timer.at_ns - timer.listen_ns <= now_ns

    def forget(self, node: int, now_ns: int) -> None:
        self._stop_timer(node, now_ns)
        self._held.pop(node, None)
        self._fired.discard(node)
        self.due.discard(node)

    def _fire(self, alarm: Alarm) -> None:
        node, timer = alarm.subject
        if self._timers.get(node) is timer:
            self._fired.add(node)
            self.due.add(node)

    def _stop_timer(self, node: int, now_ns: int) -> None:
        timer = self._timers.pop(node, None)
        if timer is not None and node in self.listeners:
            self.listeners.remove(node)
            if self._charges:
                listened_ns = max(now_ns - timer.at_ns + timer.listen_ns, 0)
                self._counters.devices[node].radio_ns += listened_ns
