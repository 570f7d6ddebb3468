"""Prints the tables of `request` in docs/heuristics.md, and redraws its figure."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import airslot

FIGURE = Path(__file__).parent.parent / "docs" / "figures" / "request.png"
SINGLE = {"devices.traffic.sizes": [1, 1]}


def measure(names, devices, load, changes, slots=400_000, seeds=4):
    """Each scheduler's metrics in the paper's network, with the load spread over `devices`."""
    burst = 1 if changes.keys() >= SINGLE.keys() else 5
    changes = {
        "slots": slots,
        "devices.count": devices // 2,
        "devices.traffic.p": load / devices / burst,
        **changes,
    }
    sweep = airslot.sweep(
        "ipc", {"scheduler.name": names}, seeds=seeds, changes=changes, bound=False
    )
    return [{key: value.mean for key, value in point.metrics.items()} for point in sweep.points]


def against_max_weight():
    """Both meet the same arrivals, so short runs give a fair ratio where max-weight is slow."""
    for label, changes, goal in (("bursts", {}, 1.3), ("single packets", SINGLE, 1.7)):
        for load in (0.5, 0.8):
            for devices, slots in ((20, 400_000), (1000, 100_000), (10_000, 30_000)):
                rows = measure(["request", "max-weight"], devices, load, changes, slots)
                ours, best = (row["mean_backlog"] for row in rows)
                print(
                    f"{label}, load {load}, {devices:,} devices: backlog {ours:.2f}, max-weight "
                    f"{best:.2f}, ratio {ours / best:.2f} (at most {goal})"
                )


def against_ipc():
    dim = {"devices.fading.p": 0.2}
    cases = [
        ("saturated", 20, 1.2, {}, "throughput"),
        ("saturated, K = 2", 20, 1.2, {"scheduler.k": 2}, "throughput"),
        ("saturated, K = 1", 20, 1.2, {"scheduler.k": 1}, "throughput"),
        ("saturated, on for 0.2", 20, 1.2, dim, "throughput"),
        ("single packets, load 0.98", 20, 0.98, SINGLE, "mean_backlog"),
        ("single packets, load 0.5, on for 0.2", 20, 0.5, SINGLE | dim, "mean_backlog"),
        ("single packets, load 0.8, K = 2", 20, 0.8, SINGLE | {"scheduler.k": 2}, "mean_backlog"),
        ("single packets, load 0.5", 4, 0.5, SINGLE, "mean_backlog"),
        ("load 0.8", 20, 0.8, {}, "radio_on_share"),
        ("single packets, load 0.98", 1000, 0.98, SINGLE, "radio_on_share"),
        ("load 0.5, 10% lost", 1000, 0.5, {"radio.control_loss": 0.1}, "mean_backlog"),
    ]
    for label, devices, load, changes, metric in cases:
        ours, theirs = (
            row.get(metric) for row in measure(["request", "ipc"], devices, load, changes)
        )
        shown = ("unstable" if value is None else f"{value:.4g}" for value in (ours, theirs))
        print(f"{label}, {devices:,} devices: {metric} of request, ipc: {', '.join(shown)}")


def stampede():
    once = {"devices.count": 5000, "devices.traffic": {"kind": "periodic", "period": 10**9}}
    for name in ("request", "ipc", "round-robin"):
        summary = airslot.run(
            airslot.load("ipc", {"scheduler.name": name, "slots": 10**5, **once}), "fast"
        )
        delays = summary.delay_slots
        print(
            f"10,000 packets at once, {name}: {summary.packets.delivered:,} delivered, 99% within "
            f"{delays.p99:,} slots, the last after {delays.max:,}"
        )


def draw():
    with tempfile.TemporaryDirectory() as folder:
        for words in (["sweep", "request", "--out", folder], ["report", folder]):
            subprocess.run([sys.executable, "-m", "airslot", *words], check=True)
        shutil.copy(Path(folder, "figures", "mean-backlog.png"), FIGURE)


if __name__ == "__main__":
    against_max_weight()
    against_ipc()
    stampede()
    draw()
