"""The air: frames as intervals that may overlap, and who can hear which.

The papers' kinds are this with ideal settings: only frames of one type meet, the access point's
meet none, and with deadlines each link has a receiver of its own, which hears just its neighbours.
"""

from bisect import bisect_left, insort
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

from airslot_channel.counters import HEARD
from airslot_channel.fading import Fading, rate_at
from airslot_channel.interference import (
    CLASHED,
    QUIET,
    Lock,
    capture_of,
    is_lost,
    lock_on,
    mark_clashes,
    survives,
    turn_to_send,
)
from airslot_channel.model import Model
from airslot_protocol.conflicts import flatten, neighbours
from airslot_protocol.draws import LOSS, stream
from airslot_protocol.events import AP
from airslot_protocol.frames import Bid, Data, Frame, Report
from airslot_protocol.rules import NEVER

_START = attrgetter("start_ns")


@dataclass(slots=True, eq=False)
class Transmission:
    """A frame on the air. `size` is in bytes, and `fate` indexes `counters.FATES`."""

    sender: int
    frame: Frame
    channel: int
    start_ns: int
    end_ns: int
    size: int
    fate: int = HEARD
    rate: int | None = None
    """Its sender's, once known."""
    locked: bool = True
    """Whether the access point's receiver was free when it started."""


