"""What a radio would send, and its bytes.

A frame is one header byte and then its fields, big-endian. The header holds the type in its low
four bits. Addresses take two bytes, or three in a network too large for that.
"""

from dataclasses import dataclass
from typing import ClassVar, TypeAlias

from airslot_protocol.errors import ProtocolError

MAX_QUEUE = 0xFFFFFF
MAX_RATE = 0xFF
MAX_DEFICIT = 0xFFFFFFFF
MAX_DEADLINE = 0xFFFF
SEQ_MASK = 0xFFFF
CERTAIN = 0xFFFF
"""A poll's `chance` of 1."""

SHORT_ADDRESSES = 1 << 16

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


Frame: TypeAlias = Poll | Report | Grant | Data | Ack | Announce | Status | Schedule | Bid

FRAME_TYPES: dict[int, type[Frame]] = {
    kind.code: kind for kind in (Poll, Report, Grant, Data, Ack, Announce, Status, Schedule, Bid)
}
# Numba reads the constants of a module, but not those of a class.
POLL, REPORT, GRANT, DATA, ACK, ANNOUNCE, STATUS, SCHEDULE, BID = FRAME_TYPES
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
    address, fields = _LAYOUTS[frame.code]
    data: bytes = header.to_bytes() + getattr(frame, address).to_bytes(width)
    for name, size in fields:
        data += getattr(frame, name).to_bytes(size)
    return data + frame.payload if type(frame) is Data else data


def decode(data: bytes) -> Frame:
    """The frame that `data` spells. Raises `ProtocolError` if it spells none."""
    header, body = int.from_bytes(data[:1]), data[1:]
    code, width = header & _TYPE, 3 if header & _WIDE else 2
    flags = _WIDE | _OPEN if code == Poll.code else _WIDE
    if code not in FRAME_TYPES or header & ~_TYPE & ~flags:
        raise ProtocolError(f"no frame starts with the byte {header:#04x}")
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
        return Data(values[0], values[1], values[2], body[end:])
    return FRAME_TYPES[code](*values)  # type: ignore[arg-type]
