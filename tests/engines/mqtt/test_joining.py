"""Parts that are started by hand find each other, and a name has one holder."""

import json
import signal

import pytest

from brokers import AIRSLOT, embedded_broker
from engines.mqtt.parts import ENDLESS, eventually, local_outcome, outcome, write_scenario

pytestmark = pytest.mark.slow


async def test_parts_wait_for_a_broker_that_comes_last(parts, tmp_path):
    scenario, broker = write_scenario(tmp_path), embedded_broker()
    nodes = await parts.nodes(broker)
    channel = await parts.channel(broker, scenario)
    for part in (*nodes, channel):
        await part.says(f"Waiting for the broker at {broker.url}")
    with broker:
        assert outcome(await channel.summary()) == local_outcome(scenario)
        for node in nodes:
            await node.ends()


async def test_start_order_and_hash_seeds_leave_no_trace(parts, broker, tmp_path):
    scenario = write_scenario(tmp_path)
    afresh = {"program": AIRSLOT, "AIRSLOT_BROKER": broker.url}
    anyone = await parts.start("device", **afresh, PYTHONHASHSEED="1")
    await anyone.says("Waiting for the channel of run 'default'")
    channel = await parts.channel(broker, scenario)
    await anyone.says("as device 0")
    await channel.says("is waiting for the access point and devices")

    await parts.start("device", "--id", 0, "--count", 2, AIRSLOT_BROKER=broker.url)
    await anyone.says("as device 2")
    await parts.start("ap", **afresh, PYTHONHASHSEED="2")
    assert outcome(await channel.summary()) == local_outcome(scenario)
    await anyone.ends()


async def test_node_that_never_joins_is_named(parts, broker, tmp_path):
    nodes = [await parts.ap(broker), await parts.device(broker, "--id", 0, "--count", 2)]
    for node in nodes:
        await node.says("Waiting for the channel")
    channel = await parts.channel(broker, write_scenario(tmp_path), "--join-timeout", 2)
    for part in (channel, *nodes):
        await part.ends(1)
        assert "still lacks device 2." in part.log


async def test_taken_names_are_refused_and_the_first_carries_on(parts, broker, spy, tmp_path):
    scenario = write_scenario(tmp_path, ENDLESS)
    nodes = await parts.nodes(broker)
    channel = await parts.channel(broker, scenario, "--speed", 0.1)
    await spy.sees_progress()
    latecomers = {
        "has a channel already": await parts.channel(broker, scenario),
        "already plays the access point": await parts.ap(broker),
        "already plays device 1": await parts.device(broker, "--id", 1),
        "3 devices and 0 free places": await parts.device(broker),
        "has devices 0-2, so no place for device 3": await parts.device(broker, "--id", 3),
    }
    for reason, part in latecomers.items():
        await part.ends(1)
        assert reason in part.log
    await spy.sees_progress()
    channel.signal(signal.SIGINT)
    assert (await channel.summary(130))["faults"] == []
    for node in nodes:
        await node.ends()


async def test_runs_share_a_broker_without_mixing(parts, broker, tmp_path):
    scenarios = {f"run{count}": write_scenario(tmp_path, devices=count) for count in (2, 4)}
    channels = {}
    for count, (name, scenario) in zip((2, 4), scenarios.items(), strict=True):
        channels[name] = await parts.channel(broker, scenario, "--run", name)
        await parts.device(broker, "--count", count, "--run", name)
    for name, channel in channels.items():
        await channel.says(f"Run '{name}' is waiting")
    for name in channels:
        await parts.ap(broker, "--run", name)
    for name, channel in channels.items():
        assert outcome(await channel.summary()) == local_outcome(scenarios[name])


async def test_node_of_another_version_is_told_why(parts, broker, spy, tmp_path):
    channel = await parts.channel(broker, write_scenario(tmp_path))
    await channel.says("is waiting for")
    join = {"v": 2, "type": "enlist", "token": "newer"}
    await spy.client.publish("airslot/default/channel", json.dumps(join))
    await eventually(lambda: spy.envelopes("refused"))
    assert "version 2 is not the version 1" in spy.envelopes("refused")[0]["reason"]
    assert "airslot/default/node/newer" in dict(spy.heard)


async def test_node_says_why_a_channel_of_another_version_refuses_it(parts, broker, spy):
    device = await parts.device(broker)
    await eventually(lambda: spy.envelopes("join"))
    topic = f"airslot/default/node/{spy.envelopes('join')[0]['token']}"
    await spy.client.publish(topic, json.dumps({"v": 2, "type": "refused"}))
    await device.ends(1)
    assert "version 2 is not the version 1" in device.log


async def test_node_gives_up_on_a_channel_that_never_comes(parts, broker):
    device = await parts.device(broker, "--join-timeout", 1)
    await device.ends(1)
    assert "No channel of run 'default'" in device.log


async def test_channel_says_when_the_devices_started_do_not_fit(parts, broker, tmp_path):
    channel = await parts.channel(broker, write_scenario(tmp_path), "--expect-devices", 5)
    await channel.ends(2)
    assert "has 3 devices, but 5 were started" in channel.log


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
async def test_waiting_parts_obey_a_signal(parts, tmp_path, number):
    absent = embedded_broker()
    device = await parts.device(absent)
    channel = await parts.channel(absent, write_scenario(tmp_path))
    for part in (device, channel):
        await part.says("Waiting for the broker")
        part.signal(number)
        await part.ends(130)
