"""Links with deadlines, as arrays, and the start and end of a slot that all schedulers share."""

from typing import NamedTuple

from airslot.engines.fast.air import send_ack, send_data
from airslot.engines.fast.stage import Stage, pass_arrival
from airslot.engines.plan.network import Network
from airslot_channel import books as b
from airslot_channel.fading import chance_at, rate_at
from airslot_channel.interference import CLASHED, QUIET, mark_clashes
from airslot_channel.tables import as_arrays, zeros
from airslot_channel.traffic import DEADLINE, PACKETS
from airslot_protocol.conflicts import Sets, flatten
from airslot_protocol.deficits import (
    CHANGE,
    PACKET,
    admitted,
    deficit_at,
    reported_deficit,
    reported_q,
)
from airslot_protocol.rules import Ints, Rows, rule

BOOKS_FULL = -1


class Links(NamedTuple):
    """`own_deficits` follow the acks that a link hears, and so may differ from the books."""

    graph: Sets
    own_deficits: Rows
    holding: Ints
    contenders: Ints
    senders: Ints
    # By link: what it knows in this slot, as a frame would round it.
    deficit: Ints
    q: Ints
    deadline: Ints
    marks: Ints
    stack: Ints


def build_links(network: Network) -> Links:
    graph, links = as_arrays(flatten(network.neighbours)), network.devices
    return Links(graph, zeros(links, 3), *zeros(len(Links._fields) - 2, links))


@rule
def open_slot(stage: Stage, links: Links, slot: int) -> int:
    """Take the arrivals, and list the links that hold a packet. Returns their count."""
    books, count = stage.books, 0
    while stage.arrivals.slots[0] == slot:
        if not b.has_room(books):
            return BOOKS_FULL
        _arrival(stage, links, stage.arrivals.devices[0], slot)
    for link in range(len(links.holding)):
        if not links.holding[link]:
            continue
        b.catch_up(books, link, slot)
        links.holding[link] = books.devices[link][b.HELD]
        if links.holding[link]:
            links.contenders[count] = link
            count += 1
            links.deficit[link] = reported_deficit(deficit_at(links.own_deficits[link], slot))
            links.q[link] = reported_q(chance_at(stage.fading, link, slot))
            links.deadline[link] = books.batches[books.devices[link][b.HEAD]][b.LAST] - slot + 1
    return count


@rule
def _arrival(stage: Stage, links: Links, link: int, slot: int) -> None:
    books, cursor = stage.books, stage.traffic.cursors[link]
    packets = cursor[PACKETS]
    if packets:
        row, deficit = books.devices[link], links.own_deficits[link]
        deficit_at(deficit, slot)
        deficit[CHANGE] += admitted(row[b.TARGET], row[b.COIN_KEY], slot, row[b.NEXT_SEQ], packets)
        b.catch_up(books, link, slot)
        b.arrive(books, link, slot, packets, cursor[DEADLINE], min(packets, b.space(books, link)))
        links.holding[link] = 1
    pass_arrival(stage, link)


@rule
def transmit(stage: Stage, links: Links, count: int, slot: int) -> None:
    """The first `count` of the senders each send their most urgent packet."""
    air, books = stage.air, stage.books
    books.totals[b.COLLISIONS] += mark_clashes(
        links.graph, links.senders, count, links.marks, links.stack
    )
    for place in range(count):
        link, fate = links.senders[place], b.COLLIDED
        if links.marks[link] != CLASHED:
            fate = b.HEARD if rate_at(stage.fading, link, slot) else b.FADED
        links.marks[link] = QUIET
        send_data(air, books, link, slot, 0, 0, 1, fate)
        if fate == b.HEARD and send_ack(air, books, link, slot, 0, b.head_seq(books, link), 1):
            links.own_deficits[link][CHANGE] -= PACKET
