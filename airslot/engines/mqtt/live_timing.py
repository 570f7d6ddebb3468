"""Decides when a live message enters its device's queue, so that the host's lag causes no loss.

A message is stamped with the paced clock when it is read, and held until the run reaches that
time. So messages keep their spacing even while the run is behind.

MQTT does not say when a message was published. After a stall, those that were waiting are all read
at once, and would collide. They are *retimed*: they enter one by one, each when the live queues are
empty. That spares them, but it is not the application's timing, so the run gets no verdict.
"""

import math
import time
from collections import deque
from typing import NamedTuple

from airslot.engines.pace import MAX_LAG_S, Pace
from airslot_channel.live import LiveMessage
from airslot_channel.world import World

_BUNCH_S = 0.01
"""After a stall, a message that is read this soon after another may have been waiting with it."""
_BACKLOG_S = 0.2
"""The longest that a broker is given, after a stall, to hand over what was waiting."""


class _HeldMessage(NamedTuple):
    """A message that enters its queue at `due_ns`, or if it is `retimed` perhaps earlier."""

    device: int
    message: LiveMessage
    due_ns: int
    retimed: bool


class LiveSchedule:
    """The messages that have yet to enter a queue. Without a `pace`, all of them are retimed."""

    def __init__(self, pace: Pace | None) -> None:
        self.held: deque[_HeldMessage] = deque()
        self.held_bytes = self.offered = self.retimed = 0
        self._pace, self._started = pace, False
        self._busy_devices: set[int] = set()
        self._last_read_s = -math.inf
        self._stall_s = self._stall_ends_s = 0.0

    def note_stall(self, seconds: float) -> None:
        """Take into account that messages may have been waiting unread for so long."""
        now_s = time.monotonic()
        self._stall_s = max(seconds, self._recent_stall_s())
        self._stall_ends_s = max(self._stall_ends_s, now_s + min(seconds, _BACKLOG_S))

    def add(self, device: int, message: LiveMessage) -> None:
        self.held.append(_HeldMessage(device, message, *self._stamp()))
        self.held_bytes += message.size

    def offer(self, world: World) -> None:
        """Between two slots, hand the world the messages that enter during the next one."""
        self._started, held = True, self.held
        far_behind = self._check_lag() >= MAX_LAG_S
        end_ns = world.now_ns + self._pace.slot_ns if self._pace else math.inf
        scheduled = False
        while held:
            device, message, due_ns, retimed = held[0]
            if (retimed or far_behind) and not scheduled and self._queues_are_empty(world):
                due_ns, retimed = world.now_ns, True
            elif due_ns >= end_ns:
                break
            held.popleft()
            world.offer(device, message, due_ns)
            scheduled = True
            self._busy_devices.add(device)
            self.held_bytes -= message.size
            self.offered += 1
            self.retimed += retimed

    def _stamp(self) -> tuple[int, bool]:
        """When a message that is read now must enter, and whether it is retimed."""
        if (pace := self._pace) is None:
            return 0, True
        if not self._started:
            retimed, due_ns, stall_s = bool(self.held), 0, MAX_LAG_S
        else:
            lag_s = self._check_lag()
            stall_s = self._recent_stall_s()
            previous_s, self._last_read_s = self._last_read_s, time.monotonic()
            retimed = lag_s >= MAX_LAG_S or self._last_read_s - previous_s < min(stall_s, _BUNCH_S)
            # The slot that is on the air was worked out at its start, so it takes no more.
            due_ns = pace.clock_ns() + pace.slot_ns
        # A bunch is given as long to enter as it had to gather.
        return due_ns + retimed * round(stall_s / pace.slot_s * pace.slot_ns), retimed

    def _check_lag(self) -> float:
        if self._pace is None:
            return 0.0
        if (lag_s := self._pace.lag_s()) > self._pace.slot_s:
            self.note_stall(lag_s)
        return lag_s

    def _recent_stall_s(self) -> float:
        return self._stall_s if time.monotonic() < self._stall_ends_s else 0.0

    def _queues_are_empty(self, world: World) -> bool:
        devices = world.counters.devices
        self._busy_devices = {device for device in self._busy_devices if devices[device].held}
        return not self._busy_devices
