"""`csma` against ns-3's IEEE 802.15.4 model: what each delivers, how soon, and how fast it runs.

python benchmarks/ns3.py [agreement] [speed]

On Debian it needs g++, pkg-config, libns3-dev, libgsl-dev and libsqlite3-dev. ns-3 models more:
signal powers, a radio's states, and real packets.
"""

import resource
import subprocess
import sys
import tempfile
import time
from functools import cache
from itertools import combinations
from pathlib import Path

import airslot
from racing import race, row, run_sections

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


def in_airslot(devices, load, hidden, packets):
    group = {"count": devices, "traffic": {"kind": "poisson", "per_second": load / devices}}
    tables = {"kind": "network", "duration_s": packets / load, "devices": [group]}
    if hidden:
        halves = range(devices // 2), range(devices // 2, devices)
        edges = [pair for half in halves for pair in combinations(half, 2)]
        tables["hearing"] = {"kind": "edges", "edges": edges}
    started_s = time.process_time()
    summary = airslot.run(airslot.Scenario.parse(tables | {"scheduler": {"name": "csma"}}), "fast")
    [group], spent_s = summary.groups, time.process_time() - started_s
    share = group.delivered / (group.delivered + group.dropped)
    return share, group.latency_s.mean, summary.seconds / spent_s


def agreement():
    row("devices, packets a second", "airslot, ns-3")
    for network in NETWORKS:
        theirs = in_ns3(*network, min(30_000, 1_000_000 // network[0]))
        ours = in_airslot(*network, 500_000)
        name = f"{network[0]}, {network[1]}{', hidden halves' * network[2]}"
        row(f"{name}: delivered", f"{ours[0]:.3f}, {theirs[0]:.3f}")
        row(f"{name}: mean latency in ms", f"{ours[1] * 1e3:.2f}, {theirs[1] * 1e3:.2f}")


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
    run_sections(agreement, speed)
