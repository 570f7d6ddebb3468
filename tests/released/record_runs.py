"""Runs a broad set of scenarios, and writes f6ea11f/runs.jsonl.gz. record.py starts it."""

from itertools import product
from random import Random

import airslot
from airslot.schedulers.catalogue import BUILT_IN
from random_tables import random_tables
from released.runs import FOLDER, figures, write_runs

KINDS = {name: spec.kinds for name, spec in BUILT_IN.items()}
KINDS["stalest"] = "uplink", "network"
KINDS |= dict.fromkeys(("urgent", "doubling", "haggling"), ("deadline", "network"))

# The most devices of each run, and its length in slots and in seconds.
SIZES = {
    "tiny": (4, 200, 2.0),
    "small": (8, 160, 1.6),
    "medium": (16, 100, 1.0),
    "large": (40, 60, 0.7),
    "long": (30, 5000, 40.0),
}
BUSIEST = "ipc", "request", "myopic", "dist-greedy", "doubling", "haggling"
UNSLOTTED = "csma", "tdma", "aloha"


def draw(rng, kind, name, size):
    devices, slots, seconds = SIZES[size]
    length = seconds * (2 if name in UNSLOTTED else 1) if kind == "network" else slots
    return random_tables(rng, kind, name, most_devices=devices, length=length)


def with_faults(rng, tables):
    faults = []
    for device in 0, 1, "ap":
        slot = rng.randint(2, 25)
        until = rng.choice([None, slot + 9]) if device == 1 else slot + rng.randint(1, 10)
        kind = rng.choice(["down", "blackout"])
        faults.append({"device": device, "kind": kind, "slot": slot, "until": until})
    return tables | {"faults": faults}


def from_files(tables):
    """Three devices, which fade by a trace and send by a log."""
    steps = {"seconds_per_slot": 1, "repeat": True}
    group = tables["devices"][0] | {"count": None}
    group["fading"] = {"kind": "k7", "file": f"{FOLDER}/inputs/site.k7", "sink": 0, **steps}
    group["traffic"] = {"kind": "log", "file": f"{FOLDER}/inputs/gateway.csv", **steps}
    if tables["kind"] == "deadline":
        group["traffic"]["deadline"] = 3
    scheduler = tables["scheduler"] | {"k": 2}
    channels = min(tables.get("channels", 1), 2)
    group["fading"]["channels"] = [11, 12][:channels]
    unlinked = {"hearing": None, "conflicts": None}
    return tables | unlinked | {"devices": [group], "scheduler": scheduler, "channels": channels}


def record(name, kind, variant, number):
    """Draws again while so little is delivered that the run would show nothing."""
    label = f"{name}/{kind}/{variant}-{number}"
    engines = {"long": ["fast"], "faults": ["local"]}.get(variant, ["local", "fast"])
    for attempt in range(20):
        rng = Random(f"{label}/{attempt}")
        tables = draw(rng, kind, name, variant if variant in SIZES else "small")
        if variant == "faults":
            tables = with_faults(rng, tables)
        elif variant == "files":
            tables = from_files(tables)
        saved = airslot.Scenario.parse(tables, label).tables()
        found = figures(saved, engines[0])
        if found["packets.delivered"] >= 5:
            rounded = {path: _rounded(value) for path, value in found.items()}
            return {"name": label, "engines": engines, "scenario": saved, "figures": rounded}
    raise ValueError(f"{label} delivers nothing.")


def _rounded(value):
    return float(f"{value:.12g}") if isinstance(value, float) else value


def record_all():
    for name, kinds in KINDS.items():
        for kind in kinds:
            repeats = 4 if name in UNSLOTTED else 1 + (kind == "network" and name in BUSIEST)
            for size, number in product(SIZES, range(repeats)):
                if size != "long" or name in BUILT_IN:
                    yield record(name, kind, size, number)
            if name in (*BUSIEST, *UNSLOTTED, "ldf", "max-weight"):
                yield record(name, kind, "faults", 0)
            if name in ("ipc", "myopic", "mws", *UNSLOTTED):
                yield record(name, kind, "files", 0)


if __name__ == "__main__":
    write_runs(record_all())
