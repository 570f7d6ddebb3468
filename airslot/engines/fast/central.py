"""The kernel of the central shape: statuses → schedule → data → ack."""

from typing import NamedTuple

from airslot.engines.fast.air import SCHEDULE, STATUS, device_sends, reaches
from airslot.engines.fast.hooks import Hookup
from airslot.engines.fast.links import (
    Links,
    build_links,
    open_slot,
    take_arrivals,
    transmit,
)
from airslot.engines.fast.lowering import Hook, call
from airslot.engines.fast.stage import Stage, halts, next_busy_slot
from airslot.engines.plan.network import Network
from airslot_ap.deadline.contest import Contest, empty_contest, enter
from airslot_channel.battery import charge_heard
from airslot_channel.books import HEARD, count_frames, head_seq
from airslot_channel.tables import as_arrays, zeros
from airslot_protocol.airtime import airtime_ns
from airslot_protocol.events import AP
from airslot_protocol.rules import Ints, rule, sort


class Court(NamedTuple):
    schedule: Hook
    received: Hook
    contest: Contest
    links: Links
    seqs: Ints


def build_court(network: Network, hookup: Hookup) -> Court:
    contest = as_arrays(empty_contest(network.settings, network.ap))
    links, seqs = build_links(network), zeros(network.devices)
    return Court(**hookup.ap(contest), contest=contest, links=links, seqs=seqs)


@rule
def run_central(stage: Stage, court: Court, slot: int, end: int) -> int:
    """As `run_polled`."""
    links, progress = court.links, stage.progress[0]
    closing = slot == end
    while (slot < end or closing) and take_arrivals(stage, links, slot) and not closing:
        if progress.prepared != slot:
            progress.prepared, progress.count = slot, _collect_statuses(stage, court, slot)
        chosen = (
            call(court.schedule, court.contest, (slot, progress.count)) if progress.count else 0
        )
        if halts(stage, chosen) or (chosen and not _serve(stage, court, chosen, slot)):
            break
        slot = slot + 1 if links.size[0] else next_busy_slot(stage, end)
    return slot


@rule
def _collect_statuses(stage: Stage, court: Court, slot: int) -> int:
    air, links, heard = stage.air, court.links, 0
    for link in links.holders[: open_slot(stage, links, slot)]:
        device_sends(stage, link, STATUS)
        at_ns, own = slot * air.slot_ns + link * air.minislot_ns, links.standings[link]
        if links.on[link] and reaches(stage, link, AP, 0, at_ns):
            enter(court.contest, heard, link, own.deficit, own.q, own.deadline)
            heard += 1
    return heard


@rule
def _serve(stage: Stage, court: Court, chosen: int, slot: int) -> bool:
    """Those of the chosen that hear the schedule send. Returns false if the scheduler halts."""
    air, links, highest, senders = stage.air, court.links, 0, 0
    for link in court.contest.chosen[:chosen]:
        highest = max(highest, link)
    size = air.sizes[SCHEDULE] + highest // 8 + 1
    time_ns = airtime_ns(size, air.bit_rate, air.margin_ns) - air.gap_ns
    count_frames(stage.books, SCHEDULE, 1, size, time_ns)
    for link in court.contest.chosen[:chosen]:
        if reaches(stage, AP, link, 0, slot * air.slot_ns + air.grant_at_ns):
            charge_heard(stage.duty, stage.books.devices[link], time_ns)
            links.senders[senders], court.seqs[link] = link, head_seq(stage.books, link)
            senders += 1
    transmit(stage, links, senders, slot)
    if court.received.code:
        sort(links.senders, senders)
        for link in links.senders[:senders]:
            told = slot, link, court.seqs[link], 1
            if links.fates[link] == HEARD and halts(
                stage, call(court.received, court.contest, told)
            ):
                return False
    return True
