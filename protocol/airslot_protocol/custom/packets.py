"""The queue of a protocol's device, as the protocol sees it."""

from collections import deque

from airslot_protocol.errors import RuleBroken


class PacketQueue:
    """The arrival times of the packets that a device holds.

    A packet that the protocol has removed stays among the `removed` until the channel is told,
    which must wait while its frame is on the air.
    """

    def __init__(self) -> None:
        self.count = self.removed = 0
        self.sent_until_ns = -1
        """The end of the last data frame."""
        self._batches: deque[list[int]] = deque()
        self._is_sent = self._is_replaced = False

    @property
    def oldest_ns(self) -> int | None:
        return self._batches[0][0] if self._batches else None

    def add(self, packets: int, held: int, now_ns: int) -> None:
        """Packets have arrived. If fewer are `held` than expected, they have replaced old ones."""
        self._batches.append([now_ns, packets])
        self.count += packets
        replaced = self.count + self.removed - held
        if replaced and self._is_sent and now_ns > self.sent_until_ns:
            self._is_sent, self._is_replaced = False, True
        self.removed, replaced = max(self.removed - replaced, 0), max(replaced - self.removed, 0)
        for _ in range(replaced):
            self._pop()

    def send(self, end_ns: int) -> None:
        """The first packet goes out in a frame that ends then."""
        if not self.count:
            raise RuleBroken("it sent a packet, but its queue is empty.")
        self.sent_until_ns, self._is_sent, self._is_replaced = end_ns, True, False

    def remove(self) -> None:
        """Be done with the first packet, unless a newer one has replaced the one that was sent."""
        if self._is_replaced:
            self._is_replaced = False
            return
        if not self.count:
            raise RuleBroken("it removed a packet, but its queue is empty.")
        self._pop()
        self.removed, self._is_sent = self.removed + 1, False

    def _pop(self) -> None:
        self.count -= 1
        self._batches[0][1] -= 1
        if not self._batches[0][1]:
            self._batches.popleft()
