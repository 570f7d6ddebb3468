"""The broker that `run` starts, and a host that runs short of files, processes or memory."""

import os
import signal
import sys

import pytest

from engines.mqtt.parts import ENDLESS, local_outcome, outcome, write_scenario
from programs import need

pytestmark = pytest.mark.slow

HUNGRY = """
import airslot

class Hungry(airslot.UplinkScheduler):
    name = "hungry"

if __import__("sys").argv[0].endswith("forkserver.py"):
    {action}
"""


def limited(parts, limits, *arguments):
    command = f'{limits}; exec "$0" -m airslot "$@"'
    return parts.start("-c", command, sys.executable, *arguments, program="sh")


def listeners(run):
    return [
        (child.name(), each.laddr.ip)
        for child in run.descendants()
        for each in child.net_connections()
        if each.status == "LISTEN"
    ]


@pytest.mark.parametrize("options", [[], ["--embedded-broker"]])
async def test_run_starts_mosquitto_on_loopback_unless_told_not_to(parts, tmp_path, options):
    need("mosquitto")
    run = await parts.start("run", write_scenario(tmp_path, ENDLESS), *options)
    await run.says("slot 1 of")
    ((name, address),) = listeners(run)
    assert address == "127.0.0.1"
    assert (name == "mosquitto") == ("mosquitto as a private broker" in run.log) == (not options)


async def test_embedded_broker_stands_in_for_a_mosquitto_that_does_not_start(parts, tmp_path):
    (broken := tmp_path / "mosquitto").write_text("#!/bin/sh\nexit 3\n")
    broken.chmod(0o755)
    scenario = write_scenario(tmp_path, 10)
    run = await parts.start("run", scenario, "--json", PATH=f"{tmp_path}:{os.environ['PATH']}")
    assert outcome(await run.summary()) == local_outcome(scenario)
    assert f"{broken} did not start, so the run uses the embedded broker" in run.log


async def test_two_brokers_are_refused(parts, broker):
    run = await parts.start("run", "--broker", broker.url, "--embedded-broker")
    await run.ends(2)
    assert "exclude each other" in run.log


async def test_run_hands_its_timeouts_to_the_nodes(parts, broker, spy, tmp_path):
    options = ["--broker", broker.url, "--broker-timeout", 7, "--patience", 19]
    await (await parts.start("run", write_scenario(tmp_path, 1), *options)).ends()
    welcome = spy.envelopes("welcome")[0]
    assert (welcome["broker_timeout_s"], welcome["patience_s"]) == (7, 19)


async def test_soft_limit_on_open_files_is_raised(parts, tmp_path):
    scenario = write_scenario(tmp_path, 5, devices=30)
    run = await limited(parts, "ulimit -Sn 24", "run", scenario, "--json")
    assert outcome(await run.summary()) == local_outcome(scenario)


async def test_hard_limit_on_open_files_is_named_with_the_way_out(parts, tmp_path):
    run = await limited(parts, "ulimit -n 24", "run", write_scenario(tmp_path, devices=30))
    await run.ends(2)
    assert "only 24 files here, and the broker needs 47. Raise the limit with ulimit -n" in run.log


@pytest.mark.parametrize(
    ("action", "said"),
    [
        ("bytearray(1 << 60)", "Out of memory."),
        ("__import__('threading').stack_size(1 << 50)", "allows no more processes or threads"),
        ("__import__('os').kill(__import__('os').getpid(), 9)", "runs out of memory"),
    ],
)
async def test_node_that_cannot_start_ends_the_run_at_once(parts, tmp_path, action, said):
    (plugin := tmp_path / "hungry.py").write_text(HUNGRY.format(action=action))
    run = await parts.start("run", write_scenario(tmp_path), "--plugin", plugin)
    await run.ends(1)
    assert run.log.count(said) == 1


@pytest.mark.parametrize(
    ("child", "name"), [(1, "The run's own broker"), (2, "The process of the access point")]
)
async def test_killed_broker_or_access_point_ends_the_run_by_name(parts, tmp_path, child, name):
    run = await parts.start("run", write_scenario(tmp_path, ENDLESS), "--json")
    await run.says("slot 1 of")
    sorted(run.descendants(), key=lambda each: (each.create_time(), each.pid))[child].kill()
    assert not (await run.summary(1))["complete"]
    assert f"{name} was killed, as happens when the host runs out of memory" in run.log


async def test_killed_device_is_named_and_the_run_goes_on(parts, tmp_path):
    options = ["--json", "--node-timeout", 1]
    run = await parts.start("run", write_scenario(tmp_path, ENDLESS), *options)
    await run.says("slot 1 of")
    max(run.descendants(), key=lambda each: (each.create_time(), each.pid)).kill()
    await run.says("silent radio")
    assert "The process of device 2 was killed, as happens when" in run.log
    run.signal(signal.SIGINT)
    await run.ends(130)
