"""Devices of each release take part beside today's."""

import contextlib
import runpy
import sys
from pathlib import Path

import pytest

from engines.mqtt.parts import local_outcome, outcome
from engines.mqtt.rough import write_rough

RELEASED = Path(__file__).parents[3] / "benchmarks" / "released.py"
WHERE = "import sys, airslot_device; print(airslot_device.__file__, file=sys.stderr)"


@pytest.fixture(scope="module")
def released(request):
    """The variables under which Python imports the release that the test names."""
    with contextlib.ExitStack() as stack:
        try:
            variables = stack.enter_context(runpy.run_path(RELEASED)["environment"](request.param))
        except SystemExit:
            pytest.skip("this copy has no git history")
        yield {name: variables[name] for name in ("PYTHONPATH", "PYTHONSAFEPATH")}


def cases(release, quick, slow):
    for name in (*quick, *slow):
        yield pytest.param(release, name, marks=pytest.mark.slow if name in slow else ())


@pytest.mark.parametrize(
    ("released", "name"),
    [
        *cases("1a414e3", ["ipc", "ldf", "myopic"], slow=["ijst", "request", "dist-greedy"]),
        *cases("f6ea11f", ["csma", "myopic"], slow=["tdma", "aloha", "request", "ldf"]),
    ],
    indirect=["released"],
)
async def test_summary_equals_the_local_one(parts, broker, released, tmp_path, name):
    scenario = write_rough(tmp_path, name)
    scenario.write_text(f"format = 1\n{scenario.read_text()}")
    where = await parts.start("-c", WHERE, program=sys.executable, **released)
    await where.says("airslot-released-")
    await parts.nodes(broker)
    command = "-m", "airslot", "device", "--broker", broker.url, "--id", 3, "--count", 2
    old = await parts.start(*command, program=sys.executable, **released)
    summary = await (await parts.channel(broker, scenario)).summary()
    await old.ends()
    assert outcome(summary) == local_outcome(scenario)
    assert summary["transport"]["rejected"] == 0
    assert sum(device["delivered"] for device in summary["devices"][3:]) > 0
