"""Resolves a scenario into what an engine needs: files read, defaults chosen, limits checked."""

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property

from airslot.cautions import Caution, Topic
from airslot.engines.plan import groups
from airslot.engines.plan.graphs import AllConflict, ConflictGraph
from airslot.engines.plan.planning import chosen_scheduler, configure, deployment_of
from airslot.engines.plan.topology import build_topology
from airslot.errors import InputError
from airslot.scenario import Scenario
from airslot.scenario.context import Context
from airslot.scenario.fading import K7
from airslot.scenario.keys import KeyProblem
from airslot.scenario.readers.reading import Reading
from airslot.scenario.schema import DEFAULT_DURATION_S
from airslot.scenario.traffic import Log
from airslot.wording import duration
from airslot_channel.model import Group, Model, Outage
from airslot_channel.traffic import Live
from airslot_protocol import airtime
from airslot_protocol.conflicts import neighbours
from airslot_protocol.events import AP
from airslot_protocol.frames import Data
from airslot_protocol.rules import NEVER
from airslot_protocol.settings import ApSettings, LinkSettings, Settings
from airslot_protocol.spec import Demand, Deployment, SchedulerConfig, Spec

_NETWORK_TICK_NS = 10_000_000
_LONGEST_NS = NEVER >> 2
_MAX_802154_BYTES = 127


@dataclass(frozen=True)
class Network:
    """`scenario` has the chosen defaults written in. `slots` and `warmup` are the scheduler's."""

    scenario: Scenario
    model: Model
    entry: Spec
    deployment: Deployment
    layout: SchedulerConfig
    slots: int
    warmup: int
    ap: ApSettings
    counts: list[int]
    """The devices in each of the scenario's groups."""
    labels: list[str]
    neighbours: list[list[int]]
    """Who conflicts with whom, or on a network who hears whom; empty if there is no such graph."""
    positions: tuple[tuple[float, ...], ...] | None
    readings: list[Reading]
    warnings: list[str]

    @property
    def settings(self) -> Settings:
        return self.model.settings

    @property
    def devices(self) -> int:
        return self.settings.devices

    @property
    def parameters(self) -> dict[str, int | float]:
        """Those that the scheduler uses."""
        return self.layout.used | ({"sleep": True} if self.model.sleep else {})

    @cached_property
    def group_of(self) -> list[Group]:
        """Each device's group."""
        return [group for group in self.model.groups for _ in range(group.count)]

    @cached_property
    def live(self) -> list[int]:
        return [i for i, group in enumerate(self.group_of) if isinstance(group.traffic, Live)]

    @cached_property
    def log_ends_ns(self) -> dict[int, int]:
        """On a network, when each log that does not repeat ends, by the place of its group."""
        traits, tick_ns = self.scenario.traits, self.model.tick_ns
        return {
            place: group.traffic.length_ns(traits, tick_ns)
            for place, group in enumerate(self.scenario.devices)
            if traits.counts_seconds and isinstance(group.traffic, Log) and not group.traffic.repeat
        }

    @property
    def offered_load(self) -> float:
        """Packets per slot, in the long run."""
        tick_ns, groups = self.model.tick_ns, self.model.groups
        per_tick = math.fsum(group.count * group.traffic.per_tick(tick_ns) for group in groups)
        return per_tick * self.settings.plan.slot_ns / tick_ns

    def link(self, device: int) -> LinkSettings:
        layout = self.layout
        if not self.settings.deadlines:
            return LinkSettings(cells=layout.cells[device]) if layout.cells else _NOTHING
        group, network = self.group_of[device], self.settings.kind == "network"
        return LinkSettings(
            target=group.target,
            degree=self.devices - 1 if network else len(self.neighbours[device]),
            minislot=layout.minislots[device] if layout.minislots else 0,
            timer_mean_ns=round((self.scenario.devices[group.table].timer_mean_us or 0) * 1e3),
        )


_NOTHING = LinkSettings()


def resolve(scenario: Scenario, *, forever: bool = False) -> Network:
    """Raises `InputError`. Load plug-ins first."""
    try:
        return _resolve(scenario, forever)
    except KeyProblem as problem:
        raise InputError(f"{scenario.source}: {problem}") from None


