"""A run's counters, kept from the arrivals that the channel injects and the frames that it carries.

No node reads them, so they are right whatever a node does. Each device's queue is mirrored as a
linked list of batches, most urgent first. A packet leaves it with the ack that the device hears,
but is delivered at its first reception.
"""

from dataclasses import dataclass
from typing import NamedTuple

from airslot_channel.histograms import delay_bin, latency_bin
from airslot_channel.medium.signals import COLLIDED, FADED, HEARD, LOST, Signal
from airslot_protocol.deficits import PACKET, Deficit, admitted, deficit_at
from airslot_protocol.draws import fold
from airslot_protocol.frames import SEQ_MASK
from airslot_protocol.rules import NEVER, NONE, Floats, Ints, Rows, rule

DROPS = (
    "buffer",
    "device_down",
    "channel_busy",
    "retries",
    "replaced",
    # A packet that a device let go without an ack, by the fate of its last frame.
    "discarded",
    "fade",
    "collision",
    "weak",
    "unheard",
    "no_demodulator",
    "gateway_sending",
)
"""Why packets are dropped. `EXPIRY` is counted apart."""

BUFFER, DOWN, BUSY, RETRIES, REPLACED, _DISCARDED = range(6)
EXPIRY = len(DROPS)

TOO_LATE = -1
"""In place of a deadline: no slot's data frame would end in time."""


@dataclass(slots=True)
class DeviceCounters:
    """The counts of one device.

    `area` is the sum of the slots in which packets left, less those in which they came. The mean
    backlog follows from it without work in each slot.
    """

    held: int = 0
    radio_ns: int = 0
    send_ns: int = 0
    wakes: int = 0
    group: int = 0
    arrived: int = 0
    delivered: int = 0
    expired: int = 0
    dropped: int = 0
    area: int = 0
    in_time: int = 0
    # Of the dropped packets, those that a newer one replaced.
    replaced: int = 0
    collided_frames: int = 0
    next_seq: int = 0
    head: int = NONE
    tail: int = 0
    buffer: int = 0
    drops_oldest: int = 0
    target: int = 0
    coin_key: int = 0
    last_fate: int = HEARD
    # The arrival of the newest packet that it has delivered, and the integral of the time since
    # then, from its first delivery to `aged_ns`.
    newest_ns: int = NONE
    first_delivery_ns: int = 0
    aged_ns: int = 0
    age_area: float = 0.0


@dataclass(slots=True)
class GroupCounters:
    """The counts of a scenario's group. `in_time` were delivered within `within_ns`."""

    arrived: int = 0
    delivered: int = 0
    expired: int = 0
    dropped: int = 0
    area: int = 0
    in_time: int = 0
    replaced: int = 0
    acked: int = 0
    within_ns: int = NEVER
    latency_sum_us: int = 0
    latency_rest_ns: int = 0
    latency_max_ns: int = 0


@dataclass(slots=True)
class Totals:
    """The counts of the whole run.

    `free` starts the list of spare batches, and the batches from `unused` on were never used.
    """

    collisions: int = 0
    fingerprint: int = 0
    delay_sum: int = 0
    delay_max: int = 0
    free: int = NONE
    unused: int = 0


@dataclass(slots=True)
class QueuedBatch:
    """Packets that arrived together at `born_ns`, of which `left` are still in the queue.

    The first `got` of those are delivered, though the device does not know it. The batch joined
    the queue in the slot `came`, and may be sent until the slot `last`.
    """

    seq: int = 0
    left: int = 0
    got: int = 0
    came: int = 0
    last: int = 0
    next: int = 0
    born_ns: int = 0
    device: int = 0


@dataclass(slots=True)
class FrameCounters:
    """The frames of one type."""

    count: int = 0
    bytes: int = 0
    airtime_ns: int = 0


@dataclass(slots=True)
class GatewayCounters:
    """The uplinks that a LoRa gateway received, its frames, and its demodulators' time in all."""

    received: int = 0
    sent: int = 0
    receiving_ns: int = 0


class Counters(NamedTuple):
    """All that a run counts."""

    timed: bool
    """Whether the fingerprint takes each frame's time, and not only its slot."""
    devices: list[DeviceCounters]
    groups: list[GroupCounters]
    totals: list[Totals]
    batches: list[QueuedBatch]
    frames: list[FrameCounters]
    delays: Ints
    # By group.
    latencies: Rows
    drops: Rows
    fates: Rows
    """Of the group's data frames."""
    # By gateway; empty on any other radio than LoRa. The time for which it sent in each band.
    gateways: list[GatewayCounters]
    bands_ns: Rows
    # By link; empty without deadlines.
    deficits: list[Deficit]
    deficit_areas: Floats


