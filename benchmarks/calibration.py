"""How often verdicts and capacities are right, on networks whose truth is known.

Usage: calibration.py [SEEDS [SEARCHES [WORD]]], where WORD picks the networks by their names.
Each network's load is just its capacity: by a formula, or by a need set to what long runs deliver.
"""

import math
import sys
import tempfile
from concurrent.futures import Future, ProcessPoolExecutor
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

import airslot
from airslot.engines.budget import packets_per_second
from airslot.engines.plan.resolve import resolve
from airslot.studies import lengths
from airslot.studies.capacity.runner import find_capacity
from airslot.studies.sweeps.jobs import work
from airslot.studies.trials import Trials
from airslot.studies.workers import run_fastest

MOST_WRONG, LEAST_DECIDED, LEAST_HELD = 0.05, 0.9, 0.9
CLEAR, CLOSE = (0.7, 1.3), (0.95, 1.05)

FRAME_S = (192 + 32 * 111) / 1e6
ON = 0.75
STEADY = {"kind": "on-off", "p": ON}
MARKOV = {"kind": "markov", "transitions": [[0.985, 0.015], [0.005, 0.995]], "p": [0, 1]}
RAYLEIGH = {"kind": "rayleigh", "snr_db": 5 - 10 * math.log10(-math.log(ON)), "doppler_hz": 0.5}


def in_turn(traffic, fading=STEADY, devices=4):
    """Polled in turn, each device is served in ON / devices of the slots, whatever the memory."""
    group = {"count": devices, "fading": fading, "traffic": traffic(ON / devices)}
    keys = {"scheduler": {"name": "round-robin", "k": 1}, "devices": [group]}
    return airslot.Scenario.parse({"kind": "uplink", **keys})


def poisson(rate):
    return {"kind": "poisson", "per_slot": rate}


def periodic(rate):
    slot_s = resolve(in_turn(poisson)).settings.plan.slot_ns / 1e9
    return {"kind": "periodic", "every_s": slot_s / rate}


def bursty(rate):
    return {"kind": "bernoulli", "p": rate / 5, "sizes": [1, 20], "weights": [15, 4]}


def on_off(rate):
    start = 0.05 * rate / (1 - rate)
    chain = [[1 - start, start], [0.05, 0.95]]
    return {"kind": "markov", "transitions": chain, "arrivals": [{"state": 1}]}


def on_a_network(scheduler, group, **keys):
    keys = {"scheduler": {"name": scheduler}, "radio": {"capture": False}, **keys}
    return airslot.Scenario.parse({"kind": "network", "devices": [group], **keys})


def aloha(devices=200, delivery=0.8):
    """A frame gets through if no other device starts within a frame time of it."""
    rate = -math.log(delivery) / (2 * FRAME_S * (devices - 1))
    traffic = {"kind": "poisson", "per_second": rate}
    group = {"count": devices, "traffic": traffic, "needs": {"delivery": delivery}}
    return on_a_network("aloha", group)


def rare_outage(share=0.05, seconds=60):
    """A jammer silences all devices for a minute, about three times an hour."""
    start = share / (1 - share) / seconds
    jammer = {"transitions": [[1 - start, start], [1 / seconds, 1 - 1 / seconds]]}
    changes = {"input_slot_us": 1e6, "chains": {"jammer": jammer}}
    changes["devices.0.fading"] = {"kind": "markov", "chain": "jammer", "p": [1, 0]}
    return aloha(delivery=0.9).updated(changes | {"devices.0.needs.delivery": 0.9 * (1 - share)})


def phases(devices=25, delivery=0.95):
    """As their clocks drift, each two devices overlap for two frame times in every period."""
    traffic = {"kind": "periodic", "every_s": 2 * FRAME_S / (1 - delivery ** (1 / (devices - 1)))}
    group = {"count": devices, "traffic": traffic, "needs": {"delivery": delivery}}
    return on_a_network("aloha", group)


def just_met(scenario, seeds, weakest=True, coverage=1.0):
    """The scenario with a need for what its weakest covered device, or its group, gets."""
    length = {} if lengths.is_recorded(scenario) else {"duration_s": 20_000}
    runs = [run_fastest(scenario.updated(length | {"seed": 10_000 + i})) for i in range(seeds)]
    shares = np.mean([[device.in_time for device in run.devices] for run in runs], axis=0)
    covered = np.sort(shares)[round(len(shares) * (1 - coverage)) :]
    share = covered[0] if weakest else np.mean([run.groups[0].in_time.mean for run in runs])
    return scenario.updated({"devices.0.needs": {"delivery": float(share), "coverage": coverage}})


def hidden_device(devices=20):
    """All devices hear each other, except for the first."""
    edges = [[one, other] for one in range(1, devices) for other in range(1, one)]
    group = {"count": devices, "traffic": {"kind": "poisson", "per_second": 1}}
    return just_met(on_a_network("csma", group, hearing={"kind": "edges", "edges": edges}), 10)


def far_devices():
    """Three of twenty devices are so far out that the others drown them and cannot sense them."""
    near = [[5 * math.cos(turn), 5 * math.sin(turn)] for turn in range(17)]
    positions = {"kind": "points", "points": [*near, [60, 0], [0, 55], [-50, 0]]}
    group = {"count": 20, "positions": positions, "traffic": {"kind": "poisson", "per_second": 2}}
    site = {"site": {"loss_db": 40, "exponent": 3}, "access_points": [{"position": [0, 0]}]}
    return just_met(on_a_network("csma", group, radio={}, **site), 5)


