"""Which device is due next: a four-way heap in which each device has at most one entry."""

from typing import NamedTuple

import numpy as np

from airslot_channel.arrays import zeros
from airslot_protocol.rules import NEVER, NONE, Ints, rule, sort


class EventHeap(NamedTuple):
    """`devices[0]` is due first, at `times[0]`. `places` finds a device among the first `size`."""

    times: Ints
    devices: Ints
    places: Ints
    size: Ints


def empty_heap(devices: int) -> EventHeap:
    """A heap in which none of so many devices is due."""
    times, places = zeros(devices + 4) + NEVER, zeros(devices) + NONE
    return EventHeap(times, zeros(devices + 1) + np.arange(devices + 1), places, zeros(1))


def all_due(devices: int, time: int = 0) -> EventHeap:
    """A heap in which all of so many devices are due at one time."""
    heap = empty_heap(devices)
    heap.times[:devices], heap.places[:] = [time] * devices, heap.devices[:devices]
    heap.size[0] = devices
    return heap


@rule
def schedule(heap: EventHeap, device: int, time: int) -> None:
    """Add, move or, with `NEVER`, remove a device's entry."""
    times, place, size = heap.times, heap.places[device], heap.size[0]
    if time >= NEVER:
        if place == NONE:
            return
        size, heap.places[device] = size - 1, NONE
        device, time, times[size] = heap.devices[size], times[size], NEVER
    elif place == NONE:
        place, size = size, size + 1
    heap.size[0] = size
    if place == size:
        return
    while place and times[(place - 1) >> 2] > time:
        place = _move(heap, (place - 1) >> 2, place)
    while 4 * place + 1 < size:
        # Those past the last hold `NEVER`, so a missing child needs no test.
        left, right = _earlier(times, 4 * place + 1), _earlier(times, 4 * place + 3)
        child = right if times[right] < times[left] else left
        if times[child] >= time:
            break
        place = _move(heap, child, place)
    times[place], heap.devices[place], heap.places[device] = time, device, place


@rule
def list_due(heap: EventHeap, due: Ints) -> int:
    """List in `due` all that are due at the earliest time, in order, and return how many."""
    due[0], count, done = 0, 1, 0
    while done < count:
        place = due[done]
        due[done], done = heap.devices[place], done + 1
        for child in range(4 * place + 1, min(4 * place + 5, heap.size[0])):
            if heap.times[child] == heap.times[0]:
                due[count], count = child, count + 1
    if count > 1:
        sort(due, count)
    return count


@rule
def _earlier(times: Ints, first: int) -> int:
    return first + (times[first + 1] < times[first])


@rule
def _move(heap: EventHeap, source: int, hole: int) -> int:
    heap.times[hole], heap.devices[hole] = heap.times[source], heap.devices[source]
    heap.places[heap.devices[hole]] = hole
    return source
