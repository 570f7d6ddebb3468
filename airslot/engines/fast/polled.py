"""The kernel of the polled shape: poll → reports → grant → data → ack."""

from airslot.engines.fast import frames
from airslot.engines.fast.event_heap import schedule
from airslot.engines.fast.lowering import call
from airslot.engines.fast.polled_state import PolledState
from airslot.engines.fast.polls import collect_reports, queue_of, send_poll, survey
from airslot.engines.fast.random_access import contact, report_unasked, wake_listeners
from airslot.engines.fast.world_state import WorldState, admit, halts, next_busy_slot, pass_arrival
from airslot_ap.uplink.polling import SILENT, heaviest
from airslot_ap.uplink.statistics import learn
from airslot_channel.counters import count_frames, has_room, head_seq
from airslot_channel.energy import stop_listening, wake_for_packet
from airslot_channel.medium.reception import fate_alone
from airslot_channel.medium.signals import HEARD
from airslot_channel.traffic import IN_SLOT
from airslot_protocol.events import AP
from airslot_protocol.frames import ACK, DATA, GRANT, POLL, SEQ_MASK
from airslot_protocol.rules import NONE, prefetch, rule


@rule
def run_polled(world: WorldState, state: PolledState, slot: int, end: int) -> int:
    """Run the slots before `end`, and return the next.

    That is sooner if the counters need more room, or if a hook halts. With `end` = `slot`, the
    kernel only takes in that slot's arrivals.
    """
    closing = slot == end
    # As in the access point, the next poll is chosen as soon as a slot is over.
    while _prepare(world, state, slot) and (slot < end or closing):
        while world.arrivals.times[0] <= slot * world.plan.slot_ns:
            if not has_room(world.counters):
                return slot
            _arrival(world, state, world.arrivals.devices[0], slot)
        if closing:
            break
        if state.heard.polls[0].at_rest or state.rests_while_all_sleep:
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
    """Choose the polls of a slot, once. Returns false if the scheduler halts."""
    if world.status[0].prepared != slot and not world.plan.round_ns:
        for channel in range(len(state.channels)):
            if not _sample(world, state, slot, channel):
                return False
        world.status[0].prepared = slot
    return True


@rule
def _sample(world: WorldState, state: PolledState, slot: int, channel: int) -> bool:
    poll, answer = state.heard.polls[channel], call(state.sample, state.heard, (slot, channel))
    poll.named = answer if channel < world.medium.polled_channels else 0
    if poll.soon != NONE:
        link = poll.soon * len(state.channels) + channel
        prefetch(world.counters.devices, poll.soon)
        prefetch(state.devices, poll.soon)
        prefetch(world.medium.propagation.fading.links, link)
        prefetch(state.heard.statistics.start, link)
    return not halts(world, answer)


@rule
def _arrival(world: WorldState, state: PolledState, device: int, slot: int) -> None:
    own, cursor, access = state.devices[device], world.traffic.cursors[device], state.random_access
    held, in_slot = world.counters.devices[device].held, world.traffic.joins == IN_SLOT
    accepted = admit(world, device)
    if in_slot:
        grown = world.counters.devices[device].held - held
        own.came, own.came_in = grown + (own.came if own.came_in == slot else 0), slot
    if accepted and world.energy.sleep:
        sleepers = state.sleepers[0]
        sleepers.awake += held == 0
        if wake_for_packet(world.energy, device, slot, cursor.born_ns) and not own.is_listed:
            state.seekers[sleepers.seeking], own.is_listed = device, 1
            sleepers.seeking += 1
    if cursor.packets and access.arrived.code:
        wake = call(access.arrived, access.openings, (device, slot + in_slot))
        schedule(access.wakes, device, wake)
    pass_arrival(world, device)


