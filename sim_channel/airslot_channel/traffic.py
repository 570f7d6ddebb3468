"""Traffic: each device's next arrival, drawn as a gap and not as a coin in every slot."""

import math
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from airslot_channel.chains import Chain, Chains, chain_state
from airslot_channel.counters import TOO_LATE
from airslot_protocol.draws import below, exponential, fold, uniform
from airslot_protocol.frames import MAX_DEADLINE
from airslot_protocol.rules import NEVER, rule

BERNOULLI, POISSON, TIMETABLE, MARKOV, LIVE, PERIODIC = range(6)

# When a packet joins its queue: in the slot of its arrival, at the next slot's start, or at once.
IN_SLOT, NEXT_SLOT, AT_ONCE = range(3)

# Poisson arrivals per tick are drawn on a grid this much finer than ticks.
_FINE = 1 << 24


@dataclass(frozen=True)
class Batch:
    """Packets that arrive together, with a deadline in ticks that is uniform over a range.

    A fraction of a packet is rounded at random. A deadline of 0 is none.
    """

    packets: float
    min_deadline: int = 0
    max_deadline: int = 0


class SourceEncoding(NamedTuple):
    """How a source is stored. Its clock has `grain` units in a tick, or counts nanoseconds if 0."""

    kind: int
    grain: int
    period: int = 0
    parameter: float = 0.0
    when: tuple[int, ...] = ()
    weights: tuple[float, ...] = ()


def _mean_packets(batches: tuple[Batch, ...], weights: tuple[float, ...]) -> float:
    return math.fsum(batch.packets * weight for batch, weight in zip(batches, weights, strict=True))


@dataclass(frozen=True)
class Bernoulli:
    """With probability `p` in each tick, one of the batches, by `weights` that sum to 1."""

    p: float
    batches: tuple[Batch, ...]
    weights: tuple[float, ...]

    def per_tick(self, tick_ns: int) -> float:
        return self.p * _mean_packets(self.batches, self.weights)

    def encoding(self) -> SourceEncoding:
        hazard = -math.log1p(-self.p) if self.p < 1 else math.inf
        return SourceEncoding(BERNOULLI, 1, parameter=hazard, weights=self.weights)


@dataclass(frozen=True)
class Poisson:
    """`rate` batches in each tick, or in each second."""

    rate: float
    per_second: bool
    batches: tuple[Batch, ...]
    weights: tuple[float, ...]

    def per_tick(self, tick_ns: int) -> float:
        rate = self.rate * tick_ns / 1e9 if self.per_second else self.rate
        return rate * _mean_packets(self.batches, self.weights)

    def encoding(self) -> SourceEncoding:
        grain, units = (0, 1e9) if self.per_second else (_FINE, _FINE)
        return SourceEncoding(POISSON, grain, parameter=self.rate / units, weights=self.weights)


@dataclass(frozen=True)
class Timetable:
    """`batches[i]` at `times[i]`, which rise, in ticks or in nanoseconds. All lie before `span`."""

    times: tuple[int, ...]
    batches: tuple[Batch, ...]
    span: int
    repeats: bool = True
    in_ns: bool = False

    def per_tick(self, tick_ns: int) -> float:
        ticks = self.span / tick_ns if self.in_ns else self.span
        return math.fsum(batch.packets for batch in self.batches) / ticks

    def encoding(self) -> SourceEncoding:
        period = self.span if self.repeats else 0
        return SourceEncoding(TIMETABLE, 0 if self.in_ns else 1, period, when=self.times)


@dataclass(frozen=True)
class Periodic:
    """The one batch every `period_ns`, up to `jitter_ns` late. Without a phase, each draws one."""

    period_ns: int
    phase_ns: int | None
    jitter_ns: int
    batches: tuple[Batch]

    def per_tick(self, tick_ns: int) -> float:
        return self.batches[0].packets * tick_ns / self.period_ns

    def encoding(self) -> SourceEncoding:
        return SourceEncoding(PERIODIC, 0, self.period_ns, self.jitter_ns)


