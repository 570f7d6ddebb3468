"""Scenarios for tests: the papers' networks, and random ones."""

from functools import partial
from random import Random

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

import airslot
from airslot.schedulers.catalogue import CATALOGUE
from random_tables import random_tables

UPLINK = [name for name, entry in CATALOGUE.items() if "uplink" in entry.kinds and not entry.origin]
DEADLINE = [
    name for name, entry in CATALOGUE.items() if "deadline" in entry.kinds and not entry.origin
]
NETWORK = [name for name, entry in CATALOGUE.items() if entry.suits(False) and not entry.origin]


def seeded(examples):
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


def scenario(kind="uplink", scheduler=None, **tables):
    scheduler = {"name": scheduler} if isinstance(scheduler, str) else scheduler or {}
    return airslot.Scenario.parse({"kind": kind, "scheduler": scheduler, **tables})


def paper_uplink(name, devices=20, load=0.8, sizes=(1, 20), k=4, **changes):
    """Li, Ji and Liu's two halves, with bursts of 5 packets on average unless `sizes` is (1, 1)."""
    mean = (15 * sizes[0] + 4 * sizes[1]) / 19
    return airslot.load(
        "ipc",
        {
            "scheduler": {"name": name, "k": k},
            "devices.count": devices // 2,
            "devices.traffic.p": load / devices / mean,
            "devices.traffic.sizes": list(sizes),
            **changes,
        },
    )


def busy_links(count, edges, scheduler, sense_us=0, **tables):
    """Links that always hold a packet, and never fade."""
    traffic = {"kind": "periodic", "period": 1, "deadline": 1}
    return scenario(
        "deadline",
        scheduler,
        devices=[{"count": count, "traffic": traffic}],
        conflicts={"kind": "edges", "edges": edges},
        radio={"sense_us": sense_us},
        **tables,
    )


def result(summary):
    """All that must be equal across engines."""
    return summary.model_dump(exclude={"engine", "transport"})


def network(scheduler, *groups, **tables):
    return scenario("network", scheduler, devices=list(groups), **tables)


def poisson(count, per_second, **more):
    return {"count": count, "traffic": {"kind": "poisson", "per_second": per_second}, **more}


def random_scenario(seed, kind, name, *, most_devices, length):
    """See `random_tables`. A third have `format = 1`, and so the radio that stored ones have."""
    rng = Random(seed)
    tables = random_tables(rng, kind, name, most_devices=most_devices, length=length)
    if rng.random() < 1 / 3:
        tables["format"] = 1
    return airslot.Scenario.parse(tables)


def random_site(seed, name, *, most_devices, length):
    """A random network with sizes for each group, interferers and receivers, mostly on a site."""
    rng = Random(seed)
    tables = random_tables(rng, "network", name, most_devices=most_devices, length=length)
    channels = tables["channels"] = rng.choice([1, 1, 2, 4])
    tables["radio"] |= {"receivers": rng.choice([1, 2, 4]), "drift_ppm": rng.choice([20, 5000])}
    interferer = {"channels": [rng.randrange(channels)], "share": rng.choice([0.05, 0.4, 1])}
    interferer["burst_s"] = rng.choice([0.0004, 0.02])
    tables["interferers"] = [interferer] * rng.choice([0, 0, 1, 2])
    for group in tables["devices"]:
        group["packet_bytes"] = rng.choice([None, 3, tables["radio"].get("packet_bytes", 100) // 2])
    if rng.random() < 0.2:
        return airslot.Scenario.parse(tables)

    size = rng.choice([15, 90, 160])
    tables.pop("hearing", None)
    tables["site"] = {
        "shadowing_db": rng.choice([0, 6]),
        "fading": rng.choice(["none", "rayleigh"]),
    }
    tables["radio"]["cca_dbm"] = rng.choice([None, -100])
    interferer |= {"position": [size, 0], "power_dbm": rng.choice([-5, 10])}
    several = CATALOGUE[name].several_access_points
    tables["access_points"] = [
        {"position": [rng.uniform(0, size), size / 2], "channel": rng.randrange(channels)}
        for _ in range(rng.choice([1, 2, 3]) if several else 1)
    ]
    for group in tables["devices"]:
        spread = {"kind": "box", "size_m": [size, size]}
        group["positions"] = rng.choice([spread, spread, {"kind": "points", "points": [[5, 5]]}])
        group["power_dbm"] = rng.choice([None, 8])
    return airslot.Scenario.parse(tables)


def random_scenarios(name, slots=120):
    """A strategy for small scenarios of the papers' kind that this scheduler is made for."""
    return _small("deadline" if name in DEADLINE else "uplink", name, slots)


def random_networks(name, duration_s=0.8):
    """A strategy for small scenarios of the kind `network`."""
    return _small("network", name, duration_s)


def _small(kind, name, length):
    draw = partial(random_scenario, kind=kind, name=name, most_devices=9, length=length)
    return st.integers(0, 2**32).map(draw)
