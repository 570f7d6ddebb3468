"""Scenarios for tests: the papers' networks, and random ones."""

from itertools import combinations

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

import airslot
from airslot.schedulers.catalogue import CATALOGUE

UPLINK = [name for name, entry in CATALOGUE.items() if "uplink" in entry.kinds and not entry.origin]
DEADLINE = [
    name for name, entry in CATALOGUE.items() if "deadline" in entry.kinds and not entry.origin
]
NETWORK = [name for name, entry in CATALOGUE.items() if not entry.origin]


def seeded(examples):
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


def scenario(kind="uplink", scheduler=None, **tables):
    scheduler = {"name": scheduler} if isinstance(scheduler, str) else scheduler or {}
    return airslot.Scenario.parse({"kind": kind, "scheduler": scheduler, **tables})


def paper_uplink(name, devices=20, load=0.8, sizes=(1, 20), k=4, **changes):
    """Li, Ji and Liu's two halves, with bursts of 5 packets on average unless `sizes` is (1, 1)."""
    mean = (15 * sizes[0] + 4 * sizes[1]) / 19
    return airslot.load(
        "ipc",
        {
            "scheduler": {"name": name, "k": k},
            "devices.count": devices // 2,
            "devices.traffic.p": load / devices / mean,
            "devices.traffic.sizes": list(sizes),
            **changes,
        },
    )


def busy_links(count, edges, scheduler, sense_us=0, **tables):
    """Links that always hold a packet, and never fade."""
    traffic = {"kind": "periodic", "period": 1, "deadline": 1}
    return scenario(
        "deadline",
        scheduler,
        devices=[{"count": count, "traffic": traffic}],
        conflicts={"kind": "edges", "edges": edges},
        radio={"sense_us": sense_us},
        **tables,
    )


def result(summary):
    """All that must be equal across engines."""
    return summary.model_dump(exclude={"engine", "transport"})


def _table(kind, optional=None, **keys):
    return st.fixed_dictionaries({"kind": st.just(kind), **keys}, optional=optional)


_p = st.sampled_from([0.5, 0.9, 0.13, 1.0, 0.0, 0.71])
_transitions = st.sampled_from([[[0.9, 0.1], [0.3, 0.7]], [[0, 1], [1, 0]], [[0.5, 0.5], [0, 1]]])
_two = st.lists(_p, min_size=2, max_size=2)

_fading = st.one_of(
    _table("on-off", p=_p | st.lists(_p, min_size=2, max_size=4)),
    _table("rates", rates=st.sampled_from([[0, 1, 3], [1, 2, 5]]), p=st.just([0.2, 0.5, 0.3])),
    _table("markov", p=_two, transitions=_transitions),
    _table("markov", p=_two, chain=st.just("weather")),
    _table("rayleigh", snr_db=st.integers(3, 20), thresholds_db=st.just([5, 10, 14])),
)


def _traffic(deadlines):
    due = {}
    if deadlines:
        due["deadline"] = st.integers(1, 4) | st.just({"min": 1, "max": 6})
    bursts = {"sizes": st.sampled_from([[1], [1, 3], [2, 9]])}
    timetable = [{"slot": 0}, {"slot": 2, "packets": 2}]
    return st.one_of(
        _table("bernoulli", bursts, p=st.sampled_from([0.3, 0.05, 1.0, 0.6]), **due),
        _table("poisson", bursts, per_slot=st.sampled_from([0.2, 1.5]), **due),
        _table("poisson", per_second=st.sampled_from([30, 200]), **due),
        _table("periodic", period=st.integers(3, 7), arrivals=st.just(timetable), **due),
        _table("markov", chain=st.just("weather"), arrivals=st.just([{"state": 1}]), **due),
    )


