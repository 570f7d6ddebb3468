"""`run` over MQTT gives what `local` gives, at a bounded cost, and leaves nothing behind."""

import asyncio
import re
import signal
import sys

import psutil
import pytest

import airslot
from airslot.errors import InputError, RunError
from airslot.schedulers.catalogue import CATALOGUE
from brokers import AIRSLOT, embedded_broker
from engines.mqtt.parts import (
    ENDLESS,
    adds_up,
    alive,
    eventually,
    local_outcome,
    outcome,
    write_scenario,
)
from engines.mqtt.rough import write_rough

ONE_OF_EACH_SHAPE = "ipc", "ldf", "myopic", "csma"

FAULTY_PLUGIN = """
import airslot

class Faulty(airslot.UplinkScheduler):
    name = "faulty"

    def setup(self):
        print("a stray line")
        raise ValueError("no idea")
"""


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=() if name in ONE_OF_EACH_SHAPE else pytest.mark.slow)
        for name, entry in CATALOGUE.items()
        if not entry.origin
    ],
)
async def test_mqtt_equals_local(name, parts, broker, tmp_path):
    scenario = write_rough(tmp_path, name)
    await parts.nodes(broker)
    await parts.device(broker, "--id", 3, "--count", 2)
    summary = await (await parts.channel(broker, scenario)).summary()
    assert (summary["scheduler"], summary["transport"]["processes"]) == (name, 5)
    assert summary["packets"]["delivered"] > 0
    assert outcome(summary) == local_outcome(scenario)


@pytest.mark.parametrize(
    ("devices", "per_process", "processes"),
    [(20, 1, 22), pytest.param(1000, 125, 10, marks=pytest.mark.slow)],
)
async def test_ipc_slot_takes_at_most_2k_plus_4_messages(
    broker, spy, tmp_path, devices, per_process, processes
):
    k, slots = 4, 100
    scenario = airslot.load(write_scenario(tmp_path, slots, devices), {"scheduler.k": k})
    summary = await airslot.run_async(scenario, broker=broker.url, devices_per_process=per_process)
    assert summary.overhead.reports_per_slot == k
    assert summary.transport.processes == processes
    assert 2 * slots < summary.transport.messages <= (2 * k + 4) * slots

    await eventually(lambda: spy.envelopes("end"))
    first = next(place for place, (_, text) in enumerate(spy.heard) if b'"timer"' in text)
    last = next(place for place, (_, text) in enumerate(spy.heard) if b'"end"' in text)
    assert summary.transport.messages == pytest.approx(last - first, rel=0.02)


@pytest.mark.slow
async def test_script_needs_no_main_guard(parts, tmp_path):
    scenario, script = write_scenario(tmp_path, 20), tmp_path / "script.py"
    script.write_text(f"import airslot\nprint(airslot.run({str(scenario)!r}).model_dump_json())")
    summary = await (await parts.start(script, program=sys.executable)).summary()
    assert (summary["engine"], summary["transport"]["processes"]) == ("mqtt", 5)
    assert outcome(summary) == local_outcome(scenario)


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
async def test_no_child_outlives_its_launcher(parts, tmp_path, number):
    run = await parts.start("run", write_scenario(tmp_path, ENDLESS), "--json")
    await run.says("slot 1 of")
    children = run.descendants()
    assert len(children) == 6  # The fork server, the broker, the access point and three devices.
    max(children, key=lambda child: child.create_time()).suspend()
    run.signal(number)
    if number != signal.SIGKILL:
        summary = await run.summary(130)
        assert (summary["complete"], summary["slots"] > 0, adds_up(summary)) == (False, True, True)
    await eventually(lambda: not any(map(alive, children)))


@pytest.mark.slow
async def test_children_follow_a_killed_fork_server(parts, tmp_path):
    run = await parts.start("run", write_scenario(tmp_path, ENDLESS))
    await run.says("slot 1 of")
    server, *children = run.descendants()
    server.kill()
    await eventually(lambda: not any(map(alive, children)))
    await run.ends(1)
    assert "The process that starts the nodes has died." in run.log