@dataclass(frozen=True)
class Markov:
    """`batches[i]` in each tick that the chain spends in `states[i]`."""

    chain: Chain
    states: tuple[int, ...]
    batches: tuple[Batch, ...]

    def per_tick(self, tick_ns: int) -> float:
        return _mean_packets(self.batches, tuple(self.chain.long_run[s] for s in self.states))

    def encoding(self) -> SourceEncoding:
        return SourceEncoding(MARKOV, 1, when=self.states)


@dataclass(frozen=True)
class Live:
    """Whatever an application offers. The one batch gives the deadline."""

    batches: tuple[Batch]

    def per_tick(self, tick_ns: int) -> float:
        return 0.0

    def encoding(self) -> SourceEncoding:
        return SourceEncoding(LIVE, 1)


Source: TypeAlias = Bernoulli | Poisson | Timetable | Periodic | Markov | Live


@dataclass(slots=True)
class Cursor:
    """A device's source, with its entries from `first` to `end`, and where it stands.

    The arrival there comes at `born_ns`, and joins the queue at `due_ns`, in `slot`.
    """

    kind: int = 0
    grain: int = 0
    period: int = 0
    first: int = 0
    end: int = 0
    key: int = 0
    reader: int = 0
    phase_ns: int = 0
    within_ns: int = 0
    """Where a scheduler needs deadlines and the traffic has none, they follow from this."""
    drawn: int = 0
    entry: int = 0
    time: int = 0
    born_ns: int = 0
    due_ns: int = 0
    slot: int = 0
    packets: int = 0
    deadline: int = 0


@dataclass(slots=True)
class Entry:
    """One batch of one source."""

    when: int = 0
    min_deadline: int = 0
    max_deadline: int = 0
    packets: float = 0.0
    weight: float = 0.0
    parameter: float = 0.0


class Traffic(NamedTuple):
    """Nothing arrives from `end_ns` or `end_tick` on. A slot's data ends at `data_ns`."""

    cursors: list[Cursor]
    entries: list[Entry]
    chains: Chains
    joins: int
    slot_ns: int
    tick_ns: int
    data_ns: int
    end_ns: int
    end_tick: int


@rule
def next_arrival(traffic: Traffic, device: int) -> int:
    """Move a cursor to its next arrival, which may have no packets, and return when it is due."""
    cursor = traffic.cursors[device]
    if cursor.kind == LIVE or cursor.first == cursor.end:
        cursor.time = NEVER
    elif cursor.kind == TIMETABLE:
        _next_in_timetable(traffic, cursor)
    elif cursor.kind == PERIODIC:
        _next_in_period(traffic, cursor)
    elif cursor.kind == MARKOV:
        _next_in_state(traffic, cursor)
    else:
        _next_at_random(traffic, cursor)
    _place(traffic, cursor)
    cursor.packets = 0
    if cursor.due_ns < NEVER and cursor.entry < cursor.end:
        packets = traffic.entries[cursor.entry].packets
        cursor.packets = int(packets)
        if packets != cursor.packets:
            cursor.packets = int(packets + uniform(cursor.key, 4 * cursor.drawn + 2))
        cursor.deadline = draw_deadline(traffic, cursor, cursor.entry)
    cursor.drawn += 1
    return cursor.due_ns


