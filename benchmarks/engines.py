"""Speed, scale and memory of the fast and local engines.

python benchmarks/engines.py [fast] [local] [myopic] [memory]
"""

import time

import airslot
from plain_loop import mean_backlog
from racing import ipc, peak_mb_of, race, row, run_sections, slots_per_second


def engine(name, scenario):
    airslot.run(scenario.updated({"slots": 2}), name)  # Compiles, if need be.
    return lambda: slots_per_second(airslot.run(scenario, name))


def plain(devices, slots):
    def measure():
        started_s = time.perf_counter()
        mean_backlog(devices, 4, slots)
        return slots / (time.perf_counter() - started_s)

    return measure


def fast():
    ours = airslot.run(ipc(slots=10**6), "fast").mean_backlog
    row("mean backlog: fast, plain loop", f"{ours:.1f}, {mean_backlog(20, 4, 10**6):.1f}")
    # This race is close, so it has many short rounds.
    pair = {"fast": engine("fast", ipc(20, 10**6)), "plain loop": plain(20, 300_000)}
    race(pair, 101)(*pair, 3)
    contenders = {
        "plain loop, 10,000 devices": plain(10_000, 5000),
        **{f"fast, {n:,} devices": engine("fast", ipc(n, 4 * 10**6)) for n in (20, 10**4, 10**5)},
    }
    for scheduler in ("myopic", "famix-ms"):
        for name, slots in (("fast", 10**6), ("local", 3000)):
            five_links = airslot.load("myopic", {"scheduler.name": scheduler, "slots": slots})
            contenders[f"{name}, {scheduler}"] = engine(name, five_links)
    ratio = race(contenders)
    ratio("fast, 10,000 devices", "plain loop, 10,000 devices", 200)
    ratio("fast, 100,000 devices", "fast, 20 devices", 0.33)
    ratio("fast, myopic", "local, myopic", 200)
    ratio("fast, famix-ms", "local, famix-ms", 200)


def local():
    ratio = race({f"local, {n:,} devices": engine("local", ipc(n, 10_000)) for n in (20, 10_000)})
    ratio("local, 10,000 devices", "local, 20 devices", 0.6)


def ring(links, degree, busy, slots):
    """Each link conflicts with its nearest `degree`, and the first `busy` always hold a packet."""
    steps = range(1, degree // 2 + 1)
    edges = [[link, (link + step) % links] for link in range(links) for step in steps]
    groups = [
        {"count": count, "traffic": {"kind": "bernoulli", "p": p, "deadline": 1}}
        for count, p in ((busy, 1), (links - busy, 0))
        if count
    ]
    conflicts = {"kind": "edges", "edges": edges}
    tables = {"kind": "deadline", "slots": slots, "conflicts": conflicts, "devices": groups}
    return airslot.Scenario.parse(tables)


def myopic():
    """A cost in proportion to the busy links gives a ratio of 10; one to their square gives 100."""
    shapes = {
        "100 links": (100, 6, 100),
        "1,000 links": (1000, 6, 1000),
        "1,000 links, 100 busy": (1000, 6, 100),
        "1,000 links, degree 24": (1000, 24, 1000),
    }
    for name, work in (("local", 20_000), ("fast", 2_000_000)):
        contenders = {
            f"{name}, {label}": engine(name, ring(*shape, slots=work // shape[2]))
            for label, shape in shapes.items()
        }
        ratio = race(contenders)
        few, many, idle, dense = contenders
        ratio(few, many)
        ratio(few, idle)
        ratio(many, dense)


def peak_mb(name, devices, slots):
    changes = f"slots={slots}", f"devices.count={devices // 2}", f"scale={20 / devices}"
    sets = (f"--set={text}" for text in changes)
    return peak_mb_of("run", "ipc", "--json", f"--engine={name}", *sets)


def memory():
    peak_mb("fast", 20, 2)  # Compiles, if need be.
    for name, slots in (("fast", 3 * 10**6), ("local", 10_000)):
        short, long = (peak_mb(name, 20, length) for length in (slots, 10 * slots))
        row(f"{name}: peak memory, and with ten times the slots", f"{short:.0f}, {long:.0f} MB")
        figure = f"{peak_mb(name, 100_000, slots):.0f} MB"
        row(f"{name}: peak memory with 100,000 devices", figure, "under 500 MB")


if __name__ == "__main__":
    run_sections(fast, local, myopic, memory)
