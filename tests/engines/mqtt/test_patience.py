"""A node's patience with a silent channel starts when it joins."""

import asyncio

import pytest

import airslot
from airslot.engines.mqtt.address import topics_of
from airslot.engines.plan.resolve import resolve
from airslot_protocol.envelopes import End, Welcome, seal
from engines.mqtt.parts import eventually, write_scenario

pytestmark = pytest.mark.slow


async def test_long_wait_for_the_channel_is_not_held_against_it(parts, broker, spy, tmp_path):
    network = resolve(airslot.load(write_scenario(tmp_path)))
    welcome = Welcome(
        session="late",
        settings=network.settings,
        links={0: network.link(0)},
        patience_s=4,
        broker_timeout_s=30,
    )
    device = await parts.device(broker)
    await device.says("Waiting for the channel")
    await eventually(lambda: spy.envelopes("join"))
    topic = topics_of("default").process(spy.envelopes("join")[-1]["token"])

    await asyncio.sleep(welcome.patience_s + 1)
    await spy.client.publish(topic, seal(welcome))
    await device.says("Joined run")
    await asyncio.sleep(0.6)  # A channel that is busy seating others.
    await spy.client.publish(topic, seal(End(session="late")))

    await device.ends()