@st.composite
def random_scenarios(draw, name, slots=120):
    """Every kind of fading and traffic that needs no file, with and without lost frames."""
    deadlines = name in DEADLINE
    optional = {"buffer": st.integers(1, 6)} | ({"target": _p} if deadlines else {})
    group = {"count": st.integers(1, 3), "fading": _fading, "traffic": _traffic(deadlines)}
    groups = draw(st.lists(st.fixed_dictionaries(group, optional=optional), min_size=2, max_size=3))
    count = sum(group["count"] for group in groups)
    tables = {
        "slots": slots,
        "seed": draw(st.integers(0, 2**40)),
        "warmup": draw(st.sampled_from([0, 17])),
        "input_slot_us": draw(st.sampled_from([None, None, 5000])),
        "chains": {"weather": {"transitions": draw(_transitions)}},
        "devices": groups,
        "radio": {
            "preset": draw(st.sampled_from(["ieee802154", "ieee80211"])),
            "control_loss": draw(st.sampled_from([0, 0.2])),
        },
    }
    if not deadlines:
        statistics = draw(st.sampled_from(["known", "learned"]))
        scheduler = {"name": name, "k": draw(st.integers(1, count)), "statistics": statistics}
        return scenario("uplink", scheduler, channels=draw(st.integers(1, 3)), **tables)
    pairs = list(combinations(range(count), 2))
    edges = pairs if name == "famix-nd" else [pair for pair in pairs if draw(st.booleans())]
    tables["radio"]["sense_us"] = draw(st.sampled_from([None, 0, 40]))
    scheduler = {
        "name": name,
        "timer_mean_us": draw(st.sampled_from([None, 100, 0.01])),
        "control_us": draw(st.sampled_from([None, 150])),
        "rounds": draw(st.sampled_from([None, 1])),
    }
    admission = draw(st.sampled_from(["exact", "coin"]))
    conflicts = {"kind": "edges", "edges": edges}
    return scenario("deadline", scheduler, conflicts=conflicts, admission=admission, **tables)


def network(scheduler, *groups, **tables):
    return scenario("network", scheduler, devices=list(groups), **tables)


def poisson(count, per_second, **more):
    return {"count": count, "traffic": {"kind": "poisson", "per_second": per_second}, **more}


_in_seconds = _table(
    "periodic",
    {"phase_s": st.just(0.0), "jitter_s": st.just(0.004)},
    every_s=st.sampled_from([0.02, 0.11]),
) | _table("poisson", per_second=st.sampled_from([3, 20]))


@st.composite
def random_networks(draw, name, duration_s=0.8):
    """Every setting of the radio, with hidden devices, sleep and several channels."""
    needs = st.fixed_dictionaries({"within_s": st.sampled_from([0.012, 0.05, 0.4])})
    traffic = _in_seconds | _traffic(False)
    group = {"count": st.integers(1, 3), "fading": _fading, "traffic": traffic, "needs": needs}
    optional = {"buffer": st.integers(1, 6), "timer_mean_us": st.just(300)}
    groups = draw(st.lists(st.fixed_dictionaries(group, optional=optional), min_size=2, max_size=3))
    count = sum(group["count"] for group in groups)
    edges = [pair for pair in combinations(range(count), 2) if draw(st.booleans())]
    fast_radio = name not in ("csma", "tdma") and draw(st.sampled_from([False, False, True]))
    radio = {
        "preset": "ieee80211" if fast_radio else "ieee802154",
        "packet_bytes": draw(st.sampled_from([100, 5])),
        "control_loss": draw(st.sampled_from([0, 0.2])),
        "control_fades": draw(st.sampled_from([None, None, False])),
        "capture": draw(st.sampled_from([None, None, False])),
        "sense_us": draw(st.sampled_from([None, None, 0])),
    }
    scheduler = {
        "name": name,
        "k": draw(st.integers(1, count)),
        "statistics": draw(st.sampled_from(["known", "learned"])),
        "sleep": draw(st.booleans()),
        "control_us": draw(st.sampled_from([None, 2000])),
        "min_be": draw(st.sampled_from([None, 0])),
        "retries": draw(st.sampled_from([None, 0])),
    }
    return network(
        scheduler,
        *groups,
        duration_s=duration_s / (10 if fast_radio else 1),
        warmup_s=draw(st.sampled_from([None, duration_s / 40])),
        seed=draw(st.integers(0, 2**40)),
        channels=draw(st.sampled_from([1, 1, 3])),
        chains={"weather": {"transitions": draw(_transitions)}},
        radio=radio,
        hearing=draw(st.sampled_from([None, {"kind": "edges", "edges": edges}])),
    )