@rule
def _skip_quiet_slots(world: WorldState, state: PolledState, slot: int, end: int) -> int:
    """Returns how many slots hold nothing but the same unanswered polls, and counts those."""
    if state.sleepers[0].seeking or (state.rests_while_all_sleep and state.sleepers[0].awake):
        return 0
    for channel in range(0 if state.rests_while_all_sleep else len(state.channels)):
        if not state.heard.polls[channel].at_rest:
            return 0
    quiet = min(next_busy_slot(world, end), state.random_access.wakes.times[0]) - slot
    for channel in range(len(state.channels)):
        poll = state.heard.polls[channel]
        opens, named = min(poll.chance, 1), max(poll.named, 0)
        size, time_ns = state.poll_sizes[opens][named], state.poll_times_ns[opens][named]
        count_frames(world.counters, POLL, quiet, size, time_ns)
    return quiet


@rule
def _control_phase(world: WorldState, state: PolledState, slot: int) -> bool:
    """Poll, grant and send the data. Returns false if the scheduler halts."""
    plan, channels = world.plan, len(state.channels)
    has_random_access = state.random_access.woken.code != 0
    listeners = wake_listeners(world, state, slot) if has_random_access else 0
    if plan.round_ns:
        survey(world, state, slot)
    # After a survey the channels take turns. Otherwise all are polled at once.
    first = 0
    while first < channels:
        if plan.round_ns and not _sample(world, state, slot, first):
            return False
        after = first + 1 if plan.round_ns else channels
        at_ns = slot * plan.slot_ns + plan.control_ns + first * plan.round_ns
        for channel in range(first, after):
            send_poll(world, state, slot, channel, at_ns)
            collect_reports(world, state, slot, channel)
        if has_random_access:
            report_unasked(world, state, slot, listeners)
        for channel in range(first, after):
            if not _grant(world, state, slot, channel):
                return False
        first = after
    return True


@rule
def _grant(world: WorldState, state: PolledState, slot: int, channel: int) -> bool:
    """The winner of a channel sends. Returns false if the scheduler halts."""
    plan, heard, outcome = world.plan, state.heard, state.channels[channel]
    reporters, rates = heard.reporters[channel], heard.rates[channel]
    for minislot in range(heard.k if heard.statistics.learning else 0):
        if heard.queues[channel][minislot] != SILENT:
            learn(heard.statistics, reporters[minislot], channel, rates[minislot])
    if state.choose.code:
        best = call(state.choose, heard, (slot, channel))
    else:
        best = heaviest(heard, slot, channel)
    outcome.winner, outcome.packets = NONE, 0
    if best < 0 or not rates[best]:
        return not halts(world, best)
    device = outcome.winner = reporters[best]
    heard.won[device] += rates[best]
    at_ns = slot * plan.slot_ns + plan.grant_at_ns
    if not frames.send_to_device(world, GRANT, device, channel, at_ns):
        return True
    own = state.devices[device]
    packets = outcome.packets = min(rates[best], world.counters.devices[device].held - own.sent)
    if packets:
        data = frames.address(state.data[channel], DATA, device, channel)
        data.tag = (head_seq(world.counters, device) + own.sent) & SEQ_MASK
        frames.start_data(world, data, slot, packets, rates[best])
        data.fate = fate_alone(world.medium, data, AP)
        frames.count_data(world, data, slot, own.sent, packets)
        own.sent += packets
    if state.random_access.contacted.code:
        contact(state, device, slot, queue_of(world, state, device, slot) - own.sent)
    return True


@rule
def _acks(world: WorldState, state: PolledState, slot: int) -> bool:
    """Ack the data that was heard. Returns false if the scheduler halts."""
    plan = world.plan
    for channel in range(len(state.channels)):
        data, packets = state.data[channel], state.channels[channel].packets
        device = state.channels[channel].winner
        if device != NONE:
            state.heard.won[device] = state.devices[device].sent = 0
        if not packets or data.fate != HEARD:
            continue
        acked = frames.send_ack(world, data, slot, packets)
        if acked and world.energy.sleep and not world.counters.devices[device].held:
            end_ns = slot * plan.slot_ns + plan.ack_at_ns + world.medium.airtime.times_ns[ACK]
            stop_listening(world.energy, world.counters, device, slot + 1, end_ns)
            state.sleepers[0].awake -= 1
        numbers = slot, device, data.tag, packets
        if state.received.code and halts(world, call(state.received, state.heard, numbers)):
            return False
    return True
