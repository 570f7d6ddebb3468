"""Schedulers whose hooks take an agent's action, and halt the kernel while there is none."""

from typing import NamedTuple

from airslot.gym.observations import note_data, note_report
from airslot_ap.deadline.central import LinkReports
from airslot_ap.uplink.polling import SILENT, SlotReports, heaviest
from airslot_protocol.rules import Ints, Rows, rule
from airslot_protocol.spec import HALT


class AgentState(NamedTuple):
    """The state of these hooks. The environment sets `action`, which lasts to slot `until[0]`."""

    action: Ints
    until: Ints
    known: Rows


@rule
def sample(agent: AgentState, heard: SlotReports, slot: int, channel: int) -> int:
    """Poll the devices that the action names. One that is named twice is polled once."""
    if slot > agent.until[0]:
        return HALT
    reporters, count = heard.reporters[channel], 0
    for device in agent.action[channel * heard.k : (channel + 1) * heard.k]:
        reporters[count], place = device, 0
        while reporters[place] != device:
            place += 1
        count += place == count
    return count


@rule
def choose(agent: AgentState, heard: SlotReports, slot: int, channel: int) -> int:
    reporters, queues, rates = heard.reporters[channel], heard.queues[channel], heard.rates[channel]
    for minislot in range(heard.k):
        if queues[minislot] != SILENT:
            note_report(agent.known, slot, reporters[minislot], queues[minislot], rates[minislot])
    return heaviest(heard, slot, channel)


@rule
def received(
    agent: AgentState, _: SlotReports, slot: int, device: int, seq: int, packets: int
) -> int:
    note_data(agent.known, device, packets)
    return 0


@rule
def schedule(agent: AgentState, reports: LinkReports, slot: int, count: int) -> int:
    """Schedule the links that the action marks, of those that were heard."""
    if slot > agent.until[0]:
        return HALT
    chosen = 0
    for link in reports.links[:count]:
        reports.chosen[chosen] = link
        chosen += agent.action[link]
    return chosen
