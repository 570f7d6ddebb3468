"""The kernel of the polled shape: poll → reports → grant → data → ack."""

from airslot.engines.fast.event_heap import schedule
from airslot.engines.fast.frames import ACK, GRANT, POLL, ap_sends, data_end_ns, send_ack, send_data
from airslot.engines.fast.lowering import call
from airslot.engines.fast.polled_state import (
    PolledState,
    collect_reports,
    queue_of,
    send_poll,
    survey,
)
from airslot.engines.fast.random_access import contact, let_askers_ask, wake_askers
from airslot.engines.fast.world_state import WorldState, admit, halts, next_busy_slot, pass_arrival
from airslot_ap.uplink.polling import SILENT, heaviest
from airslot_ap.uplink.statistics import learn
from airslot_channel.counters import HEARD, count_frames, has_room, head_seq
from airslot_channel.energy import doze, rouse
from airslot_channel.traffic import IN_SLOT
from airslot_protocol.frames import SEQ_MASK
from airslot_protocol.rules import NONE, prefetch, rule


@rule
def run_polled(world: WorldState, state: PolledState, slot: int, end: int) -> int:
    """Run the slots before `end`, and return the next.

    That is sooner if the books are full, or if a hook halts. With `end` = `slot`, it only takes in
    that slot's arrivals.
    """
    closing = slot == end
    # As in the access point, the next poll is chosen as soon as a slot is over.
    while _prepare(world, state, slot) and (slot < end or closing):
        while world.arrivals.times[0] <= slot * world.air.slot_ns:
            if not has_room(world.counters):
                return slot
            _arrival(world, state, world.arrivals.devices[0], slot)
        if closing:
            break
        if state.heard.polls[0].at_rest:
            quiet = _skip_quiet_slots(world, state, slot, end)
            slot += quiet
            if quiet:
                continue
        if not (_control_phase(world, state, slot) and _acks(world, state, slot)):
            break
        slot += 1
    return slot


@rule
def _prepare(world: WorldState, state: PolledState, slot: int) -> bool:
    if world.progress[0].prepared != slot and not world.air.round_ns:
        for channel in range(len(state.channels)):
            if not _sample(world, state, slot, channel):
                return False
        world.progress[0].prepared = slot
    return True


@rule
def _sample(world: WorldState, state: PolledState, slot: int, channel: int) -> bool:
    poll = state.heard.polls[channel]
    poll.named = call(state.sample, state.heard, (slot, channel))
    if poll.soon != NONE:
        link = poll.soon * len(state.channels) + channel
        prefetch(world.counters.devices, poll.soon)
        prefetch(state.devices, poll.soon)
        prefetch(world.fading.links, link)
        prefetch(state.heard.statistics.start, link)
    return not halts(world, poll.named)


@rule
def _arrival(world: WorldState, state: PolledState, device: int, slot: int) -> None:
    accepted, own, cursor = (
        admit(world, device),
        state.devices[device],
        world.traffic.cursors[device],
    )
    in_slot, askers = world.traffic.joins == IN_SLOT, state.askers
    if in_slot:
        own.came, own.came_in = accepted + (own.came if own.came_in == slot else 0), slot
    seeks = (
        accepted > 0 and world.energy.sleep and rouse(world.energy, device, slot, cursor.born_ns)
    )
    if seeks and not own.is_listed:
        state.seekers[world.progress[0].count], own.is_listed = device, 1
        world.progress[0].count += 1
    if cursor.packets and askers.arrived.code:
        schedule(
            askers.wakes, device, call(askers.arrived, askers.openings, (device, slot + in_slot))
        )
    pass_arrival(world, device)


@rule
def _skip_quiet_slots(world: WorldState, state: PolledState, slot: int, end: int) -> int:
    """Returns how many slots hold nothing but the same unanswered polls, and counts those."""
    for channel in range(len(state.channels)):
        if not state.heard.polls[channel].at_rest or world.progress[0].count:
            return 0
    quiet = min(next_busy_slot(world, end), state.askers.wakes.times[0]) - slot
    polls = quiet * len(state.channels)
    count_frames(world.counters, POLL, polls, state.poll_sizes[1][0], state.poll_times_ns[1][0])
    return quiet


@rule
def _control_phase(world: WorldState, state: PolledState, slot: int) -> bool:
    air, channels = world.air, len(state.channels)
    asking = state.askers.woken.code != 0
    awake = wake_askers(world, state, slot) if asking else 0
    if air.round_ns:
        survey(world, state, slot)
    # After a survey the channels take turns. Otherwise all are polled at once.
    step = 1 if air.round_ns else channels
    for first in range(0, channels, step):
        if air.round_ns and not _sample(world, state, slot, first):
            return False
        at_ns = slot * air.slot_ns + air.control_ns + first * air.round_ns
        for channel in range(first, first + step):
            named, opens, poll_ns = (
                state.heard.polls[channel].named,
                state.heard.polls[channel].chance,
                0,
            )
            if named or opens:
                poll_ns = send_poll(
                    world, state, slot, channel, at_ns, max(named, 0), min(opens, 1)
                )
            collect_reports(world, state, slot, channel, poll_ns)
        if asking:
            let_askers_ask(world, state, slot, awake)
        for channel in range(first, first + step):
            if not _grant(world, state, slot, channel):
                return False
    return True


@rule
def _grant(world: WorldState, state: PolledState, slot: int, channel: int) -> bool:
    """The winner sends. Returns false if the scheduler halts."""
    air, heard, own_channel = world.air, state.heard, state.channels[channel]
    reporters, rates = heard.reporters[channel], heard.rates[channel]
    for minislot in range(heard.k if heard.statistics.learning else 0):
        if heard.queues[channel][minislot] != SILENT:
            learn(heard.statistics, reporters[minislot], channel, rates[minislot])
    if state.choose.code:
        best = call(state.choose, heard, (slot, channel))
    else:
        best = heaviest(heard, slot, channel)
    own_channel.winner, own_channel.packets = NONE, 0
    if best < 0 or not rates[best]:
        return not halts(world, best)
    device = own_channel.winner = reporters[best]
    heard.won[device] += rates[best]
    if not ap_sends(world, device, GRANT, channel, slot * air.slot_ns + air.grant_at_ns):
        return True
    own = state.devices[device]
    own_channel.packets = min(rates[best], world.counters.devices[device].held - own.sent)
    if own_channel.packets:
        own_channel.seq = (head_seq(world.counters, device) + own.sent) & SEQ_MASK
        end_ns = data_end_ns(world, slot)
        send_data(world, device, slot, end_ns, channel, own.sent, own_channel.packets, HEARD)
        own.sent += own_channel.packets
    if state.askers.contacted.code:
        contact(state, device, slot, queue_of(world, state, device, slot) - own.sent)
    return True


@rule
def _acks(world: WorldState, state: PolledState, slot: int) -> bool:
    air = world.air
    for channel in range(len(state.channels)):
        own_channel = state.channels[channel]
        device = own_channel.winner
        if device != NONE:
            state.heard.won[device] = state.devices[device].sent = 0
        if not own_channel.packets:
            continue
        acked = send_ack(world, device, slot, channel, own_channel.seq, own_channel.packets)
        if acked and world.energy.sleep and not world.counters.devices[device].held:
            end_ns = slot * air.slot_ns + air.ack_at_ns + air.times_ns[ACK]
            doze(world.energy, world.counters, device, slot + 1, end_ns)
        told = slot, device, own_channel.seq, own_channel.packets
        if state.received.code and halts(world, call(state.received, state.heard, told)):
            return False
    return True
