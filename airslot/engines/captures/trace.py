"""Frames as JSON Lines. Each line stands alone, so that `grep` and `tail` leave a valid trace."""

import json

from airslot.engines.captures.details import details
from airslot_channel.medium.signals import FATES
from airslot_channel.transmission import Transmission
from airslot_protocol.frames import SHORT_ADDRESSES, Control, encode
from airslot_protocol.settings import Settings

FORMAT = 1


def record(settings: Settings, sent: Transmission) -> bytes:
    """A frame's line."""
    frame, values = sent.frame, settings.field_values(sent.frame)
    names = () if type(frame) is Control else frame.__match_args__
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
        **{name: getattr(frame, name) for name in names if name != "payload"},
        **details(settings, sent),
        **({"fields": values} if values else {}),
        "hex": encode(frame, settings.devices > SHORT_ADDRESSES).hex(),
    }
    return json.dumps(line, separators=(",", ":")).encode() + b"\n"