def _resolve(scenario: Scenario, forever: bool) -> Network:
    on_network, channels = scenario.kind == "network", _channels(scenario)
    topology = build_topology(scenario, channels)
    devices, edges = len(topology.labels), topology.layout.edges
    adjacent = [] if topology.all_hear else neighbours(devices, edges)
    graph = ConflictGraph(adjacent) if scenario.kind == "deadline" else AllConflict(devices)

    @cache
    def demands() -> list[Demand]:
        # They decide the slot, so until then the shortest that there can be stands in for it.
        context = _context(
            scenario, channels, airtime.contended(deployment.settings.radio, 0).slot_ns
        )
        built = groups.build(scenario, topology, replace(context, slots=0))
        return [groups.demand(scenario, group, context.tick_ns) for group in built]

    entry, deployment = (
        chosen_scheduler(scenario),
        deployment_of(scenario, devices, channels, graph, demands),
    )
    _check_needs(scenario, entry)
    layout = configure(entry, deployment)
    settings, slot_ns = layout.settings, layout.settings.plan.slot_ns
    context = _context(scenario, channels, slot_ns)
    scenario = _as_long_as_its_logs(scenario, context.tick_ns)
    end_ns, slots, warmup = _length(scenario, context)
    context.slots = None if forever else slots
    built = groups.build(scenario, topology, context)
    model = Model(
        settings=settings,
        groups=tuple(replace(g, fading=g.fading[: settings.channels]) for g in built),
        tick_ns=context.tick_ns,
        end_ns=end_ns if on_network and not forever else Model.end_ns,
        edges=edges,
        all_hear=topology.all_hear,
        control_loss=scenario.radio.control_loss,
        control_fades=_or(scenario.radio.control_fades, on_network),
        capture=_or(scenario.radio.capture, on_network and scenario.radio.preset == "ieee802154"),
        sleep=bool(scenario.scheduler.sleep) and entry.shape == "polled",
        outages=tuple(_outages(scenario, devices, context)),
        arrivals_wake=entry.shape == "unslotted"
        or (entry.shape == "polled" and bool(entry.device)),
    )
    chosen = scenario.scheduler.model_copy(update={"name": entry.name, **layout.used})
    from_files = [Caution(text, Topic.FILE) for read in topology.readings for text in read.warnings]
    warnings = [
        *from_files,
        *topology.warnings,
        *context.warnings,
        *_cautions(scenario, entry, model),
    ]
    return Network(
        scenario=scenario.model_copy(update={"scheduler": chosen, "channels": channels}),
        model=model,
        entry=entry,
        deployment=deployment,
        layout=layout,
        slots=slots,
        warmup=warmup,
        ap=_ap_settings(scenario, model, layout),
        counts=topology.counts,
        labels=topology.labels,
        neighbours=adjacent,
        positions=topology.layout.positions,
        readings=topology.readings,
        warnings=list(dict.fromkeys(warnings)),
    )


def _check_needs(scenario: Scenario, entry: Spec) -> None:
    if scenario.kind != "network" or entry.shape not in ("central", "timers"):
        return
    for place, group in enumerate(scenario.devices):
        if not (group.needs and group.needs.within_s):
            raise KeyProblem(
                "scheduler.name",
                f"is '{entry.name}', which schedules by deadlines, but "
                f"{scenario.group_title(place)} has no needs.within_s.",
            )


def _or(given: bool | None, default: bool) -> bool:
    return default if given is None else given


def _channels(scenario: Scenario) -> int:
    """One, unless the scenario says otherwise or lists several channels of a trace."""
    listed = [len(g.fading.channels or ()) for g in scenario.devices if isinstance(g.fading, K7)]
    return scenario.channels or (1 if scenario.kind == "deadline" else max([1, *listed]))


def _context(scenario: Scenario, channels: int, slot_ns: int) -> Context:
    usual_ns = _NETWORK_TICK_NS if scenario.kind == "network" else slot_ns
    return Context(
        kind=scenario.kind,
        channels=channels,
        slots=None,
        slot_ns=slot_ns,
        tick_ns=round(scenario.input_slot_us * 1e3) if scenario.input_slot_us else usual_ns,
        scale=1.0 if scenario.kind == "deadline" else scenario.scale,
        chains={
            name: scenario.chains[name].build(i) for i, name in enumerate(sorted(scenario.chains))
        },
        seed=scenario.seed,
    )


