"""Chooses the scheduler, describes the site to it, and lets it lay out its slot."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from airslot.scenario import Scenario
from airslot.scenario.keys import KeyProblem, suggestion
from airslot.schedulers.catalogue import CATALOGUE, default_scheduler, schedulers_for
from airslot_protocol.airtime import Radio, SlotPlan
from airslot_protocol.errors import Unfit
from airslot_protocol.settings import Option, Settings
from airslot_protocol.spec import Demand, Deployment, Graph, SchedulerConfig, Spec

PRESETS = {
    "ieee802154": {"bit_rate": 250_000, "preamble_us": 192, "turnaround_us": 192, "sense_us": 320},
    "ieee80211": {"bit_rate": 6_000_000, "preamble_us": 20, "turnaround_us": 16, "sense_us": 9},
}

# On a network, no scheduler has lighter frames than its radio's standard.
_STANDARD_BYTES = {
    "ieee802154": {"checksum_bytes": 2, "header_bytes": 11},
    "ieee80211": {"checksum_bytes": 4, "header_bytes": 28, "ack_bytes": 14},
}


def chosen_scheduler(scenario: Scenario) -> Spec:
    if not (name := scenario.scheduler.name):
        return default_scheduler(scenario.kind, scenario.radio.preset)
    fitting = schedulers_for(scenario.kind)
    if name not in CATALOGUE:
        raise KeyProblem(
            "scheduler.name",
            f"is '{name}', but there is no such scheduler. {suggestion(name, fitting)} "
            "One of your own needs --plugin.",
        )
    if name not in fitting:
        raise KeyProblem(
            "scheduler.name",
            f"is '{name}', which is for {CATALOGUE[name].kinds[0]} scenarios, but kind is "
            f"'{scenario.kind}'. Choose from: {', '.join(fitting)}.",
        )
    return fitting[name]


def deployment_of(
    scenario: Scenario,
    devices: int,
    channels: int,
    graph: Graph,
    demands: Callable[[], Sequence[Demand]],
) -> Deployment:
    settings = Settings(
        kind=scenario.kind,
        scheduler="",
        seed=scenario.seed,
        devices=devices,
        channels=channels,
        radio=_radio(scenario, devices),
        plan=SlotPlan(0, 0, 0),
        shape="unslotted",
        receivers=channels,
        admission=scenario.admission,
    )
    return Deployment(settings, scenario.radio.preset, dict(scenario.scheduler), graph, demands)


def configure(spec: Spec, deployment: Deployment) -> SchedulerConfig:
    """Raises `KeyProblem` if the scheduler cannot run there."""
    settings = replace(
        deployment.settings,
        scheduler=spec.name,
        shape=spec.shape,
        options=_options(spec, deployment.keys["options"]),
        channels=1 if spec.shape in ("central", "timers") else deployment.settings.channels,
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


def _radio(scenario: Scenario, devices: int) -> Radio:
    keys = scenario.radio
    values = PRESETS[keys.preset] | keys.model_dump(exclude_none=True)
    margin_ns = round((values["preamble_us"] + values["turnaround_us"]) * 1e3)
    sense_ns = round(values["sense_us"] * 1e3)
    radio = Radio(values["bit_rate"], margin_ns, sense_ns, keys.packet_bytes, devices)
    if scenario.kind != "network":
        return radio
    gap_ns = round(values["turnaround_us"] * 1e3)
    return replace(radio, gap_ns=gap_ns, **_STANDARD_BYTES[keys.preset])
