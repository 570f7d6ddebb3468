"""Short runs of a plug-in, from Python and from the command line."""

import os
import subprocess
from pathlib import Path

import airslot
from brokers import AIRSLOT

ROOT = Path(__file__).parents[3]
EXAMPLES = ROOT / "examples" / "plugins"
UPLINK, DEADLINE, DISTRIBUTED = "UplinkScheduler", "DeadlineScheduler", "DistributedScheduler"
SCENARIOS = {UPLINK: "ipc", DEADLINE: "myopic", DISTRIBUTED: "myopic"}
SHORT = {
    "run": ["--set", "slots=100"],
    "sweep": ["--set", "slots=100", "--seeds", 2, "--jobs", 1],
    "capacity": ["--max-slots", 200, "--precision", 0.3, "--jobs", 1],
    "compare": ["--set", "slots=100", "--seeds", 2, "--jobs", 1],
}
"""What keeps each command brief."""


def run(base, plugin, name="mine", changes=None, engine="local", **arguments):
    changes = {"scheduler.name": name, "slots": 60, **(changes or {})}
    scenario = airslot.load(SCENARIOS[base]).updated(changes)
    return airslot.run(scenario, engine, plugins=[plugin] if plugin else [], **arguments)


def command(*arguments, cwd=None, **variables):
    return subprocess.run(
        [AIRSLOT, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=600,
        cwd=cwd,
        env={**os.environ, **variables},
    )
