"""Links with deadlines, and the steps of a slot that the central and timers shapes share."""

from typing import NamedTuple

from airslot.engines.fast.frames import address, count_data, send_ack, start_data
from airslot.engines.fast.world_state import WorldState, admit, pass_arrival
from airslot_channel.arrays import records, zeros
from airslot_channel.counters import catch_up, has_room, head_seq
from airslot_channel.fading import chance_at
from airslot_channel.medium.propagation import is_on_in, rate_in
from airslot_channel.medium.reception import receive_together
from airslot_channel.medium.signals import HEARD, Signal
from airslot_device.deadline.contention import LinkStatus
from airslot_protocol.deficits import (
    PACKET,
    Deficit,
    admitted,
    deficit_at,
    reported_deficit,
    reported_q,
)
from airslot_protocol.frames import DATA, MAX_DEADLINE
from airslot_protocol.rules import Ints, rule, sort


class LinkTables(NamedTuple):
    """The links of a run with deadlines."""

    own_deficits: list[Deficit]
    """These follow the acks that a link hears, and so may differ from the counters."""
    statuses: list[LinkStatus]
    size: Ints
    holders: Ints
    """The first `size[0]` are the links that `hold` a packet, or did when they were last seen."""
    # The links that send in this slot, and their frames.
    senders: Ints
    data: list[Signal]
    # By link: whether it is among the holders, whether it is out of a fade, whether it was acked.
    hold: Ints
    on: Ints
    acked: Ints


def build_links(links: int) -> LinkTables:
    """So many links, before the first slot."""
    return LinkTables(
        own_deficits=records(Deficit, links),
        statuses=records(LinkStatus, links),
        size=zeros(1),
        data=records(Signal, links),
        **{name: zeros(links) for name in ("holders", "senders", "hold", "on", "acked")},
    )


@rule
def take_arrivals(world: WorldState, links: LinkTables, slot: int) -> bool:
    """Take in a slot's arrivals. Returns false if the counters need more room."""
    counters = world.counters
    while world.arrivals.times[0] <= slot * world.plan.slot_ns:
        if not has_room(counters):
            return False
        link = world.arrivals.devices[0]
        packets, device = world.traffic.cursors[link].packets, counters.devices[link]
        if packets:
            deficit = links.own_deficits[link]
            deficit_at(deficit, slot)
            deficit.change += admitted(
                device.target, device.coin_key, slot, device.next_seq, packets
            )
            catch_up(counters, link, slot)
            admit(world, link)
            if not links.hold[link]:
                links.hold[link], links.holders[links.size[0]] = 1, link
                links.size[0] += 1
        pass_arrival(world, link)
    return True


@rule
def open_slot(world: WorldState, links: LinkTables, slot: int) -> int:
    """Leave in `holders` the links that hold a packet, in id order, and return how many."""
    counters, propagation, count = world.counters, world.medium.propagation, 0
    _sort_holders(links)
    for link in links.holders[: links.size[0]]:
        catch_up(counters, link, slot)
        device, own = counters.devices[link], links.statuses[link]
        if not device.held:
            links.hold[link] = 0
            continue
        links.holders[count], links.on[link] = link, is_on_in(propagation, link, 0, slot)
        count += 1
        device.wakes += 1
        own.deficit = reported_deficit(deficit_at(links.own_deficits[link], slot))
        own.q = reported_q(chance_at(propagation.fading, link, slot * world.plan.slot_ns))
        own.deadline = min(counters.batches[device.head].last - slot + 1, MAX_DEADLINE)
        own.queue = device.held
    links.size[0] = count
    return count


@rule
def _sort_holders(links: LinkTables) -> None:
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
def transmit(world: WorldState, links: LinkTables, count: int, slot: int) -> None:
    """The first `count` of the senders each send their most urgent packet."""
    counters, medium = world.counters, world.medium
    if not count:
        return
    for place in range(count):
        link = links.senders[place]
        data = address(links.data[place], DATA, link, 0)
        data.tag = head_seq(counters, link)
        start_data(world, data, slot, 1, rate_in(medium.propagation, link, 0, slot))
    counters.totals[0].collisions += receive_together(medium, links.data, count)
    for place in range(count):
        data, link = links.data[place], links.senders[place]
        count_data(world, data, slot, 0, 1)
        acked = data.fate == HEARD and send_ack(world, data, slot, 1)
        links.own_deficits[link].change -= PACKET * acked
        links.acked[link], links.statuses[link].queue = acked, counters.devices[link].held
