"""Which device is due next: a four-way heap in which each device has at most one entry."""

from typing import NamedTuple

import numpy as np

from airslot_channel.tables import zeros
from airslot_protocol.rules import NEVER, NONE, Ints, rule


class Agenda(NamedTuple):
    """`devices[0]` is due first, at `times[0]`. `places` finds a device among the first `size`."""

    times: Ints
    devices: Ints
    places: Ints
    size: Ints


def empty_agenda(devices: int) -> Agenda:
    times, places = zeros(devices + 4) + NEVER, zeros(devices) + NONE
    return Agenda(times, zeros(devices + 1) + np.arange(devices + 1), places, zeros(1))


def all_due(devices: int) -> Agenda:
    agenda = empty_agenda(devices)
    agenda.times[:devices], agenda.places[:] = [0] * devices, agenda.devices[:devices]
    agenda.size[0] = devices
    return agenda


@rule
def schedule(agenda: Agenda, device: int, time: int) -> None:
    """Add, move or, with `NEVER`, remove a device's entry."""
    times, place, size = agenda.times, agenda.places[device], agenda.size[0]
    if time >= NEVER:
        if place == NONE:
            return
        size, agenda.places[device] = size - 1, NONE
        device, time, times[size] = agenda.devices[size], times[size], NEVER
    elif place == NONE:
        place, size = size, size + 1
    agenda.size[0] = size
    if place == size:
        return
    while place and times[(place - 1) >> 2] > time:
        place = _move(agenda, (place - 1) >> 2, place)
    while 4 * place + 1 < size:
        # Those past the last hold `NEVER`, so a missing child needs no test.
        left, right = _earlier(times, 4 * place + 1), _earlier(times, 4 * place + 3)
        child = right if times[right] < times[left] else left
        if times[child] >= time:
            break
        place = _move(agenda, child, place)
    times[place], agenda.devices[place], agenda.places[device] = time, device, place


@rule
def _earlier(times: Ints, first: int) -> int:
    return first + (times[first + 1] < times[first])


@rule
def _move(agenda: Agenda, source: int, hole: int) -> int:
    agenda.times[hole], agenda.devices[hole] = agenda.times[source], agenda.devices[source]
    agenda.places[agenda.devices[hole]] = hole
    return source
