"""`csma` against ns-3's IEEE 802.15.4 model and against real radios.

python benchmarks/ns3.py [recorded] [testbed] [agreement] [speed] [--data FOLDER]

`recorded` and `testbed` read ns3-csma.csv and wilab-csma.csv.gz from the folder. The other two run
ns-3, which on Debian needs g++, pkg-config, libns3-dev, libgsl-dev and libsqlite3-dev.
"""

import resource
import subprocess
import sys
import tempfile
import time
from functools import cache
from itertools import combinations, pairwise
from pathlib import Path
from statistics import fmean, median_low

import airslot
from racing import race, reference_rows, row, run_sections

# Devices, packets a second in all, and whether two halves are hidden from each other.
NETWORKS = [
    *((5, load, False) for load in (60, 150)),
    *((20, load, False) for load in (20, 60, 100, 150, 250)),
    *((20, load, True) for load in (60, 150)),
    (10, 100, True),
    (50, 100, False),
    (200, 60, False),
]
MODULES = [f"ns3-{name}" for name in ("core", "network", "mobility", "propagation", "spectrum")]
# The testbed has a row for each 30 s, and its rows are pooled between these packets a second.
TESTBED_ROW_S = 30
TESTBED_LOADS = 0, 25, 50, 75, 100, 200, 300, float("inf")
FOLDER = tempfile.TemporaryDirectory(prefix="airslot-ns3-")


@cache
def program():
    source, built = Path(__file__).with_name("ns3_csma.cc"), Path(FOLDER.name, "ns3_csma")
    try:
        flags = subprocess.check_output(
            ["pkg-config", "--cflags", "--libs", "ns3-lr-wpan", *MODULES]
        )
        subprocess.run(
            ["g++", "-O2", "-std=c++17", source, "-o", built, *flags.split()], check=True
        )
    except (OSError, subprocess.CalledProcessError):
        print("Skipped: ns-3 cannot be built against. See the top of this file for what it needs.")
        sys.exit(0)
    return built


def in_ns3(devices, load, hidden, packets):
    """The delivered share, the mean latency, and virtual seconds for each of the processor."""
    command = [program(), *map(str, (devices, load, int(hidden), packets / load, 1))]
    started_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    delivered, finished, latency_s = map(float, subprocess.check_output(command).split())
    spent_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - started_s
    return delivered / finished, latency_s, packets / load / spent_s


def scenario_of(devices, load, hidden, packets, scheduler="csma"):
    group = {"count": devices, "traffic": {"kind": "poisson", "per_second": load / devices}}
    tables = {"kind": "network", "duration_s": packets / load, "devices": [group]}
    if hidden:
        halves = range(devices // 2), range(devices // 2, devices)
        edges = [pair for half in halves for pair in combinations(half, 2)]
        tables["hearing"] = {"kind": "edges", "edges": edges}
    return airslot.Scenario.parse(tables | {"scheduler": {"name": scheduler}})


def in_airslot(devices, load, hidden, packets):
    scenario, started_s = scenario_of(devices, load, hidden, packets), time.process_time()
    summary = airslot.run(scenario, "fast")
    [group], spent_s = summary.groups, time.process_time() - started_s
    share = group.delivered / (group.delivered + group.dropped)
    return share, group.latency_s.mean, summary.seconds / spent_s


def print_beside(network, share, latency_s):
    """Run a network, and print its figures beside those that ns-3 gave."""
    ours = in_airslot(*network, 500_000)
    name = f"{network[0]}, {network[1]}{', hidden halves' * network[2]}"
    row(f"{name}: delivered", f"{ours[0]:.3f}, {share:.3f}")
    row(f"{name}: mean latency in ms", f"{ours[1] * 1e3:.2f}, {latency_s * 1e3:.2f}")


def recorded():
    row("devices, packets a second", "airslot, recorded ns-3")
    for theirs in reference_rows("ns3-csma.csv"):
        network = int(theirs["devices"]), int(theirs["packets_per_s"]), theirs["hidden"] == "yes"
        latency_s = float(theirs["mean_latency_ms"]) / 1e3
        print_beside(network, float(theirs["delivered_share"]), latency_s)


def offered_per_s(observed):
    """From the packets that were counted, since the data set's `Density` often disagrees."""
    return (int(observed["NumOfReceived"]) + int(observed["packetLoss"])) / TESTBED_ROW_S


def testbed():
    row("offered packets a second: those that are carried", "airslot, testbed")
    unjammed = [each for each in reference_rows("wilab-csma.csv.gz") if each["COR"] == "0"]
    for low, high in pairwise(TESTBED_LOADS):
        if band := [each for each in unjammed if low < offered_per_s(each) <= high]:
            load = fmean(map(offered_per_s, band))
            devices = median_low(int(each["Density"]) for each in band)
            ours = load * in_airslot(devices, load, False, 100_000)[0]
            theirs = fmean(int(each["NumOfReceived"]) for each in band) / TESTBED_ROW_S
            row(
                f"{load:.1f}, from {len(band)} rows, {devices} devices", f"{ours:.1f}, {theirs:.1f}"
            )


def agreement():
    row("devices, packets a second", "airslot, ns-3")
    for network in NETWORKS:
        print_beside(network, *in_ns3(*network, min(30_000, 1_000_000 // network[0]))[:2])


def speed():
    program()
    in_airslot(20, 60, False, 10)  # Compiles, if need be.
    ratio = race(
        {
            "ns-3, 20 devices": lambda: in_ns3(20, 60, False, 6000)[2],
            "ns-3, 200 devices": lambda: in_ns3(200, 60, False, 600)[2],
            **{
                f"airslot, {n:,} devices": lambda n=n: in_airslot(n, 60, False, 2_000_000)[2]
                for n in (20, 200, 10_000)
            },
        },
        unit="virtual s/s",
    )
    ratio("airslot, 20 devices", "ns-3, 20 devices", 100)
    ratio("airslot, 200 devices", "ns-3, 200 devices", 1000)
    ratio("airslot, 10,000 devices", "airslot, 20 devices", 0.5)


if __name__ == "__main__":
    run_sections(recorded, testbed, agreement, speed)
