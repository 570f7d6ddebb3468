"""Networks that are rebuilt from a LoRaWAN server's log: how well they reproduce it, and grow.

python benchmarks/from_log.py [real] [simulated] [--data FOLDER]

`real` reads four real logs from the folder. `simulated` logs a run of a planned network, rebuilds
the network from that log, and sets its growth beside the planned one's. The exit status is 1 if a
figure is further off than it may be.
"""

import csv
import sys
import tempfile
from collections import Counter
from pathlib import Path
from statistics import fmean
from unittest.mock import patch

import airslot
from airslot.scenario.log_template import scenario_text
from airslot_channel import delivery
from racing import arguments, row, run_sections

REAL_LOGS = (
    "saint-eynard-indoors.ndjson.gz",
    "saint-eynard-outdoors.ndjson.gz",
    "tour-perret-helium.ndjson.gz",
    "virginia-lorawan.csv.gz",
)
# Ten days after its log ends, Virginia's gatewayC went off, and the network then delivered this.
REAL_OUTAGE = 0.915

ONE, FOUR = [[0, 0]], [[x, y] for x in (-2500, 2500) for y in (-2500, 2500)]
# By name: the gateways, the fading, and the share of the devices that ask for acks.
PLANS = {
    "one gateway": (ONE, "none", 0),
    "one gateway, fading": (ONE, "rayleigh", 0),
    "four gateways": (FOUR, "none", 0),
    "four gateways, fading": (FOUR, "rayleigh", 0),
    "one gateway, a tenth confirmed": (ONE, "none", 0.1),
    "four gateways, fading, half confirmed": (FOUR, "rayleigh", 0.5),
}
DEVICES, SEEDS = 500, 3

misses = []


def initialised(log, folder):
    """The scenario that `airslot init` prints for a log."""
    (path := Path(folder) / "scenario.toml").write_text(scenario_text(log, {}), encoding="utf-8")
    return airslot.load(path)


def delivered(scenario, seeds=1):
    runs = (airslot.run(scenario.updated({"seed": 1 + i}), "fast") for i in range(seeds))
    return fmean(run.packets.delivered / run.packets.arrived for run in runs)


def compare(what, ours, theirs, within=None):
    row(what, f"{ours:.3f}, {theirs:.3f}", f"within {within}" if within else "")
    if within and abs(ours - theirs) > within:
        misses.append(what)


def real():
    row("log", "the run, the log")
    for name in REAL_LOGS:
        if not (path := arguments().data / name).exists():
            print(f"Skipped: {path} is missing. Name its folder with --data.")
            continue
        with tempfile.TemporaryDirectory() as folder:
            scenario = initialised(path, folder)
        log = scenario.from_log.read()
        heard = [{log.gateways[g] for g, _ in f.receptions} for own in log.frames for f in own]
        compare(name, delivered(scenario), fmean(map(bool, heard)), 0.01)
        ((busiest, _),) = Counter(name for names in heard for name in names).most_common(1)
        for gateway in [busiest, *{"gatewayC"} & {*log.gateways}]:
            share = delivered(scenario.updated({"devices.from_log.without_gateways": [gateway]}))
            rest = fmean(bool(names - {gateway}) for names in heard)
            compare(f"  without {gateway}", share, rest, 0.015)
            if gateway == "gatewayC":
                compare("  the same, beside the real outage", share, REAL_OUTAGE)


def planned(gateways, fading, confirmed, devices):
    """A heavy load: a packet every three minutes from each device, on three channels."""
    keys = {
        "positions": {"kind": "disc", "radius_m": 5000},
        "packet_bytes": 19,
        "traffic": {"kind": "periodic", "every_s": 180, "jitter_s": 30},
    }
    counts = {False: round(devices * (1 - confirmed)), True: round(devices * confirmed)}
    tables = {
        "kind": "network",
        "duration_s": 3600,
        "channels": 3,
        "radio": {"preset": "lora-eu868"},
        "scheduler": {"margin_db": 5},
        "site": {"fading": fading},
        "access_points": [{"position": [*at, 15]} for at in gateways],
        "devices": [keys | {"count": n, "confirmed": acks} for acks, n in counts.items() if n],
    }
    return airslot.Scenario.parse(tables)


def write_log(scenario, path):
    """Run a scenario on `local`, and write a row for each uplink that a gateway receives."""
    tell, first_confirmed = delivery._tell, scenario.devices[0].count
    with path.open("w", newline="") as file:
        rows = csv.writer(file)
        file.write("time,device,fcnt,sf,frequency,size,confirmed,gateway,rssi\n")

        def logging_tell(radios, frame, listener, value):
            tell(radios, frame, listener, value)
            if listener < 0:
                dbm = radios.events[radios.totals[0].events - 1].received_dbm
                sent = 1.7e9 + frame.end_ns / 1e9, f"d{frame.sender}", frame.tag, frame.sf
                how = 868.1 + 0.2 * frame.channel, 19, frame.sender >= first_confirmed
                rows.writerow([*sent, *how, f"g{-listener}", round(dbm, 1)])

        with patch.object(delivery, "_tell", logging_tell):
            airslot.run(scenario, "local")


def simulated():
    row("network", "rebuilt, true")
    for name, plan in PLANS.items():
        with tempfile.TemporaryDirectory() as folder:
            write_log(planned(*plan, DEVICES), path := Path(folder) / "log.csv")
            scenario = initialised(path, folder)
            logged = fmean(
                bool(f.receptions) for own in scenario.from_log.read().frames for f in own
            )
            compare(f"{name}, as logged", delivered(scenario, SEEDS), logged, 0.02)
            for times in 2, 4:
                grown = scenario.updated({"devices.count": times * DEVICES})
                true = delivered(planned(*plan, times * DEVICES), SEEDS)
                compare(f"  {times} times the devices", delivered(grown, SEEDS), true)


if __name__ == "__main__":
    run_sections(real, simulated)
    sys.exit(f"Too far off: {', '.join(misses)}" if misses else 0)
