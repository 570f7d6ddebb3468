"""`airslot run --decide`."""

import json
import subprocess
import sys

import pytest

import airslot
from airslot.engines.deciding import run_until_decided
from airslot.engines.options import RunOptions
from airslot.engines.plan.resolve import resolve
from networks import network, poisson

SPARSE = network("csma", poisson(5, 0.01, needs={"within_s": 1}), duration_s=600)


def test_the_warning_points_to_it_and_its_result_can_be_replayed(tmp_path):
    assert any("Add --decide" in text for text in airslot.run(SPARSE, "fast").warnings)
    summary = airslot.run(SPARSE, decide=True, out=tmp_path)
    assert (summary.verdict, summary.engine, summary.decision.seeds) == ("met", "fast", 1)
    assert 600 < summary.seconds < summary.decision.seconds < summary.decision.budget_seconds
    assert airslot.open(tmp_path).decision == summary.decision
    assert airslot.run(tmp_path, "fast").fingerprint == summary.fingerprint


def test_a_known_verdict_takes_one_run():
    summary = airslot.run("demo", decide=True)
    assert (summary.verdict, summary.slots) == ("met", 2000)


def test_a_log_is_replayed_under_more_seeds(tmp_path):
    (log := tmp_path / "log.csv").write_text("time\n" + "".join(f"{i}.25\n" for i in range(100)))
    group = {"traffic": {"kind": "log", "file": str(log)}, "needs": {"within_s": 1}}
    summary = airslot.run(network("csma", group, duration_s=50), decide=True)
    assert (summary.verdict, summary.packets.delivered) == ("met", 100)
    assert summary.decision.seeds > 3
    assert summary.groups[0].in_time.low > 0.99


def test_a_spent_budget_is_said():
    strict = resolve(SPARSE.updated({"devices.0.needs.delivery": 0.9999}))
    summary = run_until_decided(strict, "fast", RunOptions(), timeline=False, budget=0.001).summary
    assert summary.verdict == "unknown"
    assert summary.decision.seconds <= summary.decision.budget_seconds
    assert "--decide spent its budget" in summary.warnings[0]
    assert not any("Add --decide" in text for text in summary.warnings)


@pytest.mark.parametrize("arguments", [{"engine": "mqtt"}, {"real_time": True}, {"pcap": "a.pcap"}])
def test_what_needs_a_single_run_is_refused(arguments):
    with pytest.raises(airslot.InputError, match="--decide makes"):
        airslot.run(SPARSE, decide=True, **arguments)


def test_the_command_decides_the_papers_bursty_example():
    command = [sys.executable, "-m", "airslot", "run", "ipc", "--decide", "--json"]
    summary = json.loads(subprocess.check_output(command, timeout=600))
    assert (summary["verdict"], summary["slots"] > 2000) == ("met", True)


def test_a_stop_gives_the_last_run_that_ended(caplog):
    options = RunOptions()
    caplog.set_level("INFO", "airslot")
    caplog.handler.addFilter(lambda record: "Still" in record.getMessage() and options.stop.set())
    summary = run_until_decided(resolve(SPARSE), "fast", options, timeline=False).summary
    assert (summary.complete, summary.seconds, summary.verdict) == (False, 600, "unknown")
