"""Messages that were dropped, counted without a flood of log lines."""

import logging

log = logging.getLogger(__name__)


class Rejects:
    """Counts the messages that a process drops, and logs a few of them."""

    def __init__(self) -> None:
        self.count = 0

    def add(self, topic: str, reason: object) -> None:
        """Count a dropped message. The first three are logged, then the 10th, 100th and so on."""
        self.count += 1
        if self.count <= 3 or str(self.count).rstrip("0") == "1":
            where, why = printable(topic[:200]), printable(str(reason))
            log.warning("Dropped a message on %s (%d so far): %s", where, self.count, why)


def printable(text: str) -> str:
    """Text from the broker, without anything that a terminal would obey."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
