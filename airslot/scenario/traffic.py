"""The kinds of traffic. Each builds a source for every device that it tells apart."""

from typing import Annotated, ClassVar, Literal, Self, TypeAlias

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from airslot.cautions import Caution, Topic
from airslot.scenario.chains import OnChain
from airslot.scenario.context import Context, under
from airslot.scenario.keys import (
    Count,
    File,
    Index,
    KeyProblem,
    Keys,
    NonNegative,
    Positive,
    Probability,
    Seconds,
    Whole,
    same_length,
)
from airslot.scenario.readers.logs import ArrivalLog, read_log
from airslot.scenario.readers.lorawan_log import LorawanLog
from airslot.scenario.readers.options import LogOptions
from airslot.scenario.readers.reading import Reading
from airslot.scenario.replay import most_devices, replay
from airslot.wording import duration
from airslot_channel import traffic
from airslot_channel.traffic import Batch
from airslot_protocol.frames import MAX_DEADLINE
from airslot_protocol.kinds import Traits
from airslot_protocol.rules import NEVER

MAX_BATCH = 100_000
MAX_PER_SLOT = 10_000

Sources: TypeAlias = list[traffic.Source]


def _in_slots(deadline: int) -> int:
    if not 1 <= deadline <= MAX_DEADLINE:
        raise ValueError(f"a deadline is at least 1 slot, and at most {MAX_DEADLINE:,}")
    return deadline


Slots = Annotated[Whole, AfterValidator(_in_slots)]
Packets = Annotated[Whole, Field(ge=1, le=MAX_BATCH)]


class DeadlineRange(Keys):
    min: Slots
    max: Slots

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.max < self.min:
            raise KeyProblem("max", f"is {self.max}, but it cannot be below min, {self.min}.")
        return self


Deadline = Annotated[
    Annotated[Slots, Tag("fixed")] | Annotated[DeadlineRange, Tag("range")],
    Discriminator(lambda value: "range" if isinstance(value, dict | DeadlineRange) else "fixed"),
]


class WithDeadline(Keys):
    deadline: Deadline | None = None

    def batch(
        self, packets: float, context: Context, parent: "WithDeadline | None" = None
    ) -> Batch:
        deadline = self.deadline or (parent.deadline if parent else None)
        if deadline is None and context.traits.has_targets:
            raise KeyProblem("deadline", "is missing, but packets in a deadline scenario need one.")
        if deadline is not None and not context.traits.has_targets:
            hint = " Give the group needs.within_s." * context.traits.has_needs
            raise KeyProblem("deadline", f'is set, but only kind = "deadline" has deadlines.{hint}')
        if isinstance(deadline, DeadlineRange):
            return Batch(packets, deadline.min, deadline.max)
        return Batch(packets, deadline or 0, deadline or 0)


class WithSizes(WithDeadline):
    """Each arrival brings one of `sizes`, in proportion to `weights`."""

    sizes: Annotated[list[Packets], Field(min_length=1)] = [1]
    weights: list[NonNegative] | None = None

    @model_validator(mode="after")
    def _weights_fit(self) -> Self:
        if self.weights is not None:
            same_length("weights", self.weights, "sizes", len(self.sizes))
            if not any(self.weights):
                raise KeyProblem("weights", "has only zeros, but one size must be possible.")
        return self

    def mix(
        self, context: Context, factor: float = 1
    ) -> tuple[tuple[Batch, ...], tuple[float, ...]]:
        weights = self.weights or [1.0] * len(self.sizes)
        batches = tuple(self.batch(size * factor, context) for size in self.sizes)
        return batches, tuple(weight / sum(sorted(weights)) for weight in weights)


def _check_rate(per_slot: float) -> None:
    if per_slot > MAX_PER_SLOT:
        text = f"has {per_slot:,.0f} arrivals in a slot, but the limit is {MAX_PER_SLOT:,}."
        raise KeyProblem("", text)


class Bernoulli(WithSizes):
    kind: Literal["bernoulli"] = "bernoulli"
    p: Probability

    def build(self, context: Context) -> Sources:
        # A scale that would take p above 1 goes into the sizes.
        p = self.p * context.scale
        return [traffic.Bernoulli(min(p, 1.0), *self.mix(context, max(p, 1.0)))]


