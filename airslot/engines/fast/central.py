"""The kernel of the central shape: statuses → schedule → data → ack."""

from typing import NamedTuple

from airslot.engines.fast.frames import address, count_sent, is_heard, reaches_access_point
from airslot.engines.fast.hooks import HookBinding
from airslot.engines.fast.links import LinkTables, build_links, open_slot, take_arrivals, transmit
from airslot.engines.fast.lowering import Hook, call
from airslot.engines.fast.world_state import WorldState, halts, next_busy_slot
from airslot.engines.plan.network import Network
from airslot_ap.deadline.central import LinkReports, add_report, empty_reports
from airslot_channel.arrays import as_arrays, zeros
from airslot_channel.counters import count_frames
from airslot_channel.energy import charge_heard
from airslot_channel.medium.airtime import time_frame
from airslot_channel.medium.propagation import emit
from airslot_channel.medium.signals import HEARD
from airslot_protocol.events import AP
from airslot_protocol.frames import SCHEDULE, STATUS
from airslot_protocol.rules import Ints, rule, sort


class CentralState(NamedTuple):
    """The scheduler's hooks, the links, and the `heard[0]` statuses in `reports`."""

    schedule: Hook
    received: Hook
    reports: LinkReports
    heard: Ints
    links: LinkTables


def build_central(network: Network, binding: HookBinding, _: WorldState) -> CentralState:
    """The state before the first slot."""
    reports = as_arrays(empty_reports(network.settings, network.ap))
    links = build_links(network.devices)
    return CentralState(**binding.ap(reports), reports=reports, heard=zeros(1), links=links)


@rule
def run_central(world: WorldState, state: CentralState, slot: int, end: int) -> int:
    """Run the slots before `end`, and return the next, as `run_polled` does."""
    links, status = state.links, world.status[0]
    closing = slot == end
    while (slot < end or closing) and take_arrivals(world, links, slot) and not closing:
        if status.prepared != slot:
            status.prepared, state.heard[0] = slot, _collect_statuses(world, state, slot)
        heard = state.heard[0]
        chosen = call(state.schedule, state.reports, (slot, heard)) if heard else 0
        if halts(world, chosen) or (chosen and not _serve(world, state, chosen, slot)):
            break
        slot = slot + 1 if links.size[0] else next_busy_slot(world, end)
    return slot


@rule
def _collect_statuses(world: WorldState, state: CentralState, slot: int) -> int:
    plan, links, heard = world.plan, state.links, 0
    for link in links.holders[: open_slot(world, links, slot)]:
        count_sent(world, link, STATUS)
        at_ns, own = slot * plan.slot_ns + link * plan.minislot_ns, links.statuses[link]
        if links.on[link] and reaches_access_point(world, STATUS, link, 0, at_ns):
            add_report(state.reports, heard, link, own.deficit, own.q, own.deadline)
            heard += 1
    return heard


@rule
def _serve(world: WorldState, state: CentralState, chosen: int, slot: int) -> bool:
    """Those of the chosen that hear the schedule send. Returns false if the scheduler halts."""
    medium, links, highest, senders = world.medium, state.links, 0, 0
    for link in state.reports.chosen[:chosen]:
        highest = max(highest, link)
    frame = address(world.frame[0], SCHEDULE, AP, 0)
    start_ns = slot * world.plan.slot_ns + world.plan.grant_at_ns
    time_frame(medium.airtime, frame, start_ns, medium.airtime.sizes[SCHEDULE] + highest // 8 + 1)
    emit(medium.propagation, frame, 1, 0)
    count_frames(world.counters, SCHEDULE, 1, frame.size, frame.end_ns - start_ns)
    for link in state.reports.chosen[:chosen]:
        if medium.is_flawless or is_heard(world, frame, link):
            charge_heard(world.energy, world.counters.devices[link], frame.end_ns - start_ns)
            links.senders[senders] = link
            senders += 1
    if state.received.code:
        sort(links.senders, senders)
    transmit(world, links, senders, slot)
    for place in range(senders if state.received.code else 0):
        data = links.data[place]
        numbers = slot, data.sender, data.tag, 1
        if data.fate == HEARD and halts(world, call(state.received, state.reports, numbers)):
            return False
    return True
