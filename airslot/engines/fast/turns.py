"""The turns of the unslotted kernel: it calls the nodes' hooks, and carries out their commands."""

from airslot.engines.fast.event_heap import schedule
from airslot.engines.fast.frames import address
from airslot.engines.fast.lowering import call
from airslot.engines.fast.unslotted_state import FRAME, START, TIMER, UnslottedState, row_of
from airslot.engines.fast.world_state import WorldState, halts
from airslot_channel import transceivers
from airslot_channel.medium.airtime import time_control, time_unslotted
from airslot_protocol import unslotted
from airslot_protocol.events import AP
from airslot_protocol.frames import ACK
from airslot_protocol.rules import NEVER, rule
from airslot_protocol.unslotted import NodeEvent


@rule
def take_turns(world: WorldState, state: UnslottedState, now_ns: int) -> bool:
    """Tell the nodes their events of this instant. Returns false if a hook halts."""
    totals = state.radios.totals[0]
    count, totals.events = totals.events, 0
    for place in range(count):
        event = state.radios.events[place]
        if not _turn(world, state, event, now_ns):
            return False
    return True


@rule
def acknowledge(world: WorldState, state: UnslottedState, first: int, now_ns: int) -> None:
    """Access points without hooks have heard data, which the events from `first` on say.

    Nothing else of this instant can change the answer, so those events are taken back, and the
    data is acked at once if the plan has acks.
    """
    data, state.radios.totals[0].events = state.radios.events[first], first
    if not world.plan.ack_wait_ns:
        return
    index = row_of(state, data.node, data.channel)
    row = state.rows[index]
    address(row, ACK, data.node, data.channel)
    row.to, row.tag = data.sender, data.tag
    time_control(world.medium.airtime, row, now_ns + world.plan.ack_after_ns)
    transceivers.prepare_to_send(state.radios, row)
    row.radio_key = row.start_ns << 2 | START
    if state.access_points == 1:  # No other receiver can lock on to it, so its start is no event.
        transceivers.start_frame(state.radios, world.counters, row, now_ns)
        row.radio_key = row.end_ns << 2 | FRAME
    schedule(state.events, index, row.radio_key)


@rule
def _turn(world: WorldState, state: UnslottedState, event: NodeEvent, now_ns: int) -> bool:
    node, status, value = event.node, state.io.status[0], event.value
    own = row_of(state, node, NEVER)
    row, hooks = state.rows[own], state.device if node >= 0 else state.ap
    if event.kind == unslotted.FRAME_HEARD:
        if event.code == ACK:
            row.queue, row.is_acked = row.queue - value, row.is_acked | value
            return True
        hook = hooks.on_frame
        _show_frame(state, event)
    elif event.kind == unslotted.PACKETS_ARRIVED:
        hook, value = hooks.on_arrival, row.arrived
        row.queue, row.arrived, row.added = row.queue + row.added, 0, 0
    elif event.kind == unslotted.TIMER_FIRED:
        hook, value, row.is_acked = hooks.on_timer, row.is_acked, 0
    else:
        hook = hooks.on_sensed
    status.queue, status.commands = row.queue, 0
    if halts(world, call(hook, state.io, (max(node, AP - node), now_ns, value))):
        return False
    row.queue = status.queue
    for place in range(status.commands):
        _obey(world, state, own, place, now_ns)
    if status.commands and event.kind < unslotted.CHANNEL_SENSED:  # Or the kernel's loop does it.
        reschedule(state, own)
    return True


@rule
def reschedule(state: UnslottedState, index: int) -> None:
    """Give a row its place among the coming events."""
    schedule(state.events, index, min(state.rows[index].radio_key, state.rows[index].timer_key))


@rule
def _show_frame(state: UnslottedState, event: NodeEvent) -> None:
    heard, source = state.io.heard[0], row_of(state, event.sender, event.channel)
    heard.sender, heard.code, heard.channel = event.sender, event.code, event.channel
    heard.tag, heard.sf, heard.received_dbm = event.tag, event.sf, event.received_dbm
    for word in range(len(state.io.heard_fields)):
        state.io.heard_fields[word] = state.last_fields[source][word]


@rule
def _obey(world: WorldState, state: UnslottedState, own: int, place: int, now_ns: int) -> None:
    """Carry out one command of the node whose timer is in the row `own`."""
    command, radios, counters = state.io.commands[place], state.radios, world.counters
    index, node = own, state.rows[own].sender
    if command.kind == unslotted.SET_TIMER:
        is_set = command.at_ns < NEVER
        state.rows[own].timer_key = command.at_ns << 2 | TIMER if is_set else NEVER
    elif command.kind == unslotted.SENSE:
        index = own if node >= 0 else row_of(state, node, command.channel)
        row = state.rows[index]
        row.channel, row.start_ns = command.channel, command.at_ns
        row.end_ns = command.at_ns + world.plan.assess_ns
        row.radio_key = row.end_ns << 2 | TIMER
    elif command.kind == unslotted.SEND:
        # A network server sends through any of its gateways.
        index = own if node >= 0 else row_of(state, command.sender, command.channel)
        row = state.rows[index]
        row.code, row.channel, row.sf = command.detail, command.channel, command.sf
        row.to, row.tag = command.to, command.tag
        for word in range(len(state.io.heard_fields)):
            state.next_fields[index][word] = state.io.fields[place][word]
        time_unslotted(world.medium.airtime, row, command.at_ns)
        transceivers.prepare_to_send(radios, row)
        row.radio_key = row.start_ns << 2 | START
    elif command.kind == unslotted.DISCARD:
        for _ in range(command.packets):
            transceivers.discard(counters, node, command.detail, now_ns // world.plan.slot_ns)
    elif command.detail:
        transceivers.start_listening(radios, counters, node, command.channel, now_ns)
    else:
        transceivers.stop_listening(radios, counters, node, command.channel, now_ns)
    if node < 0:
        reschedule(state, index)
