"""What a LoRa radio adds to a network: each device's spreading factor, and the limits it brings."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from airslot.cautions import Caution, Topic
from airslot.engines.plan.groups import packet_sizes
from airslot.scenario import Scenario
from airslot.scenario.keys import KeyProblem
from airslot.wording import counted, percent
from airslot_channel.medium.lora_reception import GATEWAY_SNRS_DB, LOWEST_SF
from airslot_channel.model import Model, Site
from airslot_protocol import lora
from airslot_protocol.settings import Settings
from airslot_protocol.spec import Spec


def region_of(scenario: Scenario) -> lora.Region | None:
    """The region of a scenario with a LoRa radio."""
    return lora.REGIONS.get(scenario.radio.values.region)


def adapts_sf(scenario: Scenario) -> bool:
    """Whether `scheduler.margin_db` decides the spreading factor of any device."""
    free = any(group.positions and not group.sf for group in scenario.devices)
    return free and region_of(scenario) is not None


def sensitivities_dbm(scenario: Scenario, sfs: Any) -> Any:
    """The power that a gateway needs at each of these spreading factors."""
    return scenario.radio.values.noise_dbm + np.take(GATEWAY_SNRS_DB, np.asarray(sfs) - LOWEST_SF)


def highest_sfs(scenario: Scenario, region: lora.Region) -> list[int]:
    """For each group, the highest spreading factor that it may use, and that holds its packets."""
    return [
        group.sf
        or max((sf for sf, most in region.payloads.items() if most >= size), default=LOWEST_SF)
        for group, size in zip(scenario.devices, packet_sizes(scenario), strict=True)
    ]


def spreading_factors(
    scenario: Scenario, region: lora.Region, counts: list[int], site: Site | None
) -> Any:
    """Each device's: its group's, or the lowest that leaves the margin, or else the highest."""
    allowed = sorted(region.payloads)
    sfs = np.full(sum(counts), allowed[0])
    if site:
        needed_dbm = sensitivities_dbm(scenario, allowed[:-1]) + _margin_db(scenario)
        sfs += (site.received_dbm[:, None] < needed_dbm).sum(axis=1)
    for place, group in enumerate(scenario.devices):
        if group.sf and group.sf not in allowed:
            text = f"is {group.sf}, but this region allows {allowed[0]} to {allowed[-1]}."
            raise KeyProblem(f"devices.{place}.sf", text)
    fixed = np.repeat([group.sf or 0 for group in scenario.devices], counts)
    return np.where(fixed, fixed, sfs)


def _margin_db(scenario: Scenario) -> float:
    given_db = scenario.scheduler.margin_db
    return lora.MARGIN_DB if given_db is None else given_db


def check_payloads(scenario: Scenario, region: lora.Region, model: Model) -> None:
    """Raises `KeyProblem` if a device's packets are too large for its spreading factor."""
    first = 0
    for group in model.groups:
        sfs = model.sfs[first : (first := first + group.count)]
        size, highest = group.packet_bytes or model.settings.radio.packet_bytes, max(sfs)
        if size <= region.payloads[highest]:
            continue
        fitting = [sf for sf, most in region.payloads.items() if most >= size]
        others = ""
        if fitting:
            others = f", or set sf = {max(fitting)}"
            others += " and add gateways within its reach" * bool(model.site)
        given = scenario.devices[group.table].packet_bytes
        raise KeyProblem(
            f"devices.{group.table}.packet_bytes" if given else "radio.packet_bytes",
            f"is {size}, but SF{highest} carries at most {region.payloads[highest]} bytes, and "
            f"{scenario.group_title(group.table)} has {counted(sfs.count(highest), 'device')} "
            f"there. Send smaller packets{others}.",
        )


def uplinks_ns(model: Model) -> Any:
    """How long each device's data frame lasts."""
    radio = model.settings.radio
    region, sizes = lora.REGIONS[radio.region], [group.packet_bytes for group in model.groups]
    by_size = {
        size: [
            region.on_air_ns(radio.header_bytes + (size or radio.packet_bytes), sf, True)
            for sf in lora.SFS
        ]
        for size in set(sizes)
    }
    rows = np.repeat(np.arange(len(sizes)), [group.count for group in model.groups])
    return np.array([by_size[size] for size in sizes])[rows, np.array(model.sfs) - LOWEST_SF]


def air_shares(model: Model) -> Any:
    """The share of the time for which each device is on the air, if it sends each packet once."""
    per_ns = [group.traffic.per_tick(model.tick_ns) / model.tick_ns for group in model.groups]
    return np.repeat(per_ns, [group.count for group in model.groups]) * uplinks_ns(model)


def allowed_share(settings: Settings, hops: bool) -> float:
    """The share of the time for which a device may send. Only one that `hops` has both bands."""
    bands = lora.uplink_bands(settings.channels) if hops else 1
    return min(bands / lora.REGIONS[settings.radio.region].rest, 1)


def cautions(scenario: Scenario, model: Model, scheduler: Spec) -> Iterator[Caution]:
    """What is doubtful about a network with a LoRa radio."""
    yield from _duty_cycle_cautions(scenario, model, allowed_share(model.settings, scheduler.hops))
    if not scheduler.only_on_lora and any(group.confirmed for group in model.groups):
        text = f"{scheduler.name} ignores confirmed, which only LoRaWAN reads."
        yield Caution(text, Topic.SCHEDULER)
    if (channels := model.settings.channels) > lora.CHANNELS:
        text = f"channels is {channels}, but a common gateway listens on {lora.CHANNELS}."
        yield Caution(text, Topic.ASSUMPTION)
    is_steady = model.site and not model.site.rayleigh
    if is_steady and adapts_sf(scenario) and _margin_db(scenario) < lora.MARGIN_DB:
        yield Caution(
            f"A margin of {_margin_db(scenario):g} dB looks better here than it is. A margin "
            'guards against fading, and this site has none. Try site.fading = "rayleigh".',
            Topic.ASSUMPTION,
        )


def _duty_cycle_cautions(scenario: Scenario, model: Model, allowed: float) -> Iterator[Caution]:
    """A warning for each group with devices whose traffic the duty cycle cannot carry."""
    counts, repeats = [group.count for group in model.groups], 1
    if "repeats" in model.settings.options and not model.settings.runs_protocol:
        repeats = int(model.settings.options["repeats"])
    frames = np.repeat([1 if group.confirmed else repeats for group in model.groups], counts)
    shares, places = frames * air_shares(model), np.repeat([g.table for g in model.groups], counts)
    limit = f"the duty cycle allows {percent(allowed)}" if allowed < 1 else "each has one radio"
    for place in np.unique(places[shares > allowed]).tolist():
        over = shares[(places == place) & (shares > allowed)]
        yield Caution(
            f"In {scenario.group_title(place)}, {counted(len(over), 'device')} would be on the air "
            f"for up to {percent(over.max())} of the time, but {limit}. Send less often, or at a "
            "lower spreading factor.",
            Topic.DUTY_CYCLE,
        )
