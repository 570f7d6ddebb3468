"""What a radio would send, and its bytes.

A frame is one header byte and then its fields, big-endian. The header holds the type in its low
four bits. Addresses take two bytes, or three in a network too large for that.
"""

import struct
from dataclasses import dataclass, field
from typing import ClassVar, TypeAlias, get_args

from airslot_protocol.errors import ProtocolError

MAX_QUEUE = 0xFFFFFF
MAX_RATE = 0xFF
MAX_DEFICIT = 0xFFFFFFFF
MAX_DEADLINE = 0xFFFF
SEQ_MASK = 0xFFFF
CERTAIN = 0xFFFF
"""A poll's `chance` of 1."""

SHORT_ADDRESSES = 1 << 16

ALL, OWN_ACCESS_POINT = -(1 << 20), 1 - (1 << 20)
"""In place of the node that a frame of a user's protocol is for."""

MAX_KINDS, MAX_FIELD_BITS = 100, 2040
"""The kinds of frame in a user's protocol, and the bits of all fields in one."""

# The flag 0x40 marks a poll with a chance, and data with fields.
_WIDE, _OPEN, _TYPE = 0x80, 0x40, 0x0F


@dataclass(frozen=True, slots=True)
class Poll:
    """Asks `devices` to report, one minislot each. With no devices and no chance, it asks all.

    A `chance` opens the remaining minislots: other devices may use one with probability
    `chance / CERTAIN`.
    """

    code: ClassVar[int] = 1
    devices: tuple[int, ...] = ()
    chance: int = 0


@dataclass(frozen=True, slots=True)
class Report:
    """A device's queue before this slot's arrivals."""

    code: ClassVar[int] = 2
    sender: int
    queue: int


@dataclass(frozen=True, slots=True)
class Grant:
    """Lets a device send up to `packets` in this slot, on the channel of the grant."""

    code: ClassVar[int] = 3
    device: int
    packets: int


@dataclass(frozen=True, slots=True)
class Data:
    """Consecutive packets from number `seq` on. Only live traffic spells out its `payload`."""

    code: ClassVar[int] = 4
    sender: int
    seq: int
    packets: int
    payload: bytes = b""
    fields: bytes = field(default=b"", kw_only=True, repr=False)
    """Under a user's protocol, the fields that it has declared for "data"."""


@dataclass(frozen=True, slots=True)
class Ack:
    """Repeats the numbers of a data frame that got through."""

    code: ClassVar[int] = 5
    device: int
    seq: int
    packets: int


@dataclass(frozen=True, slots=True)
class Announce:
    """Tells the neighbours that the sender will use this slot."""

    code: ClassVar[int] = 6
    sender: int


@dataclass(frozen=True, slots=True)
class Status:
    """A link's report: its deficit in thousandths, q in ten-thousandths, and earliest deadline."""

    code: ClassVar[int] = 7
    sender: int
    deficit: int
    q: int
    deadline: int


@dataclass(frozen=True, slots=True)
class Schedule:
    """The links that send in this slot, as a bitmap."""

    code: ClassVar[int] = 8
    devices: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class Bid:
    """A link's weight, told to its neighbours. The larger `priority` wins between equal weights."""

    code: ClassVar[int] = 9
    sender: int
    weight: int
    priority: int


@dataclass(frozen=True, slots=True)
class Control:
    """Any frame but data of a user's protocol. `kind` is its place among the declared frames."""

    code: ClassVar[int] = 10
    sender: int
    to: int
    kind: int
    fields: bytes = b""

    @property
    def counted_as(self) -> int:
        """The code under which the medium and the counters know this kind."""
        return self.code + self.kind - 1


Frame: TypeAlias = Poll | Report | Grant | Data | Ack | Announce | Status | Schedule | Bid | Control

FRAME_TYPES: dict[int, type[Frame]] = {kind.code: kind for kind in get_args(Frame)}
# Numba reads the constants of a module, but not those of a class.
POLL, REPORT, GRANT, DATA, ACK, ANNOUNCE, STATUS, SCHEDULE, BID, CONTROL = FRAME_TYPES
FRAME_NAMES = {code: kind.__name__.lower() for code, kind in FRAME_TYPES.items()}

