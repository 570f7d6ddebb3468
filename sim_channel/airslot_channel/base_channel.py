"""What the SimPy channel's two ways of carrying frames, with slots and without, have in common."""

from collections import Counter
from collections.abc import Callable

from airslot_channel.clock import Clock
from airslot_channel.counters import Counters
from airslot_channel.energy import energy_of
from airslot_channel.event_queue import EventQueue
from airslot_channel.live import Reassembly
from airslot_channel.medium.state import Medium
from airslot_channel.model import Model
from airslot_channel.transmission import Transmission, Transmitter
from airslot_protocol.events import Send


class Channel:
    """Takes the nodes' frames, asks the medium who hears each, tells those, and counts it."""

    def __init__(
        self, model: Model, medium: Medium, clock: Clock, counters: Counters, events: EventQueue
    ) -> None:
        self.taps: list[Callable[[Transmission], None]] = []
        """Called with each frame once it has ended."""
        self.cut_off: Counter[int] = Counter()
        """The nodes that no frame reaches or leaves, with the number of reasons."""
        self.energy = energy_of(model.settings, model.sleep)
        self.reassembly = Reassembly(medium.airtime.packet_bytes)
        self._settings, self._medium = model.settings, medium
        self._clock, self._counters, self._events = clock, counters, events
        self._transmitter = Transmitter(model.settings, medium.airtime)

    def send(self, node: int, send: Send) -> None:
        """Carry a frame, which starts now or later."""
        raise NotImplementedError

    def silence(self, node: int, now_ns: int) -> None:
        """Take back what a node that has died was sending, or was about to."""
        raise NotImplementedError

    def cut(self, node: int, change: int) -> None:
        """Add a reason for which a node is cut off, or with −1 remove one."""
        self.cut_off[node] += change
        if self.cut_off[node] <= 0:
            del self.cut_off[node]
