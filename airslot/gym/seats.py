"""Schedulers whose hooks take an agent's action, and halt the kernel while there is none."""

from typing import NamedTuple

from airslot.gym.sight import note_data, note_report
from airslot_ap.deadline.central import LinkReports
from airslot_ap.uplink.polling import SILENT, SlotReports, heaviest
from airslot_protocol.rules import Ints, Rows, rule
from airslot_protocol.spec import HALT


class Seat(NamedTuple):
    """`action` holds up to the slot `until[0]`. The agent's side fills both."""

    action: Ints
    until: Ints
    known: Rows


@rule
def sample(seat: Seat, heard: SlotReports, slot: int, channel: int) -> int:
    """A device that is named twice is polled once."""
    if slot > seat.until[0]:
        return HALT
    reporters, count = heard.reporters[channel], 0
    for device in seat.action[channel * heard.k : (channel + 1) * heard.k]:
        reporters[count], place = device, 0
        while reporters[place] != device:
            place += 1
        count += place == count
    return count


@rule
def choose(seat: Seat, heard: SlotReports, slot: int, channel: int) -> int:
    reporters, queues, rates = heard.reporters[channel], heard.queues[channel], heard.rates[channel]
    for minislot in range(heard.k):
        if queues[minislot] != SILENT:
            note_report(seat.known, slot, reporters[minislot], queues[minislot], rates[minislot])
    return heaviest(heard, slot, channel)


@rule
def received(seat: Seat, _: SlotReports, slot: int, device: int, seq: int, packets: int) -> int:
    note_data(seat.known, device, packets)
    return 0


@rule
def schedule(seat: Seat, reports: LinkReports, slot: int, count: int) -> int:
    """A link that was not heard cannot be scheduled."""
    if slot > seat.until[0]:
        return HALT
    chosen = 0
    for link in reports.links[:count]:
        reports.chosen[chosen] = link
        chosen += seat.action[link]
    return chosen
