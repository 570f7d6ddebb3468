"""The steps of an uplink slot: poll → reports → grant → data → ack."""

from airslot.engines.fast.air import (
    GRANT,
    POLL,
    REPORT,
    ap_sends,
    device_sends,
    reaches,
    send_ack,
    send_data,
)
from airslot.engines.fast.cell import (
    CAME,
    CAME_IN,
    LISTENED_IN,
    PACKETS,
    POLL_AT_NS,
    POLLED,
    SENT,
    SEQ,
    WINNER,
    WON,
    Cell,
)
from airslot.engines.fast.stage import Stage
from airslot_ap.uplink.ipc import SILENT
from airslot_ap.uplink.polling import heaviest
from airslot_ap.uplink.statistics import learn
from airslot_channel.books import HEARD, HELD, NONE, RADIO_NS, count_frames, head_seq
from airslot_channel.fading import rate_at
from airslot_protocol.airtime import airtime_ns
from airslot_protocol.events import AP
from airslot_protocol.frames import MAX_QUEUE, SEQ_MASK
from airslot_protocol.rules import rule


@rule
def queue_of(stage: Stage, cell: Cell, device: int, slot: int) -> int:
    """Q: the queue before this slot's arrivals."""
    held, row = stage.books.devices[device][HELD], cell.devices[device]
    return min(held - row[CAME] if held and row[CAME_IN] == slot else held, MAX_QUEUE)


@rule
def send_poll(stage: Stage, named: int) -> int:
    """Count a poll that names so many devices, and return its airtime."""
    air = stage.air
    size = air.sizes[POLL] + named * air.address_bytes
    time_ns = airtime_ns(size, air.bit_rate, air.margin_ns)
    count_frames(stage.books, POLL, 1, size, time_ns)
    return time_ns


@rule
def report(stage: Stage, cell: Cell, device: int, slot: int, channel: int, at_ns: int) -> int:
    """A device reports. Returns the queue that the access point hears, or `SILENT`."""
    device_sends(stage.air, stage.books, device, REPORT)
    heard = reaches(stage.air, device, AP, channel, at_ns)
    return queue_of(stage, cell, device, slot) if heard else SILENT


@rule
def collect_reports(
    stage: Stage, cell: Cell, slot: int, channel: int, poll_ns: int, listeners: bool
) -> None:
    """The polled devices answer. With `listeners`, some may have their radios on already."""
    air, row = stage.air, cell.channels[channel]
    reporters, queues, polled_ns = cell.reporters[channel], cell.queues[channel], row[POLL_AT_NS]
    # This is `report` spelt out, so as to count the frames once: an IPC slot is 6% faster for it.
    reports, report_ns = 0, air.times_ns[REPORT]
    for minislot in range(row[POLLED]):
        device, queue = reporters[minislot], SILENT
        if reaches(air, AP, device, channel, polled_ns):
            on = listeners and cell.devices[device][LISTENED_IN] == slot
            stage.books.devices[device][RADIO_NS] += report_ns + (0 if on else poll_ns)
            reports += 1
            if reaches(air, device, AP, channel, polled_ns + poll_ns + minislot * air.minislot_ns):
                queue = queue_of(stage, cell, device, slot)
        queues[minislot] = queue
        # The rate of an empty device decides nothing, and reading it is the dearest step here.
        if queue > 0 or (queue == 0 and cell.statistics.learning):
            cell.rates[channel][minislot] = rate_at(
                stage.fading, device * len(cell.channels) + channel, slot
            )
    count_frames(stage.books, REPORT, reports, air.sizes[REPORT], report_ns)


@rule
def grant(stage: Stage, cell: Cell, slot: int, channel: int) -> bool:
    """Grant the largest V·C, which then sends. Returns whether a device heard a grant."""
    air, books, row = stage.air, stage.books, cell.channels[channel]
    reporters, queues, rates = cell.reporters[channel], cell.queues[channel], cell.rates[channel]
    for minislot in range(cell.k):
        device, weight = reporters[minislot], 0
        if queues[minislot] > 0:
            weight = max(queues[minislot] - cell.devices[device][WON], 0) * rates[minislot]
        if cell.statistics.learning and queues[minislot] != SILENT:
            learn(cell.statistics, device, channel, rates[minislot])
        cell.weights[minislot] = weight
    best = heaviest(cell.weights, cell.k, cell.tie_keys[channel], slot)
    row[WINNER], row[PACKETS] = NONE, 0
    if best < 0:
        return False
    device = row[WINNER] = reporters[best]
    own = cell.devices[device]
    own[WON] += rates[best]
    if not ap_sends(air, books, device, GRANT, channel, slot * air.slot_ns + air.grant_at_ns):
        return False
    row[PACKETS] = min(rates[best], books.devices[device][HELD] - own[SENT])
    row[SEQ] = (head_seq(books, device) + own[SENT]) & SEQ_MASK
    send_data(air, books, device, slot, channel, own[SENT], row[PACKETS], HEARD)
    own[SENT] += row[PACKETS]
    return True


@rule
def send_acks(stage: Stage, cell: Cell, slot: int) -> None:
    for channel in range(len(cell.channels)):
        row = cell.channels[channel]
        if row[WINNER] != NONE:
            cell.devices[row[WINNER]][WON] = cell.devices[row[WINNER]][SENT] = 0
        if row[PACKETS]:
            send_ack(stage.air, stage.books, row[WINNER], slot, channel, row[SEQ], row[PACKETS])
