"""Splits large envelopes into fragments, since Mosquitto 2.1 limits a message to 2,000,000 bytes.

A fragment is a line such as `piece 2/5 of 1c291ca3`, with the envelope's CRC-32, and then its
bytes.
"""

import re
import zlib

from airslot_protocol.errors import ProtocolError

FRAGMENT_BYTES = 500_000
_MOST_HELD = 128
_HEADING = re.compile(rb"piece ([1-9]\d?)/([1-9]\d?) of ([0-9a-f]{8})\n")


def fragment(payload: bytes) -> list[bytes]:
    """The messages that carry an envelope: itself if it is small, or else its fragments."""
    if len(payload) <= FRAGMENT_BYTES:
        return [payload]
    starts, check = range(0, len(payload), FRAGMENT_BYTES), zlib.crc32(payload)
    return [
        b"piece %d/%d of %08x\n%b" % (place, len(starts), check, payload[at : at + FRAGMENT_BYTES])
        for place, at in enumerate(starts, 1)
    ]


class Defragmenter:
    """Joins fragments in any order. If one is lost, the sender's next repeat fills the gap."""

    def __init__(self) -> None:
        self._held: dict[tuple[bytes, int], bytes] = {}

    def whole(self, payload: bytes) -> bytes | None:
        """The envelope that this message is or completes, if any."""
        if not (heading := _HEADING.match(payload)):
            return payload
        if len(payload) > heading.end() + FRAGMENT_BYTES:
            raise ProtocolError(f"a piece has at most {FRAGMENT_BYTES:,} bytes")
        held, check = self._held, heading[3]
        held[check, int(heading[1])] = payload[heading.end() :]
        if len(held) > _MOST_HELD:
            del held[next(iter(held))]
        keys = [(check, place + 1) for place in range(int(heading[2]))]
        if not all(key in held for key in keys):
            return None
        whole = b"".join(map(held.pop, keys))
        if zlib.crc32(whole) != int(check, 16):
            raise ProtocolError("its pieces do not belong together")
        return whole
