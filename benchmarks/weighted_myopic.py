"""The targets that `weighted-myopic` sustains, against `myopic` and the exact optimum.

Run `python benchmarks/weighted_myopic.py`. The exit status is 1 if a goal is missed. No figure
depends on the machine.
"""

import random
import sys
from statistics import fmean

import networkx as nx

import airslot
from airslot.results.metrics import run_metrics
from airslot.studies.capacity.runner import find_capacity
from airslot.studies.sweeps.pool import pool
from airslot.studies.trials import Trials

TEST_SEEDS = range(50)
"""The rule was tuned on seeds 1000 to 1099. Keep these out of any tuning."""
GOAL = 0.95
EXAMPLES = {"Pattern B, q = 0.6": "pattern-b", "Figure 8a": "myopic"}
IDEAL = {"radio.sense_us": 0}
WIFI = {"radio": {"preset": "ieee80211"}}
BRIEF = {"precision": 0.02, "max_slots": 64_000}
MYOPIC, WEIGHTED = "myopic", "weighted-myopic"


def random_link(lot, periodic, varying):
    if periodic:
        slots = sorted(lot.sample(range(4), lot.randint(1, 3)))
        arrivals = [{"slot": slot, "deadline": lot.randint(1, 3)} for slot in slots]
        traffic = {"kind": "periodic", "period": 4, "arrivals": arrivals}
    else:
        longest, p = lot.randint(1, 3), round(lot.uniform(0.2, 0.8), 2)
        deadline = {"min": lot.randint(1, longest), "max": longest}
        traffic = {"kind": "bernoulli", "p": p, "deadline": deadline}
    q = [round(lot.uniform(0.4, 1), 2) for _ in range(4 if varying else 1)]
    return {"traffic": traffic, "fading": {"kind": "on-off", "p": q}}


def random_network(seed):
    lot = random.Random(seed)
    count, density = lot.randint(4, 5), lot.uniform(0.3, 1)
    while not nx.is_connected(graph := nx.gnp_random_graph(count, density, lot)):
        pass
    periodic_share, varying, equal = lot.choice([0, 0.5, 1]), lot.random() < 0.5, lot.random() < 0.5
    links = [
        random_link(lot, lot.random() < periodic_share, varying)
        | {"target": 0.5 if equal else round(lot.uniform(0.3, 0.7), 2)}
        for _ in range(count)
    ]
    conflicts = {"kind": "edges", "edges": [list(edge) for edge in graph.edges]}
    return airslot.Scenario.parse({"kind": "deadline", "conflicts": conflicts, "devices": links})


def capacity(trials, scenario, name, changes, **effort):
    found = find_capacity(scenario.updated({**changes, "scheduler.name": name}), trials, **effort)
    assert found.bound.exact
    return found


def check(text, met):
    print(f"  {text}: {'met' if met else 'MISSED'}", flush=True)
    return met


def paper_network(trials, title, scenario):
    def described(found):
        return f"{found.target:.3f} ({found.efficiency:.3f} of the optimum)"

    print(f"{title}: highest sustained target")
    blind, ours = (capacity(trials, scenario, name, IDEAL) for name in (MYOPIC, WEIGHTED))
    print(f"  ideal sensing  myopic {described(blind)}, weighted {described(ours)}")
    near_optimum = check(f"at least {GOAL} of the optimum", ours.efficiency >= GOAL)

    blind, ours = (capacity(trials, scenario, name, WIFI) for name in (MYOPIC, WEIGHTED))
    print(f"  ieee80211      myopic {described(blind)}, weighted {described(ours)}")
    # The control phase, and so the slot, stays the same while myopic tries other timers.
    control_us = ours.parameters["control_us"]
    assert blind.parameters["control_us"] == control_us
    rivals = [blind]
    for part in (1.5, 2, 4, 6):
        timers = {"scheduler.control_us": control_us, "scheduler.timer_mean_us": control_us / part}
        rivals.append(capacity(trials, scenario, MYOPIC, WIFI | timers))
    best = max(rivals, key=lambda found: found.scale)
    print(f"                 myopic with its best timer {described(best)}")
    ahead = check("above myopic, intervals apart", ours.interval[0] > best.interval[1])
    return near_optimum and ahead