class Poisson(WithSizes):
    kind: Literal["poisson"] = "poisson"
    per_slot: NonNegative | None = None
    per_second: NonNegative | None = None

    @model_validator(mode="after")
    def _one_rate(self) -> Self:
        if (self.per_slot is None) == (self.per_second is None):
            raise KeyProblem("", "needs either 'per_slot' or 'per_second', and not both.")
        return self

    def build(self, context: Context) -> Sources:
        rate, per_second = (
            (self.per_slot or self.per_second or 0) * context.scale,
            not self.per_slot,
        )
        _check_rate(rate * context.slot_ns / 1e9 if per_second else rate)
        return [traffic.Poisson(rate, per_second, *self.mix(context))]


class Arrival(WithDeadline):
    packets: Packets = 1


class SlotArrival(Arrival):
    slot: Index = 0


class StateArrival(Arrival):
    state: Index


def _batches(
    arrivals: list[SlotArrival] | list[StateArrival], parent: WithDeadline, context: Context
) -> list[Batch]:
    batches = []
    for place, arrival in enumerate(arrivals):
        with under(f"arrivals.{place}"):
            batches.append(arrival.batch(arrival.packets * context.scale, context, parent))
    return batches


def _all_below(key: str, values: list[int], end: int) -> None:
    for place, value in enumerate(values):
        if value >= end:
            text = f"is {value}, but {key}s run from 0 to {end - 1} here."
            raise KeyProblem(f"arrivals.{place}.{key}", text)


class Periodic(WithDeadline):
    """A pattern of `arrivals` that repeats after `period` slots, or `packets` `every_s`."""

    kind: Literal["periodic"] = "periodic"
    period: Count | None = None
    arrivals: list[SlotArrival] = [SlotArrival()]
    every_s: Seconds | None = None
    phase_s: Annotated[NonNegative, Field(le=1e9)] | None = None
    jitter_s: NonNegative | None = None
    packets: Packets | None = None

    @model_validator(mode="after")
    def _one_clock(self) -> Self:
        if (self.period is None) == (self.every_s is None):
            raise KeyProblem("", "needs either 'every_s' or 'period', in slots, and not both.")
        for key in ("phase_s", "jitter_s", "packets") if self.period else ():
            if getattr(self, key) is not None:
                raise KeyProblem(key, "is set, but it goes with every_s, not with period.")
        if self.every_s and self.arrivals != [SlotArrival()]:
            raise KeyProblem("arrivals", "is set, but it goes with period, not with every_s.")
        if self.every_s and (self.jitter_s or 0) > self.every_s:
            text = f"is {self.jitter_s:g}, but it cannot be above every_s, {self.every_s:g}."
            raise KeyProblem("jitter_s", text)
        return self

    def build(self, context: Context) -> Sources:
        if self.period is None:
            return [self._in_seconds(context)]
        slots = [arrival.slot for arrival in self.arrivals]
        _all_below("slot", slots, self.period)
        batches = _batches(self.arrivals, self, context)
        in_order = tuple(batches[i] for i in sorted(range(len(slots)), key=slots.__getitem__))
        return [traffic.Timetable(tuple(sorted(slots)), in_order, self.period)]

    def _in_seconds(self, context: Context) -> traffic.Source:
        """A scale speeds the whole pattern up."""
        if not context.scale:
            return traffic.Poisson(0.0, True, (self.batch(1, context),), (1.0,))
        every_ns, phase_ns, jitter_ns = (
            round(min((seconds or 0) * 1e9 / context.scale, 1e18))
            for seconds in (self.every_s, self.phase_s, self.jitter_s)
        )
        _check_rate(context.slot_ns / max(every_ns, 1e-3))
        phase = None if self.phase_s is None else phase_ns
        return traffic.Periodic(
            every_ns, phase, jitter_ns, (self.batch(self.packets or 1, context),)
        )


class MarkovTraffic(WithDeadline, OnChain):
    kind: Literal["markov"] = "markov"
    arrivals: list[StateArrival]

    def build(self, context: Context) -> Sources:
        chain, states = self.find_chain(context), [arrival.state for arrival in self.arrivals]
        _all_below("state", states, len(chain.transitions))
        return [traffic.Markov(chain, tuple(states), tuple(_batches(self.arrivals, self, context)))]


