"""The open minislots of the polled shape."""

from airslot.engines.fast.event_heap import schedule
from airslot.engines.fast.frames import REPORT, captured, device_sends, put, rate_in, reaches
from airslot.engines.fast.lowering import call
from airslot.engines.fast.polled_state import PolledState, hears_poll, queue_of
from airslot.engines.fast.world_state import WorldState
from airslot_channel.energy import charge_heard
from airslot_protocol.events import AP
from airslot_protocol.rules import NEVER, NONE, rule


@rule
def wake_askers(world: WorldState, state: PolledState, slot: int) -> int:
    """List those whose timers are set for this slot's polls, and return how many."""
    askers, awake = state.askers, 0
    while askers.wakes.times[0] == slot:
        device = askers.awake[awake] = askers.wakes.devices[0]
        awake += 1
        schedule(askers.wakes, device, NEVER)
        state.devices[device].listened_in = slot
        charge_heard(world.energy, world.counters.devices[device], world.air.poll_ns)
    return awake


@rule
def contact(state: PolledState, device: int, slot: int, told: int) -> None:
    askers = state.askers
    schedule(askers.wakes, device, call(askers.contacted, askers.openings, (device, slot, told)))


@rule
def let_askers_ask(world: WorldState, state: PolledState, slot: int, awake: int) -> None:
    """Once the polls are over, and the named have answered."""
    askers, heard = state.askers, state.heard
    for channel in range(len(state.channels)):
        heard.polls[channel].garbled, askers.openings.named[channel] = 0, heard.polls[channel].named
        for minislot in range(heard.k):
            askers.first[channel][minislot] = NONE
        for device in heard.reporters[channel][: heard.polls[channel].named]:
            if hears_poll(world, state, device, slot, channel):
                contact(state, device, slot, queue_of(world, state, device, slot))
    asked = False
    for device in askers.awake[:awake]:
        if askers.wakes.places[device] == NONE:  # Or else a poll has named it meanwhile.
            asked |= _ask(world, state, device, slot)
    for channel in range(len(state.channels) if asked else 0):
        for minislot in range(heard.k):
            if askers.first[channel][minislot] != NONE:
                _receive(world, state, slot, channel, minislot)


@rule
def _minislot_ns(world: WorldState, slot: int, minislot: int) -> int:
    return slot * world.air.slot_ns + world.air.poll_ns + minislot * world.air.minislot_ns


@rule
def _ask(world: WorldState, state: PolledState, device: int, slot: int) -> bool:
    askers, ask = state.askers, state.askers.openings.choices[0]
    for channel in range(len(state.channels)):
        heard = hears_poll(world, state, device, slot, channel)
        askers.openings.chances[channel] = state.heard.polls[channel].chance if heard else 0
    ask.minislot, held = NONE, world.counters.devices[device].held
    queue = queue_of(world, state, device, slot)
    schedule(askers.wakes, device, call(askers.woken, askers.openings, (device, slot, queue, held)))
    if ask.minislot == NONE:
        return False
    device_sends(world, device, REPORT)
    at_ns, first = _minislot_ns(world, slot, ask.minislot), askers.first[ask.channel]
    if reaches(world, device, AP, ask.channel, at_ns) and rate_in(world, device, ask.channel, slot):
        askers.next[device], first[ask.minislot] = first[ask.minislot], device
    return True


@rule
def _receive(world: WorldState, state: PolledState, slot: int, channel: int, minislot: int) -> None:
    askers, heard, start_ns = state.askers, state.heard, _minislot_ns(world, slot, minislot)
    device, senders = askers.first[channel][minislot], 0
    while device != NONE:
        put(
            askers.signals[senders],
            device,
            channel,
            start_ns,
            start_ns + world.air.times_ns[REPORT],
        )
        device, senders = askers.next[device], senders + 1
    world.counters.totals[0].collisions += senders > 1
    device = captured(world, askers.signals, senders)
    if device == NONE:
        heard.polls[channel].garbled += 1
        return
    heard.reporters[channel][minislot] = device
    heard.queues[channel][minislot] = queue_of(world, state, device, slot)
    heard.rates[channel][minislot] = rate_in(world, device, channel, slot)
