"""Links with deadlines, and the steps of a slot that the central and timers shapes share."""

from typing import NamedTuple

from airslot.engines.fast.frames import (
    DATA,
    captured,
    data_end_ns,
    is_on,
    put,
    rate_in,
    send_ack,
    send_data,
)
from airslot.engines.fast.world_state import WorldState, admit, pass_arrival
from airslot.engines.plan.network import Network
from airslot_channel import counters as b
from airslot_channel.fading import chance_at
from airslot_channel.interference import CLASHED, QUIET, Signal, mark_clashes
from airslot_channel.tables import as_arrays, records, zeros
from airslot_device.deadline.contention import LinkStatus
from airslot_protocol.conflicts import Sets, flatten
from airslot_protocol.deficits import (
    PACKET,
    Deficit,
    admitted,
    deficit_at,
    reported_deficit,
    reported_q,
)
from airslot_protocol.frames import MAX_DEADLINE
from airslot_protocol.rules import NONE, Ints, rule, sort


class Links(NamedTuple):
    """`own_deficits` follow the acks that a link hears, and so may differ from the books.

    `holders[:size[0]]` are the links that `hold` a packet, or did when last seen.
    """

    graph: Sets
    own_deficits: list[Deficit]
    statuses: list[LinkStatus]
    signals: list[Signal]
    size: Ints
    holders: Ints
    hold: Ints
    senders: Ints
    # By link: whether its control frames pass in this slot, the fate of its data, its ack.
    on: Ints
    fates: Ints
    acked: Ints
    marks: Ints
    stack: Ints


def build_links(network: Network) -> Links:
    links = network.devices
    tables = (records(record, links) for record in (Deficit, LinkStatus, Signal))
    return Links(as_arrays(flatten(network.neighbours)), *tables, zeros(1), *zeros(8, links))  # type: ignore[call-arg]


@rule
def take_arrivals(world: WorldState, links: Links, slot: int) -> bool:
    """Returns false if the books are full."""
    counters = world.counters
    while world.arrivals.times[0] <= slot * world.air.slot_ns:
        if not b.has_room(counters):
            return False
        link = world.arrivals.devices[0]
        packets, account = world.traffic.cursors[link].packets, counters.devices[link]
        if packets:
            deficit = links.own_deficits[link]
            deficit_at(deficit, slot)
            deficit.change += admitted(
                account.target, account.coin_key, slot, account.next_seq, packets
            )
            b.catch_up(counters, link, slot)
            admit(world, link)
            if not links.hold[link]:
                links.hold[link], links.holders[links.size[0]] = 1, link
                links.size[0] += 1
        pass_arrival(world, link)
    return True


@rule
def open_slot(world: WorldState, links: Links, slot: int) -> int:
    """Leave in `holders` those that hold a packet, in id order, and return how many."""
    counters, count = world.counters, 0
    _sort_holders(links)
    for link in links.holders[: links.size[0]]:
        b.catch_up(counters, link, slot)
        account, own = counters.devices[link], links.statuses[link]
        if not account.held:
            links.hold[link] = 0
            continue
        links.holders[count], links.on[link] = link, is_on(world, link, 0, slot)
        count += 1
        own.deficit = reported_deficit(deficit_at(links.own_deficits[link], slot))
        own.q = reported_q(chance_at(world.fading, link, slot * world.air.slot_ns))
        own.deadline = min(counters.batches[account.head].last - slot + 1, MAX_DEADLINE)
        own.queue = account.held
    links.size[0] = count
    return count


@rule
def _sort_holders(links: Links) -> None:
    holders, size = links.holders, links.size[0]
    if 16 * size < len(holders):
        sort(holders, size)
        return
    size = 0
    for link in range(len(holders)):
        holders[size] = link
        size += links.hold[link]
        if size == links.size[0]:
            break


@rule
def transmit(world: WorldState, links: Links, count: int, slot: int) -> None:
    """The first `count` of the senders each send their most urgent packet."""
    counters, end_ns = world.counters, data_end_ns(world, slot)
    carried = 0
    for place in range(count):  # Those that are strong enough to disturb go first.
        link = links.senders[place]
        if links.on[link]:
            links.senders[place], links.senders[carried] = links.senders[carried], link
            carried += 1
    if carried > 1:
        _collide(world, links, carried, end_ns)
    for link in links.senders[:count]:
        fate = b.COLLIDED
        if links.marks[link] != CLASHED:
            fate = b.HEARD if rate_in(world, link, 0, slot) else b.FADED
        links.marks[link], links.fates[link] = QUIET, fate
        send_data(world, link, slot, end_ns, 0, 0, 1, fate)
        acked = fate == b.HEARD and send_ack(world, link, slot, 0, b.head_seq(counters, link), 1)
        links.own_deficits[link].change -= PACKET * acked
        links.acked[link], links.statuses[link].queue = acked, counters.devices[link].held


@rule
def _collide(world: WorldState, links: Links, count: int, end_ns: int) -> None:
    totals = world.counters.totals[0]
    if world.energy.ideal:  # Each link has a receiver of its own.
        totals.collisions += mark_clashes(
            links.graph, links.senders, count, links.marks, links.stack
        )
        return
    for place in range(count):
        link = links.senders[place]
        put(links.signals[place], link, 0, end_ns - world.air.times_ns[DATA], end_ns)
        links.marks[link] = CLASHED
    totals.collisions += 1
    winner = captured(world, links.signals, count)
    if winner != NONE:
        links.marks[winner] = QUIET