class Log(WithDeadline, LogOptions):
    """The arrivals in a file. A group with more devices than the file has gets copies of them."""

    key: ClassVar[str] = "traffic"
    """The group's key that holds this table."""

    kind: Literal["log"] = "log"
    file: File
    seconds_per_slot: Annotated[Positive, Field(ge=1e-9, le=1e9)] | None = None
    repeat: bool = False
    time_resolution_s: Annotated[NonNegative, Field(le=1e6)] | None = None
    length_s: Seconds | None = None

    def read(self) -> ArrivalLog | LorawanLog:
        return read_log(self.file, self)

    def read_devices(self) -> tuple[list[str], Reading]:
        """The labels of the devices that the file describes."""
        log = self.read()
        return list(log.labels), log.reading

    def resolution_ns(self, traits: Traits) -> int:
        """The time within which each row is moved at random, or 0 if rows keep their times."""
        if self.time_resolution_s is not None:
            return round(self.time_resolution_s * 1e9)
        found_ns = self.read().resolution_ns if traits.counts_seconds else 0
        # `seconds_per_slot` rounds the times down again, which would undo a spread within a slot.
        return found_ns if found_ns > (self.seconds_per_slot or 0) * 1e9 else 0

    def length_ns(self, traits: Traits, tick_ns: int) -> int:
        """The time that the log covers: up to its last row, or `length_s` if that is longer."""
        last_ns = max(int(times_ns[-1]) for times_ns in self.read().times_ns)
        last_ns += max(self.resolution_ns(traits) - 1, 0)
        if self.seconds_per_slot:
            last_ns = last_ns // round(self.seconds_per_slot * 1e9) * tick_ns
        return max(last_ns + tick_ns, round((self.length_s or 0) * 1e9))

    def most_devices(self, duration_s: float | None) -> int:
        """How many devices a run of this length can hold with copies. None is the whole log."""
        return most_devices(self.read().times_ns, self._needed_ns(round((duration_s or 0) * 1e9)))

    def _needed_ns(self, run_ns: int) -> int:
        """How much of the log is copied for a run of this length, which is 0 if it is unknown."""
        return run_ns if run_ns and not (self.repeat or self.seconds_per_slot) else NEVER

    def build(self, context: Context) -> Sources:
        log, batch = self.read(), self.batch(context.scale, context)
        in_ns = self.seconds_per_slot is None
        unit_ns = 1 if self.seconds_per_slot is None else round(self.seconds_per_slot * 1e9)
        if resolution_ns := self.resolution_ns(context.traits):
            context.warnings.append(
                Caution(
                    f"{self.file.name} gives times only to {duration(resolution_ns / 1e9)}, so "
                    "each row is spread at random within that time. If the devices really send "
                    f"at the same instant, set {self.key}.time_resolution_s to 0.",
                    Topic.FILE,
                )
            )
        has_copies = len(context.devices) > len(log.labels)
        until_ns = self._needed_ns(has_copies * (context.slots or 0) * context.slot_ns)
        arrivals_ns, last_ns = replay(
            log.times_ns, resolution_ns, context.devices, context.seed, until_ns, context.drift
        )
        times = [tuple((times_ns // unit_ns).tolist()) for times_ns in arrivals_ns]
        last = last_ns // unit_ns
        slots = last * (1 if in_ns else context.tick_ns) // context.slot_ns + 1
        if context.slots and context.slots < slots:
            whole, part, key = f"{slots:,} slots", f"{context.slots:,}", "slots"
            if context.traits.counts_seconds:
                whole, part = (duration(n * context.slot_ns / 1e9) for n in (slots, context.slots))
                key = "duration_s"
            key += " or traffic.seconds_per_slot" * (self.key == "traffic")
            context.warnings.append(
                Caution(
                    f"{self.file.name} lasts {whole}, and this run covers the first {part}. "
                    f"Raise {key} to replay all of it.",
                    Topic.LOG_LENGTH,
                )
            )
        span = last + (context.tick_ns if in_ns else 1)
        return [
            traffic.Timetable(
                at, (batch,) * len(at), min(span, max(until_ns, at[-1] + 1)), self.repeat, in_ns
            )
            for at in times
        ]


class Live(WithDeadline):
    kind: Literal["live"] = "live"

    def build(self, context: Context) -> Sources:
        return [traffic.Live((self.batch(0, context),))]


Traffic = Annotated[
    Bernoulli | Poisson | Periodic | MarkovTraffic | Log | Live, Field(discriminator="kind")
]
