"""A slot of `request`: polls by name, and open minislots."""

from airslot.engines.fast.agenda import reschedule
from airslot.engines.fast.air import reaches
from airslot.engines.fast.cell import (
    CHANCE,
    LISTENED_IN,
    PACKETS,
    POLL_AT_NS,
    POLLED,
    SENT,
    WINNER,
    Askers,
    Cell,
)
from airslot.engines.fast.polling import collect_reports, grant, queue_of, report, send_poll
from airslot.engines.fast.stage import Stage
from airslot_ap.uplink.ipc import SILENT
from airslot_ap.uplink.request import adapt, missed, open_chance, remember, request_polls
from airslot_channel.books import COLLISIONS, HELD, RADIO_NS
from airslot_channel.fading import rate_at
from airslot_device.request import NO_MINISLOT, WAKE, ask, asking_channel, has_news, on_contact
from airslot_protocol.events import AP
from airslot_protocol.rules import NEVER, rule


@rule
def request_slot(stage: Stage, cell: Cell, askers: Askers, slot: int) -> None:
    awake = 0
    while askers.wakes.slots[0] == slot:
        device = askers.awake[awake] = askers.wakes.devices[0]
        awake += 1
        reschedule(askers.wakes, device, NEVER)
        cell.devices[device][LISTENED_IN] = slot
        stage.books.devices[device][RADIO_NS] += stage.air.poll_ns
    for channel in range(len(cell.channels)):
        _poll(stage, cell, askers, slot, channel)
    for place in range(awake):
        _wake(stage, cell, askers, slot, askers.awake[place])
    for channel in range(len(cell.channels)):
        _register_reports(stage, cell, askers, channel)
        if grant(stage, cell, slot, channel):
            device = cell.channels[channel][WINNER]
            _contact(
                askers,
                device,
                slot,
                queue_of(stage, cell, device, slot) - cell.devices[device][SENT],
            )
    for channel in range(len(cell.channels)):
        row, register = cell.channels[channel], askers.register
        if row[PACKETS]:
            remember(register, row[WINNER], register.known[row[WINNER]] - row[PACKETS])


@rule
def _contact(askers: Askers, device: int, slot: int, told: int) -> None:
    on_contact(askers.states[device], slot, told)
    reschedule(askers.wakes, device, askers.states[device][WAKE])


@rule
def _poll(stage: Stage, cell: Cell, askers: Askers, slot: int, channel: int) -> None:
    air, row = stage.air, cell.channels[channel]
    polled = row[POLLED] = request_polls(cell.statistics, channel, askers.register, cell.search)
    row[CHANCE] = open_chance(askers.register, channel, cell.k - polled)
    poll_ns = send_poll(stage, polled)
    row[POLL_AT_NS] = slot * air.slot_ns + air.poll_ns - poll_ns
    for minislot in range(cell.k):
        cell.queues[channel][minislot], askers.senders[channel][minislot] = SILENT, 0
    for minislot in range(polled):
        device = cell.reporters[channel][minislot] = cell.search.best[minislot]
        if reaches(air, AP, device, channel, row[POLL_AT_NS]):
            _contact(askers, device, slot, queue_of(stage, cell, device, slot))
    collect_reports(stage, cell, slot, channel, poll_ns, True)


@rule
def _wake(stage: Stage, cell: Cell, askers: Askers, slot: int, device: int) -> None:
    air, state, key = stage.air, askers.states[device], askers.keys[device]
    queue, held = queue_of(stage, cell, device, slot), stage.books.devices[device][HELD]
    channel, minislot = asking_channel(key, slot, len(cell.channels)), NO_MINISLOT
    row = cell.channels[channel]
    if (
        state[WAKE] == slot
        and has_news(state, slot, queue, held)
        and reaches(air, AP, device, channel, row[POLL_AT_NS])
    ):
        minislot = ask(state, key, slot, row[CHANCE], row[POLLED], cell.k)
    reschedule(askers.wakes, device, state[WAKE])
    if minislot == NO_MINISLOT:
        return
    at_ns = slot * air.slot_ns + air.poll_ns + minislot * air.minislot_ns
    rate = rate_at(stage.fading, device * len(cell.channels) + channel, slot)
    if report(stage, cell, device, slot, channel, at_ns) != SILENT and rate:
        askers.senders[channel][minislot] += 1
        cell.queues[channel][minislot] = queue if askers.senders[channel][minislot] == 1 else SILENT
        cell.reporters[channel][minislot], cell.rates[channel][minislot] = device, rate


@rule
def _register_reports(stage: Stage, cell: Cell, askers: Askers, channel: int) -> None:
    reporters, queues = cell.reporters[channel], cell.queues[channel]
    idle = collided = 0
    for minislot in range(cell.k):
        if queues[minislot] != SILENT:
            remember(askers.register, reporters[minislot], queues[minislot])
    for minislot in range(cell.k):
        if minislot >= cell.channels[channel][POLLED]:
            idle += askers.senders[channel][minislot] == 0
            collided += askers.senders[channel][minislot] > 1
        elif queues[minislot] == SILENT:
            missed(askers.register, reporters[minislot])
    stage.books.totals[COLLISIONS] += collided
    adapt(askers.register, channel, idle, collided)
