"""The kernel of the central shape: statuses → schedule → data → ack."""

from typing import NamedTuple

from airslot.engines.fast.frames import SCHEDULE, STATUS, device_sends, reaches
from airslot.engines.fast.hooks import HookBinding
from airslot.engines.fast.links import (
    Links,
    build_links,
    open_slot,
    take_arrivals,
    transmit,
)
from airslot.engines.fast.lowering import Hook, call
from airslot.engines.fast.world_state import WorldState, halts, next_busy_slot
from airslot.engines.plan.network import Network
from airslot_ap.deadline.central import LinkReports, add_report, empty_reports
from airslot_channel.counters import HEARD, count_frames, head_seq
from airslot_channel.energy import charge_heard
from airslot_channel.tables import as_arrays, zeros
from airslot_protocol.airtime import airtime_ns
from airslot_protocol.events import AP
from airslot_protocol.rules import Ints, rule, sort


class CentralState(NamedTuple):
    schedule: Hook
    received: Hook
    reports: LinkReports
    links: Links
    seqs: Ints


def build_central(network: Network, binding: HookBinding) -> CentralState:
    reports = as_arrays(empty_reports(network.settings, network.ap))
    links, seqs = build_links(network), zeros(network.devices)
    return CentralState(**binding.ap(reports), reports=reports, links=links, seqs=seqs)


@rule
def run_central(world: WorldState, state: CentralState, slot: int, end: int) -> int:
    """As `run_polled`."""
    links, progress = state.links, world.progress[0]
    closing = slot == end
    while (slot < end or closing) and take_arrivals(world, links, slot) and not closing:
        if progress.prepared != slot:
            progress.prepared, progress.count = slot, _collect_statuses(world, state, slot)
        chosen = (
            call(state.schedule, state.reports, (slot, progress.count)) if progress.count else 0
        )
        if halts(world, chosen) or (chosen and not _serve(world, state, chosen, slot)):
            break
        slot = slot + 1 if links.size[0] else next_busy_slot(world, end)
    return slot


@rule
def _collect_statuses(world: WorldState, state: CentralState, slot: int) -> int:
    air, links, heard = world.air, state.links, 0
    for link in links.holders[: open_slot(world, links, slot)]:
        device_sends(world, link, STATUS)
        at_ns, own = slot * air.slot_ns + link * air.minislot_ns, links.statuses[link]
        if links.on[link] and reaches(world, link, AP, 0, at_ns):
            add_report(state.reports, heard, link, own.deficit, own.q, own.deadline)
            heard += 1
    return heard


@rule
def _serve(world: WorldState, state: CentralState, chosen: int, slot: int) -> bool:
    """Those of the chosen that hear the schedule send. Returns false if the scheduler halts."""
    air, links, highest, senders = world.air, state.links, 0, 0
    for link in state.reports.chosen[:chosen]:
        highest = max(highest, link)
    size = air.sizes[SCHEDULE] + highest // 8 + 1
    time_ns = airtime_ns(size, air.bit_rate, air.margin_ns) - air.gap_ns
    count_frames(world.counters, SCHEDULE, 1, size, time_ns)
    for link in state.reports.chosen[:chosen]:
        if reaches(world, AP, link, 0, slot * air.slot_ns + air.grant_at_ns):
            charge_heard(world.energy, world.counters.devices[link], time_ns)
            links.senders[senders], state.seqs[link] = link, head_seq(world.counters, link)
            senders += 1
    transmit(world, links, senders, slot)
    if state.received.code:
        sort(links.senders, senders)
        for link in links.senders[:senders]:
            told = slot, link, state.seqs[link], 1
            if links.fates[link] == HEARD and halts(
                world, call(state.received, state.reports, told)
            ):
                return False
    return True
