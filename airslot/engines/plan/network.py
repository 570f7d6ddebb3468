"""Resolves a scenario into what an engine needs: files read, defaults chosen, limits checked."""

import math
from dataclasses import dataclass
from functools import cached_property

from airslot.engines.plan.census import Census, take_census
from airslot.engines.plan.planning import Plan, plan
from airslot.errors import InputError
from airslot.scenario import Scenario, schema
from airslot.scenario.context import Context, under
from airslot.scenario.fading import K7
from airslot.scenario.keys import KeyProblem
from airslot.scenario.readers.reading import Reading
from airslot.schedulers.catalogue import Entry
from airslot_channel.model import Group, Model, Outage
from airslot_channel.traffic import Live
from airslot_protocol.conflicts import neighbours
from airslot_protocol.deficits import PACKET
from airslot_protocol.events import AP
from airslot_protocol.frames import SEQ_MASK
from airslot_protocol.rules import NEVER
from airslot_protocol.settings import ApSettings, LinkSettings, Settings

DEFAULT_TARGET = 0.9
LIVE_BUFFER = 10_000
MAX_LIVE_BYTES = 2 << 20


@dataclass(frozen=True)
class Network:
    """`scenario` has the chosen defaults written in. `parameters` are those the scheduler uses."""

    scenario: Scenario
    model: Model
    entry: Entry
    parameters: dict[str, int | float]
    ap: ApSettings
    labels: list[str]
    neighbours: list[list[int]]
    minislots: tuple[int, ...]
    positions: tuple[tuple[float, ...], ...] | None
    readings: list[Reading]
    warnings: list[str]

    @property
    def settings(self) -> Settings:
        return self.model.settings

    @property
    def devices(self) -> int:
        return self.settings.devices

    @cached_property
    def group_of(self) -> list[Group]:
        """Each device's group."""
        return [group for group in self.model.groups for _ in range(group.count)]

    @cached_property
    def live(self) -> list[int]:
        return [i for i, group in enumerate(self.group_of) if isinstance(group.traffic, Live)]

    @property
    def offered_load(self) -> float:
        """Packets per slot, in the long run."""
        tick_ns, groups = self.model.tick_ns, self.model.groups
        per_tick = math.fsum(group.count * group.traffic.per_tick(tick_ns) for group in groups)
        return per_tick * self.settings.plan.slot_ns / tick_ns

    def link(self, device: int) -> LinkSettings:
        if not self.neighbours:
            return LinkSettings()
        minislot = self.minislots[device] if self.minislots else 0
        return LinkSettings(self.group_of[device].target, len(self.neighbours[device]), minislot)


def resolve(scenario: Scenario, *, forever: bool = False) -> Network:
    """Raises `InputError`. Load plug-ins first."""
    try:
        return _resolve(scenario, forever)
    except KeyProblem as problem:
        raise InputError(f"{scenario.source}: {problem}") from None


def _resolve(scenario: Scenario, forever: bool) -> Network:
    deadlines, channels = scenario.kind == "deadline", _channels(scenario)
    census = take_census(scenario, channels)
    devices, edges = len(census.labels), census.layout.edges
    adjacent = neighbours(devices, edges) if deadlines else []
    planned = plan(scenario, devices, channels, adjacent)
    slot_ns = planned.settings.plan.slot_ns
    if scenario.slots * slot_ns >= NEVER >> 2:
        most = (NEVER >> 2) // slot_ns
        raise KeyProblem("slots", f"is {scenario.slots:,}, but the clock holds {most:,} of these.")
    context = Context(
        deadlines=deadlines,
        channels=channels,
        slots=None if forever else scenario.slots,
        slot_ns=slot_ns,
        tick_ns=round(scenario.input_slot_us * 1e3) if scenario.input_slot_us else slot_ns,
        scale=1.0 if deadlines else scenario.scale,
        chains={
            name: scenario.chains[name].build(i) for i, name in enumerate(sorted(scenario.chains))
        },
    )
    model = Model(
        settings=planned.settings,
        groups=tuple(_groups(scenario, census, context)),
        tick_ns=context.tick_ns,
        edges=edges,
        control_loss=scenario.radio.control_loss,
        outages=tuple(_outages(scenario, devices, context)),
        arrivals_wake=planned.entry.name == "request",
    )
    chosen = scenario.scheduler.model_copy(update={"name": planned.entry.name, **planned.used})
    from_files = [warning for reading in census.readings for warning in reading.warnings]
    return Network(
        scenario=scenario.model_copy(update={"scheduler": chosen, "channels": channels}),
        model=model,
        entry=planned.entry,
        parameters=planned.used,
        ap=_ap_settings(scenario, model, planned),
        labels=census.labels,
        neighbours=adjacent,
        minislots=planned.minislots,
        positions=census.layout.positions,
        readings=census.readings,
        warnings=list(dict.fromkeys(from_files + census.warnings + context.warnings)),
    )


