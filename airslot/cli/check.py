"""`airslot check`."""

import json

from airslot.cli import arguments as shared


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
    from airslot.engines.plan.network import resolve
    from airslot.wording import with_parameters

    network = resolve(shared.open_scenario(scenario, settings, plugins))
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
    if network.neighbours:
        facts["conflicts"] = f"{conflicts:,}, largest degree {degree:,}"
    else:
        facts["channels"] = str(network.settings.channels)
    facts |= {
        "slots": f"{slots:,} of {slot_ns / 1e3:,.0f} µs, {slots * slot_ns / 1e9:,.1f} s in all",
        "load": f"{network.offered_load:.4g} packets a slot",
        "engines": ", ".join(engines),
    }
    say(f"{scenario} is a valid {network.settings.kind} scenario.", "bold")
    print_facts(facts)
    for reading in network.readings:
        say(f"Read {reading.describe()}")
    print_warnings(network.warnings)
