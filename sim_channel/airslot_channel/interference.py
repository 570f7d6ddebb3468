"""What keeps a frame from its listener: another frame, or plain bad luck."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from airslot_protocol.conflicts import Sets, members_of
from airslot_protocol.draws import CAPTURE, draw, exponential, fold, stream, uniform
from airslot_protocol.rules import NEVER, NONE, Floats, Ints, rule
from airslot_protocol.settings import Settings

QUIET, SENDING, CLASHED = range(3)

# Past so many equal signals, half of the bits are wrong.
_MOST_RIVALS = 64


@dataclass(slots=True)
class Signal:
    """A frame as an interval of time on a channel."""

    sender: int = 0
    channel: int = 0
    start_ns: int = 0
    end_ns: int = 0


@dataclass(slots=True)
class Lock:
    """The access point's receiver on one channel is taken by a frame from `start_ns`."""

    start_ns: int = NONE
    end_ns: int = 0


class Capture(NamedTuple):
    """`hazards[k]` is the rate of errors in a nanosecond under k rivals; empty without capture."""

    key: int
    hazards: Floats


def bit_error_rate(ratio: float) -> float:
    """That of IEEE 802.15.4's O-QPSK, at a ratio of signal to interference."""
    terms = (
        (-1) ** j * math.comb(16, j) * math.exp(20 * ratio * (1 / j - 1)) for j in range(2, 17)
    )
    return math.fsum(terms) / 30


def capture_of(settings: Settings, capture: bool) -> Capture:
    bits_per_ns = settings.radio.bit_rate / 1e9
    errors = (bit_error_rate(1 / rivals) for rivals in range(1, _MOST_RIVALS + 1))
    hazards = [0.0, *(-math.log1p(-error) * bits_per_ns for error in errors)] if capture else []
    return Capture(stream(settings.seed, CAPTURE), hazards)


@rule
def is_lost(key: int, chance: float, sender: int, listener: int, channel: int, at_ns: int) -> bool:
    """Whether a control frame that starts at `at_ns` is lost. Each listener has its own luck."""
    if chance == 0.0:
        return False
    pair = (sender + 1) << 24 | (listener + 1)
    return uniform(fold(fold(key, pair), channel), at_ns) < chance


@rule
def lock_on(lock: Lock, start_ns: int, end_ns: int) -> bool:
    """A frame starts. Returns whether the receiver is free for it, and for any that start too."""
    if start_ns >= lock.end_ns:
        lock.start_ns = start_ns
    if lock.start_ns == start_ns:
        lock.end_ns = max(lock.end_ns, end_ns)
    return lock.start_ns == start_ns


@rule
def turn_to_send(lock: Lock, end_ns: int) -> None:
    lock.start_ns, lock.end_ns = NONE, end_ns


@rule
def survives(
    capture: Capture, signals: list[Signal], count: int, own: int, listener: int, free_ns: int
) -> bool:
    """Whether a listener gets `signals[own]` through the others, all of which overlap it.

    Its receiver was free at `free_ns`, and takes the first frame from then on. Of those that start
    together, it takes one at random.
    """
    if count == 1:
        return True
    if not len(capture.hazards):
        return False
    frame = signals[own]
    key = fold(fold(capture.key, frame.start_ns), (listener + 1) << 16 | frame.channel)
    lot = draw(key, 2 * frame.sender + 2)
    for place in range(count):
        rival = signals[place]
        if rival.sender == listener or free_ns <= rival.start_ns < frame.start_ns:
            return False
        if rival.start_ns == frame.start_ns and draw(key, 2 * rival.sender + 2) > lot:
            return False
    now_ns, errors = frame.start_ns, 0.0
    while now_ns < frame.end_ns:
        rivals, next_ns = -1, NEVER
        for place in range(count):
            if signals[place].start_ns > now_ns:
                next_ns = min(next_ns, signals[place].start_ns)
            elif signals[place].end_ns > now_ns:
                rivals, next_ns = rivals + 1, min(next_ns, signals[place].end_ns)
        errors += (next_ns - now_ns) * capture.hazards[min(rivals, _MOST_RIVALS)]
        now_ns = next_ns
    return exponential(key, 2 * frame.sender + 3) > errors


@rule
def mark_clashes(graph: Sets, senders: Ints, count: int, marks: Ints, stack: Ints) -> int:
    """Mark each sender `CLASHED` if a neighbour sends too, and return the number of collisions.

    A connected group of senders is one collision. The caller sets the marks back to `QUIET`.
    """
    for place in range(count):
        marks[senders[place]] = SENDING
    collisions = 0
    for place in range(count):
        if marks[senders[place]] == CLASHED:
            continue
        stack[0], depth = senders[place], 1
        while depth:
            depth -= 1
            link = stack[depth]
            for other in members_of(graph, link):
                if marks[other] == SENDING:
                    marks[link] = marks[other] = CLASHED
                    stack[depth] = other
                    depth += 1
        if marks[senders[place]] == CLASHED:
            collisions += 1
    return collisions
