"""Random scenarios as plain tables, drawn from a `random.Random`.

These use only keys that release f6ea11f had, because released/record_runs.py gives them to it.
"""

from itertools import combinations

PROBABILITIES = [0.5, 0.9, 0.13, 1.0, 1.0, 0.0, 0.71, 0.97]
TRANSITIONS = [[[0.9, 0.1], [0.3, 0.7]], [[0, 1], [1, 0]], [[0.5, 0.5], [0, 1]]]

# Their tables of schedules grow exponentially with the links of a conflict graph.
MOST_LINKS = {"famix-ms": 12, "famix-partition": 16}


def random_tables(rng, kind, name, *, most_devices, length):
    """A scenario for the scheduler `name`. `length` is in slots, or in seconds on a network."""
    if kind == "deadline":
        most_devices = min(most_devices, MOST_LINKS.get(name, most_devices))
    devices = rng.randint(max(2, most_devices // 3), most_devices)
    cuts = sorted(rng.sample(range(1, devices), min(rng.randint(0, 2), devices - 1)))
    counts = [end - start for start, end in zip([0, *cuts], [*cuts, devices], strict=True)]
    # Each device's share of the load: from a network that is mostly idle to one that overflows.
    load = rng.choice([0.1, 0.5, 1, 1, 4]) / devices
    tables = {
        "kind": kind,
        "seed": rng.randrange(2**40),
        "scale": rng.choice([1, 1, 1, 0.6]),
        "admission": rng.choice(["exact", "exact", "coin"]),
        "chains": {"weather": {"transitions": rng.choice(TRANSITIONS)}},
        "devices": [_group(rng, kind, count, load) for count in counts],
        "scheduler": _scheduler(rng, kind, name, devices),
        "radio": _radio(rng, kind, name),
    }
    if kind != "deadline":
        tables["channels"] = rng.choice([1, 1, 1, 2, 3])
    if kind == "network":
        # An 802.11 slot is about a tenth as long.
        duration_s = length / (10 if tables["radio"]["preset"] == "ieee80211" else 1)
        tables |= {"duration_s": duration_s, "warmup_s": rng.choice([None, duration_s / 8])}
        tables["hearing"] = rng.choice([None, _graph(rng, devices)])
    else:
        tables |= {"slots": length, "warmup": rng.choice([0, length // 7])}
        tables["input_slot_us"] = rng.choice([None, None, 5000])
    if kind == "deadline":
        complete = name == "famix-nd" or rng.random() < 0.2
        tables["conflicts"] = {"kind": "complete"} if complete else _graph(rng, devices)
    return tables


def _graph(rng, devices):
    density = rng.choice([0.1, 0.5, 0.9])
    if devices > 12:
        return {"kind": "waxman", "connectivity": rng.choice([0.4, 1])}
    pairs = combinations(range(devices), 2)
    return {"kind": "edges", "edges": [pair for pair in pairs if rng.random() < density]}


def _scheduler(rng, kind, name, devices):
    """Every key, since a scheduler ignores those that it does not use."""
    return {
        "name": name,
        "k": rng.randint(1, min(devices, 8)),
        "statistics": rng.choice(["known", "learned"]),
        "sleep": kind == "network" and rng.random() < 0.5,
        "timer_mean_us": rng.choice([None, None, 100, 0.01 if kind == "deadline" else 700]),
        "control_us": rng.choice([None, None, 150 if kind == "deadline" else 2000]),
        "rounds": rng.choice([None, None, 1, 3]),
        "min_be": rng.choice([None, None, 0]),
        "max_be": rng.choice([None, None, 3]),
        "backoffs": rng.choice([None, None, 0]),
        "retries": rng.choice([None, None, 0, 7]),
        "cell_us": rng.choice([None, None, 7500]),
    }


def _radio(rng, kind, name):
    wifi = name not in ("csma", "tdma") and rng.random() < 0.3
    radio = {
        "preset": "ieee80211" if wifi else "ieee802154",
        "packet_bytes": rng.choice([100, 100, 5, 40]),
        "control_loss": rng.choice([0, 0, 0.2, 0.05]),
        "control_fades": rng.choice([None, None, kind != "network"]),
        "sense_us": rng.choice([None, None, 0, 40]),
    }
    if kind != "deadline" and not wifi:
        radio["capture"] = rng.choice([None, None, kind != "network"])
    if kind == "network" and rng.random() < 0.2:
        radio |= {"send_ma": 17.4, "listen_ma": 18.8, "sleep_ua": 20}
    return radio


def _group(rng, kind, count, load):
    group = {
        "count": count,
        "fading": _fading(rng),
        "traffic": _traffic(rng, kind, load),
        "buffer": rng.choice([None, None, 1, 2, 6]),
    }
    if kind != "uplink":
        group["target"] = rng.choice([None, *PROBABILITIES])
        group["timer_mean_us"] = rng.choice([None, None, None, 300])
    if kind == "deadline":
        group["traffic"]["deadline"] = rng.choice([1, 2, 4, {"min": 1, "max": 6}])
    if kind == "network":
        group["needs"] = {"within_s": rng.choice([0.012, 0.05, 0.05, 0.4])}
        group["battery_mah"] = rng.choice([None, 2400])
    return group


def _fading(rng):
    """Every kind that needs no file."""
    two = rng.choices(PROBABILITIES, k=2)
    rayleigh = {"snr_db": rng.randint(3, 20), "doppler_hz": rng.choice([5, 0.2, 60])}
    kinds = [
        {"kind": "on-off", "p": 1.0},
        {"kind": "on-off", "p": rng.choice(PROBABILITIES)},
        {"kind": "on-off", "p": rng.choices(PROBABILITIES, k=rng.randint(2, 4))},
        {"kind": "rates", "rates": rng.choice([[0, 1, 3], [1, 2, 5]]), "p": [0.2, 0.5, 0.3]},
        {"kind": "markov", "p": two, "transitions": rng.choice(TRANSITIONS)},
        {"kind": "markov", "p": two, "chain": "weather"},
        {"kind": "rayleigh", "thresholds_db": rng.choice([[5], [5, 10, 14]]), **rayleigh},
    ]
    return rng.choice(kinds)


def _traffic(rng, kind, load):
    """Every kind that needs no file. `load` is roughly the arrivals in a slot of 10 ms."""
    sizes = rng.choice([[1], [1], [1, 3], [2, 9]])
    timetable = [{"slot": 0}, {"slot": 2, "packets": 2}]
    rarely_on = [[1 - min(load, 0.5), min(load, 0.5)], [0.6, 0.4]]
    chain = rng.choice([{"chain": "weather"}, {"transitions": rarely_on}])
    kinds = [
        {"kind": "bernoulli", "p": min(round(load, 4), 1), "sizes": sizes},
        {"kind": "poisson", "per_slot": round(load, 4), "sizes": sizes},
        {"kind": "poisson", "per_second": round(100 * load, 2), "sizes": sizes},
        {"kind": "periodic", "period": 3 + round(1 / load), "arrivals": timetable},
        {"kind": "markov", "arrivals": [{"state": 1}], **chain},
    ]
    if kind == "network":
        every = {"kind": "periodic", "every_s": round(0.01 / load, 4) + 0.005}
        kinds += [every, every | {"phase_s": 0.0, "jitter_s": rng.choice([None, 0.004])}]
    return rng.choice(kinds)
