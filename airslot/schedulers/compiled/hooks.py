"""The hooks of the three base classes, in the Python that Numba compiles.

Each takes the plug-in's struct, the view and some numbers. It does what the hook in the base
class's own module does, which accepts more than Numba could type. Tests hold the two to equal
results and equal messages.
"""

from typing import Any, NamedTuple

import numpy as np

from airslot_ap.deadline.plugin import NOT_REPORTED, LinkState
from airslot_ap.plugin_host import NAMED_TWICE, NO_ID
from airslot_ap.uplink.plugin import NO_SUCH_DEVICE, NOT_HEARD, TOO_MANY, Sample
from airslot_ap.uplink.polling import SILENT
from airslot_device.deadline.plugin import ACTED_LATE, BAD_BID, BAD_BID_TIME, MAX_PRIORITY, RETURNED
from airslot_protocol.conflicts import members_of
from airslot_protocol.deficits import REPORTED_PACKET, SURE
from airslot_protocol.errors import RuleBroken
from airslot_protocol.frames import MAX_DEFICIT
from airslot_protocol.rules import NONE, bisect

MAX_BIDS = 1000
"""The bids that a link may make in one call."""


class ReceivedData(NamedTuple):
    """A `Data` frame, which as a dataclass Numba cannot hold."""

    sender: int
    seq: int
    packets: int


class HeardBid(NamedTuple):
    """A `Bid` frame, which as a dataclass Numba cannot hold."""

    sender: int
    weight: int
    priority: int


def _device_id(method: str, answer: Any) -> int:
    _require(not isinstance(answer, (bool, float, np.float32)), NO_ID, method, answer)
    return int(answer)


def _require(holds: bool, mistake: str, first: Any, second: Any) -> None:
    """Raising here leaves the caller a return type, even if Numba sees that it always raises."""
    if not holds:
        raise RuleBroken(mistake, first, second)


def received(scheduler: Any, reports: Any, slot: int, device: int, seq: int, packets: int) -> int:
    scheduler.received(ReceivedData(device, seq, packets))
    return 0


def sample(scheduler: Any, reports: Any, slot: int, channel: int) -> int:
    answers = scheduler.sample(slot, channel)
    reporters, last, count = reports.reporters[channel], len(reports.won) - 1, 0
    for answer in answers:
        device = _device_id("sample", answer)
        for minislot in range(count):
            if reporters[minislot] == device:
                raise RuleBroken(NAMED_TWICE, "sample", device)
        if count == reports.k:
            raise RuleBroken(TOO_MANY, reports.k)
        if not 0 <= device <= last:
            raise RuleBroken(NO_SUCH_DEVICE, device, last)
        reporters[count] = device
        count += 1
    return count


def choose(scheduler: Any, reports: Any, slot: int, channel: int) -> int:
    samples = []
    for minislot in range(reports.k):
        device, queue = reports.reporters[channel, minislot], reports.queues[channel, minislot]
        if queue != SILENT:
            remaining = max(queue - reports.won[device], 0)
            samples.append(Sample(device, queue, reports.rates[channel, minislot], remaining))
    return _minislot_of(scheduler.choose(slot, channel, samples), reports, channel)


def _minislot_of(winner: Any, reports: Any, channel: int) -> int:
    if winner is None:
        return NONE
    device = _device_id("choose", +winner)  # The plus takes a number out of Numba's `Optional`.
    for minislot in range(reports.k):
        is_heard = reports.queues[channel, minislot] != SILENT
        if is_heard and reports.reporters[channel, minislot] == device:
            return minislot
    raise RuleBroken(NOT_HEARD, device)


def schedule(scheduler: Any, reports: Any, slot: int, count: int) -> int:
    heard, deficit, q = reports.links[:count], reports.deficit, reports.q
    links = [
        LinkState(i, deficit[i] / REPORTED_PACKET, q[i] / SURE, reports.deadline[i]) for i in heard
    ]
    is_chosen, chosen = [False] * count, 0
    for answer in scheduler.schedule(slot, links):
        link = _device_id("schedule", answer)
        place = bisect(heard, link)
        if place == count or heard[place] != link:
            raise RuleBroken(NOT_REPORTED, link)
        if is_chosen[place]:
            raise RuleBroken(NAMED_TWICE, "schedule", link)
        is_chosen[place], reports.chosen[chosen] = True, link
        chosen += 1
    return chosen


def neighbours_of(neighbours: Any, link: int) -> list[int]:
    """`self.neighbours[link]`. On a network they lie round a ring, so this starts at the lowest."""
    ring = members_of(neighbours.graph, link)
    lowest = 0
    for place in range(1, len(ring)):
        if ring[place] < ring[place - 1]:
            lowest = place
    return [ring[(lowest + place) % len(ring)] for place in range(len(ring))]


def start_slot(link: Any, contention: Any, row: int, slot: int) -> int:
    link.slot, link.now_ns = slot, 0
    link.announced, link.bids = link.announced[:0], link.bids[:0]
    return _require_none("start_slot", link.start_slot())


def on_timer(link: Any, contention: Any, row: int, slot: int, now_ns: int) -> int:
    link.now_ns = now_ns
    for place in range(contention.step[0].announcers):
        link.announced.append(contention.announcers[place])
    for place in range(contention.step[0].bidders):
        heard = contention.bidders[place]
        link.bids.append(HeardBid(heard.sender, heard.weight, heard.priority))
    return _require_none("on_timer", link.on_timer())


def on_outcome(link: Any, contention: Any, row: int, slot: int, acked: int) -> int:
    step = contention.step[0]
    step.timer_ns = step.announcements = step.bids = step.transmits = link.now_ns = 0
    _require_none("on_outcome", link.on_outcome(acked != 0))
    if step.timer_ns or step.announcements or step.bids or step.transmits:
        raise RuleBroken(ACTED_LATE)
    return 0


def _require_none(method: str, answer: Any) -> int:
    if answer is not None:
        raise RuleBroken(RETURNED, method, +answer)
    return 0


def bid(self: Any, weight: int, priority: int = 0, at_ns: float | None = None) -> None:
    """Takes the place of `DistributedScheduler.bid`."""
    start_ns = self.now_ns if at_ns is None else int(at_ns)
    if not self.now_ns <= start_ns <= self._airslot_last_bid_ns:
        raise RuleBroken(BAD_BID_TIME, start_ns, self.now_ns, self._airslot_last_bid_ns)
    step = self._airslot_view.step[0]
    if step.bids == MAX_BIDS:
        raise RuleBroken("it bid over {:,} times at once. Add --interpret.", MAX_BIDS)
    record = self._airslot_view.bids[step.bids]
    record.weight, record.priority = _whole(weight, MAX_DEFICIT), _whole(priority, MAX_PRIORITY)
    record.at_ns = start_ns
    step.bids += 1


def bid_ns(self: Any) -> Any:
    """Takes the place of `DistributedScheduler.bid_ns`."""
    return self._airslot_bid_ns


def _whole(number: Any, most: int) -> int:
    is_whole = not isinstance(number, (float, np.float32))
    _require(is_whole and 0 <= number <= most, BAD_BID, number, most)
    return int(number)
