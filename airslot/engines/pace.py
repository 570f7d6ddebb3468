"""Keeps a run's virtual time in step with the wall clock."""

import math
import time

MAX_LAG_S = 1.0
"""Lag beyond this is written off, since catching up would be a burst that no radio could carry."""


class Pace:
    """Maps the wall clock to virtual time, which runs at `speed` times real time."""

    def __init__(self, slot_ns: int, speed: float) -> None:
        self.slot_ns, self.slot_s = slot_ns, slot_ns / 1e9 / speed
        self.late_slots = 0
        self._slots = 0
        self._due_s = math.inf  # When the next slot should start.

    def start(self) -> None:
        self._due_s = time.monotonic()

    def end_slot(self) -> None:
        self._slots += 1
        self._due_s += self.slot_s
        if (lag_s := self.lag_s()) > 0:
            self.late_slots += 1
            self._due_s += max(lag_s - MAX_LAG_S, 0.0)

    def lag_s(self) -> float:
        """How long ago the next slot should have started. It is negative if that is yet to come."""
        return time.monotonic() - self._due_s

    def clock_ns(self) -> int:
        """The virtual time that a host without any lag would have reached by now."""
        return round((self._slots + self.lag_s() / self.slot_s) * self.slot_ns)
