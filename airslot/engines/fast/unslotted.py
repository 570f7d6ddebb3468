"""The kernel of the unslotted shape. It goes from one event to the next, so idle time is free."""

from airslot.engines.fast.event_heap import list_due, schedule
from airslot.engines.fast.turns import acknowledge, reschedule, take_turns
from airslot.engines.fast.unslotted_state import ARRIVAL, FRAME, START, TIMER, UnslottedState
from airslot.engines.fast.world_state import WorldState, admit, halts
from airslot_channel import transceivers
from airslot_channel.counters import has_room, must_replace
from airslot_channel.delivery import end_frame
from airslot_channel.medium.signals import HEARD
from airslot_channel.traffic import next_arrival
from airslot_channel.transceivers import add_event
from airslot_protocol import unslotted
from airslot_protocol.frames import DATA
from airslot_protocol.rules import CACHED_DEVICES, NEVER, prefetch, rule
from airslot_protocol.spec import HALT


@rule
def run_unslotted(world: WorldState, state: UnslottedState, slot: int, end: int) -> int:
    """Run the slots before `end`, and return the next, as `run_polled` does.

    A frame that ends with a slot still belongs to it, but the turns that follow do not.
    """
    arrivals, totals, end_ns = world.arrivals, state.radios.totals[0], end * world.plan.slot_ns
    now_ns = state.now_ns[0]
    while True:
        key, due = state.events.times[0], 0
        if arrivals.times[0] < end_ns:
            key = min(key, arrivals.times[0] << 2 | ARRIVAL)
        takes_turns = totals.events > 0 and key > now_ns << 2 | TIMER and now_ns < end_ns
        if not takes_turns:
            if key > end_ns << 2 | FRAME:
                break
            now_ns = key >> 2
            if key & 3 == ARRIVAL:
                if not has_room(world.counters):
                    end = now_ns // world.plan.slot_ns
                    break
                _arrival(world, state, arrivals.devices[0], now_ns)
                continue
            due = _list_due(state)
            for place in range(due):
                _happen(world, state, state.due[place], key)
            # Each row may start a frame in the turns that follow, and another after them.
            if totals.on_air + 2 * len(state.rows) > len(state.radios.on_air):
                halts(world, HALT)
                return now_ns // world.plan.slot_ns
            takes_turns = key & 3 == TIMER
        if takes_turns and not take_turns(world, state, now_ns):
            return now_ns // world.plan.slot_ns
        for place in range(due):  # Only now, since a turn mostly gives its row a new time anyway.
            reschedule(state, state.due[place])
    state.now_ns[0] = now_ns
    return end


@rule
def _list_due(state: UnslottedState) -> int:
    """List the rows whose events come next. Only access points with hooks can tell the order."""
    if state.ap.on_frame.code:
        return list_due(state.events, state.due)
    state.due[0] = state.events.devices[0]
    return 1


@rule
def _arrival(world: WorldState, state: UnslottedState, device: int, now_ns: int) -> None:
    row, cursor = state.rows[state.first_device + device], world.traffic.cursors[device]
    if cursor.packets and must_replace(world.counters, device, cursor.packets):
        later_ns = transceivers.may_replace_from(state.radios, device, now_ns)
        if later_ns > now_ns:
            schedule(world.arrivals, device, later_ns)
            return
    if cursor.due_ns < now_ns:
        cursor.slot = now_ns // world.plan.slot_ns
    held = world.counters.devices[device].held
    accepted = admit(world, device)
    if accepted and not row.arrived:
        add_event(state.radios, device, unslotted.PACKETS_ARRIVED, 0)
    row.arrived += accepted
    row.added += world.counters.devices[device].held - held
    schedule(world.arrivals, device, max(next_arrival(world.traffic, device), now_ns))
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
        if key & 3 == START:
            transceivers.start_frame(radios, world.counters, row, key >> 2)
            row.radio_key = row.end_ns << 2 | FRAME
        elif key & 3 == FRAME:
            first = radios.totals[0].events
            end_frame(radios, world.counters, row)
            if row.code == DATA and row.fate == HEARD and not state.ap.on_frame.code:
                acknowledge(world, state, first, key >> 2)
            for word in range(len(state.io.heard_fields)):
                state.last_fields[index][word] = state.next_fields[index][word]
        else:
            busy = transceivers.end_sensing(radios, world.counters, row)
            add_event(radios, row.sender, unslotted.CHANNEL_SENSED, busy)
    if row.timer_key == key:
        row.timer_key = NEVER
        add_event(radios, row.sender, unslotted.TIMER_FIRED, 0)
