"""Devices of the released version take part beside today's."""

import contextlib
import runpy
import sys
from pathlib import Path

import pytest

from engines.mqtt.parts import local_outcome, outcome
from engines.mqtt.rough import write_rough

RELEASED = Path(__file__).parents[3] / "benchmarks" / "released.py"


@pytest.fixture(scope="module")
def released():
    """The variables under which Python imports it."""
    with contextlib.ExitStack() as stack:
        try:
            variables = stack.enter_context(runpy.run_path(RELEASED)["environment"]())
        except SystemExit:
            pytest.skip("this copy has no git history")
        yield {name: variables[name] for name in ("PYTHONPATH", "PYTHONSAFEPATH")}


@pytest.mark.parametrize(
    "name",
    [
        *("ipc", "ldf", "myopic"),
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in ("ijst", "request", "dist-greedy")
        ),
    ],
)
async def test_summary_equals_the_local_one(parts, broker, spy, released, tmp_path, name):
    scenario = write_rough(tmp_path, name)
    await parts.nodes(broker)
    command = "-m", "airslot", "device", "--broker", broker.url, "--id", 3, "--count", 2
    old = await parts.start(*command, program=sys.executable, **released)
    summary = await (await parts.channel(broker, scenario)).summary()
    await old.ends()
    assert outcome(summary) == local_outcome(scenario)
    assert summary["transport"]["rejected"] == 0
    assert sum(device["delivered"] for device in summary["devices"][3:]) > 0
    its_own = [reply for reply in spy.envelopes("reply") if "3" in reply["actions"]]
    assert {"ready" in reply for reply in its_own} == {False}  # So it was the released one.
