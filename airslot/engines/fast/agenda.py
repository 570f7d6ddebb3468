"""Which device is due next: a binary heap in which each device has one entry that can move."""

from typing import Any, NamedTuple

import numpy as np

from airslot_protocol.rules import Ints, rule


class Agenda(NamedTuple):
    """`devices[0]` is due first, in `slots[0]`. `places` finds a device in the heap."""

    slots: Ints
    devices: Ints
    places: Ints


def all_due(devices: int, slot: int) -> Agenda:
    parts: Any = np.full(devices, slot), np.arange(devices), np.arange(devices)
    return Agenda(*parts)


@rule
def reschedule(agenda: Agenda, device: int, slot: int) -> None:
    slots, place = agenda.slots, agenda.places[device]
    while place and slots[(place - 1) >> 1] > slot:
        place = _move(agenda, (place - 1) >> 1, place)
    while 2 * place + 1 < len(slots):
        child = 2 * place + 1
        if child + 1 < len(slots) and slots[child + 1] < slots[child]:
            child += 1
        if slots[child] >= slot:
            break
        place = _move(agenda, child, place)
    slots[place], agenda.devices[place], agenda.places[device] = slot, device, place


@rule
def _move(agenda: Agenda, source: int, hole: int) -> int:
    agenda.slots[hole], agenda.devices[hole] = agenda.slots[source], agenda.devices[source]
    agenda.places[agenda.devices[hole]] = hole
    return source
