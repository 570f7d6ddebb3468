import subprocess
import sys

import pytest

from airslot.results.sweep import load_sweep

KILLED = """
import os, airslot

def progress(ended, runs):
    if ended == runs:
        os.kill(os.getpid(), 9)

airslot.sweep("ipc", {"scheduler.k": [2, 3]}, seeds=1, jobs=1, out="out", progress=progress)
"""


@pytest.mark.slow
def test_a_sweep_that_was_killed_after_its_last_run_is_complete(tmp_path):
    assert subprocess.run([sys.executable, "-c", KILLED], cwd=tmp_path).returncode == -9
    found = load_sweep(tmp_path / "out")
    assert (found.complete, [point.seeds for point in found.points]) == (True, [[1], [1]])
