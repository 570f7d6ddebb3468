"""The state of the unslotted kernel."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from airslot.engines.fast.event_heap import EventHeap, all_due, empty_heap
from airslot.engines.fast.hooks import HookBinding
from airslot.engines.fast.lowering import Hook
from airslot.engines.fast.world_state import WorldState
from airslot.engines.plan.network import Network
from airslot_channel.arrays import as_arrays, records, zeros
from airslot_channel.medium.signals import Signal
from airslot_channel.radio_tables import radios_table
from airslot_channel.transceivers import Radios
from airslot_protocol.events import AP
from airslot_protocol.rules import NEVER, Ints, Rows, rule
from airslot_protocol.unslotted import NodeIO, UnslottedHooks, empty_io

# What comes first within one instant, as in the channel's clock. Nodes take their turns after the
# timers. An event's key is its time, with one of these in the lowest two bits.
FRAME, ARRIVAL, TIMER, START = range(4)

_SPARE_FRAMES = 100_000


@dataclass(slots=True)
class RadioRow(Signal):
    """A device, or an access point on one channel. The signal is its frame, or its sensing."""

    radio_key: int = NEVER
    """When that frame starts or ends, or that sensing ends."""
    timer_key: int = NEVER
    queue: int = 0
    """The packets that the node has been told of, and still holds."""
    # The packets that it is still to be told of, and how much they add to the queue.
    arrived: int = 0
    added: int = 0
    is_acked: int = 0


class BoundHooks(NamedTuple):
    """The `UnslottedHooks` of one side."""

    on_arrival: Hook
    on_timer: Hook
    on_sensed: Hook
    on_frame: Hook


class UnslottedState(NamedTuple):
    """The scheduler's hooks, and the radios with their next events."""

    device: BoundHooks
    ap: BoundHooks
    io: NodeIO
    radios: Radios
    access_points: int
    first_device: int
    rows: list[RadioRow]
    """In the order of the nodes' ids. An access point's timer is in the last of its rows."""
    # By row: the fields of its next frame, and of its last.
    next_fields: Rows
    last_fields: Rows
    events: EventHeap
    due: Ints
    now_ns: Ints


def build_unslotted(network: Network, binding: HookBinding, world: WorldState) -> UnslottedState:
    """The state before the first event."""
    settings, first_device = network.settings, len(world.medium.receivers)
    io, count = as_arrays(empty_io(settings, True)), first_device + network.devices
    rows, events = records(RadioRow, count), empty_heap(count)
    ids = [AP - place for place in reversed(range(settings.access_points))]
    rows["sender"] = [
        *(ap for ap in ids for _ in range(settings.channels)),
        *range(network.devices),
    ]
    if settings.runs_protocol:  # A user's protocol sets its nodes up with a timer at the start.
        rows["timer_key"][settings.channels - 1 : first_device : settings.channels] = TIMER
        rows["timer_key"][first_device:] = TIMER
        events = all_due(count, TIMER)
    no_hooks: dict[str, Any] = dict.fromkeys(UnslottedHooks._fields[1:], Hook())
    return UnslottedState(
        device=BoundHooks(**binding.devices(io)),
        ap=BoundHooks(**binding.ap(io) if network.entry.ap else no_hooks),
        io=io,
        radios=radios_table(network.model, world.medium, world.energy, 8 * count + _SPARE_FRAMES),
        access_points=settings.access_points,
        first_device=first_device,
        rows=rows,
        next_fields=zeros(count, len(io.heard_fields)),
        last_fields=zeros(count, len(io.heard_fields)),
        events=events,
        due=zeros(count),
        now_ns=zeros(1),
    )


@rule
def row_of(state: UnslottedState, node: int, channel: int) -> int:
    """The row of a node's radio on a channel. Any later channel has an access point's last row."""
    if node >= 0:
        return state.first_device + node
    channels = state.radios.medium.propagation.channels
    return (state.access_points + node) * channels + min(channel, channels - 1)