# The frames that start with one address: its name, and the name and width in bytes of what follows.
_LAYOUTS: dict[int, tuple[str, tuple[tuple[str, int], ...]]] = {
    Report.code: ("sender", (("queue", 3),)),
    Grant.code: ("device", (("packets", 1),)),
    Data.code: ("sender", (("seq", 2), ("packets", 1))),
    Ack.code: ("device", (("seq", 2), ("packets", 1))),
    Announce.code: ("sender", ()),
    Status.code: ("sender", (("deficit", 4), ("q", 2), ("deadline", 2))),
    Bid.code: ("sender", (("weight", 4), ("priority", 2))),
}


def named_devices(frame: Frame) -> tuple[int, ...]:
    """The devices that a frame names as those that it is for."""
    if isinstance(frame, Poll | Schedule):
        return frame.devices
    if isinstance(frame, Control):
        return (frame.to,) if frame.to >= 0 else ()
    return (frame.device,) if isinstance(frame, Grant | Ack) else ()


_CONTROL = struct.Struct(">BiiB")


def encode(frame: Frame, wide: bool = False) -> bytes:
    """The frame's bytes. Raises `OverflowError` if a field does not fit."""
    header, width = (frame.code | _WIDE, 3) if wide else (frame.code, 2)
    if type(frame) is Poll:
        addresses = b"".join([device.to_bytes(width) for device in frame.devices])
        if frame.chance:
            return (header | _OPEN).to_bytes() + frame.chance.to_bytes(2) + addresses
        return header.to_bytes() + addresses
    if type(frame) is Schedule:
        bitmap = sum(1 << device for device in set(frame.devices))
        return header.to_bytes() + bitmap.to_bytes((bitmap.bit_length() + 7) // 8, "little")
    if type(frame) is Control:
        return _CONTROL.pack(frame.code, frame.sender, frame.to, frame.kind) + frame.fields
    if type(frame) is Data and frame.fields:
        header |= _OPEN
    address, fields = _LAYOUTS[frame.code]
    data: bytes = header.to_bytes() + getattr(frame, address).to_bytes(width)
    for name, size in fields:
        data += getattr(frame, name).to_bytes(size)
    if type(frame) is Data and frame.fields:
        data += len(frame.fields).to_bytes() + frame.fields
    return data + frame.payload if type(frame) is Data else data


def decode(data: bytes) -> Frame:
    """The frame that `data` spells. Raises `ProtocolError` if it spells none."""
    header, body = int.from_bytes(data[:1]), data[1:]
    code, width = header & _TYPE, 3 if header & _WIDE else 2
    flags = _WIDE | _OPEN if code in (POLL, DATA) else _WIDE
    if code not in FRAME_TYPES or header & ~_TYPE & ~flags:
        raise ProtocolError(f"no frame starts with the byte {header:#04x}")
    if code == CONTROL:
        if len(data) < _CONTROL.size:
            raise ProtocolError(f"a control frame cannot have {len(data)} bytes")
        _, sender, to, kind = _CONTROL.unpack_from(data)
        return Control(sender, to, kind, data[_CONTROL.size :])
    if code == Schedule.code:
        bits = range(8 * len(body))
        return Schedule(tuple(bit for bit in bits if body[bit >> 3] >> (bit & 7) & 1))

    if code == Poll.code:
        opening = [2] if header & _OPEN else []
        sizes = opening + [width] * ((len(body) - sum(opening)) // width)
    else:
        sizes = [width, *(size for _, size in _LAYOUTS[code][1])]
    values, end = [], 0
    for size in sizes:
        values.append(int.from_bytes(body[end : end + size]))
        end += size
    if len(body) < end or (len(body) > end and code != Data.code):
        raise ProtocolError(f"a {FRAME_NAMES[code]} frame cannot have {len(data)} bytes")

    if code == Poll.code:
        return Poll(tuple(values[1:]), values[0]) if header & _OPEN else Poll(tuple(values))
    if code == Data.code:
        rest, own = body[end:], b""
        if header & _OPEN:
            if len(rest) < 2 or not 0 < rest[0] < len(rest):
                raise ProtocolError(f"a data frame with fields cannot have {len(data)} bytes")
            own, rest = rest[1 : 1 + rest[0]], rest[1 + rest[0] :]
        return Data(values[0], values[1], values[2], rest, fields=own)
    return FRAME_TYPES[code](*values)  # type: ignore[arg-type]
