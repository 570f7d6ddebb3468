"""The kinds of fading. Each builds, for every device that it tells apart, a profile per channel."""

from collections import Counter
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Discriminator, Field, Tag, model_validator

from airslot.cautions import Caution, Topic
from airslot.scenario.chains import OnChain
from airslot.scenario.context import Context
from airslot.scenario.keys import (
    File,
    Index,
    KeyProblem,
    Keys,
    NodeName,
    NonNegative,
    Number,
    Positive,
    Probability,
    Whole,
    same_length,
    sums_to_one,
)
from airslot.scenario.readers.k7 import read_k7
from airslot.scenario.readers.options import K7Options
from airslot.scenario.readers.reading import Reading, listed
from airslot.scenario.readers.trace import Trace
from airslot_channel import fading
from airslot_protocol.frames import MAX_RATE

Profiles: TypeAlias = list[tuple[fading.Profile, ...]]
Probabilities = Annotated[list[Probability], Field(min_length=1)]
Decibels = Annotated[Number, Field(ge=-200, le=200)]


class OnOff(Keys):
    kind: Literal["on-off"] = "on-off"
    p: Annotated[
        Annotated[Probability, Tag("one")] | Annotated[Probabilities, Tag("many")],
        Discriminator(lambda value: "many" if isinstance(value, list | tuple) else "one"),
    ]

    def build(self, context: Context) -> Profiles:
        p = tuple(self.p) if isinstance(self.p, list) else (self.p,)
        return [(fading.Cycle(p),) * context.channels]


class Rates(Keys):
    kind: Literal["rates"] = "rates"
    rates: list[Annotated[Whole, Field(ge=0, le=MAX_RATE)]]
    p: Probabilities

    @model_validator(mode="after")
    def _a_distribution(self) -> Self:
        same_length("p", self.p, "rates", len(self.rates))
        sums_to_one("p", self.p)
        return self

    def build(self, context: Context) -> Profiles:
        chances: dict[int, float] = {}
        for rate, p in sorted(zip(self.rates, self.p, strict=True)):
            if rate and p:
                chances[rate] = chances.get(rate, 0.0) + p
        return [(fading.Levels(tuple(chances), tuple(chances.values())),) * context.channels]


class MarkovFading(OnChain):
    kind: Literal["markov"] = "markov"
    p: Probabilities

    def build(self, context: Context) -> Profiles:
        chain = self.find_chain(context)
        same_length("p", self.p, "the chain", len(chain.transitions))
        return [(fading.Modulated(tuple(self.p), chain),) * context.channels]


class Rayleigh(Keys):
    kind: Literal["rayleigh"] = "rayleigh"
    snr_db: Decibels = 15.0
    doppler_hz: NonNegative = 5.0
    thresholds_db: Annotated[list[Decibels], Field(min_length=1, max_length=MAX_RATE)] = [5.0]

    def build(self, context: Context) -> Profiles:
        thresholds = tuple(10 ** ((db - self.snr_db) / 10) for db in sorted(self.thresholds_db))
        return [(fading.Rayleigh(thresholds, self.doppler_hz),) * context.channels]


class K7(Keys, K7Options):
    kind: Literal["k7"] = "k7"
    file: File
    sink: NodeName
    sources: Annotated[list[NodeName], Field(min_length=1)] | None = None
    channels: Annotated[list[Index], Field(min_length=1)] | None = None
    seconds_per_slot: Positive | None = None
    repeat: bool = False

    def read_devices(self) -> tuple[list[str], Reading]:
        """The labels of the devices that the file describes."""
        trace = read_k7(self.file, self)
        return self._sources(trace), trace.reading

    def build(self, context: Context) -> Profiles:
        trace = read_k7(self.file, self)
        tick_s = self.seconds_per_slot or context.tick_ns / 1e9
        self._check_length(trace, tick_s, context)
        channels = self._channels(trace, context)

        def steps(source: str, channel: int | None) -> fading.Steps:
            times_s, p = trace.link(source, self.sink, channel)
            return fading.Steps(tuple(times_s), tuple(p), trace.duration_s or tick_s, tick_s)

        return [tuple(steps(source, c) for c in channels) for source in self._sources(trace)]

    def _sources(self, trace: Trace) -> list[str]:
        heard = trace.sources(self.sink)
        if not heard:
            raise KeyProblem(
                "sink",
                f"is {self.sink}, but it hears nobody in {self.file.name}. "
                f"These nodes do: {listed(trace.sinks())}.",
            )
        names = [trace.name(source) or source for source in self.sources or heard]
        for name, times in Counter(names).items():
            if name not in heard:
                raise KeyProblem(
                    "sources",
                    f"has {name}, but {self.file.name} has no row from it to {self.sink}. "
                    f"The sink hears {listed(heard)}.",
                )
            if times > 1:
                raise KeyProblem("sources", f"has {name} more than once.")
        return names

    def _channels(self, trace: Trace, context: Context) -> list[int | None]:
        have = ", ".join(map(str, trace.channels))
        if self.channels is not None:
            same_length("channels", self.channels, "the scenario", context.channels)
            for channel in self.channels:
                if trace.channels and channel not in trace.channels:
                    text = f"has {channel}, but {self.file.name} has only the channels {have}."
                    raise KeyProblem("channels", text)
            return [*self.channels]
        if not trace.channels:
            return [None] * context.channels
        if len(trace.channels) < context.channels:
            text = f"needs {context.channels} channels, but {self.file.name} has only {have}."
            raise KeyProblem("", text)
        used = trace.channels[: context.channels]
        if len(used) < len(trace.channels):
            context.warnings.append(
                Caution(
                    f"{self.file.name} has the channels {have}, and this run uses "
                    f"{', '.join(map(str, used))}. Choose with fading.channels.",
                    Topic.TRACE_CHANNELS,
                )
            )
        return [*used]

    def _check_length(self, trace: Trace, tick_s: float, context: Context) -> None:
        slot_s = tick_s * context.slot_ns / context.tick_ns
        slots = context.slots
        if self.repeat or (slots is not None and (slots - 1) * slot_s <= trace.duration_s):
            return
        raise KeyProblem(
            "",
            f"would pass the end of {self.file.name}, which lasts {trace.duration_s:,.0f} s, or "
            f"{int(trace.duration_s / slot_s) + 1:,} slots of {slot_s:g} s. "
            "Shorten the run, lower seconds_per_slot, or set repeat = true.",
        )


Fading = Annotated[OnOff | Rates | MarkovFading | Rayleigh | K7, Field(discriminator="kind")]
