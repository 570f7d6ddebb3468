"""What users do most, through every library that we depend on. `make test-lowest` runs this."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from distributed import LocalCluster

PLUGIN = Path(__file__).resolve().parents[1] / "examples/plugins/in_turn.py"
FILES = {
    "net.toml": """kind = "deadline"
        conflicts = { kind = "file", file = "net.graphml" }
        [[devices]]
        traffic = { kind = "log", file = "log.jsonl", deadline = 1, repeat = true }""",
    "net.graphml": '<graphml><graph><node id="a"/><node id="b"/><edge source="a" target="b"/>'
    "</graph></graphml>",
    "log.jsonl": '{"time": "2024-03-01T10:00:00Z", "device": "a"}\n'
    '{"time": "2024-03-01T10:00:05Z", "device": "b"}\n',
}


def airslot(line):
    print(f"airslot {line}", flush=True)
    command = [sys.executable, "-m", "airslot", *line.split(), "--json"]
    return json.loads(subprocess.check_output(command))


def main():
    for name, text in FILES.items():
        Path(name).write_text(text)
    assert airslot("check net.toml")["labels"] == ["a", "b"]
    short = "ipc --set slots=200"
    emulated = airslot(f"run {short} --devices-per-process 10 --out uplink")
    assert airslot(f"run {short} --engine fast")["fingerprint"] == emulated["fingerprint"]
    Path("own.py").write_text(PLUGIN.read_text() + "\n    compiled = True\n")
    own = "--plugin own.py --set scheduler.name=in-turn --engine fast"
    assert airslot(f"run {short} {own}")["transport"]["plugin"] == "compiled"
    assert airslot("run myopic --set slots=200 --engine local --out deadline")["complete"]
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster:
        address = cluster.scheduler_address
        swept = airslot(f"sweep {short} --vary scheduler.k=2,4 --cluster {address} --out sweep")
    assert (swept["computed"], swept["failed"]) == (10, 0)
    assert airslot(f"compare {short} --only ipc --k 2 --k 4 --jobs 1 --out comparison")["ranking"]
    for folder in "uplink", "deadline", "sweep", "comparison":
        assert airslot(f"report {folder}")["figures"]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        # Another Numba would replace the kernels that the user has cached.
        os.environ["NUMBA_CACHE_DIR"] = scratch
        main()
