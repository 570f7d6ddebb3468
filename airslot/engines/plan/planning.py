"""Chooses the scheduler, describes the network to it, and lets it lay out its slot."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from airslot.engines.plan.groups import confirmed_flags, largest_packet
from airslot.engines.plan.lora import adapts_sf
from airslot.scenario import Scenario
from airslot.scenario.keys import KeyProblem, suggestion
from airslot.scenario.migration import is_corrected
from airslot.schedulers.catalogue import CATALOGUE, default_scheduler, schedulers_for
from airslot_protocol.airtime import Radio, SlotPlan
from airslot_protocol.errors import Unfit
from airslot_protocol.lora import REGIONS
from airslot_protocol.settings import Option, Settings
from airslot_protocol.spec import Demand, Deployment, Graph, SchedulerConfig, Spec


def chosen_scheduler(scenario: Scenario) -> Spec:
    """The scheduler that a scenario names, or its default. Raises `KeyProblem`."""
    if not (name := scenario.scheduler.name):
        return default_scheduler(scenario.kind, scenario.radio.preset)
    fitting = schedulers_for(scenario.kind, bool(scenario.radio.values.region))
    if name not in CATALOGUE:
        raise KeyProblem(
            "scheduler.name",
            f"is '{name}', but there is no such scheduler. {suggestion(name, fitting)} "
            "One of your own needs --plugin.",
        )
    if name not in fitting and scenario.kind in CATALOGUE[name].kinds:
        raise KeyProblem(
            "scheduler.name",
            f"is '{name}', which does not run on the radio '{scenario.radio.preset}'. "
            f"Choose from: {', '.join(fitting)}.",
        )
    if name not in fitting:
        raise KeyProblem(
            "scheduler.name",
            f"is '{name}', which is for {CATALOGUE[name].kinds[0]} scenarios, but kind is "
            f"'{scenario.kind}'. Choose from: {', '.join(fitting)}.",
        )
    return fitting[name]


def deployment_of(
    scenario: Scenario, devices: int, graph: Graph, demands: Callable[[], Sequence[Demand]]
) -> Deployment:
    """What any scheduler is told of a scenario, whose `channels` must be given."""
    channels, traits = scenario.channels or 1, scenario.traits
    # The receivers of a LoRa gateway are its demodulators, each of which serves any channel.
    radio = scenario.radio.values
    receivers = radio.receivers if traits.standard_frames and not radio.region else channels
    homes = tuple(each.channel or 0 for each in scenario.access_points or ()) or (0,)
    homes *= len(scenario.from_log.gateways()) if scenario.from_log else 1
    settings = Settings(
        kind=scenario.kind,
        scheduler="",
        seed=scenario.seed,
        devices=devices,
        channels=channels,
        radio=radio_of(scenario, devices),
        plan=SlotPlan(0, 0, 0),
        shape="unslotted",
        access_points=len(homes),
        receivers=min(receivers, channels),
        admission=scenario.admission,
    )
    return Deployment(
        settings=settings,
        preset=scenario.radio.preset,
        keys=dict(scenario.scheduler),
        graph=graph,
        demands=demands,
        home_channels=homes,
        exact_standards=is_corrected(scenario.format),
        adapts_sf=adapts_sf(scenario),
        confirmed=tuple(frozenset(confirmed_flags(group)) for group in scenario.devices),
    )


def channels_used(spec: Spec, deployment: Deployment) -> list[int]:
    """The scenario's channels that a scheduler uses. The run numbers them from 0, in this order."""
    settings, homes = deployment.settings, deployment.home_channels
    if spec.shape in ("central", "timers"):
        return [homes[0]]
    if spec.hops and spec.shape == "unslotted":
        return list(range(settings.channels))
    # A plug-in may name any channel, so it keeps them all. Only the first few are then polled.
    each = range(settings.channels if spec.hops or spec.plugin else settings.receivers)
    return list(dict.fromkeys((home + i) % settings.channels for home in homes for i in each))


def configure(spec: Spec, deployment: Deployment) -> SchedulerConfig:
    """Let a scheduler lay out its slot. Raises `KeyProblem` if it cannot run there."""
    settings, channels = deployment.settings, len(channels_used(spec, deployment))
    if settings.access_points > 1 and not spec.several_access_points:
        able = [
            name
            for name, other in schedulers_for(settings.kind).items()
            if other.several_access_points
        ]
        raise KeyProblem(
            "scheduler.name",
            f"is '{spec.name}', which works with one access point, but the site has "
            f"{settings.access_points}. Choose from: {', '.join(able)}.",
        )
    settings = replace(
        settings,
        scheduler=spec.name,
        shape=spec.shape,
        options=_options(spec, deployment.keys["options"]),
        channels=channels,
        receivers=min(settings.receivers, channels),
    )
    try:
        return spec.configure(replace(deployment, settings=settings))
    except Unfit as problem:
        raise KeyProblem(problem.key, problem.text) from None


def _options(spec: Spec, given: dict[str, Option]) -> dict[str, Option]:
    if not spec.plugin:
        return {}
    known = {key for other in CATALOGUE.values() if other.plugin for key in other.plugin.defaults}
    for key in given:
        if key not in known:
            hint = suggestion(key, spec.plugin.defaults)
            raise KeyProblem(f"scheduler.options.{key}", f"is no option of '{spec.name}'. {hint}")
    return {key: given.get(key, default) for key, default in spec.plugin.defaults.items()}


def radio_of(scenario: Scenario, devices: int) -> Radio:
    """The sizes and times of a scenario's frames."""
    values = scenario.radio.values
    margin_ns = round((values.preamble_us + values.turnaround_us) * 1e3)
    sense_ns, largest = round(values.sense_us * 1e3), largest_packet(scenario)
    radio = Radio(values.bit_rate, margin_ns, sense_ns, largest, devices)
    if not scenario.traits.standard_frames:
        return radio
    return replace(
        radio,
        gap_ns=round(values.turnaround_us * 1e3),
        checksum_bytes=values.checksum_bytes,
        header_bytes=values.header_bytes,
        ack_bytes=values.ack_bytes,
        region=values.region,
        sf=max(REGIONS[values.region].payloads) if values.region else 0,
        demodulators=values.receivers if values.region else 0,
    )
