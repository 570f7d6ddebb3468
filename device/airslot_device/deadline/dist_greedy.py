"""Greedy maximal scheduling by messages: neighbours exchange weights, and local maxima join."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from airslot_device.deadline.contention import Contending, ContentionState, Offer, timers
from airslot_protocol import airtime
from airslot_protocol.deficits import SURE
from airslot_protocol.draws import draw, timer_keys
from airslot_protocol.rules import Ints, rule
from airslot_protocol.settings import LinkSettings, Settings
from airslot_protocol.spec import Deployment, Guarantee, Premises, SchedulerConfig


@dataclass(slots=True)
class Bidder:
    device: int = 0
    key: int = 0
    minislot_at_ns: int = 0
    weight: int = 0
    priority: int = 0
    round_at_ns: int = 0
    silenced: int = 0


class Auction(NamedTuple):
    round_ns: int
    end_ns: int
    bidders: list[Bidder]
    notes: Ints


def start(settings: Settings, links: Mapping[int, LinkSettings]) -> Auction:
    plan, keys = settings.plan, timer_keys(settings.seed, links)
    minislots_at_ns = [link.minislot * plan.minislot_ns for link in links.values()]
    bidders = list(map(Bidder, links, keys, minislots_at_ns))
    return Auction(plan.round_ns, plan.data_at_ns, bidders, [0])


@rule
def start_slot(auction: Auction, contention: ContentionState, row: int, slot: int) -> int:
    """The weight is w·q, in thousandths."""
    own, standing = auction.bidders[row], contention.standings[row]
    own.weight, own.priority = standing.deficit * standing.q // SURE, draw(own.key, slot) >> 16
    _bid(own, contention, 0)
    return 0


@rule
def on_timer(
    auction: Auction, contention: ContentionState, row: int, slot: int, now_ns: int
) -> int:
    """In each round the undecided links bid, and those that outbid all that they heard announce."""
    own, turn = auction.bidders[row], contention.turn[0]
    if now_ns < own.round_at_ns + auction.round_ns:
        for place in range(turn.bidders):
            if not _outbids(own, contention.bidders[place]):
                turn.timer_ns = own.round_at_ns + auction.round_ns
                own.silenced = turn.announcers
                return 0
        turn.announcements = turn.transmits = 1
    elif not (own.silenced or turn.announcers):
        if now_ns < auction.end_ns:
            _bid(own, contention, now_ns)
        else:
            auction.notes[0] += 1
    return 0


@rule
def _bid(own: Bidder, contention: ContentionState, now_ns: int) -> None:
    bid, turn = contention.bids[0], contention.turn[0]
    bid.weight, bid.priority, bid.at_ns = own.weight, own.priority, now_ns + own.minislot_at_ns
    own.round_at_ns, turn.bids, turn.timer_ns = now_ns, 1, now_ns + contention.control_ns


@rule
def _outbids(own: Bidder, other: Offer) -> bool:
    if own.weight != other.weight:
        return own.weight > other.weight
    if own.priority != other.priority:
        return own.priority > other.priority
    return own.device < other.sender


def _rounds(deployment: Deployment) -> int:
    """Each round settles at least two links of a group, and on random weights about half."""
    links = deployment.settings.devices
    usual = min(math.ceil(links / 2), math.ceil(math.log2(links)) + 1)
    return deployment.keys["rounds"] or (1 if deployment.graph.cliques_only else usual)


def configure(deployment: Deployment) -> SchedulerConfig:
    minislots, rounds = deployment.graph.bid_minislots(), _rounds(deployment)
    plan = airtime.auctioned(deployment.settings.radio, max(minislots) + 1, rounds)
    settings = replace(deployment.settings, rounds=rounds, plan=plan)
    return SchedulerConfig(settings, {"rounds": rounds}, minislots=minislots)


def guarantee(premises: Premises) -> Guarantee:
    """That of greedy scheduling. Each round settles two links of a connected group, or the last."""
    graph = premises.deployment.graph
    enough = 1 if graph.complete else math.ceil(graph.largest_component / 2)
    short = _rounds(premises.deployment) < enough
    caveat = "it needs enough rounds to leave no link undecided" if short else None
    return Guarantee(1 / (graph.interference_degree + 1), caveat)


DIST_GREEDY = timers(
    "dist-greedy",
    Contending(start, start_slot, on_timer),
    ("rounds",),
    configure=configure,
    tries=lambda _: [{}, {"rounds": 1}, {"rounds": 2}],
    guarantee=guarantee,
    note=(
        "undecided",
        "Links were still undecided {:,} times when the rounds ran out. Raise rounds.",
    ),
)
