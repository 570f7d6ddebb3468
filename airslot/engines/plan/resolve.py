"""Resolves a scenario into what an engine needs: files read, defaults chosen, limits checked."""

import math
from dataclasses import replace
from functools import cache

from airslot.cautions import Caution, Topic
from airslot.engines.plan import groups, logged, lora
from airslot.engines.plan.cautions import cautions
from airslot.engines.plan.graphs import AllConflict, ConflictGraph
from airslot.engines.plan.network import Network
from airslot.engines.plan.planning import channels_used, chosen_scheduler, configure, deployment_of
from airslot.engines.plan.site import build_interferers, build_site, floor_plan
from airslot.engines.plan.topology import build_topology
from airslot.errors import InputError
from airslot.scenario import Scenario
from airslot.scenario.context import Context
from airslot.scenario.fading import K7
from airslot.scenario.keys import KeyProblem
from airslot.scenario.migration import is_corrected
from airslot.scenario.schema import DEFAULT_DURATION_S
from airslot.wording import duration
from airslot_channel.model import Model, Outage
from airslot_protocol import airtime
from airslot_protocol.conflicts import neighbours
from airslot_protocol.events import AP
from airslot_protocol.rules import NEVER
from airslot_protocol.settings import ApSettings
from airslot_protocol.spec import Demand, Deployment, SchedulerConfig, Spec

_NETWORK_TICK_NS = 10_000_000
_LONGEST_NS = NEVER >> 2


def resolve(scenario: Scenario, *, forever: bool = False, scheduler: Spec | None = None) -> Network:
    """Make a scenario ready to run, under its own scheduler unless another is given.

    Load plug-ins first. Raises `InputError`.
    """
    try:
        return _resolve(scenario, forever, scheduler)
    except KeyProblem as problem:
        raise InputError(f"{scenario.source}: {problem}") from None


def _resolve(scenario: Scenario, forever: bool, scheduler: Spec | None) -> Network:
    if scenario.from_log:
        log = logged.read_checked(scenario, scenario.from_log)
        scenario = scenario.model_copy(update={"channels": scenario.channels or log.channels})
    traits, channels = scenario.traits, _channels(scenario)
    scenario = scenario.model_copy(update={"channels": channels})
    topology = build_topology(scenario, channels)
    devices, edges = len(topology.labels), topology.graph.edges
    adjacent = [] if topology.all_hear else neighbours(devices, edges)
    graph = ConflictGraph(adjacent) if traits.receiver_per_link else AllConflict(devices)
    plan = floor_plan(scenario, topology) if scenario.has_site else None
    site = build_site(scenario, plan) if plan else None

    @cache
    def demands() -> list[Demand]:
        # They decide the slot, so until then the shortest that there can be stands in for it.
        context = _context(scenario, airtime.contended(deployment.settings.radio, 0).slot_ns)
        built = groups.build(scenario, topology, replace(context, slots=0))
        return [groups.demand(scenario, group, context.tick_ns) for group in built]

    entry = scheduler or chosen_scheduler(scenario)
    deployment = deployment_of(scenario, devices, graph, demands)
    _check_needs(scenario, entry)
    config, used = configure(entry, deployment), channels_used(entry, deployment)
    context = _context(scenario, config.settings.plan.slot_ns)
    scenario = _as_long_as_its_logs(scenario, context.tick_ns)
    end_ns, slots, warmup = _length(scenario, context)
    context.slots = None if forever else slots
    region, sfs = lora.region_of(scenario), list[int]()
    if scenario.from_log:
        site, sfs = logged.build_network(scenario, scenario.from_log, devices)
    elif region:
        sfs = lora.spreading_factors(scenario, region, topology.counts, site).tolist()
    built, radio = groups.build(scenario, topology, context), scenario.radio
    model = Model(
        settings=config.settings,
        groups=tuple(replace(g, fading=tuple(g.fading[c] for c in used)) for g in built),
        tick_ns=context.tick_ns,
        end_ns=end_ns if traits.counts_seconds and not forever else Model.end_ns,
        edges=edges,
        all_hear=topology.all_hear,
        control_loss=radio.control_loss,
        control_fades=_or(radio.control_fades, traits.control_frames_collide),
        capture=_or(radio.capture, traits.control_frames_collide and radio.values.capture),
        sleep=bool(scenario.scheduler.sleep) and entry.shape == "polled",
        outages=tuple(_outages(scenario, devices, context)),
        arrivals_wake=entry.shape == "polled" and bool(entry.device),
        site=site,
        sfs=tuple(sfs),
        interferers=build_interferers(scenario, plan, used),
        drift=context.drift,
        one_radio=traits.standard_frames and is_corrected(scenario.format),
    )
    if region:
        lora.check_payloads(scenario, region, model)
    chosen = scenario.scheduler.model_copy(update={"name": entry.name, **config.used})
    from_files = [Caution(text, Topic.FILE) for read in topology.readings for text in read.warnings]
    network = Network(
        scenario=scenario.model_copy(update={"scheduler": chosen}),
        model=model,
        entry=entry,
        deployment=deployment,
        config=config,
        channels=used,
        slots=slots,
        warmup=warmup,
        ap=_ap_settings(scenario, model, config, deployment),
        counts=topology.counts,
        labels=topology.labels,
        neighbours=adjacent,
        positions=topology.graph.positions,
        readings=topology.readings,
        warnings=[*from_files, *topology.warnings, *context.warnings],
    )
    return replace(network, warnings=list(dict.fromkeys([*network.warnings, *cautions(network)])))


