"""Protocols in plain Python: the example CSMA/CA against the built-in one, and their speed.

python benchmarks/protocols.py [agreement] [engines] [against-ns3] [--data FOLDER]

`agreement` runs the networks of ns3-csma.csv in the folder. `against-ns3` needs what ns3.py does.
"""

import time
from functools import partial
from pathlib import Path
from statistics import fmean

import airslot
from ns3 import in_ns3, program, scenario_of
from racing import race, reference_rows, row, run_sections

EXAMPLES = Path(__file__).parents[1] / "examples" / "protocols"


def run(name, network, packets, engine="fast"):
    plugins = [] if name == "csma" else [EXAMPLES / f"{name.replace('-', '_')}.py"]
    return airslot.run(scenario_of(*network, packets, name), engine, plugins=plugins)


def figures(name, network):
    """The delivered share, the mean latency and the mean current."""
    summary = run(name, network, 60_000)
    [group] = summary.groups
    current_ua = fmean(device.mean_current_ua for device in summary.devices)
    return group.delivered / (group.delivered + group.dropped), group.latency_s.mean, current_ua


def agreement():
    row("csma-ca against csma, by devices and packets a second", "share, latency, current")
    for each in reference_rows("ns3-csma.csv"):
        network = int(each["devices"]), int(each["packets_per_s"]), each["hidden"] == "yes"
        own, built_in = figures("csma-ca", network), figures("csma", network)
        latency, current = (own[place] / built_in[place] - 1 for place in (1, 2))
        row(
            f"{network[0]}, {network[1]}{', hidden halves' * network[2]}",
            f"{own[0] - built_in[0]:+.4f}, {latency:+.1%}, {current:+.1%}",
            "within 0.01, 3% and 3%",
        )


def virtual_s_per_s(name, devices, packets, engine):
    started_s = time.process_time()
    summary = run(name, (devices, 60, False), packets, engine)
    return summary.seconds / (time.process_time() - started_s)


def engines():
    virtual_s_per_s("csma-ca", 20, 10, "fast")  # Compiles, if need be.
    for name in "acked-aloha", "csma-ca":
        contenders = {
            f"{name} on {engine}": partial(virtual_s_per_s, name, 20, packets, engine)
            for engine, packets in (("fast", 15_000), ("local", 2000))
        }
        race(contenders, unit="virtual s/s")(*contenders, 5)


def against_ns3():
    program()
    virtual_s_per_s("csma-ca", 20, 10, "fast")
    contenders = {
        "csma-ca on fast, 200 devices": partial(virtual_s_per_s, "csma-ca", 200, 15_000, "fast"),
        "ns-3, 200 devices": lambda: in_ns3(200, 60, False, 600)[2],
    }
    race(contenders, unit="virtual s/s")(*contenders, 10)


if __name__ == "__main__":
    run_sections(agreement, engines, against_ns3)
