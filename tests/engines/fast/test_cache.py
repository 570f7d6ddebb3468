"""Compiled code is kept, is never stale, and is made again when what was kept is of no use."""

import os
import subprocess
import sys

import pytest

RULES = """
from airslot_protocol.rules import rule
STEP = {step}

@rule
def inner(number: int) -> int:
    return (lambda: number + STEP)()
"""

PROGRAM = """
import logging, resource, signal, sys, threading
from airslot.engines.fast.compiler import compiled
from airslot.engines.fast.lowering import prototype
from other import inner

def outer(number: int) -> int:
    return 2 * inner(number)

logging.basicConfig(level=logging.INFO, format="%(message)s", stream=sys.stdout)
if sys.argv[1:]:
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
print(prototype(1)(compiled(outer, threading.Event(), "compiling"))(20))
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)

    def run(*words, step=1):
        (tmp_path / "other.py").write_text(RULES.format(step=step))
        variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", tmp_path / "program.py", *words]
        return subprocess.check_output(command, env=variables, text=True).splitlines()

    return run


@pytest.mark.slow
def test_it_compiles_once_and_again_after_an_edit_in_another_file(run):
    assert run() == ["compiling", "42"]
    assert run() == ["42"]
    assert run(step=2) == ["compiling", "44"]


@pytest.mark.parametrize("ending", ["nbc", pytest.param("nbi", marks=pytest.mark.slow)])
def test_damaged_cache_is_compiled_again(run, tmp_path, ending):
    run()
    [file] = tmp_path.rglob(f"*.{ending}")
    content = file.read_bytes()
    middle = len(content) // 3
    file.write_bytes(content[:middle] + bytes(middle) + content[2 * middle :])
    assert run() == ["compiling", "42"]


def test_it_runs_though_nothing_can_be_written(run):
    *said, answer = run("full")
    assert answer == "42"
    assert any(line.startswith("Compiled code cannot be kept for the next run.") for line in said)
