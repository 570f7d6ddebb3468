"""The announcements and bids of one control phase, and which of them have reached a link."""

from dataclasses import dataclass
from typing import NamedTuple

from airslot.engines.fast.frames import address, is_heard
from airslot.engines.fast.world_state import WorldState
from airslot_channel.arrays import as_arrays, records, zeros
from airslot_channel.energy import refund_sent
from airslot_channel.medium.airtime import time_control
from airslot_channel.medium.propagation import emit
from airslot_channel.medium.reception import deafens, fate_at, notices
from airslot_channel.medium.signals import HEARD, Signal, copy_signal, overlaps
from airslot_channel.model import Model
from airslot_device.deadline.contention import ContentionState
from airslot_protocol.conflicts import Sets, all_others, members_of
from airslot_protocol.frames import ANNOUNCE, BID
from airslot_protocol.rules import NONE, Ints, large_rule, rank, rule

FRAMES_PER_LINK, SPARE_FRAMES = 64, 100_000
"""The room for a control phase. Memory that is never touched costs nothing."""


@dataclass(slots=True)
class ControlFrame(Signal):
    """An announcement or a bid, which its listeners learn of at `heard_ns`."""

    heard_ns: int = 0
    weight: int = 0
    priority: int = 0
    previous: int = 0
    """The place of the same sender's frame before this one."""


@dataclass(slots=True)
class Listener:
    """A listening link: when it began, and how many frames had been sent by then."""

    since_ns: int = 0
    seen: int = 0
    last: int = NONE
    """The place of its own latest frame."""
    is_sending: int = 0


class ControlPhase(NamedTuple):
    """The links, and the first `size[0]` of `frames`, which they have sent in this slot."""

    all_in_range: bool
    in_range: Sets
    listeners: list[Listener]
    size: Ints
    frames: list[ControlFrame]
    # Working room.
    near: Ints
    news: Ints
    earliness: Ints
    order: Ints
    met: list[Signal]


def empty_phase(model: Model, world: WorldState, room: int) -> ControlPhase:
    """A control phase with `room` for so many frames."""
    links = model.settings.devices
    return ControlPhase(
        all_in_range=model.all_hear or len(model.edges) == links * (links - 1) // 2,
        in_range=as_arrays(all_others(links))
        if model.all_hear
        else world.medium.propagation.hearing,
        listeners=records(Listener, links),
        size=zeros(1),
        frames=records(ControlFrame, room),
        **{name: zeros(room + 1) for name in ("near", "news", "earliness", "order")},
        met=records(Signal, room),
    )


@rule
def add_frame(
    world: WorldState, phase: ControlPhase, link: int, code: int, at_ns: int, is_on: int
) -> ControlFrame:
    """Put a link's frame on the air. It is silent unless the link `is_on`."""
    frame, listener = phase.frames[phase.size[0]], phase.listeners[link]
    address(frame, code, link, 0)
    time_control(world.medium.airtime, frame, at_ns)
    emit(world.medium.propagation, frame, is_on, 0)
    frame.heard_ns = frame.end_ns if code == BID else at_ns + world.plan.sense_ns
    frame.previous, listener.last = listener.last, phase.size[0]
    phase.size[0] += 1
    return frame


@rule
def charge_listening(world: WorldState, phase: ControlPhase, link: int, now_ns: int) -> None:
    """Charge a link for listening until its timer fired, in place of what it sent meanwhile."""
    listener, own = phase.listeners[link], world.counters.devices[link]
    own.radio_ns += now_ns - listener.since_ns
    place = listener.last
    while place != NONE:
        frame = phase.frames[place]
        if listener.since_ns <= frame.start_ns and frame.end_ns <= now_ns:
            refund_sent(world.energy, own, frame.code, frame.end_ns - frame.start_ns)
        place = frame.previous


@rule
def hears_any(world: WorldState, phase: ControlPhase, link: int, now_ns: int) -> bool:
    """Whether a link has noticed an announcement, where each link sends no more than one."""
    if phase.all_in_range:
        for place in range(phase.size[0]):
            if phase.frames[place].heard_ns > now_ns:  # And so are all later ones.
                break
            if notices(world.medium, phase.frames[place], link):
                return True
        return False
    for other in members_of(phase.in_range, link):
        place = phase.listeners[other].last
        is_due = place != NONE and phase.frames[place].heard_ns <= now_ns
        if is_due and notices(world.medium, phase.frames[place], link):
            return True
    return False


