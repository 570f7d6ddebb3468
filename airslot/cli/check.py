"""`airslot check`, which describes a scenario and its files without running it."""

import json
from collections import Counter
from typing import TYPE_CHECKING, Any

from airslot.cli import arguments as shared

if TYPE_CHECKING:
    from airslot.engines.plan.network import Network

_ROWS = 12


def check(
    scenario: shared.ScenarioName,
    settings: shared.Settings = None,
    as_json: shared.Json = False,
    plugins: shared.Plugins = None,
) -> None:
    """Validate a scenario, read its files, and describe what would run."""
    from airslot.cli.display import print_facts, print_warnings, say
    from airslot.engines.choice import ENGINES, refusal
    from airslot.engines.options import RunOptions
    from airslot.engines.plan.resolve import resolve
    from airslot.studies.sweeps.grid import check_metrics
    from airslot.wording import with_parameters

    network = resolve(shared.open_scenario(scenario, settings, plugins))
    check_metrics(network.scenario, {})
    slots, slot_ns = network.slots, network.settings.plan.slot_ns
    conflicts, degree = len(network.model.edges), max(map(len, network.neighbours), default=0)
    engines = [engine for engine in ENGINES if not refusal(network, engine, RunOptions())]
    if as_json:
        description = {
            "format": 1,
            "kind": network.settings.kind,
            "scheduler": network.entry.name,
            "parameters": network.parameters,
            "devices": network.devices,
            "conflicts": conflicts,
            "largest_degree": degree,
            "channels": network.settings.channels,
            "slots": slots,
            "slot_us": slot_ns / 1e3,
            "offered_load": network.offered_load,
            "seconds": network.seconds,
            "groups": _groups(network),
            "engines": engines,
            "labels": network.labels,
            "files": [reading.describe() for reading in network.readings],
            "warnings": network.warnings,
        }
        print(json.dumps(description, indent=2))
        return

    names = ", ".join(network.labels[:8]) + ", ..." * (network.devices > 8)
    facts = {
        "scheduler": with_parameters(network.entry.name, network.parameters),
        "devices": f"{network.devices:,} ({names})",
    }
    traits = network.settings.traits
    if traits.receiver_per_link:
        facts["conflicts"] = f"{conflicts:,}, largest degree {degree:,}"
    else:
        facts["channels"] = str(network.settings.channels)
    if traits.counts_seconds:
        facts |= _in_seconds(network)
    else:
        facts["slots"] = f"{slots:,} of {slot_ns / 1e3:,.0f} µs, {network.seconds:,.1f} s in all"
        facts["load"] = f"{network.offered_load:.4g} packets a slot"
    say(f"{scenario} is a valid {network.settings.kind} scenario.", "bold")
    print_facts(facts | {"engines": ", ".join(engines)})
    if traits.has_needs:
        _print_groups(network)
    for reading in network.readings:
        say(f"Read {reading.describe()}")
    print_warnings(network.warnings)


def _in_seconds(network: "Network") -> dict[str, str]:
    from airslot.wording import counted, duration, number, percent
    from airslot_protocol.frames import Data

    settings, model = network.settings, network.model
    slot_s, frame_s = settings.plan.slot_ns / 1e9, settings.radio.on_air_ns(Data(0, 0, 1)) / 1e9
    spare_bytes = settings.radio.packet_bytes - network.mean_packet_bytes
    frame_s -= 8 * spare_bytes / settings.radio.bit_rate
    per_second = network.offered_load / slot_s
    warmup = f", the first {duration(network.warmup * slot_s)} as warm-up" * bool(network.warmup)
    pairs = f"{counted(len(model.edges), 'pair')} of devices"
    facts = {
        "hearing": f"{'all devices' if model.all_hear else pairs} hear each other",
        "length": duration(network.slots * slot_s) + warmup,
        "load": (
            f"{number(per_second)} packets a second; at {duration(frame_s)} each, "
            f"{percent(per_second * frame_s)} of a channel's time"
        ),
    }
    if settings.radio.region:
        facts |= _of_lora(network, per_second)
    if (site := network.site) and site.logged:
        facts["hearing"] = f"as in the log, with {counted(len(site.names), 'gateway')}"
    elif site:
        weakest = int(site.received_dbm.argmin())
        facts["hearing"] = (
            f"by position, with {counted(len(site.names), 'access point')}; the weakest device, "
            f"{network.labels[weakest]}, arrives at {site.received_dbm[weakest]:.1f} dBm"
        )
    return facts if settings.shape == "unslotted" else facts | {"slot": duration(slot_s)}


def _of_lora(network: "Network", per_second: float) -> dict[str, str]:
    from airslot.engines.plan.lora import air_shares
    from airslot.wording import listed, number, percent

    devices, each = Counter(network.model.sfs), air_shares(network.model)
    return {
        "load": (
            f"{number(per_second)} packets a second; sent once, they fill "
            f"{percent(each.sum() / network.settings.channels)} of each channel's time, and "
            f"up to {percent(each.max())} of a device's"
        ),
        "spreading": listed([f"{devices[sf]:,} at SF{sf}" for sf in sorted(devices)], 6),
    }


def _groups(network: "Network") -> list[dict[str, Any]]:
    scenario, tick_ns = network.scenario, network.model.tick_ns
    rates = [0.0] * len(scenario.devices)
    for group in network.model.groups:
        rates[group.table] += group.count * group.traffic.per_tick(tick_ns) * 1e9 / tick_ns
    return [
        {
            "name": scenario.group_name(place),
            "devices": network.counts[place],
            "per_second": rates[place],
            "needs": keys.needs and keys.needs.model_dump(exclude_none=True),
        }
        for place, keys in enumerate(scenario.devices)
    ]


def _print_groups(network: "Network") -> None:
    from airslot.cli.display import print_table, say
    from airslot.pages.run_text import needs_text
    from airslot.wording import number

    groups = list(zip(_groups(network), network.scenario.devices, strict=True))
    rows = [
        (
            group["name"],
            needs_text(keys.needs),
            f"{group['devices']:,}",
            number(group["per_second"]),
        )
        for group, keys in groups[:_ROWS]
    ]
    print_table(("group", "needs", "devices", "packets a second"), rows, left=2)
    if len(groups) > _ROWS:
        say(f"  And {len(groups) - _ROWS:,} more groups; --json lists them all.")
