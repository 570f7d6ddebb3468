"""A node is a state machine: events go in, actions come out. Times are virtual nanoseconds."""

from dataclasses import dataclass
from typing import Annotated, Literal, Protocol, TypeAlias

from pydantic import (
    Field,
    FiniteFloat,
    NonNegativeInt,
    PlainSerializer,
    PlainValidator,
    WithJsonSchema,
)

from airslot_protocol.errors import ProtocolError
from airslot_protocol.frames import Frame, decode, encode

AP = -1
"""The access point's node id. Devices count from 0.

The access points of a site are all this one node, and `access_point` tells them apart. In frames
and in the medium, access point i has the id −1 − i.
"""

MAX_NOTE = 64


def _read_bytes(value: object) -> bytes:
    if not isinstance(value, str):
        raise ValueError("expected hexadecimal digits")
    return bytes.fromhex(value)


def _read_frame(value: object) -> Frame:
    if not isinstance(value, str) and isinstance(value, Frame):  # An envelope is being made.
        return value
    try:
        return decode(_read_bytes(value))
    except ProtocolError as error:
        raise ValueError(str(error)) from error


_HEX = WithJsonSchema({"type": "string", "pattern": "^([0-9a-fA-F]{2})*$"})
HexBytes = Annotated[bytes, PlainValidator(_read_bytes), PlainSerializer(bytes.hex, str), _HEX]
UsuallyZero = Annotated[NonNegativeInt, Field(exclude_if=lambda number: not number)]
"""A field that is left out on the wire where it is 0."""
HexFrame = Annotated[
    Frame, PlainValidator(_read_frame), PlainSerializer(lambda f: encode(f).hex(), str), _HEX
]


@dataclass(frozen=True, slots=True)
class Arrived:
    """Packets numbered from `seq` joined the queue, and `dropped` more found the buffer full.

    They may be sent in `deadline` slots, this one included; 0 means no limit. To make room for
    them, the first `replaced` packets have left the queue.
    """

    at_ns: int
    seq: int
    packets: int
    dropped: int = 0
    deadline: int = 0
    payload: HexBytes = b""
    replaced: UsuallyZero = 0
    type: Literal["arrived"] = "arrived"


@dataclass(frozen=True, slots=True)
class Heard:
    """A frame was received. The access point measures the sender's `rate` on a report."""

    frame: HexFrame
    at_ns: int
    channel: int = 0
    rate: int = 0
    access_point: UsuallyZero = 0
    sf: UsuallyZero = 0
    received_dbm: Annotated[FiniteFloat | None, Field(exclude_if=lambda dbm: dbm is None)] = None
    type: Literal["heard"] = "heard"


@dataclass(frozen=True, slots=True)
class Garbled:
    """The access point sensed reports that collided."""

    at_ns: int
    channel: int = 0
    type: Literal["garbled"] = "garbled"


@dataclass(frozen=True, slots=True)
class Estimate:
    """A slot opens for a link, which will get a packet through with probability `q` / 10,000."""

    at_ns: int
    q: int
    type: Literal["estimate"] = "estimate"


@dataclass(frozen=True, slots=True)
class Sensed:
    """The sensing that the device asked for is over. `busy` if it noticed any frame meanwhile."""

    at_ns: int
    busy: bool
    access_point: UsuallyZero = 0
    type: Literal["sensed"] = "sensed"


@dataclass(frozen=True, slots=True)
class TimerFired:
    """The time that the node asked for has come."""

    at_ns: int
    type: Literal["timer"] = "timer"


@dataclass(frozen=True, slots=True)
class Restarted:
    """The node was down, and starts again with nothing in memory."""

    at_ns: int
    type: Literal["restarted"] = "restarted"


@dataclass(frozen=True, slots=True)
class Send:
    """Put a frame on the air, now or later."""

    frame: HexFrame
    at_ns: int
    channel: int = 0
    access_point: UsuallyZero = 0
    sf: UsuallyZero = 0
    type: Literal["send"] = "send"


@dataclass(frozen=True, slots=True)
class SetTimer:
    """Wake the node at `at_ns`, in place of any earlier request.

    For the last `listen_ns` before then its receiver is on, and it hears frames for others too.
    """

    at_ns: int
    listen_ns: NonNegativeInt = 0
    type: Literal["set_timer"] = "set_timer"


@dataclass(frozen=True, slots=True)
class Sense:
    """Sense a channel from `at_ns`, for the plan's `assess_ns`."""

    at_ns: int
    channel: int = 0
    access_point: UsuallyZero = 0
    type: Literal["sense"] = "sense"


@dataclass(frozen=True, slots=True)
class Listen:
    """Under a user's protocol, start to listen on a channel now, or with `on` false stop."""

    channel: int = 0
    on: bool = True
    access_point: UsuallyZero = 0
    type: Literal["listen"] = "listen"


@dataclass(frozen=True, slots=True)
class Discard:
    """The device lets its first packet go without an ack. One that was `sent` expects none."""

    reason: Literal["busy", "retries", "sent"]
    type: Literal["discard"] = "discard"


@dataclass(frozen=True, slots=True)
class Measure:
    """Record a number. The summary lists the means under `measures`."""

    name: Annotated[str, Field(max_length=MAX_NOTE)]
    value: FiniteFloat
    type: Literal["measure"] = "measure"


@dataclass(frozen=True, slots=True)
class Note:
    """Count something that no frame shows. The summary lists the counts under `notes`."""

    name: Annotated[str, Field(max_length=MAX_NOTE)]
    type: Literal["note"] = "note"


Event: TypeAlias = Arrived | Heard | Garbled | Estimate | Sensed | TimerFired | Restarted
Action: TypeAlias = Send | SetTimer | Sense | Listen | Discard | Note | Measure


class Node(Protocol):
    def handle(self, event: Event) -> list[Action]: ...

    def ready(self) -> list[Frame]:
        """What it would send on a cue that it need not be told of: see `cues.on_cue`.

        That spares turns where they are dear. The node must act alike whether it is told or not.
        """
