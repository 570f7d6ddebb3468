"""Frames as pcapng blocks.

A packet is the frame alone, so that Wireshark's own byte counts are those on the air. What the
channel knows about it goes into the packet's comment, where airslot.lua reads it.
"""

import struct

from airslot_channel.medium.signals import FATES
from airslot_channel.transmission import Transmission
from airslot_protocol.frames import SHORT_ADDRESSES, encode
from airslot_protocol.settings import Settings

FORMAT = 1

_SECTION, _INTERFACE, _PACKET = 0x0A0D0D0A, 1, 6
_COMMENT, _INTERFACE_NAME, _APPLICATION, _TIME_RESOLUTION = 1, 2, 4, 9
_BYTE_ORDER = 0x1A2B3C4D
_LINKTYPE_USER0 = 147
_NANOSECONDS = bytes([9])
_SNAP_BYTES = 1 << 18  # Wireshark takes a file with a longer packet for damaged.


def header(settings: Settings) -> bytes:
    """The start of a file: its section block, and an interface block for each channel."""
    about = f"scheduler={settings.scheduler} seed={settings.seed} devices={settings.devices}"
    section = struct.pack("<IHHq", _BYTE_ORDER, 1, 0, -1)
    blocks = [_block(_SECTION, section, {_COMMENT: about.encode(), _APPLICATION: b"airslot"})]
    for channel in range(settings.channels):
        options = {_INTERFACE_NAME: b"channel %d" % channel, _TIME_RESOLUTION: _NANOSECONDS}
        link = struct.pack("<HHI", _LINKTYPE_USER0, 0, _SNAP_BYTES)
        blocks.append(_block(_INTERFACE, link, options))
    return b"".join(blocks)


def record(settings: Settings, sent: Transmission) -> bytes:
    """A frame's packet block. A modelled payload has no content, so it is marked as cut off."""
    data = encode(sent.frame, settings.devices > SHORT_ADDRESSES)[: min(sent.size, _SNAP_BYTES)]
    fields = struct.pack("<5I", sent.channel, *divmod(sent.start_ns, 1 << 32), len(data), sent.size)
    comment = (
        f"format={FORMAT} slot={sent.start_ns // settings.plan.slot_ns} channel={sent.channel} "
        f"fate={FATES[sent.fate]} airtime_ns={sent.end_ns - sent.start_ns}"
    )
    return _block(_PACKET, fields + _padded(data), {_COMMENT: comment.encode()})


def _block(kind: int, body: bytes, options: dict[int, bytes]) -> bytes:
    for code, value in (*options.items(), (0, b"")):
        body += struct.pack("<HH", code, len(value)) + _padded(value)
    length = struct.pack("<I", len(body) + 12)
    return struct.pack("<I", kind) + length + body + length


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)