@rule
def has_room(counters: Counters) -> bool:
    """Whether `batches` has a row for one more arrival."""
    return counters.totals[0].free != NONE or counters.totals[0].unused < len(counters.batches)


@rule
def must_replace(counters: Counters, device: int, packets: int) -> bool:
    """Whether so many new packets would replace some of those that a device holds."""
    own = counters.devices[device]
    return own.drops_oldest > 0 and own.held > 0 and own.held + packets > own.buffer


@rule
def make_room(counters: Counters, device: int, packets: int, deadline: int, slot: int) -> int:
    """Drop the packets that new ones replace, and return how many. Call `catch_up` first."""
    own, replaced = counters.devices[device], 0
    while deadline != TOO_LATE and must_replace(counters, device, packets):
        count = min(counters.batches[own.head].left, own.held + packets - own.buffer)
        let_go(counters, device, count, REPLACED, slot)
        replaced += count
    return replaced


@rule
def room_for(counters: Counters, device: int, packets: int, deadline: int) -> int:
    """How many of the packets that arrive can join the queue. Call `catch_up` first."""
    own = counters.devices[device]
    return 0 if deadline == TOO_LATE else min(packets, own.buffer - own.held)


@rule
def arrive(
    counters: Counters,
    device: int,
    slot: int,
    born_ns: int,
    packets: int,
    deadline: int,
    accepted: int,
    reason: int,
) -> None:
    """Of `packets`, the first `accepted` join the queue. The rest are dropped for `reason`."""
    own = counters.devices[device]
    group = counters.groups[own.group]
    own.arrived += packets
    group.arrived += packets
    own.area -= packets * slot
    group.area -= packets * slot
    if accepted < packets:
        reason = REPLACED if reason == BUFFER and own.drops_oldest else reason
        _lose(
            counters, device, EXPIRY if deadline == TOO_LATE else reason, packets - accepted, slot
        )
    if deadline:
        added = admitted(own.target, own.coin_key, slot, own.next_seq, packets)
        counters.deficits[device].change += added
    if accepted:
        batch = _enqueue(counters, own, slot + deadline - 1 if deadline else NEVER)
        batch.seq, batch.left, batch.got = own.next_seq, accepted, 0
        batch.came, batch.born_ns, batch.device = slot, born_ns, device
        own.next_seq += accepted
        own.held += accepted


@rule
def catch_up(counters: Counters, device: int, slot: int) -> None:
    """Bring a link with deadlines to the start of `slot`: expire packets, update its deficit."""
    own, deficit = counters.devices[device], counters.deficits[device]
    while own.head != NONE and counters.batches[own.head].last < slot:
        batch = counters.batches[own.head]
        let_go(counters, device, batch.left, EXPIRY, batch.last)
    if slot > deficit.as_of:
        before, quiet_slots = deficit.value, slot - deficit.as_of - 1
        counters.deficit_areas[device] += before + float(deficit_at(deficit, slot)) * quiet_slots


@rule
def update_links(counters: Counters, slots: int) -> int:
    """Bring every link up to date after `slots`."""
    for link in range(len(counters.deficits)):
        catch_up(counters, link, slots)
    return slots


@rule
def head_seq(counters: Counters, device: int) -> int:
    """The number of the first packet in a device's queue, as a frame has it."""
    return counters.batches[counters.devices[device].head].seq & SEQ_MASK


@rule
def carry(counters: Counters, frame: Signal, slot: int, skip: int, packets: int) -> None:
    """Count a data frame with the `packets` that come after the first `skip` in the queue."""
    device, channel, end_ns, fate = frame.sender, frame.channel, frame.end_ns, frame.fate
    own, totals = counters.devices[device], counters.totals[0]
    counters.fates[own.group][fate] += 1
    what = ((head_seq(counters, device) + skip) & SEQ_MASK) << 16 | packets << 8 | fate
    # A sum does not depend on the order of the frames within a slot.
    stamp = fold(fold(end_ns if counters.timed else slot, device << 16 | channel), what)
    totals.fingerprint = (totals.fingerprint + stamp) & (NEVER - 1)
    own.collided_frames += fate == COLLIDED
    place, end, own.last_fate = own.head, skip + packets, fate
    while fate == HEARD and end > 0:
        batch = counters.batches[place]
        fresh = min(end, batch.left) - batch.got
        if fresh > 0:
            if skip > batch.got:
                # As in go-back-N, a frame that follows a gap counts for nothing.
                return
            batch.got += fresh
            _deliver(counters, batch, fresh, slot, end_ns)
        skip, end, place = skip - batch.left, end - batch.left, batch.next


