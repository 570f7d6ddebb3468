"""`csma` on a site: how it agrees with ns-3, and what positions cost in time and memory.

python benchmarks/site.py [agreement] [speed] [memory] [--data FOLDER]

`agreement` reads ns3-site.csv and ns3-site/ from the folder, and needs no ns-3. The exit status is
1 if a figure is further from ns-3's than it may be.
"""

import sys
import time
from functools import partial

import airslot
from racing import arguments, peak_mb_of, race, reference_rows, row, run_sections

# ns-3's default path loss, and the noise and the threshold of its IEEE 802.15.4 radio.
NS3_SITE = {"loss_db": 46.68, "exponent": 3}
NS3_RADIO = {"noise_dbm": -107, "cca_dbm": -112}
PACKETS = 200_000

LOAD_PER_S = 60
HALL = {"kind": "box", "size_m": [60, 40]}
HALL_CENTRE = [30, 20]

misses = []


def as_in_ns3(theirs):
    """The scenario of one of ns-3's rows."""
    stem, load = f"ns3-site/{theirs['site']}", float(theirs["packets_per_s"])
    access_points = reference_rows(f"{stem}-access-points.csv")
    devices = len(reference_rows(f"{stem}-devices.csv"))
    group = {
        "positions": {"kind": "file", "file": str(arguments().data / f"{stem}-devices.csv")},
        "traffic": {"kind": "poisson", "per_second": load / devices},
    }
    tables = {
        "kind": "network",
        "duration_s": PACKETS / load,
        "site": NS3_SITE,
        "radio": NS3_RADIO | {"packet_bytes": int(theirs["packet_bytes"])},
        "access_points": [{"position": [float(at["x"]), float(at["y"])]} for at in access_points],
        "devices": [group],
    }
    return airslot.Scenario.parse(tables)


def delivered_share(devices):
    return sum(each.delivered for each in devices) / sum(each.arrived for each in devices)


def agreement():
    row("site, packets a second", "airslot, ns-3")
    for theirs in reference_rows("ns3-site.csv"):
        summary = airslot.run(as_in_ns3(theirs), "fast")
        devices = sorted(summary.devices, key=lambda device: -device.received_dbm)
        half, latency_ms = len(devices) // 2, 1e3 * summary.groups[0].latency_s.mean
        figures = [
            ("delivered_share", delivered_share(devices), 0.025),
            ("nearer_half", delivered_share(devices[:half]), 0.035),
            ("farther_half", delivered_share(devices[half:]), 0.035),
            ("mean_latency_ms", latency_ms, 0.12 * float(theirs["mean_latency_ms"])),
        ]
        for column, ours, allowed in figures:
            name = f"{theirs['site']}, {theirs['packets_per_s']}: {column}"
            row(name, f"{ours:.3f}, {theirs[column]}", f"within {allowed:.3f}")
            if abs(ours - float(theirs[column])) > allowed:
                misses.append(name)


def hall(devices, packets, site):
    """The changes that make `building` one group under a fixed load, with a site or without."""
    group = {"count": devices, "traffic": {"kind": "poisson", "per_second": LOAD_PER_S / devices}}
    changes = {"duration_s": packets / LOAD_PER_S, "devices": [group]}
    if site is not None:
        group["positions"] = HALL
        changes |= {"site": site, "access_points": [{"position": HALL_CENTRE}]}
    return changes


def packets_per_s(site, packets=1_000_000):
    scenario, started_s = airslot.load("building", hall(10_000, packets, site)), time.process_time()
    return airslot.run(scenario, "fast").packets.arrived / (time.process_time() - started_s)


def speed():
    sites = {
        "no site": None,
        "a site": {},
        "a site with shadowing and fading": {"shadowing_db": 4, "fading": "rayleigh"},
    }
    packets_per_s(None, 10)  # Compiles, if need be.
    contenders = {name: partial(packets_per_s, site) for name, site in sites.items()}
    ratio = race(contenders, unit="packets/s")
    ratio("a site", "no site", 0.3)
    ratio("a site with shadowing and fading", "no site")


def as_toml(value):
    """A value as `--set` takes it."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {as_toml(each)}" for key, each in value.items()) + "}"
    return f"[{', '.join(map(as_toml, value))}]" if isinstance(value, list) else repr(value)


def peak_mb(devices):
    changes = hall(devices, 200_000, {"shadowing_db": 4})
    sets = (f"--set={key}={as_toml(value)}" for key, value in changes.items())
    return peak_mb_of("run", "building", "--json", "--engine=fast", *sets)


def memory():
    packets_per_s(None, 10)  # Compiles, if need be.
    least_mb = peak_mb(10)
    row("peak memory with 10 devices on a site", f"{least_mb:.0f} MB")
    for devices in 1_000, 10_000, 100_000:
        found_mb = peak_mb(devices)
        each_kb = 1e3 * (found_mb - least_mb) / devices
        row(f"with {devices:,}, and what each adds", f"{found_mb:.0f} MB, {each_kb:.1f} kB")


if __name__ == "__main__":
    run_sections(agreement, speed, memory)
    sys.exit(f"Too far from ns-3: {'; '.join(misses)}" if misses else 0)