def random_networks(trials):
    def shares(name, changes):
        found = [
            capacity(trials, random_network(seed), name, changes, **BRIEF).efficiency
            for seed in TEST_SEEDS
        ]
        worst, seed = min(zip(found, TEST_SEEDS, strict=True))
        print(
            f"  {'ideal sensing' if changes is IDEAL else 'ieee80211':14} {name:15} "
            f"mean {fmean(found):.3f}, worst {worst:.3f} (seed {seed}), "
            f"{sum(share < GOAL for share in found)} below {GOAL}",
            flush=True,
        )
        return found

    print(f"{len(TEST_SEEDS)} random networks: share of the optimum")
    ideal = shares(WEIGHTED, IDEAL)
    near_optimum = check(f"mean at least {GOAL}", fmean(ideal) >= GOAL)
    hardest = random_network(TEST_SEEDS[ideal.index(min(ideal))])
    greedy = capacity(trials, hardest, "dist-greedy", IDEAL, **BRIEF)
    print(f"  dist-greedy on that worst network: {greedy.efficiency:.3f}")
    blind, ours = shares(MYOPIC, WIFI), shares(WEIGHTED, WIFI)
    gains = [share / rival for share, rival in zip(ours, blind, strict=True)]
    print(f"  weighted over myopic: from {min(gains):.2f} to {max(gains):.2f} times")
    return check("above myopic on each", min(gains) > 1) and near_optimum


def group(count, p, deadline, q, target):
    traffic = {"kind": "bernoulli", "p": p, "deadline": deadline}
    fading = {"kind": "on-off", "p": q}
    return {"count": count, "traffic": traffic, "fading": fading, "target": target}


def losses():
    """Networks chosen to show it at its worst. All their links conflict."""
    measures = {
        "radio on": lambda run: run_metrics(run)["radio_on_share"],
        "delay": lambda run: run.delay_slots.mean,
        "throughput": lambda run: run.throughput,
        "last link": lambda run: run.devices[-1].delivery_ratio,
    }
    busy = [group(20, 0.1, 10, 0.9, 0.4)]
    short = {"scheduler.control_us": 36, "scheduler.timer_mean_us": 200}
    cases = [
        ("20 busy links", busy, {}, "radio on"),
        ("20 busy links", busy, {}, "delay"),
        ("a control phase of 36 µs", busy, short, "throughput"),
        ("10% of control frames lost", busy, {"radio.control_loss": 0.1}, "throughput"),
        (
            "a greedy neighbour",
            [group(1, 1, 1, 0.9, 1), group(1, 0.2, 5, 0.9, 0.5)],
            {},
            "last link",
        ),
        (
            "a weak channel",
            [group(1, 1, 1, 1, 0.2), group(1, 0.02, 50, 0.05, 0.5)],
            {},
            "last link",
        ),
    ]
    print(f"{'Where it loses, with ieee80211':48} {'myopic':>8} {'weighted':>8}")
    for title, groups, changes, measure in cases:
        tables = {"kind": "deadline", "slots": 100_000, "devices": groups, **WIFI}
        scenario = airslot.Scenario.parse(tables).updated(changes)
        blind, ours = (
            measures[measure](airslot.run(scenario.updated({"scheduler.name": name}), "fast"))
            for name in (MYOPIC, WEIGHTED)
        )
        print(f"  {title:27} {measure:18} {blind:8.3f} {ours:8.3f}", flush=True)


if __name__ == "__main__":
    with pool([], [], None, None) as submit:
        trials = Trials(submit, {})
        met = [paper_network(trials, title, airslot.load(n)) for title, n in EXAMPLES.items()]
        met.append(random_networks(trials))
    losses()
    sys.exit(not all(met))
