"""Our side of a compiled plug-in. These are rules, so they are cached and cost it no compiling.

A plug-in's code passes `self`, which stands for the arguments `desk`, `view` and `row`. A rule that
returns `HALT` makes it raise, and the interpreter then finds the words for what went wrong.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from airslot.engines.fast.lowering import Hook, call
from airslot_ap.deadline.central import LinkReports
from airslot_ap.uplink import statistics
from airslot_ap.uplink.polling import SILENT, SlotReports, largest
from airslot_channel.custom_metrics import MAX_NAMES
from airslot_device.deadline import contention
from airslot_device.deadline.contention import ContentionState
from airslot_protocol.deficits import REPORTED_PACKET, SURE
from airslot_protocol.draws import uniform
from airslot_protocol.frames import MAX_DEFICIT
from airslot_protocol.rules import NONE, Floats, Ints, rule
from airslot_protocol.spec import HALT, Stateless

_BREATH = (1 << 18) - 1
_RUN = 16


@dataclass(slots=True)
class Dial:
    calls: int = 0
    turns: int = 0
    """Of all the plug-in's loops."""
    status: int = 0
    """Why compiled code raised."""
    channel: int = 0
    named: int = 0
    keys: int = 0


@dataclass(slots=True)
class Seat:
    """One instance. While its `route` is 0, calls go to Python; otherwise that is its address."""

    route: int = 0
    key: int = 0
    draws: int = 0


class Desk(NamedTuple):
    """`noted`, `measured` and `is_name` are by text, and `sums` by row and text."""

    dial: list[Dial]
    seats: list[Seat]
    noted: Ints
    measured: Ints
    is_name: Ints
    sums: Floats
    stamps: Ints
    """By device: the last call that marked it."""
    # Room to sort.
    keys: Floats
    order: Ints
    spare: Ints
    last_bid_ns: int
    is_stopped: Hook


class Switch(NamedTuple):
    """The two versions of a hook. Compiled code leaves its answer and exception in `answer`."""

    desk: Desk
    python: Hook
    code: Ints
    answer: Ints
    answer_at: int
    by_row: bool
    spare: Stateless


class Tape(NamedTuple):
    """Both arrays are the same words."""

    place: Ints
    ints: Ints
    floats: Floats


@rule
def relay(switch: Switch, view: Stateless, a: int, b: int, c: int, d: int) -> int:
    """Stands in for every hook. One with fewer numbers leaves the last registers unused."""
    route = switch.desk.seats[a if switch.by_row else 0].route
    if not route:
        return call(switch.python, view, (a, b, c, d))
    dial = switch.desk.dial[0]
    dial.calls += 1
    dial.channel, dial.named = b, 0
    entry = Hook(switch.code[0], switch.answer_at)
    dial.status = call(entry, switch.spare, (route, a, b, c, d)) & 0xFFFFFFFF
    return HALT if dial.status else switch.answer[0]


@rule
def breathe(desk: Desk) -> int:
    """Lets Ctrl-C into a loop that never ends."""
    desk.dial[0].turns += 1
    if desk.dial[0].turns & _BREATH:
        return 0
    return call(desk.is_stopped, desk, (0,))


@rule
def take_int(tape: Tape) -> int:
    tape.place[0] += 1
    return tape.ints[tape.place[0] - 1] if tape.place[0] <= len(tape.ints) else HALT


@rule
def take_float(tape: Tape) -> float:
    tape.place[0] += 1
    return tape.floats[tape.place[0] - 1] if tape.place[0] <= len(tape.ints) else HALT


@rule
def put_int(tape: Tape, value: int) -> int:
    """Counts on past the end, to show how long a tape is needed."""
    if tape.place[0] < len(tape.ints):
        tape.ints[tape.place[0]] = value
    tape.place[0] += 1
    return 0


@rule
def put_float(tape: Tape, value: float) -> int:
    if tape.place[0] < len(tape.ints):
        tape.floats[tape.place[0]] = value + 0.0
    tape.place[0] += 1
    return 0


@rule
def random(desk: Desk, row: int) -> float:
    desk.seats[row].draws += 1
    return uniform(desk.seats[row].key, desk.seats[row].draws)


@rule
def note(desk: Desk, text: int) -> int:
    if text >= MAX_NAMES or not desk.is_name[text]:
        return HALT
    desk.noted[text] += 1
    return 0


@rule
def measure(desk: Desk, row: int, text: int, value: float) -> int:
    if text >= MAX_NAMES or not desk.is_name[text] or not math.isfinite(value):
        return HALT
    desk.measured[text] += 1
    desk.sums[text * len(desk.seats) + row] += value
    return 0


@rule
def put_key(desk: Desk, key: float, is_whole: int) -> int:
    """A number of the key by which an item is to be sorted."""
    dial = desk.dial[0]
    if dial.keys == len(desk.keys) or math.isnan(key) or (is_whole and abs(key) >= 1 << 53):
        return HALT
    desk.keys[dial.keys] = key
    dial.keys += 1
    return 0


@rule
def sort_keys(desk: Desk, count: int, reverse: int) -> int:
    """A stable sort: by insertion within short runs, which are then merged."""
    order, old, run = desk.order, desk.spare, _RUN
    width = desk.dial[0].keys // max(count, 1)
    for place in range(desk.dial[0].keys if reverse else 0):
        desk.keys[place] = -desk.keys[place]
    desk.dial[0].keys = 0
    if count > len(order):
        return HALT
    for item in range(count):
        place = item
        while place % _RUN and _is_before(desk, width, item, order[place - 1]):
            order[place] = order[place - 1]
            place -= 1
        order[place] = item
    while run < count:
        for place in range(count):
            old[place] = order[place]
        for start in range(0, count - run, 2 * run):
            left, right, end = start, start + run, min(start + 2 * run, count)
            for place in range(start, end):
                if left == start + run or (
                    right < end and _is_before(desk, width, old[right], old[left])
                ):
                    order[place], right = old[right], right + 1
                else:
                    order[place], left = old[left], left + 1
        run *= 2
    return 0


