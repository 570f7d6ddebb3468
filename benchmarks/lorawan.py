"""`lorawan`: how it agrees with ns-3, and its time and memory beside those of `csma`.

python benchmarks/lorawan.py [agreement] [speed] [memory] [--data FOLDER]

`agreement` reads ns3-lorawan.csv and ns3-lorawan/ from the folder, and needs no ns-3. The exit
status is 1 if a figure is further from ns-3's than it may be. compare.py times `compare town`.
"""

import json
import sys
import time
from collections import defaultdict
from functools import partial
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

import airslot
from racing import peak_mb_of, race, reference_rows, row, run_sections

NS3_RADIO = {"preset": "lora-eu868", "noise_dbm": -122.5, "drift_ppm": 0, "packet_bytes": 19}
PERIOD_S, PERIODS = 600, 6
DEVICES_IN_ALL_SEEDS = 5000
DELIVERED_WITHIN, ACKED_WITHIN = 0.02, 0.06

misses = []


def periodic(_):
    return {"kind": "periodic", "every_s": PERIOD_S}


def ending(folder, rng, devices):
    """The same traffic as a log, so that it ends before the run does."""
    path = Path(folder, f"{rng.getrandbits(64)}.csv")
    phases_s = [0, *(rng.uniform(0, PERIOD_S) for _ in range(devices - 1))]
    rows = (
        f"{phase_s + PERIOD_S * period:.6f},device{device}\n"
        for device, phase_s in enumerate(phases_s)
        for period in range(PERIODS)
    )
    path.write_text("time,device\n" + "".join(rows))
    return {"kind": "log", "file": str(path)}


def as_in_ns3(name, traffic, **tables):
    """One of ns-3's networks, with a group for each spreading factor and for acks."""

    def position(at):
        return [float(at[axis]) for axis in "xyz"]

    points = defaultdict(list)
    for device in reference_rows(f"ns3-lorawan/{name}-devices.csv"):
        points[int(device["sf"]), device["confirmed"] == "1"].append(position(device))
    groups = [
        {"sf": sf, "confirmed": confirmed, "traffic": traffic(len(own))}
        | {"positions": {"kind": "points", "points": own}}
        for (sf, confirmed), own in points.items()
    ]
    gateways = [
        {"position": position(at)} for at in reference_rows(f"ns3-lorawan/{name}-gateways.csv")
    ]
    tables |= {"channels": 3, "radio": NS3_RADIO, "access_points": gateways, "devices": groups}
    return airslot.Scenario.parse({"kind": "network", **tables})


def shares(theirs, traffic, duration_s):
    """The delivered share of all packets, and the acked share of the confirmed ones."""
    every, confirmed = [], []
    for seed in range(1, 1 + max(DEVICES_IN_ALL_SEEDS // int(theirs["devices"]), 3)):
        scenario = as_in_ns3(theirs["network"], traffic, seed=seed, duration_s=duration_s)
        groups = airslot.run(scenario, "fast").groups
        every += groups
        confirmed += (g for g, keys in zip(groups, scenario.devices, strict=True) if keys.confirmed)
    delivered = sum(group.delivered for group in every) / sum(group.arrived for group in every)
    asked = sum(group.arrived for group in confirmed)
    return delivered, sum(group.acked for group in confirmed) / asked if asked else None


def check(theirs, column, ours, allowed, remark=""):
    name = f"{theirs['network']}: {column}{remark}"
    row(name, f"{ours:.3f}, {float(theirs[column]):.3f}", f"within {allowed}" * bool(allowed))
    if allowed and abs(ours - float(theirs[column])) > allowed:
        misses.append(name)


def agreement():
    """ns-3's acked shares fit a run that goes on after the traffic, so both kinds are shown."""
    row("network", "airslot, ns-3")
    for theirs in reference_rows("ns3-lorawan.csv"):
        delivered, acked = shares(theirs, periodic, PERIODS * PERIOD_S)
        check(theirs, "delivered_share", delivered, DELIVERED_WITHIN)
        if acked is None:
            continue
        check(theirs, "acked_share", acked, None, ", if the run ends with the traffic")
        with TemporaryDirectory() as folder:
            _, acked = shares(theirs, partial(ending, folder, Random(1)), 2 * PERIODS * PERIOD_S)
        check(theirs, "acked_share", acked, ACKED_WITHIN, ", if the last tries may finish")


def meters(devices, every_s, duration_s, **group):
    traffic = {"kind": "periodic", "every_s": every_s}
    group |= {"count": devices, "packet_bytes": 19, "traffic": traffic}
    return {"kind": "network", "duration_s": duration_s, "devices": [group]}


def on_lora(tables, gateways):
    placed = [{"position": [x, y, 15]} for x, y in gateways]
    return tables | {"radio": {"preset": "lora-eu868"}, "access_points": placed}


DISC = {"kind": "disc", "radius_m": 6400, "height_m": 1.2}
REGION = {"kind": "box", "size_m": [60_000, 30_000], "height_m": 1.2}
GRID = [(x, y) for x in range(3000, 60_000, 6000) for y in range(3000, 30_000, 6000)]

CSMA = meters(5000, PERIOD_S, 86_400)
ONE_GATEWAY = on_lora(meters(5000, PERIOD_S, 86_400, positions=DISC), [(0, 0)])
FIFTY_GATEWAYS = on_lora(meters(100_000, 3600, 86_400, positions=REGION), GRID)


def packets_per_s(tables):
    scenario, started_s = airslot.Scenario.parse(tables), time.process_time()
    return airslot.run(scenario, "fast").packets.arrived / (time.process_time() - started_s)


def warm_up():
    """Compile, if need be."""
    for tables in CSMA, ONE_GATEWAY:
        packets_per_s(tables | {"duration_s": 10})


def speed():
    one, fifty = "lorawan, 5,000 devices and 1 gateway", "lorawan, 100,000 devices and 50 gateways"
    scenarios = {"csma": CSMA, one: ONE_GATEWAY, fifty: FIFTY_GATEWAYS}
    warm_up()
    contenders = {name: partial(packets_per_s, tables) for name, tables in scenarios.items()}
    ratio = race(contenders, 3, "packets/s")
    ratio(one, "csma", 0.25)
    ratio(fifty, "csma", 0.02)


def memory():
    warm_up()
    with TemporaryDirectory() as folder:
        (path := Path(folder, "region.json")).write_text(json.dumps(FIFTY_GATEWAYS))
        found_mb = peak_mb_of("run", str(path), "--json", "--engine=fast")
    row("peak memory, a day of 100,000 devices and 50 gateways", f"{found_mb:.0f} MB", "under 1 GB")


if __name__ == "__main__":
    run_sections(agreement, speed, memory)
    sys.exit(f"Too far from ns-3: {'; '.join(misses)}" if misses else 0)