def _check_needs(scenario: Scenario, entry: Spec) -> None:
    if not scenario.traits.has_needs or entry.shape not in ("central", "timers"):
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
    channels = scenario.channels or (
        1 if scenario.traits.receiver_per_link else max([scenario.radio.values.channels, *listed])
    )
    named = {
        f"access_points.{i}.channel": [a.channel or 0]
        for i, a in enumerate(scenario.access_points or ())
    }
    named |= {
        f"interferers.{i}.channels": each.channels or [0]
        for i, each in enumerate(scenario.interferers or ())
    }
    for key, numbers in named.items():
        if max(numbers) >= channels:
            raise KeyProblem(
                key,
                f"names channel {max(numbers)}, but channels is {channels}, and they are counted "
                "from 0. Raise channels, or lower the number.",
            )
    return channels


def _context(scenario: Scenario, slot_ns: int) -> Context:
    usual_ns = _NETWORK_TICK_NS if scenario.traits.counts_seconds else slot_ns
    return Context(
        traits=scenario.traits,
        channels=scenario.channels or 1,
        slots=None,
        slot_ns=slot_ns,
        tick_ns=round(scenario.input_slot_us * 1e3) if scenario.input_slot_us else usual_ns,
        scale=1.0 if scenario.traits.has_targets else scenario.scale,
        chains={
            name: scenario.chains[name].build(i) for i, name in enumerate(sorted(scenario.chains))
        },
        seed=scenario.seed,
        drift=scenario.radio.values.drift_ppm / 1e6 if scenario.traits.counts_seconds else 0.0,
    )


def _as_long_as_its_logs(scenario: Scenario, tick_ns: int) -> Scenario:
    """A network without a stated length lasts as long as its longest log, in whole seconds."""
    logs = [group.log for group in scenario.devices if group.log]
    is_open = not scenario.duration_s and scenario.seconds is not None
    if not (logs and is_open and is_corrected(scenario.format)):
        return scenario
    seconds = max(log.length_ns(scenario.traits, tick_ns) for log in logs) / 1e9
    if all(log.repeat for log in logs):
        seconds = max(seconds, DEFAULT_DURATION_S)
    return scenario.model_copy(update={"duration_s": float(min(math.ceil(seconds), 1e9))})


def _length(scenario: Scenario, context: Context) -> tuple[int, int, int]:
    """The run in nanoseconds and in slots, and its warm-up in slots. A network counts in ticks."""
    slot_ns = context.slot_ns
    unit_ns = context.tick_ns if scenario.traits.counts_seconds else slot_ns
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


def _ap_settings(
    scenario: Scenario, model: Model, config: SchedulerConfig, deployment: Deployment
) -> ApSettings:
    if model.settings.shape == "unslotted":
        flags = (group.confirmed for group in model.groups for _ in range(group.count))
        confirmed = tuple(device for device, flag in enumerate(flags) if flag)
        return ApSettings(home_channels=deployment.home_channels, confirmed=confirmed)
    if (shape := model.settings.shape) != "polled":
        edges = model.edges if shape == "central" and scenario.traits.receiver_per_link else ()
        return ApSettings(edges=edges, schedules=tuple(config.schedules))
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
