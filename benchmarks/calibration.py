"""How often verdicts and capacities are right, on networks whose truth is known.

Usage: calibration.py [SEEDS [SEEDS_FOR_CAPACITY]]. Each network's load is just its capacity.
"""

import math
import sys
from concurrent.futures import Future, ProcessPoolExecutor
from typing import NamedTuple

import airslot
from airslot.engines.plan.network import resolve
from airslot.studies import lengths
from airslot.studies.capacity.runner import find_capacity
from airslot.studies.sweeps.jobs import work
from airslot.studies.trials import Trials
from airslot.studies.workers import run_fastest

MOST_WRONG, LEAST_DECIDED, LEAST_HELD = 0.05, 0.9, 0.9
CLEAR, CLOSE = (0.7, 1.3), (0.95, 1.05)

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


def aloha(devices=200, delivery=0.8):
    """A frame gets through if no other device starts within a frame time of it."""
    frame_s = (192 + 32 * 111) / 1e6
    rate = -math.log(delivery) / (2 * frame_s * (devices - 1))
    traffic = {"kind": "poisson", "per_second": rate}
    group = {"count": devices, "traffic": traffic, "needs": {"delivery": delivery}}
    keys = {"scheduler": {"name": "aloha"}, "radio": {"capture": False}, "devices": [group]}
    return airslot.Scenario.parse({"kind": "network", **keys})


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
}


class Row(NamedTuple):
    """Shares of the seeds. `wrong` and `decided` are those of the worst load."""

    wrong: float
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
    network = resolve(scenario)
    each_s = network.devices / lengths.packets_per_second(network)
    seconds = share * max(lengths.enough_seconds(network, 1), 400 * each_s)
    return scenario.updated(lengths.lasting(network, network.settings.plan.slot_ns, seconds, 0))


def verdicts(scenario, load, share, seeds):
    run = lasting(scenario.updated({"scale": load}), share)
    return [run_fastest(run.updated({"seed": seed})).verdict for seed in range(seeds)]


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
    seen = {(load, 1): verdicts(scenario, load, 1, seeds) for load in CLEAR}
    seen |= {(load, 0.1): verdicts(scenario, load, 0.1, seeds) for load in CLOSE}
    intervals = [interval(scenario, seed) for seed in range(searches)]
    return Row(
        wrong=max(v.count("missed" if load < 1 else "met") for (load, _), v in seen.items())
        / seeds,
        decided=1 - max(seen[load, 1].count("unknown") for load in CLEAR) / seeds,
        held=sum(low <= 1 <= high for low, high in intervals) / searches,
        width=sum(high - low for low, high in intervals) / 2 / searches,
    )


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if sys.argv[1:] else 100
    searches, passed = int(sys.argv[2]) if sys.argv[2:] else seeds, True
    print(f"{'traffic, fading':28} wrong  decided  interval holds  its half-width")
    with ProcessPoolExecutor() as pool:
        rows = {name: pool.submit(calibrate, name, seeds, searches) for name in NETWORKS}
        for name, job in rows.items():
            row = job.result()
            passed &= row.passes
            figures = f"{row.wrong:5.0%} {row.decided:8.0%} {row.held:15.0%} {row.width:15.0%}"
            print(f"{name:28} {figures}{'' if row.passes else '  MISSED'}", flush=True)
    sys.exit(not passed)
