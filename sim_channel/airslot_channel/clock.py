"""Virtual time, in whole nanoseconds.

SimPy offers neither a timeout with a priority nor the priority of its next event, so this module
uses three of its private names. tests/channel/test_clock.py fails if their meaning changes.
"""

from collections.abc import Callable
from typing import Any

import simpy

# What happens first within one instant. SimPy's own start of a process comes before them all, and
# nodes take their turns after `TIMER`.
FRAME, FAULT, ARRIVAL, SLOT, TIMER, START = range(1, 7)


class Alarm(simpy.Event):
    """A timeout with a time and a priority, in place of a delay."""

    def __init__(self, clock: "Clock", at_ns: int, priority: int, subject: Any = None) -> None:
        # As in simpy.Timeout, which also skips the base class for speed.
        self.env, self.callbacks, self._ok, self._value = clock, [], True, None
        self.subject = subject
        clock.schedule(self, priority, at_ns - clock.now)  # type: ignore[arg-type]


class Clock(simpy.Environment):
    def call(
        self, at_ns: int, priority: int, callback: Callable[[Any], None], subject: Any = None
    ) -> None:
        """Have `callback` called with an alarm that carries `subject`."""
        Alarm(self, at_ns, priority, subject).callbacks.append(callback)

    def upcoming(self) -> tuple[float, int]:
        """The time and priority of the next event. `peek` gives only the time."""
        return self._queue[0][:2] if self._queue else (simpy.core.Infinity, 0)
