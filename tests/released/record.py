"""Makes `stored/` and `expected.json` with the released version itself.

PYTHONPATH=benchmarks python tests/released/record.py
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import released

HERE = Path(__file__).resolve().parent
STORED = HERE / "stored"
SMALL = "ipc --set slots=100 --set devices.count=2"
COMMANDS = {
    "uplink": "run ../scenarios/uplink.toml --engine local --set slots=70",
    "deadline": "run ../scenarios/positions.toml --engine local --set slots=40",
    "sweep": f"sweep {SMALL} --vary scheduler.k=2,3 --seeds 2",
    "bound": "bound myopic",
    "capacity": f"capacity {SMALL} --precision 0.2 --max-slots 2000",
    "comparison": f"compare {SMALL} --only ipc --only round-robin --k 2 --seeds 2",
}
INTERRUPTED = """
import threading, airslot
stop = threading.Event()
airslot.sweep("sweep", {"scheduler.k": [2, 3]}, seeds=2, changes={"slots": 1_000_000}, jobs=1,
              out="interrupted", progress=lambda *_: stop.set(), stop=stop)
"""


def record(variables):
    def python(folder, *words):
        return subprocess.check_output([sys.executable, *words], cwd=folder, env=variables)

    shutil.rmtree(STORED, ignore_errors=True)
    STORED.mkdir()
    for name, line in COMMANDS.items():
        python(STORED, "-m", "airslot", *line.split(), "--out", name)
    python(STORED, "-c", INTERRUPTED)
    for file in STORED.rglob("*.json"):  # A scenario names its input files by absolute path.
        file.write_text(file.read_text().replace(str(STORED), ".."))
    expected = {}
    for part in "plugins", "scenarios", "python", "commands", "parts":
        with tempfile.TemporaryDirectory() as scratch:
            expected[part] = json.loads(python(scratch, HERE / "program.py", part))
    (HERE / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    with released.environment() as variables:
        record(variables)
