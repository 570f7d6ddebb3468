"""The unslotted shape: a node's hooks are told of events, and answer with commands.

These are the events and actions of `events`, as flat records that the kernel can read too. The
built-in schedulers without slots and users' protocols are all written on them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from airslot_protocol.frames import DATA
from airslot_protocol.rules import Ints, Rows, rule
from airslot_protocol.settings import Settings

PACKETS_ARRIVED, FRAME_HEARD, CHANNEL_SENSED, TIMER_FIRED = range(4)
SEND, SENSE, SET_TIMER, DISCARD, LISTEN = range(5)

# Why a device lets a packet go without an ack.
TOO_BUSY, NO_RETRIES, SENT = range(3)
DISCARD_REASONS: tuple[Literal["busy", "retries", "sent"], ...] = ("busy", "retries", "sent")

WORD_BITS = 62
"""The fields of a frame are one large number, which tables hold in words of so many bits."""


class UnslottedHooks(NamedTuple):
    """The hooks of the devices, or of the access points.

    Each takes the state, the `NodeIO`, the node's row, the time, and one number. Without hooks, an
    access point acks the data that it hears, if the plan has acks.
    """

    start: Callable[..., Any]
    on_arrival: Callable[..., int] | None = None
    """(packets): so many have joined the queue."""
    on_timer: Callable[..., int] | None = None
    """(acked): whether an ack has taken a packet off the queue since the last timer."""
    on_sensed: Callable[..., int] | None = None
    """(busy): whether the channel was busy."""
    on_frame: Callable[..., int] | None = None
    """(0): the frame is in `heard`. An `Ack` is not told of here, but through `on_timer`."""


@dataclass(slots=True)
class NodeEvent:
    """An event for a node. `value` is its hook's last argument, and the rest describes a frame."""

    node: int = 0
    kind: int = 0
    value: int = 0
    sender: int = 0
    code: int = 0
    channel: int = 0
    tag: int = 0
    sf: int = 0
    received_dbm: float = 0.0
    """It is nan without a site."""


@dataclass(slots=True)
class Command:
    """One action of a node. The fields after `detail` describe a frame to send."""

    kind: int = 0
    at_ns: int = 0
    channel: int = 0
    detail: int = 0
    """The type of a frame, the reason for a discard, or whether to listen."""
    packets: int = 0
    """How many to discard."""
    sender: int = 0
    to: int = 0
    tag: int = 0
    sf: int = 0


@dataclass(slots=True)
class NodeStatus:
    """The packets that the node holds, and how many commands its hook has given so far."""

    queue: int = 0
    commands: int = 0


class NodeIO(NamedTuple):
    """What a hook reads and writes. It belongs to the node that is being called."""

    status: list[NodeStatus]
    heard: list[NodeEvent]
    heard_fields: Ints
    commands: list[Command]
    fields: Rows
    """For each command that sends a frame, the words of its fields."""


def empty_io(settings: Settings, for_access_points: bool) -> NodeIO:
    """A `NodeIO` with room for the commands of any one hook."""
    room = 6 + (3 * settings.channels + settings.access_points) * for_access_points
    bits = max((layout.bits for layout in settings.frames), default=0)
    words = [0] * math.ceil(bits / WORD_BITS)
    commands, fields = [Command() for _ in range(room)], [words.copy() for _ in range(room)]
    return NodeIO([NodeStatus()], [NodeEvent()], words, commands, fields)


def read_words(words: Ints) -> int:
    """The number that some words hold, the lowest first."""
    if len(words) == 1:
        return words[0]
    return sum(word << WORD_BITS * place for place, word in enumerate(words))


def write_words(words: Ints, number: int) -> None:
    """Put a number in some words, the lowest first."""
    for place in range(len(words)):
        words[place] = number >> WORD_BITS * place & (1 << WORD_BITS) - 1


@rule
def add_command(io: NodeIO, kind: int, at_ns: int) -> Command:
    """Give a command, whose other fields the caller may fill in."""
    command = io.commands[io.status[0].commands]
    io.status[0].commands += 1
    command.kind, command.at_ns = kind, at_ns
    return command


@rule
def send_packet(io: NodeIO, at_ns: int, channel: int) -> None:
    """Send the first packet of the queue, and keep it."""
    command = add_command(io, SEND, at_ns)
    command.channel, command.detail, command.sf = channel, DATA, 0


@rule
def sense(io: NodeIO, at_ns: int, channel: int) -> None:
    """Start a clear channel assessment at `at_ns`."""
    add_command(io, SENSE, at_ns).channel = channel


@rule
def set_timer(io: NodeIO, at_ns: int) -> None:
    """Have `on_timer` called at `at_ns`, in place of any earlier request. It may be `NEVER`."""
    add_command(io, SET_TIMER, at_ns)


@rule
def discard(io: NodeIO, reason: int) -> None:
    """Let the first packet of the queue go without an ack."""
    command = add_command(io, DISCARD, 0)
    command.detail, command.packets = reason, 1
    io.status[0].queue -= 1
