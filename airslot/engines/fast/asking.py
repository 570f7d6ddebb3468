"""The open minislots of the polled shape."""

from airslot.engines.fast.agenda import schedule
from airslot.engines.fast.air import REPORT, captured, device_sends, put, rate_in, reaches
from airslot.engines.fast.cell import Cell, hears_poll, queue_of
from airslot.engines.fast.lowering import call
from airslot.engines.fast.stage import Stage
from airslot_channel.battery import charge_heard
from airslot_protocol.events import AP
from airslot_protocol.rules import NEVER, NONE, rule


@rule
def wake_askers(stage: Stage, cell: Cell, slot: int) -> int:
    """List those whose timers are set for this slot's polls, and return how many."""
    askers, awake = cell.askers, 0
    while askers.wakes.times[0] == slot:
        device = askers.awake[awake] = askers.wakes.devices[0]
        awake += 1
        schedule(askers.wakes, device, NEVER)
        cell.devices[device].listened_in = slot
        charge_heard(stage.duty, stage.books.devices[device], stage.air.poll_ns)
    return awake


@rule
def contact(cell: Cell, device: int, slot: int, told: int) -> None:
    askers = cell.askers
    schedule(askers.wakes, device, call(askers.contacted, askers.openings, (device, slot, told)))


@rule
def let_askers_ask(stage: Stage, cell: Cell, slot: int, awake: int) -> None:
    """Once the polls are over, and the named have answered."""
    askers, heard = cell.askers, cell.heard
    for channel in range(len(cell.lanes)):
        heard.calls[channel].garbled, askers.openings.named[channel] = 0, heard.calls[channel].named
        for minislot in range(heard.k):
            askers.first[channel][minislot] = NONE
        for device in heard.reporters[channel][: heard.calls[channel].named]:
            if hears_poll(stage, cell, device, slot, channel):
                contact(cell, device, slot, queue_of(stage, cell, device, slot))
    asked = False
    for device in askers.awake[:awake]:
        if askers.wakes.places[device] == NONE:  # Or else a poll has named it meanwhile.
            asked |= _ask(stage, cell, device, slot)
    for channel in range(len(cell.lanes) if asked else 0):
        for minislot in range(heard.k):
            if askers.first[channel][minislot] != NONE:
                _receive(stage, cell, slot, channel, minislot)


@rule
def _minislot_ns(stage: Stage, slot: int, minislot: int) -> int:
    return slot * stage.air.slot_ns + stage.air.poll_ns + minislot * stage.air.minislot_ns


@rule
def _ask(stage: Stage, cell: Cell, device: int, slot: int) -> bool:
    askers, ask = cell.askers, cell.askers.openings.asks[0]
    for channel in range(len(cell.lanes)):
        heard = hears_poll(stage, cell, device, slot, channel)
        askers.openings.chances[channel] = cell.heard.calls[channel].chance if heard else 0
    ask.minislot, held = NONE, stage.books.devices[device].held
    queue = queue_of(stage, cell, device, slot)
    schedule(askers.wakes, device, call(askers.woken, askers.openings, (device, slot, queue, held)))
    if ask.minislot == NONE:
        return False
    device_sends(stage, device, REPORT)
    at_ns, first = _minislot_ns(stage, slot, ask.minislot), askers.first[ask.channel]
    if reaches(stage, device, AP, ask.channel, at_ns) and rate_in(stage, device, ask.channel, slot):
        askers.next[device], first[ask.minislot] = first[ask.minislot], device
    return True


@rule
def _receive(stage: Stage, cell: Cell, slot: int, channel: int, minislot: int) -> None:
    askers, heard, start_ns = cell.askers, cell.heard, _minislot_ns(stage, slot, minislot)
    device, senders = askers.first[channel][minislot], 0
    while device != NONE:
        put(
            askers.signals[senders],
            device,
            channel,
            start_ns,
            start_ns + stage.air.times_ns[REPORT],
        )
        device, senders = askers.next[device], senders + 1
    stage.books.totals[0].collisions += senders > 1
    device = captured(stage, askers.signals, senders)
    if device == NONE:
        heard.calls[channel].garbled += 1
        return
    heard.reporters[channel][minislot] = device
    heard.queues[channel][minislot] = queue_of(stage, cell, device, slot)
    heard.rates[channel][minislot] = rate_in(stage, device, channel, slot)
