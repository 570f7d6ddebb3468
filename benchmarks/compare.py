"""`airslot compare` on sparse networks, side by side with `building`, in processor time.

python benchmarks/compare.py [ROUNDS]
"""

import resource
import sys
from statistics import median

import airslot
from airslot.examples import examples
from racing import row


def network(name, *groups):
    tables = {"kind": "network", "radio": {"packet_bytes": 40}, "devices": list(groups)}
    return airslot.Scenario.parse(tables, name)


HOURLY_METERS = {
    "name": "meters",
    "count": 2000,
    "fading": {"kind": "rayleigh"},
    "traffic": {"kind": "periodic", "every_s": 3600},
    "needs": {"within_s": 3600, "delivery": 0.95, "battery_years": 10},
}
SENSORS = {
    "name": "sensors",
    "count": 200,
    "traffic": {"kind": "poisson", "per_second": 0.1},
    "needs": {"within_s": 5, "delivery": 0.95},
}
METERS_AT_NOON = {
    "name": "meters",
    "count": 200,
    "traffic": {"kind": "periodic", "every_s": 86400, "phase_s": 43200},
    "needs": {"within_s": 60, "delivery": 0.99},
}
SCENARIOS = {
    "building": "building",
    "2,000 hourly meters under Rayleigh fading": network("meters", HOURLY_METERS),
    "200 sensors, and 200 meters that all send at noon": network("noon", SENSORS, METERS_AT_NOON),
    **{name: name for name in ("office", "town") if name in examples()},
}


def processor_seconds():
    """Those of this process and of the workers that have ended."""
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def seconds_to_compare(scenario):
    start = processor_seconds()
    airslot.compare(scenario, jobs=1)
    return processor_seconds() - start


def main(count=3):
    seconds_to_compare("building")  # This compiles the kernels, if they are not cached.
    rounds = [{name: seconds_to_compare(s) for name, s in SCENARIOS.items()} for _ in range(count)]
    for name in SCENARIOS:
        row(name, f"{median(seconds[name] for seconds in rounds):.1f} s")
        if name != "building":
            ratio = median(seconds[name] / seconds["building"] for seconds in rounds)
            row("  against building", f"{ratio:.2f}", "at most 4")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
