"""Makes a scheduler of an `airslot.Protocol`, once its declarations are found sound."""

import keyword
import re
from dataclasses import replace
from functools import partial
from typing import Any

from airslot.errors import InputError
from airslot_device.unslotted.csma import ACK_BYTES, assessment_ns
from airslot_protocol.airtime import unslotted
from airslot_protocol.custom.host import hooks_of
from airslot_protocol.custom.interface import AccessPoint, Device, Protocol
from airslot_protocol.frames import MAX_FIELD_BITS, MAX_KINDS, Data
from airslot_protocol.plugin import is_ours
from airslot_protocol.settings import FrameLayout
from airslot_protocol.spec import Deployment, SchedulerConfig, Spec

_TAKEN = ("kind", "sender", "channel", "received_dbm", "sf", "to", "self")
"""What a frame has, or `send` takes, besides the fields."""


def describe(protocol: type[Protocol], origin: str) -> Spec:
    """The `Spec` of a protocol. Raises `InputError` if its classes or its frames are unsound."""
    if flaw := _flaw_of_classes(protocol) or _flaw_of_frames(protocol.frames):
        raise InputError(f"{origin}: {protocol.__name__} {flaw}")
    device, ap = hooks_of(protocol)
    return Spec(
        name=protocol.name,
        shape="unslotted",
        configure=partial(_configure, {"data": {}} | protocol.frames),
        device=device,
        ap=ap,
        hops=True,
        several_access_points=True,
        on_lora=True,
        plugin=protocol,
        origin=origin,
    )


def _configure(frames: dict[str, dict[str, int]], deployment: Deployment) -> SchedulerConfig:
    """A frame has the radio's header, but one that is called "ack" is the radio's own ack."""
    radio = deployment.settings.radio
    header, ack = radio.measure(Data(0, 0, 0))[0], radio.ack_bytes or ACK_BYTES
    layouts = []
    for name, fields in frames.items():
        layout = FrameLayout(name, ack if name == "ack" else header, dict(fields))
        layouts.append(replace(layout, size=layout.size + layout.field_bytes))
    follows_csma = deployment.preset == "ieee802154"
    assess_ns = assessment_ns(radio.bit_rate) if follows_csma else max(radio.sense_ns, 1)
    settings = replace(
        deployment.settings,
        radio=replace(radio, header_bytes=layouts[0].size),
        plan=unslotted(assess_ns=assess_ns),
        frames=tuple(layouts),
    )
    return SchedulerConfig(settings)


def _flaw_of_classes(protocol: Any) -> str | None:
    if getattr(protocol, "compiled", False) is True:
        return "says compiled = True, but a Protocol always runs as Python. Remove that line."
    if protocol.Device is Device:
        return "has no class Device. Derive one from airslot.Device, inside the protocol."
    for base in Device, AccessPoint:
        own = getattr(protocol, name := base.__name__)
        if not (isinstance(own, type) and issubclass(own, base)):
            return f"has a {name} that is not derived from airslot.{name}."
        if not is_ours(own.__init__):
            return f"has an __init__ in its {name}. Put that code in setup(self)."
    return None


def _flaw_of_frames(frames: Any) -> str | None:
    if not isinstance(frames, dict) or not all(isinstance(f, dict) for f in frames.values()):
        return 'needs a dict of dicts as its frames, such as {"data": {"waiting": 8}, "ack": {}}.'
    if len(frames.keys() | {"data"}) > MAX_KINDS:
        return f"has {len(frames):,} kinds of frame, but the limit is {MAX_KINDS}."
    for kind, fields in frames.items():
        if not (isinstance(kind, str) and re.fullmatch(r"[\w -]{1,32}", kind)):
            return (
                f"cannot call a frame {kind!r:.80}. Use up to 32 letters, digits, spaces, _ and -."
            )
        for name, bits in fields.items():
            is_name = isinstance(name, str) and name.isidentifier() and not keyword.iskeyword(name)
            if not is_name or name in _TAKEN:
                return (
                    f"cannot call a field of '{kind}' {name!r:.80}. Use a Python name other than "
                    f"{', '.join(_TAKEN)}."
                )
            if type(bits) is not int or bits < 1:
                return (
                    f"gives the field '{name}' {bits!r:.80} bits, but needs a whole number from 1."
                )
        if (total := sum(fields.values())) > MAX_FIELD_BITS:
            return f"has {total:,} bits of fields in '{kind}', but the limit is {MAX_FIELD_BITS:,}."
    return None
