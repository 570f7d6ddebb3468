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


def region_of(scenario: Scenario) -> lora.Region | None:
    """The region of a scenario with a LoRa radio."""
    return lora.REGIONS.get(scenario.radio.values.region)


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
    allowed, given_db = sorted(region.payloads), scenario.scheduler.margin_db
    sfs = np.full(sum(counts), allowed[0])
    if site:
        margin_db = lora.MARGIN_DB if given_db is None else given_db
        needed_dbm = sensitivities_dbm(scenario, allowed[:-1]) + margin_db
        sfs += (site.received_dbm[:, None] < needed_dbm).sum(axis=1)
    for place, group in enumerate(scenario.devices):
        if group.sf and group.sf not in allowed:
            text = f"is {group.sf}, but this region allows {allowed[0]} to {allowed[-1]}."
            raise KeyProblem(f"devices.{place}.sf", text)
    fixed = np.repeat([group.sf or 0 for group in scenario.devices], counts)
    return np.where(fixed, fixed, sfs)


def check_payloads(scenario: Scenario, region: lora.Region, model: Model) -> None:
    """Raises `KeyProblem` if a device's packets are too large for its spreading factor."""
    first = 0
    for group in model.groups:
        sfs = model.sfs[first : (first := first + group.count)]
        size, highest = group.packet_bytes or model.settings.radio.packet_bytes, max(sfs)
        if size <= region.payloads[highest]:
            continue
        fitting = [sf for sf, most in region.payloads.items() if most >= size]
        others = (
            f", or set sf = {max(fitting)} and add gateways within its reach" if fitting else ""
        )
        given = scenario.devices[group.table].packet_bytes
        raise KeyProblem(
            f"devices.{group.table}.packet_bytes" if given else "radio.packet_bytes",
            f"is {size}, but SF{highest} carries at most {region.payloads[highest]} bytes, and "
            f"{scenario.group_title(group.table)} has {counted(sfs.count(highest), 'device')} "
            f"there. Send smaller packets{others}.",
        )


def duty_cycle_cautions(scenario: Scenario, region: lora.Region, model: Model) -> Iterator[Caution]:
    """A warning for each group with devices whose traffic the duty cycle cannot carry."""
    settings, first = model.settings, 0
    bands = 1 + (settings.channels > lora.FIRST_BAND_CHANNELS and region.rest > 1)
    over: dict[int, list[float]] = {}
    for group in model.groups:
        sfs = np.array(model.sfs[first : (first := first + group.count)])
        size = settings.radio.header_bytes + (group.packet_bytes or settings.radio.packet_bytes)
        lengths_ns = np.array([region.on_air_ns(size, sf, True) for sf in lora.SFS])
        repeats = 1 if group.confirmed else int(settings.options.get("repeats", 1))
        per_ns = repeats * group.traffic.per_tick(model.tick_ns) / model.tick_ns
        shares = per_ns * lengths_ns[sfs - LOWEST_SF]
        over.setdefault(group.table, []).extend(shares[shares > bands / region.rest].tolist())
    for place, found in over.items():
        if found:
            yield Caution(
                f"In {scenario.group_title(place)}, {counted(len(found), 'device')} would be on "
                f"the air for up to {percent(max(found))} of the time, but the duty cycle allows "
                f"{percent(bands / region.rest)}. Send less often, or at a lower spreading factor.",
                Topic.DUTY_CYCLE,
            )