def _as_long_as_its_logs(scenario: Scenario, tick_ns: int) -> Scenario:
    """A network without a stated length lasts as long as its longest log, in whole seconds."""
    logs = [group.traffic for group in scenario.devices if isinstance(group.traffic, Log)]
    if not logs or scenario.duration_s or scenario.seconds is None:
        return scenario
    seconds = max(log.length_ns(scenario.traits, tick_ns) for log in logs) / 1e9
    if all(log.repeat for log in logs):
        seconds = max(seconds, DEFAULT_DURATION_S)
    return scenario.model_copy(update={"duration_s": float(min(math.ceil(seconds), 1e9))})


def _length(scenario: Scenario, context: Context) -> tuple[int, int, int]:
    """The run in nanoseconds and in slots, and its warm-up in slots. A network counts in ticks."""
    slot_ns = context.slot_ns
    unit_ns = context.tick_ns if scenario.kind == "network" else slot_ns
    seconds = scenario.seconds
    end_ns = scenario.slots * unit_ns if seconds is None else math.ceil(seconds * 1e9 - 0.5)
    if end_ns >= _LONGEST_NS:
        most = _LONGEST_NS // unit_ns
        raise KeyProblem("slots", f"is {scenario.slots:,}, but the clock holds {most:,} of these.")
    warm_ns = round(scenario.warmup_s * 1e9) if scenario.warmup_s else scenario.warmup * unit_ns
    if warm_ns >= end_ns:
        key = "warmup_s" if scenario.warmup_s else "warmup"
        raise KeyProblem(key, f"must end before the run, which lasts {duration(end_ns / 1e9)}.")
    slots = -(-end_ns // slot_ns)
    return end_ns, slots, min(-(-warm_ns // slot_ns), slots - 1)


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
            context.warnings.append(
                Caution(
                    f"faults.{place} starts in slot {slot:,}, after the run ends.", Topic.LATE_FAULT
                )
            )
        until = None if fault.until is None else max(slot_of(fault.until), slot + 1)
        outages.append(Outage(fault.kind, node, slot, until))
    return outages


def _cautions(scenario: Scenario, entry: Spec, model: Model) -> list[str]:
    settings = model.settings
    found: list[str] = [Caution(entry.caveat, Topic.SCHEDULER)] if entry.caveat else []
    slot_ns, size = settings.plan.slot_ns, settings.radio.measure(Data(0, 0, 1))[0]
    for group in model.groups if settings.shape != "unslotted" else ():
        ticks = min((batch.min_deadline for batch in group.traffic.batches), default=0)
        if 0 < (within_ns := group.within_ns or ticks * model.tick_ns) < slot_ns:
            found.append(
                Caution(
                    f"A slot of {duration(slot_ns / 1e9)} outlasts the {duration(within_ns / 1e9)} "
                    f"that {scenario.group_title(group.table)} may wait, so "
                    + (
                        "many packets must be late." if group.within_ns else "it is given one slot."
                    ),
                    Topic.LONG_SLOT,
                )
            )
    if scenario.kind != "network":
        return found
    if len(model.groups[0].fading) < (scenario.channels or 1):
        found.append(
            Caution(
                f"{entry.name} uses only the first of the {scenario.channels} channels.",
                Topic.ONE_CHANNEL,
            )
        )
    if scenario.radio.preset == "ieee802154" and size > _MAX_802154_BYTES:
        found.append(
            Caution(
                f"A data frame has {size:,} bytes, but IEEE 802.15.4 allows {_MAX_802154_BYTES}. "
                "A real radio would split it.",
                Topic.LONG_FRAME,
            )
        )
    return found


def _ap_settings(scenario: Scenario, model: Model, layout: SchedulerConfig) -> ApSettings:
    if (shape := model.settings.shape) != "polled":
        edges = model.edges if shape == "central" and scenario.kind == "deadline" else ()
        return ApSettings(edges=edges, schedules=tuple(layout.schedules))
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