def _channels(scenario: Scenario) -> int:
    """One, unless the scenario says otherwise or lists several channels of a trace."""
    listed = [len(g.fading.channels or ()) for g in scenario.devices if isinstance(g.fading, K7)]
    return scenario.channels or (max([1, *listed]) if scenario.kind == "uplink" else 1)


def _groups(scenario: Scenario, census: Census, context: Context) -> list[Group]:
    groups = []
    for place, (keys, count) in enumerate(zip(scenario.devices, census.counts, strict=True)):
        with under(f"devices.{place}.fading"):
            profiles = keys.fading.build(context)
        with under(f"devices.{place}.traffic"):
            sources = keys.traffic.build(context)
        with under(f"devices.{place}"):
            buffer = _buffer(keys, scenario.radio.packet_bytes)
        ratio = DEFAULT_TARGET if keys.target is None else keys.target
        target = round(ratio * scenario.scale * PACKET) if context.deadlines else 0
        kinds = max(len(profiles), len(sources))
        groups += [
            Group(
                count // kinds,
                profiles[i % len(profiles)],
                sources[i % len(sources)],
                buffer,
                target,
            )
            for i in range(kinds)
        ]
    return groups


def _buffer(keys: schema.Group, packet_bytes: int) -> int:
    if keys.traffic.kind != "live":
        return keys.buffer or NEVER
    # Packet numbers must not wrap within the queue, and all of it must fit in an envelope.
    most = min(SEQ_MASK // 2, MAX_LIVE_BYTES // packet_bytes)
    if keys.buffer and keys.buffer > most:
        raise KeyProblem("buffer", f"is {keys.buffer:,}, but live traffic allows {most:,} packets.")
    return keys.buffer or min(LIVE_BUFFER, most)


def _outages(scenario: Scenario, devices: int, context: Context) -> list[Outage]:
    def slot_of(tick: int) -> int:
        return tick * context.tick_ns // context.slot_ns

    outages = []
    for place, fault in enumerate(scenario.faults):
        node = AP if fault.device == "ap" else fault.device
        if node >= devices:
            raise KeyProblem(
                f"faults.{place}.device", f"is {node}, but ids run from 0 to {devices - 1}."
            )
        slot = slot_of(fault.slot)
        if context.slots and slot >= context.slots:
            context.warnings.append(f"faults.{place} starts in slot {slot:,}, after the run ends.")
        until = None if fault.until is None else max(slot_of(fault.until), slot + 1)
        outages.append(Outage(fault.kind, node, slot, until))
    return outages


def _ap_settings(scenario: Scenario, model: Model, planned: Plan) -> ApSettings:
    if scenario.kind == "deadline":
        edges = () if planned.entry.distributed else model.edges
        return ApSettings(edges=edges, schedules=planned.schedules)
    laws = [[profile.long_run() for profile in group.fading] for group in model.groups]
    rates = tuple(sorted({rate for group in laws for law in group for rate in law})) or (1,)
    if scenario.scheduler.statistics == "learned":
        return ApSettings(rates)
    distinct: dict[tuple[float, ...], int] = {}
    rows: list[int] = []
    for group, by_channel in zip(model.groups, laws, strict=True):
        tails = [
            tuple(min(math.fsum(p for r, p in law.items() if r >= rate), 1.0) for rate in rates)
            for law in by_channel
        ]
        rows += [distinct.setdefault(tail, len(distinct)) for tail in tails] * group.count
    return ApSettings(rates, tuple(distinct), tuple(rows))
