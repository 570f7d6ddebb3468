"""Greedy maximal scheduling by messages: neighbours exchange weights, and local maxima join."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from airslot_device.deadline.contention import BidRecord, ContentionState, TimerHooks, timers
from airslot_protocol import airtime
from airslot_protocol.deficits import SURE
from airslot_protocol.draws import draw, timer_keys
from airslot_protocol.rules import Ints, rule
from airslot_protocol.settings import LinkSettings, Settings
from airslot_protocol.spec import Deployment, Guarantee, ProofInputs, SchedulerConfig


@dataclass(slots=True)
class BiddingLink:
    """One link's part in the rounds of a slot. It is `silenced` once a neighbour announces."""

    device: int = 0
    key: int = 0
    minislot_at_ns: int = 0
    weight: int = 0
    priority: int = 0
    round_at_ns: int = 0
    silenced: int = 0


class DistGreedyState(NamedTuple):
    """The links, and in `notes[0]` how often one was undecided when the rounds ran out."""

    round_ns: int
    end_ns: int
    links: list[BiddingLink]
    notes: Ints


def start(settings: Settings, links: Mapping[int, LinkSettings]) -> DistGreedyState:
    plan, keys = settings.plan, timer_keys(settings.seed, links)
    minislots_at_ns = [link.minislot * plan.minislot_ns for link in links.values()]
    bidding = list(map(BiddingLink, links, keys, minislots_at_ns))
    return DistGreedyState(plan.round_ns, plan.data_at_ns, bidding, [0])


@rule
def start_slot(state: DistGreedyState, contention: ContentionState, row: int, slot: int) -> int:
    """Bid in the first round. The weight is w·q, in thousandths."""
    own, status = state.links[row], contention.statuses[row]
    own.weight, own.priority = status.deficit * status.q // SURE, draw(own.key, slot) >> 16
    _bid(own, contention, 0)
    return 0


@rule
def on_timer(
    state: DistGreedyState, contention: ContentionState, row: int, slot: int, now_ns: int
) -> int:
    """End a round's bids or start the next round.

    A link that outbid every neighbour that it heard announces and sends. A link that is still
    undecided bids again.
    """
    own, step = state.links[row], contention.step[0]
    if now_ns < own.round_at_ns + state.round_ns:
        for place in range(step.bidders):
            if not _outbids(own, contention.bidders[place]):
                step.timer_ns = own.round_at_ns + state.round_ns
                own.silenced = step.announcers
                return 0
        step.announcements = step.transmits = 1
    elif not (own.silenced or step.announcers):
        if now_ns < state.end_ns:
            _bid(own, contention, now_ns)
        else:
            state.notes[0] += 1
    return 0


@rule
def _bid(own: BiddingLink, contention: ContentionState, now_ns: int) -> None:
    bid, step = contention.bids[0], contention.step[0]
    bid.weight, bid.priority, bid.at_ns = own.weight, own.priority, now_ns + own.minislot_at_ns
    own.round_at_ns, step.bids, step.timer_ns = now_ns, 1, now_ns + contention.control_ns


@rule
def _outbids(own: BiddingLink, other: BidRecord) -> bool:
    if own.weight != other.weight:
        return own.weight > other.weight
    if own.priority != other.priority:
        return own.priority > other.priority
    return own.device < other.sender


def _rounds(deployment: Deployment) -> int:
    """The scenario's `scheduler.rounds`, or its default.

    A round settles at least two links of a connected group, and with random weights about half.
    """
    links = deployment.settings.devices
    usual = min(math.ceil(links / 2), math.ceil(math.log2(links)) + 1)
    return deployment.keys["rounds"] or (1 if deployment.graph.cliques_only else usual)


def configure(deployment: Deployment) -> SchedulerConfig:
    minislots, rounds = deployment.graph.bid_minislots(), _rounds(deployment)
    plan = airtime.auctioned(deployment.settings.radio, max(minislots) + 1, rounds)
    settings = replace(deployment.settings, rounds=rounds, plan=plan)
    return SchedulerConfig(settings, {"rounds": rounds}, minislots=minislots)


def guarantee(inputs: ProofInputs) -> Guarantee:
    """With enough rounds this is greedy maximal scheduling, which reaches 1 / (β + 1)."""
    graph = inputs.deployment.graph
    enough = 1 if graph.complete else math.ceil(graph.largest_component / 2)
    short = _rounds(inputs.deployment) < enough
    caveat = "it needs enough rounds to leave no link undecided" if short else None
    return Guarantee(1 / (graph.interference_degree + 1), caveat)


DIST_GREEDY = timers(
    "dist-greedy",
    TimerHooks(start, start_slot, on_timer),
    ("rounds",),
    configure=configure,
    tries=lambda _: [{}, {"rounds": 1}, {"rounds": 2}],
    guarantee=guarantee,
    note=(
        "undecided",
        "Links were still undecided {:,} times when the rounds ran out. Raise rounds.",
    ),
)
