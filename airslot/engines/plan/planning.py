"""Fills in a scheduler's defaults, and lays out its slot."""

import math
from dataclasses import dataclass, replace

from airslot.engines.plan import graphs
from airslot.scenario import Scenario, schema
from airslot.scenario.keys import KeyProblem, suggestion
from airslot.schedulers.catalogue import CATALOGUE, DEFAULTS, Entry
from airslot_protocol import airtime
from airslot_protocol.airtime import Radio, SlotPlan
from airslot_protocol.frames import Data, Poll
from airslot_protocol.settings import Option, Settings

PRESETS = {
    "ieee802154": {"bit_rate": 250_000, "preamble_us": 192, "turnaround_us": 192, "sense_us": 320},
    "ieee80211": {"bit_rate": 6_000_000, "preamble_us": 20, "turnaround_us": 16, "sense_us": 9},
}

DEFAULT_K = 4


@dataclass(frozen=True)
class Plan:
    """`used` has the values, given or chosen, of the `[scheduler]` keys that matter."""

    entry: Entry
    settings: Settings
    used: dict[str, int | float]
    schedules: tuple[tuple[int, ...], ...] = ()
    minislots: tuple[int, ...] = ()


def plan(scenario: Scenario, devices: int, channels: int, neighbours: graphs.Neighbours) -> Plan:
    entry, keys = _entry(scenario), scenario.scheduler
    radio = _radio(scenario.radio, devices)
    settings = Settings(
        kind=scenario.kind,
        scheduler=entry.name,
        seed=scenario.seed,
        devices=devices,
        channels=channels,
        radio=radio,
        plan=airtime.reported(radio),
        admission=scenario.admission,
        options=_options(entry, keys.options),
    )
    if entry.kind == "uplink":
        k = _k(entry, keys.k, devices)
        slot = _uplink_slot(entry.name, radio, k, channels)
        return Plan(entry, replace(settings, k=k, plan=slot), {"k": k} if entry.keys else {})
    degree = max(map(len, neighbours))
    if entry.name == "dist-greedy":
        minislots = graphs.bid_minislots(neighbours)
        rounds = keys.rounds or _rounds(neighbours)
        slot = airtime.auctioned(radio, max(minislots) + 1, rounds)
        settings = replace(settings, rounds=rounds, plan=slot)
        return Plan(entry, settings, {"rounds": rounds}, minislots=tuple(minislots))
    if entry.distributed:
        mean_ns, control_ns = _timers(keys, radio, degree)
        settings = replace(
            settings, timer_mean_ns=mean_ns, plan=airtime.contended(radio, control_ns)
        )
        timers = {"timer_mean_us": mean_ns / 1e3, "control_us": control_ns / 1e3}
        return Plan(entry, settings, {key: timers[key] for key in entry.keys})
    used: dict[str, int | float] = {"parts": keys.parts} if entry.keys else {}
    return Plan(entry, settings, used, tuple(_schedules(entry.name, neighbours, keys.parts)))


def _entry(scenario: Scenario) -> Entry:
    name = scenario.scheduler.name or DEFAULTS[scenario.kind]
    fitting = [entry.name for entry in CATALOGUE.values() if entry.kind == scenario.kind]
    if name not in CATALOGUE:
        raise KeyProblem(
            "scheduler.name",
            f"is '{name}', but there is no such scheduler. {suggestion(name, fitting)} "
            "One of your own needs --plugin.",
        )
    if name not in fitting:
        raise KeyProblem(
            "scheduler.name",
            f"is '{name}', which is for {CATALOGUE[name].kind} scenarios, but kind is "
            f"'{scenario.kind}'. Choose from: {', '.join(fitting)}.",
        )
    return CATALOGUE[name]


def _options(entry: Entry, given: dict[str, Option]) -> dict[str, Option]:
    known = {key for other in CATALOGUE.values() for key in other.code.defaults}
    for key in given:
        if entry.origin and key not in known:
            hint = suggestion(key, entry.code.defaults)
            raise KeyProblem(f"scheduler.options.{key}", f"is no option of '{entry.name}'. {hint}")
    return {key: given.get(key, default) for key, default in entry.code.defaults.items()}


def _radio(keys: schema.Radio, devices: int) -> Radio:
    values = PRESETS[keys.preset] | keys.model_dump(exclude_none=True)
    margin_ns = round((values["preamble_us"] + values["turnaround_us"]) * 1e3)
    sense_ns = round(values["sense_us"] * 1e3)
    return Radio(values["bit_rate"], margin_ns, sense_ns, keys.packet_bytes, devices)


def _k(entry: Entry, given: int | None, devices: int) -> int:
    if "k" not in entry.keys:
        return devices if entry.name == "max-weight" else min(2, devices)
    if given and given > devices:
        raise KeyProblem(
            "scheduler.k", f"is {given}, but there are only {devices} devices to poll."
        )
    return given or min(DEFAULT_K, devices)


def _uplink_slot(name: str, radio: Radio, k: int, channels: int) -> SlotPlan:
    if name == "ijst":
        return airtime.probed(radio, k, channels)
    if name == "max-weight":
        return airtime.polled(radio, Poll(), k)
    longest = Poll((0,) * (k - 1), chance=1) if name == "request" else Poll((0,) * k)
    return airtime.polled(radio, longest, k)


def _rounds(neighbours: graphs.Neighbours) -> int:
    """Each round settles at least two links of a group, and on random weights about half."""
    links = len(neighbours)
    if all(len(others) in (0, links - 1) for others in neighbours):
        return 1
    return min(math.ceil(links / 2), math.ceil(math.log2(links)) + 1)


def _timers(keys: schema.Scheduler, radio: Radio, degree: int) -> tuple[int, int]:
    """The winner collides with chance 1 − e^(−Δ·sense/mean), and a lone link misses the control
    phase with e^(−control/mean). The defaults hold these to 12% and 5%."""
    mean_ns = max(8 * degree * radio.sense_ns, 10_000)
    control_ns = round(keys.control_us * 1e3) if keys.control_us else None
    if keys.timer_mean_us:
        mean_ns = round(keys.timer_mean_us * 1e3)
    elif control_ns:
        mean_ns = min(mean_ns, control_ns // 3)
    return mean_ns, control_ns or max(3 * mean_ns, radio.time_ns(Data(0, 0, 1)))


def _schedules(name: str, neighbours: graphs.Neighbours, parts: int) -> graphs.Schedules:
    links = range(len(neighbours))
    if name == "famix-nd" and any(len(others) < len(links) - 1 for others in neighbours):
        raise KeyProblem(
            "scheduler.name",
            "is 'famix-nd', which needs a complete conflict graph, but some links here do not "
            "conflict. Use famix-ms or famix-coloring.",
        )
    if name == "famix-coloring":
        return graphs.colour_classes(neighbours)
    if name not in ("famix-ms", "famix-partition"):
        return []
    schedules: graphs.Schedules = []
    for part in [links] if name == "famix-ms" else graphs.partition(neighbours, parts):
        found = graphs.maximal_schedules(neighbours, part)
        if found is None or len(schedules := schedules + found) > graphs.MAX_SCHEDULES:
            more_parts = "famix-partition with more parts"
            raise KeyProblem(
                "scheduler.name",
                f"is '{name}', but this graph has too many maximal schedules for it: the limit is "
                f"{graphs.MAX_SCHEDULES:,}, with a million links in all. "
                f"Use famix-coloring, or {more_parts}.",
            )
    return schedules
