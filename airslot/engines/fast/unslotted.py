"""The kernel of the unslotted shape. It goes from one event to the next, so idle time is free."""

from dataclasses import dataclass
from typing import NamedTuple

from airslot.engines.fast.event_heap import EventHeap, empty_heap, list_due, schedule
from airslot.engines.fast.frames import address
from airslot.engines.fast.hooks import HookBinding
from airslot.engines.fast.lowering import Hook, call
from airslot.engines.fast.world_state import WorldState, admit, halts, pass_arrival
from airslot.engines.plan.network import Network
from airslot_channel import transceivers
from airslot_channel.arrays import as_arrays, records, zeros
from airslot_channel.counters import has_room
from airslot_channel.medium.airtime import time_control, time_data
from airslot_channel.medium.signals import Signal
from airslot_channel.radio_tables import radios_table
from airslot_channel.transceivers import Radios, add_event
from airslot_protocol import unslotted
from airslot_protocol.frames import ACK
from airslot_protocol.rules import CACHED_DEVICES, NEVER, Ints, prefetch, rule
from airslot_protocol.spec import HALT
from airslot_protocol.unslotted import Command, NodeEvent, NodeIO, empty_io

# What comes first within one instant, as in the channel's clock. Nodes take their turns after the
# timers. An event's key is its time, with one of these in the lowest two bits.
_FRAME, _ARRIVAL, _TIMER, _START = range(4)

_SPARE_FRAMES = 100_000


@dataclass(slots=True)
class RadioRow(Signal):
    """A device, or an access point on one channel. The signal is its frame, or its sensing."""

    radio_key: int = NEVER
    """When that frame starts or ends, or that sensing ends."""
    timer_key: int = NEVER
    queue: int = 0
    """The packets that the node has been told of, and still holds."""
    arrived: int = 0
    """The packets that it is still to be told of."""
    is_acked: int = 0


class UnslottedState(NamedTuple):
    """The scheduler's hooks, and the radios with their next events."""

    on_arrival: Hook
    on_timer: Hook
    on_sensed: Hook
    io: NodeIO
    radios: Radios
    access_points: int
    first_device: int
    rows: list[RadioRow]
    """In the order of the nodes' ids, so the access points come first."""
    events: EventHeap
    due: Ints
    now_ns: Ints


def build_unslotted(network: Network, binding: HookBinding, world: WorldState) -> UnslottedState:
    """The state before the first event."""
    io, first_device = as_arrays(empty_io()), len(world.medium.receivers)
    rows = first_device + network.devices
    return UnslottedState(
        **binding.devices(io),
        io=io,
        radios=radios_table(network.model, world.medium, world.energy, 8 * rows + _SPARE_FRAMES),
        access_points=network.settings.access_points,
        first_device=first_device,
        rows=records(RadioRow, rows),
        events=empty_heap(rows),
        due=zeros(rows),
        now_ns=zeros(1),
    )


@rule
def run_unslotted(world: WorldState, state: UnslottedState, slot: int, end: int) -> int:
    """Run the slots before `end`, and return the next, as `run_polled` does.

    A frame that ends with a slot still belongs to it, but the turns that follow do not.
    """
    arrivals, totals, end_ns = world.arrivals, state.radios.totals[0], end * world.plan.slot_ns
    while True:
        key, now_ns = state.events.times[0], state.now_ns[0]
        if arrivals.times[0] < end_ns:
            key = min(key, arrivals.times[0] << 2 | _ARRIVAL)
        if totals.events and key > now_ns << 2 | _TIMER and now_ns < end_ns:
            if not _take_turns(world, state, now_ns):
                return now_ns // world.plan.slot_ns
        elif key > end_ns << 2 | _FRAME:
            return end
        elif key & 3 == _ARRIVAL:
            if not has_room(world.counters):
                return arrivals.times[0] // world.plan.slot_ns
            state.now_ns[0] = key >> 2
            _arrival(world, state, arrivals.devices[0])
        else:
            state.now_ns[0], count = key >> 2, list_due(state.events, state.due)
            # Each of these may start a frame, and the turns that follow may start one for each row.
            if totals.on_air + 2 * len(state.rows) > len(state.radios.on_air):
                halts(world, HALT)
                return (key >> 2) // world.plan.slot_ns
            for place in range(count):
                _happen(world, state, state.due[place], key)


@rule
def _arrival(world: WorldState, state: UnslottedState, device: int) -> None:
    row, accepted = state.rows[state.first_device + device], admit(world, device)
    if accepted and not row.arrived:
        add_event(state.radios, device, unslotted.PACKETS_ARRIVED, 0)
    row.arrived += accepted
    pass_arrival(world, device)
    if len(state.rows) > CACHED_DEVICES:
        _prefetch(world, state, world.arrivals.devices[0])


