import subprocess
import sys
from pathlib import Path

import pytest

import airslot
from airslot.scenario.readers.cache import cache_info
from airslot.studies.workers import Workers


def test_a_worker_parses_a_file_once(study):
    scenario = airslot.load("study/net.toml")
    with Workers(1, [Path("study/probe.py")]) as workers:
        summaries = workers.run_all(scenario.updated({"seed": seed}) for seed in (5, 6, 7))
        assert [summary.seed for summary in summaries] == [5, 6, 7]
        assert workers.submit(cache_info).result().parses == 1


@pytest.mark.slow
def test_a_script_needs_no_main_guard(study):
    Path("script.py").write_text(
        "import airslot\n"
        "print(airslot.sweep('study/net.toml', plugins=['study/probe.py']).computed)\n"
    )
    assert subprocess.check_output([sys.executable, "script.py"], text=True) == "2\n"