async def test_cancelling_a_run_ends_its_processes(tmp_path):
    before, progress = set(psutil.Process().children()), []
    scenario = write_scenario(tmp_path, ENDLESS)
    running = asyncio.create_task(airslot.run_async(scenario, progress=progress.append))
    await eventually(lambda: progress)
    (server,) = set(psutil.Process().children()) - before
    children = [server, *server.children()]
    running.cancel()
    with pytest.raises(asyncio.CancelledError):
        await running
    assert not any(map(alive, children))


async def test_external_id_is_left_to_an_outside_device(parts, tmp_path):
    scenario = write_scenario(tmp_path, 30, devices=5)
    run = await parts.start("run", scenario, "--external", 2, "--devices-per-process", 9, "--json")
    await run.says("It leaves a place for device 2.")
    url = re.search(r"Run 'default' is on the broker at (\S+)\.\n", run.log)[1]
    outside = await parts.start("device", "--broker", url, "--id", 2)
    assert outcome(await run.summary()) == local_outcome(scenario)
    await outside.ends()


async def test_failing_plugin_stops_the_run_by_name(parts, tmp_path):
    plugin = tmp_path / "faulty.py"
    plugin.write_text(FAULTY_PLUGIN)
    options = ["--plugin", plugin, "--set", "scheduler.name=faulty", "--json"]
    run = await parts.start("run", write_scenario(tmp_path), *options)
    assert not (await run.summary(1))["complete"]
    assert len(re.findall("'faulty' failed in slot 0.*ValueError: no idea", run.log)) == 1


async def test_node_without_the_plugin_says_so_before_the_run(parts, broker, tmp_path):
    plugin = tmp_path / "faulty.py"
    plugin.write_text(FAULTY_PLUGIN)
    options = ["--plugin", plugin, "--set", "scheduler.name=faulty"]
    channel = await parts.channel(broker, write_scenario(tmp_path), *options)
    for part, status in ((await parts.ap(broker), 2), (channel, 1)):
        await part.ends(status)
        assert "Start it with the same --plugin" in part.log


async def test_device_imports_no_heavy_library(parts, broker, tmp_path):
    options = ["--broker", broker.url, "--run", "light"]
    device = await parts.start(
        "device", "--count", 3, *options, program=AIRSLOT, PYTHONPROFILEIMPORTTIME="1"
    )
    await parts.start("ap", *options)
    await parts.start("channel", write_scenario(tmp_path, 10), *options)
    await device.ends()
    imported = set(re.findall(r"\| +(\w+)$", device.log, re.MULTILINE))
    assert "aiomqtt" in imported
    assert not imported & {"numpy", "simpy", "scipy", "numba", "amqtt"}


@pytest.mark.parametrize(
    ("devices", "arguments", "reason"),
    [
        (501, {}, "the limit is 500. Add --devices-per-process 63"),
        (50_001, {"devices_per_process": 10_000}, "over MQTT's limit of 50,000"),
        (3, {"external": [3]}, "the scenario has devices 0-2"),
        (3, {"run_name": "a/#"}, "letters, digits"),
    ],
)
def test_run_beyond_the_limits_is_refused(tmp_path, devices, arguments, reason):
    with pytest.raises(InputError, match=reason):
        airslot.run(write_scenario(tmp_path, 10, devices), **arguments)


async def test_process_may_not_host_more_devices_than_a_run_has(parts, broker):
    device = await parts.device(broker, "--count", 50_001)
    await device.ends(2)
    assert "at most 50,000" in device.log


def test_run_says_that_its_broker_is_not_there(tmp_path):
    with pytest.raises(RunError, match=r"could not be reached for 0\.5 s"):
        airslot.run(write_scenario(tmp_path), broker=embedded_broker().url, join_timeout=0.5)


async def test_broker_says_when_its_port_is_taken(parts, broker):
    second = await parts.start("broker", "--port", broker.port)
    await second.ends(2)
    assert "Choose another --host or --port" in second.log