@rule
def _prefetch(world: WorldState, state: UnslottedState, device: int) -> None:
    """Fetch the rows of the next to arrive, or a large network would mostly wait for memory."""
    propagation = world.medium.propagation
    prefetch(world.traffic.cursors, device)
    prefetch(world.counters.devices, device)
    prefetch(propagation.fading.links, device * propagation.channels)
    prefetch(world.medium.airtime.data_ns, device)
    prefetch(world.medium.airtime.packet_bytes, device)
    prefetch(state.radios.transceivers, device)
    prefetch(state.rows, state.first_device + device)
    prefetch(state.events.places, state.first_device + device)
    if propagation.on_site:
        prefetch(propagation.antennas, propagation.first_device + device)


@rule
def _happen(world: WorldState, state: UnslottedState, index: int, key: int) -> None:
    """A row's frame starts or ends, its sensing ends, or its timer fires."""
    row, radios = state.rows[index], state.radios
    if row.radio_key == key:
        row.radio_key = NEVER
        if key & 3 == _START:
            transceivers.start_frame(radios, row, key >> 2)
            row.radio_key = row.end_ns << 2 | _FRAME
        elif key & 3 == _FRAME:
            transceivers.end_frame(radios, world.counters, row)
        else:
            busy = transceivers.end_sensing(radios, world.counters, row)
            add_event(radios, row.sender, unslotted.CHANNEL_SENSED, busy)
    if row.timer_key == key:
        row.timer_key = NEVER
        add_event(radios, index - state.first_device, unslotted.TIMER_FIRED, 0)
    schedule(state.events, index, min(row.radio_key, row.timer_key))


@rule
def _take_turns(world: WorldState, state: UnslottedState, now_ns: int) -> bool:
    """Tell the nodes their events of this instant. Returns false if a hook halts."""
    totals = state.radios.totals[0]
    count, totals.events = totals.events, 0
    for place in range(count):
        event = state.radios.events[place]
        if event.node < 0:
            _acknowledge(world, state, event, now_ns)
        elif not _device_turn(world, state, event, now_ns):
            return False
    return True


@rule
def _acknowledge(world: WorldState, state: UnslottedState, data: NodeEvent, now_ns: int) -> None:
    """An access point has heard data, and acks it if the scheduler has acks."""
    if not world.plan.ack_wait_ns:
        return
    index = (state.access_points + data.node) * world.medium.propagation.channels + data.channel
    row = state.rows[index]
    address(row, ACK, data.node, data.channel)
    row.to, row.tag = data.sender, data.tag
    time_control(world.medium.airtime, row, now_ns + world.plan.ack_after_ns)
    transceivers.prepare_to_send(state.radios, row)
    row.radio_key = row.start_ns << 2 | _START
    if state.access_points == 1:  # No other receiver can lock on to it, so its start is no event.
        transceivers.start_frame(state.radios, row, now_ns)
        row.radio_key = row.end_ns << 2 | _FRAME
    schedule(state.events, index, row.radio_key)


@rule
def _device_turn(world: WorldState, state: UnslottedState, event: NodeEvent, now_ns: int) -> bool:
    device, status, value = event.node, state.io.status[0], event.value
    row = state.rows[state.first_device + device]
    if event.kind == unslotted.FRAME_HEARD:
        row.queue, row.is_acked = row.queue - value, row.is_acked | value
        return True
    if event.kind == unslotted.PACKETS_ARRIVED:
        hook, value = state.on_arrival, row.arrived
        row.queue, row.arrived = row.queue + value, 0
    elif event.kind == unslotted.TIMER_FIRED:
        hook, value, row.is_acked = state.on_timer, row.is_acked, 0
    else:
        hook = state.on_sensed
    status.queue, status.commands = row.queue, 0
    if halts(world, call(hook, state.io, (device, now_ns, value))):
        return False
    row.queue = status.queue
    for place in range(status.commands):
        _obey(world, state, device, state.io.commands[place], now_ns)
    if status.commands:
        schedule(state.events, state.first_device + device, min(row.radio_key, row.timer_key))
    return True


@rule
def _obey(
    world: WorldState, state: UnslottedState, device: int, command: Command, now_ns: int
) -> None:
    row = state.rows[state.first_device + device]
    if command.kind == unslotted.SET_TIMER:
        row.timer_key = command.at_ns << 2 | _TIMER
    elif command.kind == unslotted.SENSE:
        address(row, 0, device, command.channel)
        row.start_ns, row.end_ns = command.at_ns, command.at_ns + world.plan.assess_ns
        row.radio_key = row.end_ns << 2 | _TIMER
    elif command.kind == unslotted.SEND:
        address(row, command.detail, device, command.channel)
        time_data(world.medium.airtime, row, command.at_ns, 1)
        transceivers.prepare_to_send(state.radios, row)
        row.radio_key = row.start_ns << 2 | _START
    else:
        transceivers.discard(world.counters, device, command.detail, now_ns // world.plan.slot_ns)
