"""The unslotted shape: a node's hooks are told of events, and answer with commands.

These are the events and actions of `events`, as flat records that the kernel can read too.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from airslot_protocol.frames import DATA
from airslot_protocol.rules import rule

PACKETS_ARRIVED, FRAME_HEARD, CHANNEL_SENSED, TIMER_FIRED = range(4)
SEND, SENSE, SET_TIMER, DISCARD = range(4)

# Why a device lets a packet go without an ack.
TOO_BUSY, NO_RETRIES, SENT = range(3)
DISCARD_REASONS: tuple[Literal["busy", "retries", "sent"], ...] = ("busy", "retries", "sent")


class UnslottedHooks(NamedTuple):
    """The hooks. Each takes the state, the `NodeIO`, the node's row, the time and one number."""

    start: Callable[..., Any]
    on_arrival: Callable[..., int] | None = None
    """(packets): so many have joined the queue."""
    on_timer: Callable[..., int] | None = None
    """(acked): whether an ack has taken a packet off the queue since the last timer."""
    on_sensed: Callable[..., int] | None = None
    """(busy): whether the channel was busy."""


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


@dataclass(slots=True)
class Command:
    """One action of a node. `detail` is the type of a frame, or the reason for a discard."""

    kind: int = 0
    at_ns: int = 0
    channel: int = 0
    detail: int = 0


@dataclass(slots=True)
class NodeStatus:
    """The packets that the node holds, and how many commands its hook has given so far."""

    queue: int = 0
    commands: int = 0


class NodeIO(NamedTuple):
    """What a hook reads and writes. It belongs to the node that is being called."""

    status: list[NodeStatus]
    commands: list[Command]


def empty_io() -> NodeIO:
    """A `NodeIO` with room for the commands of any built-in hook."""
    return NodeIO([NodeStatus()], [Command() for _ in range(3)])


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
    command.channel, command.detail = channel, DATA


@rule
def sense(io: NodeIO, at_ns: int, channel: int) -> None:
    """Start a clear channel assessment at `at_ns`."""
    add_command(io, SENSE, at_ns).channel = channel


@rule
def set_timer(io: NodeIO, at_ns: int) -> None:
    """Have `on_timer` called at `at_ns`, in place of any earlier request."""
    add_command(io, SET_TIMER, at_ns)


@rule
def discard(io: NodeIO, reason: int) -> None:
    """Let the first packet of the queue go without an ack."""
    add_command(io, DISCARD, 0).detail = reason
    io.status[0].queue -= 1
