"""Frames as JSON Lines. Each line stands alone, so that `grep` and `tail` leave a valid trace."""

import json

from airslot_channel.medium.signals import FATES
from airslot_channel.transmission import Transmission
from airslot_protocol.frames import SHORT_ADDRESSES, encode
from airslot_protocol.settings import Settings

FORMAT = 1


def record(settings: Settings, sent: Transmission) -> bytes:
    frame = sent.frame
    line: dict[str, object] = {
        "format": FORMAT,
        "slot": sent.start_ns // settings.plan.slot_ns,
        "start_ns": sent.start_ns,
        "airtime_ns": sent.end_ns - sent.start_ns,
        "channel": sent.channel,
        "type": settings.frame_names[sent.code],
        "sender": "ap" if sent.sender < 0 else sent.sender,
        "fate": FATES[sent.fate],
        "bytes": sent.size,
        **{name: getattr(frame, name) for name in frame.__match_args__ if name != "payload"},
        "hex": encode(frame, settings.devices > SHORT_ADDRESSES).hex(),
    }
    return json.dumps(line, separators=(",", ":")).encode() + b"\n"