def spared_devices():
    """The farther a device, the more frames drown its own. The need spares 30 of 300 devices."""
    positions, traffic = {"kind": "disc", "radius_m": 30}, {"kind": "poisson", "per_second": 0.1}
    group = {"count": 300, "positions": positions, "traffic": traffic}
    site = {"site": {"loss_db": 40, "exponent": 3}, "access_points": [{"position": [0, 0]}]}
    return just_met(on_a_network("aloha", group, radio={}, **site), 5, coverage=0.9)


def log_with_a_peak(devices=100):
    """An hour with a packet a second, and 20 s near its end that bring as many again."""
    random = np.random.default_rng(1)
    times = np.sort([*random.uniform(0, 3600, 3600), *random.uniform(3000, 3020, 3600)])
    file = Path(_folder().name, "peak.csv")
    rows = (f"{time:.6f},{random.integers(devices)}\n" for time in times)
    file.write_text("time,device\n" + "".join(rows))
    scenario = on_a_network("csma", {"traffic": {"kind": "log", "file": str(file)}})
    return just_met(scenario, 20, weakest=False)


_folder = cache(tempfile.TemporaryDirectory)


def one_try():
    """Links that do not conflict deliver whenever they are on."""
    traffic = {"kind": "bernoulli", "p": 0.2, "deadline": 1}
    group = {"count": 4, "fading": MARKOV, "traffic": traffic, "target": ON}
    keys = {"conflicts": {"kind": "edges", "edges": []}, "scheduler": {"name": "ldf"}}
    return airslot.Scenario.parse({"kind": "deadline", "devices": [group], **keys})


NETWORKS = {
    "Poisson, independent": lambda: in_turn(poisson),
    "periodic, independent": lambda: in_turn(periodic),
    "bursty, independent": lambda: in_turn(bursty),
    "Markov on-off, independent": lambda: in_turn(on_off),
    "sparse, independent": lambda: in_turn(poisson, devices=200),
    "Poisson, Markov": lambda: in_turn(poisson, MARKOV),
    "Poisson, slow Rayleigh": lambda: in_turn(poisson, RAYLEIGH),
    "sparse with a need, none": aloha,
    "deadlines, Markov": one_try,
    "a hidden device": hidden_device,
    "a site with far devices": far_devices,
    "a coverage below 1": spared_devices,
    "a rare shared outage": rare_outage,
    "periodic phases": phases,
    "a log with one peak": log_with_a_peak,
}


class Row(NamedTuple):
    """Shares of the seeds. `wrong` and the two shares that are decided are the worst load's."""

    wrong: float
    decided_by_default: float
    decided: float
    held: float
    width: float

    @property
    def passes(self):
        return (
            self.wrong <= MOST_WRONG and self.decided >= LEAST_DECIDED and self.held >= LEAST_HELD
        )


def lasting(scenario, share):
    """For that share of the length that a study starts with, or of 400 packets a device."""
    if lengths.is_recorded(scenario):
        return scenario
    network = resolve(scenario)
    each_s = network.devices / packets_per_second(network)
    seconds = share * max(lengths.enough_seconds(network, 1), 400 * each_s)
    return scenario.updated(lengths.lasting(network, network.settings.plan.slot_ns, seconds, 0))


def verdicts(scenario, load, seeds, share=None, decide=False):
    """Of runs of the default length, or of a `share` of the length that `lasting` gives."""
    run = scenario.updated({"scale": load})
    run = lasting(run, share) if share else run
    scenarios = (run.updated({"seed": seed}) for seed in range(seeds))
    return [airslot.run(each, "fast", decide=decide).verdict for each in scenarios]


def at_once(job):
    (done := Future()).set_result(work(job))
    return done


def interval(scenario, seed):
    """From runs so short that the interval has to be honest about them."""
    own = scenario.updated({"seed": 1000 + 10 * seed})
    slots = max(resolve(lasting(scenario, 0.25)).slots, 10_000)
    return find_capacity(own, Trials(at_once, {}), precision=0.2, max_slots=slots).interval


def calibrate(name, seeds, searches):
    scenario = NETWORKS[name]()
    plain = {load: verdicts(scenario, load, seeds) for load in CLEAR}
    short = {load: verdicts(scenario, load, seeds, 0.1) for load in CLOSE}
    decided = {load: verdicts(scenario, load, seeds, decide=True) for load in CLEAR}
    seen = [*plain.items(), *short.items(), *decided.items()]
    intervals = [interval(scenario, seed) for seed in range(searches)]
    return Row(
        wrong=max(found.count("missed" if load < 1 else "met") for load, found in seen) / seeds,
        decided_by_default=1 - max(found.count("unknown") for found in plain.values()) / seeds,
        decided=1 - max(found.count("unknown") for found in decided.values()) / seeds,
        held=sum(low <= 1 <= high for low, high in intervals) / searches,
        width=sum(high - low for low, high in intervals) / 2 / searches,
    )


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if sys.argv[1:] else 40
    searches, passed = int(sys.argv[2]) if sys.argv[2:] else 10, True
    names = [name for name in NETWORKS if "".join(sys.argv[3:]) in name]
    print(f"{'network':28} wrong  decided  with --decide  interval holds  its half-width")
    with ProcessPoolExecutor() as pool:
        rows = {name: pool.submit(calibrate, name, seeds, searches) for name in names}
        for name, job in rows.items():
            row = job.result()
            passed &= row.passes
            widths = 5, 8, 14, 15, 15
            figures = " ".join(
                f"{share:{width}.0%}" for share, width in zip(row, widths, strict=True)
            )
            print(f"{name:28} {figures}{'' if row.passes else '  MISSED'}", flush=True)
    sys.exit(not passed)
