"""A LoRaWAN device's frames in order, with those that gaps in its counter show to be lost."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from airslot.scenario.readers.dates import SECOND_NS

_WRAP = 1 << 16
_SMALL_STEP = 16


class LoggedFrame(NamedTuple):
    """One uplink of a device. `sf` and `payload_bytes` are None if the log does not tell them.

    `receptions` has (the gateway's index, the signal in dBm) for each gateway that received the
    frame. A lost frame has none. Its time is interpolated, and it is otherwise like the frame
    before it.
    """

    time_ns: int
    counter: int
    sf: int | None
    payload_bytes: int | None
    confirmed: bool
    receptions: tuple[tuple[int, float], ...]


def strongest(receptions: list[tuple[int, float]]) -> tuple[tuple[int, float], ...]:
    """The receptions with each gateway once, at its strongest signal, and in order of gateway."""
    return tuple(dict(sorted(receptions)).items())


def with_lost_frames(heard: list[LoggedFrame], events: Counter[str]) -> Iterator[LoggedFrame]:
    """The frames that a device sent, given those that were heard, in order of time.

    A counter that restarts, or that leaps further than the device could have counted in the time,
    shows no losses. `events` counts those cases.
    """
    frames = _in_counting_order(heard, events)
    gaps_ns = [
        (after.time_ns - before.time_ns) / (after.counter - before.counter)
        for before, after in pairwise(frames)
        if after.counter > before.counter
    ]
    least_gap_ns = max(median(gaps_ns or [0]) / 10, SECOND_NS)
    yield frames[0]
    for before, after in pairwise(frames):
        step, gap_ns = after.counter - before.counter, after.time_ns - before.time_ns
        wraps = step < 0 and 0.9 * _WRAP < before.counter < _WRAP and after.counter < 0.1 * _WRAP
        step += _WRAP * wraps
        if step <= 0 or step > max(_SMALL_STEP, gap_ns / least_gap_ns):
            events["restart" if after.counter <= before.counter else "leap"] += 1
            step = 0
        for lost in range(1, step):
            counter = (before.counter + lost) % _WRAP if wraps else before.counter + lost
            time_ns = before.time_ns + gap_ns * lost // step
            yield before._replace(time_ns=time_ns, counter=counter, receptions=())
        yield after


def _in_counting_order(heard: list[LoggedFrame], events: Counter[str]) -> list[LoggedFrame]:
    """The frames with those that were logged late put in their place, or merged with their twin.

    A frame is late, and no restart, if its counter is a little behind and the next goes on above.
    """
    frames = heard[:1]
    for frame, following in zip(heard[1:], [*heard[2:], None], strict=False):
        highest = frames[-1].counter
        goes_on = following.counter > highest if following else frame.counter > 1
        if not (goes_on and 0 < highest - frame.counter <= _SMALL_STEP):
            frames.append(frame)
            continue
        events["late frame"] += 1
        place = len(frames) - 1
        while place and frame.counter <= frames[place - 1].counter < frames[place].counter:
            place -= 1
        if (other := frames[place]).counter == frame.counter:
            both = strongest([*other.receptions, *frame.receptions])
            frames[place] = other._replace(receptions=both)
        else:
            earlier_ns = frames[max(place - 1, 0)].time_ns
            frames.insert(place, frame._replace(time_ns=(earlier_ns + other.time_ns) // 2))
    return frames