@rule
def acknowledge(counters: Counters, device: int, seq: int, packets: int) -> bool:
    """The device heard an ack. Returns whether it counts, as only one for the queue's head does."""
    own = counters.devices[device]
    if own.head == NONE or seq != head_seq(counters, device):
        return False
    while packets and own.head != NONE and counters.batches[own.head].got:
        taken = min(packets, counters.batches[own.head].got)
        _take(counters, own, taken)
        packets -= taken
    return True


@rule
def let_go(counters: Counters, device: int, packets: int, reason: int, slot: int) -> None:
    """Packets leave the first batch without an ack. Those that got through are not lost."""
    own = counters.devices[device]
    lost = packets - counters.batches[own.head].got
    if lost > 0:
        _lose(counters, device, reason, lost, slot)
    _take(counters, own, packets)


@rule
def unacked_reason(counters: Counters, device: int) -> int:
    """Why a packet that a device lets go is lost, if it is. `DROPS` follows the order of fates."""
    fate = counters.devices[device].last_fate
    if fate == LOST:  # Data is lost in that way only to a fault, which is like a fade.
        fate = FADED
    return _DISCARDED + fate - (fate > LOST)


@rule
def count_frames(counters: Counters, code: int, frames: int, size: int, airtime_ns: int) -> None:
    """Add frames of one type, each of `size` bytes."""
    own = counters.frames[code]
    own.count += frames
    own.bytes += frames * size
    own.airtime_ns += frames * airtime_ns


@rule
def _deliver(counters: Counters, batch: QueuedBatch, packets: int, slot: int, now_ns: int) -> None:
    own, totals = counters.devices[batch.device], counters.totals[0]
    group, delay, latency_ns = (
        counters.groups[own.group],
        slot - batch.came,
        now_ns - batch.born_ns,
    )
    own.delivered += packets
    group.delivered += packets
    own.area += packets * slot
    group.area += packets * slot
    counters.delays[delay_bin(delay)] += packets
    totals.delay_sum += delay * packets
    totals.delay_max = max(totals.delay_max, delay)
    counters.latencies[own.group][latency_bin(latency_ns)] += packets
    group.latency_sum_us += latency_ns // 1000 * packets
    group.latency_rest_ns += latency_ns % 1000 * packets
    group.latency_max_ns = max(group.latency_max_ns, latency_ns)
    if latency_ns <= group.within_ns:
        own.in_time += packets
        group.in_time += packets
    if own.newest_ns == NONE:
        own.first_delivery_ns = now_ns
    else:
        mean_age_ns = 0.5 * (own.aged_ns + now_ns) - own.newest_ns
        own.age_area += mean_age_ns * (now_ns - own.aged_ns)
    own.newest_ns, own.aged_ns = max(own.newest_ns, batch.born_ns), now_ns
    if len(counters.deficits):
        counters.deficits[batch.device].change -= packets * PACKET


@rule
def _lose(counters: Counters, device: int, reason: int, packets: int, slot: int) -> None:
    own = counters.devices[device]
    group = counters.groups[own.group]
    own.area += packets * slot
    group.area += packets * slot
    if reason == EXPIRY:
        own.expired += packets
        group.expired += packets
    else:
        own.dropped += packets
        group.dropped += packets
        counters.drops[own.group][reason] += packets
    if reason == REPLACED:
        own.replaced += packets
        group.replaced += packets


@rule
def _take(counters: Counters, own: DeviceCounters, packets: int) -> None:
    place, totals = own.head, counters.totals[0]
    batch = counters.batches[place]
    batch.seq += packets
    batch.left -= packets
    batch.got = max(batch.got - packets, 0)
    own.held -= packets
    if not batch.left:
        own.head, batch.next, totals.free = batch.next, totals.free, place


@rule
def _enqueue(counters: Counters, own: DeviceCounters, last: int) -> QueuedBatch:
    batches, totals = counters.batches, counters.totals[0]
    place = totals.free
    if place == NONE:
        place = totals.unused
        totals.unused += 1
    else:
        totals.free = batches[place].next
    before, after = NONE, own.head
    if after != NONE and batches[own.tail].last <= last:
        before, after = own.tail, NONE
    while after != NONE and batches[after].last <= last:
        before, after = after, batches[after].next
    batches[place].last, batches[place].next = last, after
    if before == NONE:
        own.head = place
    else:
        batches[before].next = place
    if after == NONE:
        own.tail = place
    return batches[place]