@rule
def draw_deadline(traffic: Traffic, cursor: Cursor, entry: int) -> int:
    """In slots, or 0 for none. One in ticks is rounded down, to at least 1."""
    if cursor.within_ns:
        last = (cursor.born_ns + cursor.within_ns - traffic.data_ns) // traffic.slot_ns
        return last - cursor.slot + 1 if last >= cursor.slot else TOO_LATE
    ticks, most = traffic.entries[entry].min_deadline, traffic.entries[entry].max_deadline
    if most == 0:
        return 0
    if most > ticks:
        ticks += below(cursor.key, 4 * cursor.drawn + 3, most - ticks + 1)
    if traffic.tick_ns == traffic.slot_ns:
        return ticks
    return min(max(ticks * traffic.tick_ns // traffic.slot_ns, 1), MAX_DEADLINE)


@rule
def _place(traffic: Traffic, cursor: Cursor) -> None:
    """From the source's own clock to nanoseconds and a slot."""
    tick = cursor.time // _FINE if cursor.grain == _FINE else cursor.time
    cursor.due_ns = NEVER
    if cursor.time >= NEVER >> 1 or (cursor.grain and tick >= traffic.end_tick):
        return
    born_ns = tick * traffic.tick_ns if cursor.grain else cursor.time
    if traffic.joins == IN_SLOT:
        same = cursor.grain and traffic.tick_ns == traffic.slot_ns
        cursor.slot = tick if same else born_ns // traffic.slot_ns
        cursor.born_ns = cursor.due_ns = cursor.slot * traffic.slot_ns
        return
    if cursor.grain == _FINE:
        born_ns += int((cursor.time - tick * _FINE) / _FINE * traffic.tick_ns)
    elif cursor.grain and cursor.kind != TIMETABLE:
        # Devices share no clock. Arrivals on the tick would collide, or meet a slot just right.
        born_ns += int(uniform(fold(cursor.key, 1), tick) * traffic.tick_ns)
    if born_ns >= traffic.end_ns:
        return
    cursor.born_ns = cursor.due_ns = born_ns
    cursor.slot = born_ns // traffic.slot_ns
    if traffic.joins == NEXT_SLOT and born_ns > cursor.slot * traffic.slot_ns:
        cursor.slot += 1
        cursor.due_ns = cursor.slot * traffic.slot_ns


@rule
def _next_at_random(traffic: Traffic, cursor: Cursor) -> None:
    key, index, parameter = cursor.key, 4 * cursor.drawn, traffic.entries[cursor.first].parameter
    if parameter == 0.0:
        gap = NEVER
    elif cursor.kind == POISSON:
        gap = int(min(exponential(key, index) / parameter + 0.5, float(NEVER)))
    else:
        gap = 1 if index else 0
        if parameter < math.inf:
            gap += int(min(exponential(key, index) / parameter, float(NEVER)))
    cursor.time += gap
    entry = cursor.first
    if cursor.end - entry > 1:
        point = uniform(key, index + 1) - traffic.entries[entry].weight
        while point >= 0.0 and entry < cursor.end - 1:
            entry += 1
            point -= traffic.entries[entry].weight
    cursor.entry = entry


@rule
def _next_in_timetable(traffic: Traffic, cursor: Cursor) -> None:
    laps = cursor.drawn // (cursor.end - cursor.first)
    cursor.entry = cursor.first + cursor.drawn - laps * (cursor.end - cursor.first)
    cursor.time = traffic.entries[cursor.entry].when + laps * cursor.period
    if laps and not cursor.period:
        cursor.time = NEVER


@rule
def _next_in_period(traffic: Traffic, cursor: Cursor) -> None:
    jitter_ns = uniform(cursor.key, 4 * cursor.drawn) * traffic.entries[cursor.first].parameter
    cursor.entry = cursor.first
    cursor.time = max(cursor.phase_ns + cursor.drawn * cursor.period + int(jitter_ns), cursor.time)


@rule
def _next_in_state(traffic: Traffic, cursor: Cursor) -> None:
    """Go through this tick's batches. A state without any gives one empty arrival, at its end."""
    for start in (cursor.entry + 1 if cursor.drawn else cursor.first, cursor.first):
        state = chain_state(traffic.chains, cursor.reader, cursor.time)
        for entry in range(start, cursor.end):
            if traffic.entries[entry].when == state:
                cursor.entry = entry
                return
        cursor.time += 1
    cursor.entry, cursor.time = cursor.end, traffic.chains.readers[cursor.reader].until - 1
