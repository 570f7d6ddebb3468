"""Contenders take turns for several rounds, and a ratio is the median of the rounds' own ratios."""

import sys
from statistics import median

import airslot


def row(what, figure, goal=""):
    print(f"{what:68}{figure:>22}  {goal}", flush=True)


def ipc(devices=20, slots=1000):
    """The paper's network, with its total load spread over any number of devices."""
    changes = {"devices.count": devices // 2, "devices.traffic.p": 0.008 * 20 / devices}
    return airslot.load("ipc", {"slots": slots, **changes})


def slots_per_second(summary):
    return summary.slots / summary.transport.wall_seconds


def race(contenders, count=5, unit="slots/s"):
    """Print each contender's rate, and return a function that prints the ratio of two."""
    rounds = [{name: measure() for name, measure in contenders.items()} for _ in range(count)]
    for name in contenders:
        row(name, f"{median(rates[name] for rates in rounds):,.0f} {unit}")

    def ratio(above, below, goal=""):
        ratios = sorted(rates[above] / rates[below] for rates in rounds)
        spread = f"{median(ratios):.2f} ({ratios[0]:.2f}-{ratios[-1]:.2f})"
        row(f"  {above} / {below}", spread, goal and f"at least {goal}")

    return ratio


def run_sections(*sections):
    """Those that the command line names, or all."""
    named = {section.__name__.replace("_", "-"): section for section in sections}
    if unknown := set(sys.argv[1:]) - named.keys():
        sys.exit(f"{unknown.pop()} is none of: {', '.join(named)}")
    for name in sys.argv[1:] or named:
        named[name]()
