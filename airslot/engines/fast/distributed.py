"""The kernel of the distributed deadline schedulers."""

from typing import Any, NamedTuple

import numpy as np

from airslot.engines.fast.air import ANNOUNCE, BID, count, device_sends, reaches
from airslot.engines.fast.links import BOOKS_FULL, Links, build_links, open_slot, transmit
from airslot.engines.fast.stage import UNDECIDED_LINKS, Stage, end_slot
from airslot.engines.plan.network import Network
from airslot_channel.books import RADIO_NS
from airslot_channel.tables import keys, zeros
from airslot_device.dist_greedy import bid_priority, bid_weight, outbids
from airslot_device.myopic import myopic_timer_ns
from airslot_device.weighted_myopic import weighted_timer_ns
from airslot_protocol.draws import TIMERS
from airslot_protocol.rules import Ints, rank, rule

MYOPIC, WEIGHTED_MYOPIC, DIST_GREEDY = range(3)
DISTRIBUTED_SCHEDULERS = {
    "myopic": MYOPIC,
    "weighted-myopic": WEIGHTED_MYOPIC,
    "dist-greedy": DIST_GREEDY,
}


class Race(NamedTuple):
    """By link. `waiting` marks those that have neither announced nor heard a neighbour do so."""

    scheduler: int
    timer_mean_ns: int
    rounds: int
    keys: Ints
    minislots: Ints
    id_order: Ints
    leads_ns: Ints
    weights: Ints
    priorities: Ints
    waiting: Ints


def build_distributed(network: Network) -> tuple[Links, Race]:
    settings, links = network.settings, network.devices
    by_link: Any = np.array(network.minislots, np.int64), -np.arange(links), *zeros(4, links)
    scheduler, timer_keys = (
        DISTRIBUTED_SCHEDULERS[network.entry.name],
        keys(settings.seed, TIMERS, links),
    )
    return build_links(network), Race(
        scheduler, settings.timer_mean_ns, settings.rounds, timer_keys, *by_link
    )


@rule
def run_distributed(stage: Stage, links: Links, race: Race, first: int, end: int) -> int:
    """As `run_uplink`."""
    for slot in range(first, end):
        contenders = open_slot(stage, links, slot)
        if contenders == BOOKS_FULL:
            return slot
        if race.scheduler == DIST_GREEDY:
            senders = _bid_in_rounds(stage, links, race, contenders, slot)
        else:
            senders = _race_timers(stage, links, race, contenders, slot)
        transmit(stage, links, senders, slot)
        end_slot(stage, slot)
    return end


@rule
def _timer_ns(stage: Stage, links: Links, race: Race, link: int, slot: int) -> int:
    if race.scheduler == MYOPIC:
        return myopic_timer_ns(race.keys[link], slot, race.timer_mean_ns)
    degree = links.graph.first[link + 1] - links.graph.first[link]
    return weighted_timer_ns(
        race.keys[link],
        slot,
        links.deficit[link],
        links.q[link],
        links.deadline[link],
        degree,
        stage.air.control_ns,
        stage.air.sense_ns,
    )


@rule
def _race_timers(stage: Stage, links: Links, race: Race, contenders: int, slot: int) -> int:
    """`leads_ns` is how long before the end of the control phase a timer fires."""
    air, order, leads_ns, racing, senders = stage.air, links.contenders, race.leads_ns, 0, 0
    for place in range(contenders):
        link = order[place]
        timer_ns = _timer_ns(stage, links, race, link, slot)
        if timer_ns < air.control_ns:
            order[racing], race.waiting[link], leads_ns[link] = link, 1, air.control_ns - timer_ns
            racing += 1
            stage.books.devices[link][RADIO_NS] += timer_ns
    rank(order, racing, leads_ns, race.id_order)
    for place in range(racing):
        link = order[place]
        if race.waiting[link]:
            race.waiting[link], links.senders[senders] = 0, link
            senders += 1
            device_sends(air, stage.books, link, ANNOUNCE)
            at_ns = slot * air.slot_ns + air.control_ns - leads_ns[link]
            for edge in range(links.graph.first[link], links.graph.first[link + 1]):
                other = links.graph.members[edge]
                in_time = leads_ns[link] - leads_ns[other] >= air.sense_ns
                if race.waiting[other] and in_time and reaches(air, link, other, 0, at_ns):
                    race.waiting[other] = 0
    return senders


@rule
def _bid_in_rounds(stage: Stage, links: Links, race: Race, undecided: int, slot: int) -> int:
    air, order, senders = stage.air, links.contenders, 0
    for place in range(undecided):
        link = order[place]
        race.weights[link] = bid_weight(links.deficit[link], links.q[link])
        race.priorities[link], race.waiting[link] = bid_priority(race.keys[link], slot), 1
    for number in range(race.rounds):
        start_ns, earlier = slot * air.slot_ns + number * air.round_ns, senders
        for place in range(undecided):
            link = order[place]
            count(air, stage.books, BID)
            wins = _outbids_all(stage, links, race, link, start_ns)
            stage.books.devices[link][RADIO_NS] += air.control_ns if wins else air.round_ns
            if wins:
                links.senders[senders] = link
                senders += 1
        for place in range(earlier, senders):
            link = links.senders[place]
            race.waiting[link] = 0
            device_sends(air, stage.books, link, ANNOUNCE)
            for edge in range(links.graph.first[link], links.graph.first[link + 1]):
                if reaches(air, link, links.graph.members[edge], 0, start_ns + air.control_ns):
                    race.waiting[links.graph.members[edge]] = 0
        bidders, undecided = undecided, 0
        for place in range(bidders):
            order[undecided] = order[place]
            undecided += race.waiting[order[place]]
    stage.notes[UNDECIDED_LINKS] += undecided
    for place in range(undecided):
        race.waiting[order[place]] = 0
    return senders


@rule
def _outbids_all(stage: Stage, links: Links, race: Race, link: int, start_ns: int) -> bool:
    weights, priorities = race.weights, race.priorities
    for edge in range(links.graph.first[link], links.graph.first[link + 1]):
        other = links.graph.members[edge]
        if (
            race.waiting[other]
            and not outbids(
                weights[link], priorities[link], link, weights[other], priorities[other], other
            )
            and reaches(
                stage.air, other, link, 0, start_ns + race.minislots[other] * stage.air.minislot_ns
            )
        ):
            return False
    return True
