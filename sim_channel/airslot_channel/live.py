"""Messages of a real application: split into packets, and put together from the frames heard."""

from dataclasses import dataclass, field
from typing import NamedTuple

from airslot_protocol.frames import SEQ_MASK, Data


class LiveMessage(NamedTuple):
    """Only the `payload` goes on the air. The `subtopic`, such as "/telemetry", costs nothing."""

    payload: bytes
    subtopic: str = ""

    @property
    def size(self) -> int:
        """About the bytes that it takes in memory."""
        return len(self.payload) + len(self.subtopic)


@dataclass
class _PartialMessage:
    size: int
    subtopic: str
    received: bytearray = field(default_factory=bytearray)


class Reassembly:
    """Collects the packets that an access point receives. Whole messages go to `complete`."""

    def __init__(self, packet_bytes: list[int]) -> None:
        self.complete: list[tuple[int, LiveMessage]] = []
        self._packet_bytes = packet_bytes
        # An expired packet's entry stays until its number is used again, which bounds this.
        self._awaited: dict[tuple[int, int], _PartialMessage] = {}

    def packets(self, device: int, message: LiveMessage) -> int:
        return max(-(-len(message.payload) // self._packet_bytes[device]), 1)

    def expect(self, device: int, seq: int, message: LiveMessage) -> bytes:
        """Await a message, and return its payload padded to whole packets."""
        partial = _PartialMessage(len(message.payload), message.subtopic)
        packets = self.packets(device, message)
        for number in range(seq, seq + packets):
            self._awaited[device, number & SEQ_MASK] = partial
        return message.payload.ljust(packets * self._packet_bytes[device], b"\0")

    def receive(self, data: Data) -> None:
        size = self._packet_bytes[data.sender]
        for place in range(len(data.payload) // size):
            if partial := self._awaited.pop((data.sender, (data.seq + place) & SEQ_MASK), None):
                partial.received += data.payload[place * size : (place + 1) * size]
                if len(partial.received) >= partial.size:
                    payload = bytes(partial.received[: partial.size])
                    self.complete.append((data.sender, LiveMessage(payload, partial.subtopic)))
