"""Frames as pcapng blocks.

A packet is the frame alone, so that Wireshark's own byte counts are those on the air. What the
channel knows about it goes into the packet's comment, where airslot.lua reads it.
"""

import struct
from urllib.parse import quote

from airslot.engines.captures.details import details
from airslot_channel.medium.signals import FATES
from airslot_channel.transmission import Transmission
from airslot_protocol.frames import SHORT_ADDRESSES, Control, encode
from airslot_protocol.settings import Settings

FORMAT = 1

_SECTION, _INTERFACE, _PACKET = 0x0A0D0D0A, 1, 6
_COMMENT, _INTERFACE_NAME, _APPLICATION, _TIME_RESOLUTION = 1, 2, 4, 9
_BYTE_ORDER = 0x1A2B3C4D
_LINKTYPE_USER0 = 147
_NANOSECONDS = bytes([9])
_SNAP_BYTES = 1 << 18  # Wireshark takes a file with a longer packet for damaged.
_MOST_COMMENT_BYTES = 0xFFFF


def header(settings: Settings) -> bytes:
    """The start of a file: its section block, and an interface block for each channel."""
    about = f"scheduler={settings.scheduler} seed={settings.seed} devices={settings.devices}"
    section = struct.pack("<IHHq", _BYTE_ORDER, 1, 0, -1)
    blocks = [_block(_SECTION, section, {_COMMENT: about.encode(), _APPLICATION: b"airslot"})]
    names = [b"channel %d" % channel for channel in range(settings.channels)]
    for name in names + [b"RX2"] * bool(settings.radio.region):
        options = {_INTERFACE_NAME: name, _TIME_RESOLUTION: _NANOSECONDS}
        link = struct.pack("<HHI", _LINKTYPE_USER0, 0, _SNAP_BYTES)
        blocks.append(_block(_INTERFACE, link, options))
    return b"".join(blocks)


def record(settings: Settings, sent: Transmission) -> bytes:
    """A frame's packet block. A modelled payload has no content, so it is marked as cut off."""
    data = encode(sent.frame, settings.devices > SHORT_ADDRESSES)[: min(sent.size, _SNAP_BYTES)]
    fields = struct.pack("<5I", sent.channel, *divmod(sent.start_ns, 1 << 32), len(data), sent.size)
    return _block(_PACKET, fields + _padded(data), {_COMMENT: _comment(settings, sent)})


def _comment(settings: Settings, sent: Transmission) -> bytes:
    facts = {
        "format": FORMAT,
        "slot": sent.start_ns // settings.plan.slot_ns,
        "channel": sent.channel,
        "fate": FATES[sent.fate],
        "airtime_ns": sent.end_ns - sent.start_ns,
        **details(settings, sent),
    }
    if type(sent.frame) is Control:  # An ack is too short on the air to hold its addresses.
        facts["type"] = quote(settings.frame_names[sent.code])
        facts["sender"] = "ap" if sent.sender < 0 else sent.sender
    if values := settings.field_values(sent.frame):
        facts["fields"] = ",".join(f"{quote(name)}:{value}" for name, value in values.items())
    return " ".join(f"{key}={value}" for key, value in facts.items()).encode()[:_MOST_COMMENT_BYTES]


def _block(kind: int, body: bytes, options: dict[int, bytes]) -> bytes:
    for code, value in (*options.items(), (0, b"")):
        body += struct.pack("<HH", code, len(value)) + _padded(value)
    length = struct.pack("<I", len(body) + 12)
    return struct.pack("<I", kind) + length + body + length


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)