class Air:
    def __init__(self, model: Model, fading: Fading) -> None:
        self.cut_off: Counter[int] = Counter()
        """The nodes that no frame reaches or leaves, with the number of reasons."""
        self.named: dict[int, tuple[int, ...] | range] = {}
        """By channel, those that the last poll asked to report."""
        self.flawless = not (model.control_fades or model.control_loss)
        """Whether only a collision or being cut off keeps a control frame from a device."""
        self._settings = settings = model.settings
        self._fading, self._fades = fading, model.control_fades
        self._ideal, self._slotted = settings.kind != "network", settings.shape != "unslotted"
        self._loss = stream(settings.seed, LOSS), model.control_loss
        self._capture = capture_of(settings, model.capture)
        self._adjacent = None if model.all_hear else neighbours(settings.devices, model.edges)
        self._graph = flatten(self._adjacent or [])
        self._marks, self._stack = ([QUIET] * len(self._graph.first) for _ in range(2))
        self._locks = [Lock() for _ in range(settings.channels)]
        self._lanes: defaultdict[int, list[Transmission]] = defaultdict(list)
        self._longest_ns: Counter[int] = Counter()
        self._attempts: dict[int, int] = {}
        self._sensing: set[int] = set()

    def add(self, sent: Transmission) -> None:
        if self._ideal and type(sent.frame) is not Bid:
            return  # It can meet only those that land with it.
        if sent.sender == AP:
            turn_to_send(self._locks[sent.channel], sent.end_ns)
        insort(self._lanes[lane := sent.channel], sent, key=_START)
        if sent.end_ns - sent.start_ns > self._longest_ns[lane]:
            self._longest_ns[lane] = sent.end_ns - sent.start_ns

    def remove(self, node: int, now_ns: int) -> None:
        """Take back what a node that has died was sending, or about to."""
        self._sensing.discard(node)
        for lane in self._lanes.values():
            lane[:] = [sent for sent in lane if sent.sender != node or sent.end_ns <= now_ns]

    def forget(self, now_ns: int) -> None:
        """Drop the frames that can overlap nothing that is still to end."""
        for channel, lane in self._lanes.items():
            if lane:
                reach_ns = 2 * self._longest_ns[channel] + self._settings.plan.assess_ns
                del lane[: bisect_left(lane, now_ns - reach_ns, key=_START)]

    def start(self, sent: Transmission) -> None:
        """Without slots, a frame starts an attempt, unless sensing has."""
        if sent.sender not in self._sensing:
            self._attempt(sent.sender, sent.channel, sent.start_ns)
        self._sensing.discard(sent.sender)
        sent.rate = self._attempts[sent.sender]
        sent.locked = self.carries(sent) and lock_on(
            self._locks[sent.channel], sent.start_ns, sent.end_ns
        )

    def sense(self, device: int, channel: int, start_ns: int, now_ns: int) -> bool:
        """Whether the device has noticed any frame since `start_ns`."""
        self._attempt(device, channel, now_ns)
        self._sensing.add(device)
        frames = self._between(channel, start_ns, now_ns)
        return self._is_on(device, channel, now_ns) and bool(self._audible(frames, device))

    def rate(self, sent: Transmission) -> int:
        if sent.rate is None:
            sent.rate = self._rate(sent.sender, sent.channel, sent.start_ns)
        return sent.rate

    def hearers(self, device: int, among: set[int]) -> Iterable[int]:
        if self._adjacent is None:
            return [other for other in among if other != device]
        return filter(among.__contains__, self._adjacent[device])

    def carries(self, sent: Transmission) -> bool:
        """Whether a frame is strong enough to be heard, or to disturb another."""
        if sent.sender == AP:
            return True
        if type(sent.frame) is Report:
            # As in the paper, a report that was asked for by name may be heard even at rate 0.
            asked = not self._fades and sent.sender in self.named.get(sent.channel, ())
            return (asked or self.rate(sent) > 0) and not self.is_lost(sent, AP)
        return not self._fades or (sent.sender not in self.cut_off and self.rate(sent) > 0)

    def is_lost(self, sent: Transmission, listener: int) -> bool:
        if self.cut_off and (sent.sender in self.cut_off or listener in self.cut_off):
            return True
        key, chance = self._loss
        return (
            chance > 0
            and type(sent.frame) is not Data
            and is_lost(key, chance, sent.sender, listener, sent.channel, sent.start_ns)
        )

    def is_faded(self, sent: Transmission, device: int) -> bool:
        """Whether a fade at either end keeps a control frame from a device."""
        return self._fades and not (
            self.carries(sent) and self._is_on(device, sent.channel, sent.start_ns)
        )

    def overlapping(self, landing: list[Transmission]) -> list[Transmission]:
        """Frames of one type that end together, and all that they meet."""
        sent = landing[0]
        if self._ideal and type(sent.frame) is not Bid:
            return [sent] if sent.sender == AP else landing
        return self._between(sent.channel, sent.start_ns, sent.end_ns)

    def gets_through(self, sent: Transmission, listener: int, met: list[Transmission]) -> bool:
        """Whether a listener decodes a frame despite those that it `met`."""
        if listener == AP and not sent.locked:
            return False
        if len(met) < 2:
            return True
        signals: list[Any] = self._audible(met, listener)
        # The access point's lock is known. A device that awaits an ack has only just turned round.
        free_ns = NEVER if listener == AP else sent.start_ns if sent.sender == AP else 0
        own = signals.index(sent)
        return survives(self._capture, signals, len(signals), own, listener, free_ns)

    def is_jammed_nearby(self, sent: Transmission, met: list[Transmission]) -> bool:
        """Whether any device that could hear a frame cannot, for those that it `met`."""
        everyone = range(self._settings.devices)
        near = everyone if self._adjacent is None else self._adjacent[sent.sender]
        others = (device for device in near if device != sent.sender)
        return len(met) > 1 and not all(self.gets_through(sent, device, met) for device in others)

    def senders_at(self, channel: int, now_ns: int) -> set[int]:
        """Those that hear nothing just now. An ideal radio can send and sense at once."""
        if self._ideal:
            return set()
        return {sent.sender for sent in self._between(channel, now_ns, now_ns)}

    def clashes(self, senders: list[int]) -> tuple[set[int], int]:
        """Where each link has its own receiver: those that a neighbour jams, and the groups."""
        marks = self._marks
        groups = mark_clashes(self._graph, senders, len(senders), marks, self._stack)
        jammed = {sender for sender in senders if marks[sender] == CLASHED}
        for sender in senders:
            marks[sender] = QUIET
        return jammed, groups

    def _between(self, channel: int, start_ns: int, end_ns: int) -> list[Transmission]:
        lane = self._lanes[channel]
        first = bisect_left(lane, start_ns - self._longest_ns[channel] + 1, key=_START)
        last = bisect_left(lane, end_ns, first, key=_START)
        return [sent for sent in lane[first:last] if sent.end_ns > start_ns]

    def _audible(self, frames: Sequence[Transmission], listener: int) -> list[Transmission]:
        if listener != AP and self._adjacent is not None and frames:
            near = {AP, listener, *self._adjacent[listener]}
            frames = [sent for sent in frames if sent.sender in near]
        return list(filter(self.carries, frames))

    def _is_on(self, device: int, channel: int, at_ns: int) -> bool:
        faded = self._fades and not self._rate(device, channel, at_ns)
        return not faded and device not in self.cut_off

    def _rate(self, device: int, channel: int, at_ns: int) -> int:
        if not self._slotted:
            return self._attempts.get(device, 0)
        slot_ns = self._settings.plan.slot_ns
        link, slot = device * self._settings.channels + channel, at_ns // slot_ns
        return rate_at(self._fading, link, slot, slot * slot_ns)

    def _attempt(self, device: int, channel: int, now_ns: int) -> None:
        link = device * self._settings.channels + channel
        self._attempts[device] = rate_at(self._fading, link, now_ns, now_ns)
