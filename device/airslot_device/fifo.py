"""A device's queue, for packets without deadlines."""

from airslot_protocol.events import Arrived
from airslot_protocol.frames import SEQ_MASK, Ack, Data


class Fifo:
    """A packet stays queued until it is acked or removed. Acks count only in order (go-back-N)."""

    def __init__(self, device: int, packet_bytes: int) -> None:
        self.held = 0
        self._device, self._packet_bytes = device, packet_bytes
        self._head_seq = 0
        self._payload = bytearray()

    def add(self, arrived: Arrived) -> None:
        if not self.held:
            self._head_seq = arrived.seq
        self.held += arrived.packets
        self._payload += arrived.payload
        if arrived.replaced:
            self.remove(arrived.replaced)

    def data(self, skip: int, packets: int, fields: bytes = b"") -> Data:
        """A data frame that starts `skip` packets after the head of the queue."""
        size = self._packet_bytes
        payload = bytes(self._payload[skip * size : (skip + packets) * size])
        return Data(
            self._device, (self._head_seq + skip) & SEQ_MASK, packets, payload, fields=fields
        )

    def acked(self, ack: Ack) -> bool:
        """Remove the packets that an ack confirms. Returns false if it is not for the head."""
        if counts := ack.device == self._device and ack.seq == self._head_seq & SEQ_MASK:
            self.remove(ack.packets)
        return counts

    def remove(self, packets: int) -> None:
        self.held -= packets
        self._head_seq += packets
        del self._payload[: packets * self._packet_bytes]
