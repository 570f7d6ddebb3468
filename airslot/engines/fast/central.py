"""The kernel of the central deadline schedulers."""

from airslot.engines.fast.air import SCHEDULE, STATUS, device_sends, reaches
from airslot.engines.fast.links import BOOKS_FULL, Links, build_links, open_slot, transmit
from airslot.engines.fast.stage import GAVE_UP_SEARCHES, Stage, end_slot
from airslot.engines.plan.network import Network
from airslot_ap.deadline.contest import Contest, empty_contest, enter
from airslot_ap.deadline.famix import famix_ms, famix_nd
from airslot_ap.deadline.greedy import gms_ed, gms_rd, ldf
from airslot_ap.deadline.mws import GAVE_UP, mws
from airslot_channel.books import RADIO_NS, count_frames
from airslot_channel.tables import as_arrays
from airslot_protocol.airtime import airtime_ns
from airslot_protocol.conflicts import flatten
from airslot_protocol.events import AP
from airslot_protocol.rules import rule

MWS, GMS_ED, GMS_RD, LDF, FAMIX_MS, FAMIX_ND = range(6)
CENTRAL_SCHEDULERS = {
    "mws": MWS,
    "gms-ed": GMS_ED,
    "gms-rd": GMS_RD,
    "ldf": LDF,
    "famix-ms": FAMIX_MS,
    "famix-coloring": FAMIX_MS,
    "famix-partition": FAMIX_MS,
    "famix-nd": FAMIX_ND,
}


def build_central(network: Network) -> tuple[Links, Contest, int]:
    contest = empty_contest(network.settings, network.ap, flatten(network.neighbours))
    return build_links(network), as_arrays(contest), CENTRAL_SCHEDULERS[network.entry.name]


@rule
def run_central(
    stage: Stage, links: Links, contest: Contest, scheduler: int, first: int, end: int
) -> int:
    """As `run_uplink`. It also returns sooner if `mws` gives up."""
    air = stage.air
    for slot in range(first, end):
        contenders, heard = open_slot(stage, links, slot), 0
        if contenders == BOOKS_FULL:
            return slot
        for place in range(contenders):
            link = links.contenders[place]
            device_sends(air, stage.books, link, STATUS)
            if reaches(air, link, AP, 0, slot * air.slot_ns + link * air.minislot_ns):
                enter(
                    contest, heard, link, links.deficit[link], links.q[link], links.deadline[link]
                )
                heard += 1
        chosen = _decide(scheduler, contest, heard, slot) if heard else 0
        if chosen == GAVE_UP:
            stage.notes[GAVE_UP_SEARCHES] += 1
            return slot
        if chosen:
            transmit(stage, links, _send_schedule(stage, links, contest, chosen, slot), slot)
        end_slot(stage, slot)
    return end


@rule
def _decide(scheduler: int, contest: Contest, count: int, slot: int) -> int:
    if scheduler == FAMIX_MS:
        return famix_ms(contest, count, slot)
    if scheduler == FAMIX_ND:
        return famix_nd(contest, count, slot)
    if scheduler == GMS_ED:
        return gms_ed(contest, count, slot)
    if scheduler == GMS_RD:
        return gms_rd(contest, count, slot)
    return ldf(contest, count, slot) if scheduler == LDF else mws(contest, count, slot)


@rule
def _send_schedule(stage: Stage, links: Links, contest: Contest, chosen: int, slot: int) -> int:
    """Returns how many of the chosen hear it, and so become senders."""
    air, highest, senders = stage.air, 0, 0
    for place in range(chosen):
        highest = max(highest, contest.chosen[place])
    size = air.sizes[SCHEDULE] + highest // 8 + 1
    time_ns = airtime_ns(size, air.bit_rate, air.margin_ns)
    count_frames(stage.books, SCHEDULE, 1, size, time_ns)
    for place in range(chosen):
        link = contest.chosen[place]
        if reaches(air, AP, link, 0, slot * air.slot_ns + air.grant_at_ns):
            stage.books.devices[link][RADIO_NS] += time_ns
            links.senders[senders] = link
            senders += 1
    return senders
