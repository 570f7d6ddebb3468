"""The open minislots of the polled kernel, in which devices report without being asked."""

from airslot.engines.fast.event_heap import schedule
from airslot.engines.fast.frames import address, count_sent
from airslot.engines.fast.lowering import call
from airslot.engines.fast.polled_state import PolledState
from airslot.engines.fast.polls import hears_poll, queue_of
from airslot.engines.fast.world_state import WorldState
from airslot_channel.energy import charge_heard
from airslot_channel.medium.airtime import time_control
from airslot_channel.medium.propagation import emit, rate_in
from airslot_channel.medium.reception import receive_together, tunes_to
from airslot_channel.medium.signals import HEARD
from airslot_protocol.frames import REPORT
from airslot_protocol.rules import NEVER, NONE, large_rule, rule


@rule
def wake_listeners(world: WorldState, state: PolledState, slot: int) -> int:
    """List the devices whose timers are set for this slot's polls, and return how many."""
    access, count = state.random_access, 0
    while access.wakes.times[0] == slot:
        device = access.awake[count] = access.wakes.devices[0]
        count += 1
        schedule(access.wakes, device, NEVER)
        state.devices[device].listened_in = slot
        charge_heard(world.energy, world.counters.devices[device], world.plan.poll_ns)
    return count


@rule
def contact(state: PolledState, device: int, slot: int, known: int) -> None:
    """Tell a device that it was polled or granted, and that `known` packets are known of."""
    access = state.random_access
    schedule(access.wakes, device, call(access.contacted, access.openings, (device, slot, known)))


@large_rule
def report_unasked(world: WorldState, state: PolledState, slot: int, listeners: int) -> None:
    """Once the named devices have answered the polls, those that listened may report too."""
    access, heard = state.random_access, state.heard
    for channel in range(len(state.channels)):
        poll = heard.polls[channel]
        poll.garbled, access.openings.named[channel] = 0, poll.named
        for minislot in range(heard.k):
            access.first[channel][minislot] = NONE
        for device in heard.reporters[channel][: poll.named]:
            is_tuned = tunes_to(world.medium, device, slot, channel)
            if is_tuned and hears_poll(world, state, device, slot, channel):
                contact(state, device, slot, queue_of(world, state, device, slot))
    any_sent = False
    for device in access.awake[:listeners]:
        if access.wakes.places[device] == NONE:  # Or else a poll has named it meanwhile.
            any_sent |= _may_report(world, state, device, slot)
    for channel in range(len(state.channels) if any_sent else 0):
        for minislot in range(heard.k):
            if access.first[channel][minislot] != NONE:
                _receive(world, state, slot, channel, minislot)


@rule
def _may_report(world: WorldState, state: PolledState, device: int, slot: int) -> bool:
    """Let a device choose a minislot. Returns whether it did."""
    access, choice = state.random_access, state.random_access.openings.choices[0]
    for channel in range(len(state.channels)):
        heard = hears_poll(world, state, device, slot, channel)
        for named in state.heard.reporters[channel][: state.heard.polls[channel].named]:
            heard &= named != device  # It missed that poll, because it was on another channel.
        access.openings.chances[channel] = state.heard.polls[channel].chance if heard else 0
    choice.minislot, held = NONE, world.counters.devices[device].held
    queue = queue_of(world, state, device, slot)
    schedule(access.wakes, device, call(access.woken, access.openings, (device, slot, queue, held)))
    if choice.minislot == NONE:
        return False
    count_sent(world, device, REPORT)
    first = access.first[choice.channel]
    access.next[device], first[choice.minislot] = first[choice.minislot], device
    return True


@rule
def _receive(world: WorldState, state: PolledState, slot: int, channel: int, minislot: int) -> None:
    """Let the access point hear the reports of one minislot."""
    access, heard, medium, plan = state.random_access, state.heard, world.medium, world.plan
    start_ns = slot * plan.slot_ns + plan.poll_ns + minislot * plan.minislot_ns
    device, senders = access.first[channel][minislot], 0
    while device != NONE:
        report = address(access.reports[senders], REPORT, device, channel)
        report.tag = rate_in(medium.propagation, device, channel, slot)
        time_control(medium.airtime, report, start_ns)
        emit(medium.propagation, report, report.tag, 1)
        device, senders = access.next[device], senders + 1
    collisions = receive_together(medium, access.reports, senders)
    world.counters.totals[0].collisions += collisions
    for place in range(senders):
        report = access.reports[place]
        if report.fate == HEARD:
            heard.reporters[channel][minislot] = report.sender
            heard.queues[channel][minislot] = queue_of(world, state, report.sender, slot)
            heard.rates[channel][minislot] = report.tag
            return
    heard.polls[channel].garbled += collisions