@rule
def _is_before(desk: Desk, width: int, one: int, other: int) -> bool:
    for part in range(width):
        if desk.keys[one * width + part] != desk.keys[other * width + part]:
            return desk.keys[one * width + part] < desk.keys[other * width + part]
    return False


@rule
def sorted_place(desk: Desk, place: int) -> int:
    return desk.order[place]


# The polled shape.


@rule
def mean_rate(view: SlotReports, device: int, channel: int) -> float:
    if not (0 <= device < len(view.won) and 0 <= channel < len(view.calls)):
        return HALT
    return statistics.mean_rate(view.statistics, device, channel)


@rule
def poll(desk: Desk, view: SlotReports, device: int) -> int:
    dial = desk.dial[0]
    if dial.named == view.k or not 0 <= device < len(view.won):
        return HALT
    if desk.stamps[device] == dial.calls:
        return HALT
    desk.stamps[device], view.reporters[dial.channel][dial.named] = dial.calls, device
    dial.named += 1
    return 0


@rule
def named(desk: Desk) -> int:
    return desk.dial[0].named


@rule
def report(desk: Desk, view: SlotReports, minislot: int, part: int) -> int:
    """A part of its `Sample`, by position."""
    channel = desk.dial[0].channel
    device, queue = view.reporters[channel][minislot], view.queues[channel][minislot]
    return (device, queue, view.rates[channel][minislot], max(queue - view.won[device], 0))[part]


@rule
def minislots(view: SlotReports) -> int:
    return view.k


@rule
def grant(desk: Desk, view: SlotReports, device: int) -> int:
    channel = desk.dial[0].channel
    for minislot in range(view.k):
        if view.reporters[channel][minislot] == device and view.queues[channel][minislot] != SILENT:
            return minislot
    return HALT


@rule
def weigh(view: SlotReports, place: int, weight: int) -> int:
    if place >= view.k:
        return HALT
    view.weights[place] = weight
    return 0


@rule
def heaviest(view: SlotReports, count: int, slot: int, channel: int) -> int:
    if not 0 <= channel < len(view.calls):
        return HALT
    return largest(view.weights, count, view.tie_keys[channel], slot) if count else NONE


# The central shape.


@rule
def contender(desk: Desk, view: LinkReports, place: int) -> int:
    desk.stamps[view.links[place]] = desk.dial[0].calls
    return view.links[place]


@rule
def deficit_of(view: LinkReports, link: int) -> float:
    return view.deficit[link] / REPORTED_PACKET


@rule
def q_of(view: LinkReports, link: int) -> float:
    return view.q[link] / SURE


@rule
def deadline_of(view: LinkReports, link: int) -> int:
    return view.deadline[link]


@rule
def admit(desk: Desk, view: LinkReports, link: int) -> int:
    dial = desk.dial[0]
    if not 0 <= link < len(desk.stamps) or desk.stamps[link] != dial.calls:
        return HALT
    desk.stamps[link], view.chosen[dial.named] = 0, link
    dial.named += 1
    return 0


# The timers shape.


@rule
def deficit(view: ContentionState, row: int) -> float:
    return view.statuses[row].deficit / REPORTED_PACKET


@rule
def q(view: ContentionState, row: int) -> float:
    return view.statuses[row].q / SURE


@rule
def deadline(view: ContentionState, row: int) -> int:
    return view.statuses[row].deadline


@rule
def queue(view: ContentionState, row: int) -> int:
    return view.statuses[row].queue


@rule
def set_timer(view: ContentionState, at_ns: float, now_ns: int) -> int:
    if math.isnan(at_ns):
        return HALT
    contention.set_timer(view, int(min(max(at_ns, now_ns + 1), view.control_ns)))
    return 0


@rule
def announce(view: ContentionState) -> int:
    view.step[0].announcements += 1
    return 0


@rule
def transmit(view: ContentionState) -> int:
    view.step[0].transmits = 1
    return 0


@rule
def bid(
    desk: Desk, view: ContentionState, weight: int, priority: int, at_ns: int, now_ns: int
) -> int:
    step = view.step[0]
    fits = 0 <= weight <= MAX_DEFICIT and 0 <= priority <= 0xFFFF
    if not (fits and now_ns <= at_ns <= desk.last_bid_ns and step.bids < len(view.bids)):
        return HALT
    offer = view.bids[step.bids]
    offer.weight, offer.priority, offer.at_ns = weight, priority, at_ns
    step.bids += 1
    return 0


@rule
def announcers(view: ContentionState) -> int:
    return view.step[0].announcers


@rule
def announcer(view: ContentionState, place: int) -> int:
    return view.announcers[place]


@rule
def bidders(view: ContentionState) -> int:
    return view.step[0].bidders


@rule
def bidder(view: ContentionState, place: int, part: int) -> int:
    """A part of its `Bid`, by position."""
    offer = view.bidders[place]
    return (offer.sender, offer.weight, offer.priority)[part]


@rule
def rest(view: ContentionState) -> int:
    """Forget what the link has done. Returns whether it had done anything."""
    step = view.step[0]
    acted = step.timer_ns | step.announcements | step.bids | step.transmits
    step.timer_ns = step.announcements = step.bids = step.transmits = 0
    return acted
