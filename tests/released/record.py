"""Records what a release gives, with that release itself, into the folder of its name.

PYTHONPATH=benchmarks python tests/released/record.py RELEASE
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import released

HERE = Path(__file__).resolve().parent
SMALL = "ipc --set slots=100 --set devices.count=2"
NETWORK = "../network.toml"

# For each release, the command that makes each stored folder.
COMMANDS = {
    "1a414e3": {
        "uplink": "run ../scenarios/uplink.toml --engine local --set slots=70",
        "deadline": "run ../scenarios/positions.toml --engine local --set slots=40",
        "sweep": f"sweep {SMALL} --vary scheduler.k=2,3 --seeds 2",
        "bound": "bound myopic",
        "capacity": f"capacity {SMALL} --precision 0.2 --max-slots 2000",
        "comparison": f"compare {SMALL} --only ipc --only round-robin --k 2 --seeds 2",
    },
    "f6ea11f": {
        "network": f"run {NETWORK} --engine local --set duration_s=0.6",
        "plugin": f"run {NETWORK} --engine fast --plugin ../plugins.py --interpret "
        "--set scheduler.name=doubling --set duration_s=0.6",
        "sweep": f"sweep {NETWORK} --set scheduler.name=ipc --vary scheduler.k=2,3 --seeds 2",
        "bound": f"bound {NETWORK} --set scheduler.name=ipc",
        "capacity": f"capacity {NETWORK} --precision 0.3",
        "growth": "capacity building --grow readings --precision 0.5",
        "comparison": f"compare {NETWORK} --only csma --only tdma --only ipc --k 2 --seeds 2",
        "overloaded": f"compare {SMALL} --set scale=12 --only ipc --only request --k 2 --seeds 2",
    },
}
PARTS = {
    "1a414e3": ("plugins", "scenarios", "python", "commands", "parts"),
    "f6ea11f": ("plugins", "networks", "python", "learning", "commands", "watching"),
}
INTERRUPTED = """
import threading, airslot
stop = threading.Event()
airslot.sweep("sweep", {"scheduler.k": [2, 3]}, seeds=2, changes={"slots": 1_000_000}, jobs=1,
              out="interrupted", progress=lambda *_: stop.set(), stop=stop)
"""


def record(release, variables):
    def python(folder, *words, first_on_path=HERE / release):
        path = {"PYTHONPATH": f"{first_on_path}{os.pathsep}{variables['PYTHONPATH']}"}
        return subprocess.check_output([sys.executable, *words], cwd=folder, env=variables | path)

    stored = HERE / release / "stored"
    shutil.rmtree(stored, ignore_errors=True)
    stored.mkdir()
    for name, line in COMMANDS[release].items():
        python(stored, "-m", "airslot", *line.split(), "--out", name)
    if release == "1a414e3":
        python(stored, "-c", INTERRUPTED)
    else:
        python(HERE, "record_runs.py", first_on_path=HERE.parent)
        # This release has every name of the one before.
        (HERE / release / "surface.json").write_bytes(python(HERE, "surface.py"))
    for file in stored.rglob("*.json"):  # A scenario names its input files by absolute path.
        file.write_text(file.read_text().replace(str(stored), ".."))
    expected = {}
    for part in PARTS[release]:
        with tempfile.TemporaryDirectory() as scratch:
            expected[part] = json.loads(python(scratch, HERE / release / "program.py", part))
    (HERE / release / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    with released.environment(sys.argv[1]) as variables:
        record(sys.argv[1], variables)
