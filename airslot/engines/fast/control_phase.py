"""The announcements and bids of one control phase, and which of them a link hears."""

from dataclasses import dataclass
from typing import NamedTuple

from airslot.engines.fast.frames import ANNOUNCE, BID, put, reaches
from airslot.engines.fast.world_state import WorldState
from airslot.engines.plan.network import Network
from airslot_channel.energy import refund_sent
from airslot_channel.interference import Signal, survives
from airslot_channel.tables import records, zeros
from airslot_device.deadline.contention import ContentionState
from airslot_protocol.conflicts import Sets, members_of
from airslot_protocol.rules import NONE, Ints, rank, rule

FRAMES_PER_LINK, SPARE_FRAMES = 64, 100_000
"""The room for a control phase. Memory that is never touched costs nothing."""


@dataclass(slots=True)
class Frame:
    """Times count from the start of the slot. `previous` is the same sender's frame before."""

    sender: int = 0
    code: int = 0
    start_ns: int = 0
    end_ns: int = 0
    heard_ns: int = 0
    is_strong: int = 0
    weight: int = 0
    priority: int = 0
    previous: int = 0


@dataclass(slots=True)
class Listener:
    """It has listened `since_ns`, when there were `seen` frames. `last` is its own latest."""

    since_ns: int = 0
    seen: int = 0
    last: int = NONE
    is_sending: int = 0


class Phase(NamedTuple):
    all_hear: bool
    listeners: list[Listener]
    size: Ints
    frames: list[Frame]
    # Working room.
    near: Ints
    news: Ints
    earliness: Ints
    order: Ints
    signals: list[Signal]


def empty_phase(network: Network, room: int) -> Phase:
    links = network.devices
    all_hear = network.model.all_hear or len(network.model.edges) == links * (links - 1) // 2
    listeners, frames = records(Listener, links), records(Frame, room)
    return Phase(all_hear, listeners, zeros(1), frames, *zeros(4, room + 1), records(Signal, room))  # type: ignore[call-arg]


@rule
def add_frame(
    world: WorldState, phase: Phase, link: int, code: int, at_ns: int, strong: int
) -> Frame:
    frame, listener = phase.frames[phase.size[0]], phase.listeners[link]
    frame.sender, frame.code, frame.is_strong = link, code, strong
    frame.start_ns, frame.end_ns = at_ns, at_ns + world.air.times_ns[code]
    frame.heard_ns = frame.end_ns if code == BID else at_ns + world.air.sense_ns
    frame.previous, listener.last = listener.last, phase.size[0]
    phase.size[0] += 1
    return frame


@rule
def stop_listening(world: WorldState, phase: Phase, link: int, now_ns: int) -> None:
    listener, account = phase.listeners[link], world.counters.devices[link]
    account.radio_ns += now_ns - listener.since_ns
    place = listener.last
    while place != NONE:
        own = phase.frames[place]
        if listener.since_ns <= own.start_ns and own.end_ns <= now_ns:
            refund_sent(world.energy, account, own.code, own.end_ns - own.start_ns)
        place = own.previous


@rule
def hear(
    world: WorldState,
    phase: Phase,
    graph: Sets,
    contention: ContentionState,
    link: int,
    slot_ns: int,
    now_ns: int,
) -> None:
    """Put in `contention` what a link has heard since its last hook, in the slot from `slot_ns`."""
    count, news = _gather(phase, graph, link), 0
    for place in phase.near[:count]:
        frame = phase.frames[place]
        if not _is_due(phase.listeners[link], frame, place, link, now_ns) or not reaches(
            world, frame.sender, link, 0, slot_ns + frame.start_ns
        ):
            continue
        if world.air.minislot_ns:  # Bids with minislots of their own meet nothing, in any order.
            _tell(contention, frame)
        elif _is_clear(world, phase, count, place, link, slot_ns):
            phase.news[news], news = place, news + 1
            phase.earliness[place], phase.order[place] = -frame.heard_ns, -place
    if news:
        rank(phase.news, news, phase.earliness, phase.order)
        for place in phase.news[:news]:
            _tell(contention, phase.frames[place])


@rule
def _tell(contention: ContentionState, frame: Frame) -> None:
    step = contention.step[0]
    if frame.code == ANNOUNCE:
        contention.announcers[step.announcers] = frame.sender
        step.announcers += 1
    else:
        bid = contention.bidders[step.bidders]
        bid.sender, bid.weight, bid.priority = frame.sender, frame.weight, frame.priority
        step.bidders += 1


@rule
def hears_any(
    world: WorldState, phase: Phase, graph: Sets, link: int, slot_ns: int, now_ns: int
) -> bool:
    """As `hear`, where each link announces once at most, and only whether it heard one matters."""
    if phase.all_hear:
        for place in range(phase.size[0]):
            if phase.frames[place].heard_ns > now_ns:  # And so are all later ones.
                break
            if _silences(world, phase.frames[place], link, slot_ns, now_ns):
                return True
        return False
    for other in members_of(graph, link):
        place = phase.listeners[other].last
        if place != NONE and _silences(world, phase.frames[place], link, slot_ns, now_ns):
            return True
    return False


@rule
def _silences(world: WorldState, frame: Frame, link: int, slot_ns: int, now_ns: int) -> bool:
    in_time = frame.is_strong and frame.heard_ns <= now_ns
    return bool(in_time) and reaches(world, frame.sender, link, 0, slot_ns + frame.start_ns)


@rule
def _gather(phase: Phase, graph: Sets, link: int) -> int:
    """List in `near` the frames that reach a link, its own too."""
    if phase.all_hear:
        count = 0
        for place in range(phase.size[0]):
            phase.near[count] = place
            count += phase.frames[place].is_strong
        return count
    count = _gather_from(phase, link, 0)
    for other in members_of(graph, link):
        count = _gather_from(phase, other, count)
    return count


@rule
def _gather_from(phase: Phase, sender: int, count: int) -> int:
    place = phase.listeners[sender].last
    while place != NONE:
        phase.near[count] = place
        count, place = count + phase.frames[place].is_strong, phase.frames[place].previous
    return count


@rule
def _is_due(listener: Listener, frame: Frame, place: int, link: int, now_ns: int) -> bool:
    if frame.sender == link:
        return False
    if frame.heard_ns == frame.start_ns:  # Sensed at once, even by a timer of the same instant.
        return place >= listener.seen
    return listener.since_ns < frame.heard_ns <= now_ns


@rule
def _is_clear(
    world: WorldState, phase: Phase, count: int, own: int, link: int, slot_ns: int
) -> bool:
    """Whether no other frame keeps this one from the link. An ideal radio confuses only bids."""
    frame, ideal, met, index = phase.frames[own], world.energy.ideal, 0, 0
    if frame.code == ANNOUNCE:
        return ideal or not _sends_at(phase, link, frame.heard_ns)
    for place in phase.near[:count]:
        other = phase.frames[place]
        if (other.code == BID or not ideal) and (
            other.start_ns < frame.end_ns and frame.start_ns < other.end_ns
        ):
            put(
                phase.signals[met],
                other.sender,
                0,
                slot_ns + other.start_ns,
                slot_ns + other.end_ns,
            )
            index = met if place == own else index
            met += 1
    return survives(world.air.capture, phase.signals, met, index, link, 0)


@rule
def _sends_at(phase: Phase, link: int, at_ns: int) -> bool:
    place = phase.listeners[link].last
    while place != NONE:
        own = phase.frames[place]
        if own.start_ns < at_ns < own.end_ns:
            return True
        place = own.previous
    return False
