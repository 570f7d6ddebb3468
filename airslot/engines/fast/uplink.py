"""The uplink kernel."""

from airslot.engines.fast.agenda import reschedule
from airslot.engines.fast.air import reaches
from airslot.engines.fast.cell import (
    CAME,
    CAME_IN,
    IJST,
    IPC,
    MAX_WEIGHT,
    POLL_AT_NS,
    POLLED,
    REQUEST,
    ROUND_ROBIN,
    WINNER,
    WON,
    Askers,
    Cell,
)
from airslot.engines.fast.polling import collect_reports, grant, report, send_acks, send_poll
from airslot.engines.fast.prefetch import prefetch
from airslot.engines.fast.request import request_slot
from airslot.engines.fast.stage import GREEDY_SUBSETS, Stage, end_slot, pass_arrival
from airslot_ap.uplink.baselines import in_turn, pick, picked_from
from airslot_ap.uplink.ijst import ijst
from airslot_ap.uplink.ipc import ipc_update
from airslot_channel.books import HELD, NONE, RADIO_NS, arrive, has_room, space
from airslot_channel.traffic import PACKETS
from airslot_device.request import WAKE, on_arrival
from airslot_protocol.events import AP
from airslot_protocol.rules import rule

CACHED_DEVICES = 4000
"""The rows of so many devices stay in a processor's cache by themselves."""


@rule
def run_uplink(stage: Stage, cell: Cell, askers: Askers, first: int, end: int) -> int:
    """Run the slots before `end`. Returns the next slot, which is sooner if the books are full."""
    for slot in range(first, end):
        while stage.arrivals.slots[0] == slot:
            if not has_room(stage.books):
                return slot
            _arrival(stage, cell, askers, slot)
        if cell.scheduler == REQUEST:
            request_slot(stage, cell, askers, slot)
        else:
            _polled_slot(stage, cell, slot)
        send_acks(stage, cell, slot)
        end_slot(stage, slot)
    return end


@rule
def _arrival(stage: Stage, cell: Cell, askers: Askers, slot: int) -> None:
    device = stage.arrivals.devices[0]
    packets = stage.traffic.cursors[device][PACKETS]
    if packets:
        accepted, own = min(packets, space(stage.books, device)), cell.devices[device]
        arrive(stage.books, device, slot, packets, 0, accepted)
        own[CAME] = accepted + (own[CAME] if own[CAME_IN] == slot else 0)
        own[CAME_IN] = slot
        if cell.scheduler == REQUEST:
            on_arrival(askers.states[device], slot)
            reschedule(askers.wakes, device, askers.states[device][WAKE])
    pass_arrival(stage, device)


@rule
def _polled_slot(stage: Stage, cell: Cell, slot: int) -> None:
    at_ns = slot * stage.air.slot_ns
    if cell.scheduler == IJST:
        _all_report(stage, cell, slot)
        at_ns += stage.air.control_ns
    for channel in range(len(cell.channels)):
        row = cell.channels[channel]
        row[POLLED], row[POLL_AT_NS] = cell.k, at_ns + channel * stage.air.round_ns
        if cell.scheduler == IJST:
            _probe(stage, cell, channel)
        else:
            _sample(cell, slot, channel)
        poll_ns = send_poll(stage, 0 if cell.scheduler == MAX_WEIGHT else cell.k)
        collect_reports(stage, cell, slot, channel, poll_ns, False)
        grant(stage, cell, slot, channel)
        if cell.scheduler == IPC:
            subset, deck = cell.search.subset, cell.decks[channel]
            for minislot in range(cell.k):
                subset.queues[minislot] = cell.queues[channel][minislot]
            remembered, misses = cell.remembered[channel], cell.misses[channel]
            ipc_update(cell.statistics, channel, subset, deck, remembered, misses)
            if len(deck) > CACHED_DEVICES:
                _expect_newcomers(stage, cell, slot, channel)


@rule
def _expect_newcomers(stage: Stage, cell: Cell, slot: int, channel: int) -> None:
    """Later picks are known now. Fetch their rows, or each slot would mostly wait for memory."""
    deck, key = cell.decks[channel], cell.sampling_keys[channel]
    prefetch(deck, picked_from(len(deck), cell.k - 1, cell.k, key, slot + 4))
    device = deck[picked_from(len(deck), cell.k - 1, cell.k, key, slot + 2)]
    link = device * len(cell.channels) + channel
    prefetch(stage.books.devices[device], HELD)
    prefetch(stage.books.devices[device], RADIO_NS)
    prefetch(cell.devices[device], CAME_IN)
    prefetch(stage.fading.links[link], 0)
    prefetch(cell.statistics.start, link)


@rule
def _sample(cell: Cell, slot: int, channel: int) -> None:
    k, polled, deck = cell.k, cell.reporters[channel], cell.decks[channel]
    if cell.scheduler == MAX_WEIGHT:
        for minislot in range(k):
            polled[minislot] = minislot
    elif cell.scheduler == ROUND_ROBIN:
        for minislot in range(k):
            polled[minislot] = in_turn(slot, channel, minislot, k, len(cell.devices))
    else:
        pick(deck, k - 1 if cell.scheduler == IPC else 0, k, cell.sampling_keys[channel], slot)
        for minislot in range(k):
            polled[minislot] = deck[minislot]


@rule
def _all_report(stage: Stage, cell: Cell, slot: int) -> None:
    start_ns, poll_ns = slot * stage.air.slot_ns, send_poll(stage, 0)
    for device in range(len(cell.devices)):
        cell.reported[device] = 0
        if reaches(stage.air, AP, device, 0, start_ns):
            stage.books.devices[device][RADIO_NS] += poll_ns
            at_ns = start_ns + poll_ns + device * stage.air.minislot_ns
            cell.reported[device] = max(report(stage, cell, device, slot, 0, at_ns), 0)


@rule
def _probe(stage: Stage, cell: Cell, channel: int) -> None:
    search = cell.search
    for device in range(len(cell.devices)):
        search.queues[device] = cell.reported[device]
    for earlier in range(channel):
        winner = cell.channels[earlier][WINNER]
        if winner != NONE:
            search.queues[winner] = cell.reported[winner] - cell.devices[winner][WON]
    if not ijst(cell.statistics, channel, search):
        stage.notes[GREEDY_SUBSETS] += 1
    for minislot in range(cell.k):
        cell.reporters[channel][minislot] = search.best[minislot]