@rule
def hear_in_minislots(
    world: WorldState, phase: ControlPhase, contention: ContentionState, link: int, now_ns: int
) -> None:
    """As `hear`, where each bid has a minislot to itself and the order does not matter."""
    listener, medium = phase.listeners[link], world.medium
    for other in members_of(phase.in_range, link):
        place = phase.listeners[other].last
        while place != NONE and phase.frames[place].heard_ns >= listener.since_ns:
            frame = phase.frames[place]
            is_due = _is_due(listener, frame, place, link, now_ns) and frame.power > 0.0
            if is_due and (medium.is_flawless or _arrives(world, frame, link)):
                _tell(contention, frame)
            place = frame.previous


@large_rule
def hear(
    world: WorldState, phase: ControlPhase, contention: ContentionState, link: int, now_ns: int
) -> None:
    """Put in `contention` what a link has heard since its last hook, the earliest first."""
    count, news = _gather(phase, link), 0
    for place in phase.near[:count]:
        frame = phase.frames[place]
        if not _is_due(phase.listeners[link], frame, place, link, now_ns):
            continue
        if frame.code == BID:
            is_news = _bid_fate(world, phase, count, place, link) == HEARD
        else:
            is_news = notices(world.medium, frame, link) and not _is_deaf(world, phase, link, place)
        if is_news:
            phase.news[news], news = place, news + 1
            phase.earliness[place], phase.order[place] = -frame.heard_ns, -place
    rank(phase.news, news, phase.earliness, phase.order)
    for place in phase.news[:news]:
        _tell(contention, phase.frames[place])


@rule
def _arrives(world: WorldState, frame: ControlFrame, link: int) -> bool:
    if frame.code == ANNOUNCE:
        return notices(world.medium, frame, link)
    copy_signal(frame, world.frame[0])
    return is_heard(world, world.frame[0], link)


@rule
def _tell(contention: ContentionState, frame: ControlFrame) -> None:
    step = contention.step[0]
    if frame.code == ANNOUNCE:
        contention.announcers[step.announcers] = frame.sender
        step.announcers += 1
    else:
        bid = contention.bidders[step.bidders]
        bid.sender, bid.weight, bid.priority = frame.sender, frame.weight, frame.priority
        step.bidders += 1


@rule
def _gather(phase: ControlPhase, link: int) -> int:
    """List in `near` the frames of the links in range, its own too, and return how many."""
    if phase.all_in_range:
        for place in range(phase.size[0]):
            phase.near[place] = place
        return phase.size[0]
    count = _gather_from(phase, link, 0)
    for other in members_of(phase.in_range, link):
        count = _gather_from(phase, other, count)
    return count


@rule
def _gather_from(phase: ControlPhase, sender: int, count: int) -> int:
    place = phase.listeners[sender].last
    while place != NONE:
        phase.near[count] = place
        count, place = count + 1, phase.frames[place].previous
    return count


@rule
def _is_due(listener: Listener, frame: ControlFrame, place: int, link: int, now_ns: int) -> bool:
    """Whether a link has to learn of a frame now, and has not before."""
    if frame.sender == link:
        return False
    if frame.heard_ns == frame.start_ns:  # Sensed at once, even by a timer of the same instant.
        return place >= listener.seen
    return listener.since_ns < frame.heard_ns <= now_ns


@rule
def _bid_fate(world: WorldState, phase: ControlPhase, count: int, own: int, link: int) -> int:
    bid, met, index = phase.frames[own], 0, 0
    for place in phase.near[:count]:
        if overlaps(phase.frames[place], 0, bid.start_ns, bid.end_ns):
            copy_signal(phase.frames[place], phase.met[met])
            index = met if place == own else index
            met += 1
    return fate_at(world.medium, phase.met, met, index, link, 0)


@rule
def _is_deaf(world: WorldState, phase: ControlPhase, link: int, announcement: int) -> bool:
    """Whether a frame of a link's own keeps it from noticing an announcement."""
    place = phase.listeners[link].last
    while place != NONE:
        if deafens(world.medium, phase.frames[place], phase.frames[announcement].heard_ns):
            return True
        place = phase.frames[place].previous
    return False
