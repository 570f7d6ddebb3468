"""The faults of amqtt that the embedded broker mends. These also fail if amqtt changes."""

import asyncio
import signal

import aiomqtt
import psutil
import pytest

from airslot.engines.mqtt.amqtt_patches import MAX_BACKLOG_BYTES
from brokers import embedded_broker
from engines.mqtt.parts import eventually
from programs import need


def client(broker):
    return aiomqtt.Client("127.0.0.1", broker.port)


async def test_retained_message_reaches_only_subscribers_of_its_topic(broker):
    async with client(broker) as first, asyncio.timeout(60):
        await first.subscribe("kept/a")
        await first.publish("kept/a", b"a", 1, retain=True)
        await anext(first.messages)
        async with client(broker) as other, client(broker) as late:
            await other.subscribe("kept/b")
            await late.subscribe("kept/+")
            await first.publish("kept/b", b"b")
            assert (await anext(other.messages)).payload == b"b"
            assert [(await anext(late.messages)).payload for _ in "ab"] == [b"a", b"b"]


@pytest.mark.parametrize("qos", [0, pytest.param(1, marks=pytest.mark.slow)])
async def test_frozen_subscriber_costs_bounded_memory(parts, qos):
    payload = b"x" * (1 << 18)
    with embedded_broker() as broker:
        options = ["-h", "127.0.0.1", "-p", broker.port, "-t", "flood", "-q", qos]
        async with client(broker) as sender:
            await sender.publish("flood", b"ready", 1, retain=True)
            frozen = await parts.start(*options, program=need("mosquitto_sub"))
            await eventually(lambda: frozen.output)
            frozen.signal(signal.SIGSTOP)
            process = psutil.Process(broker.process.pid)
            before = process.memory_info().rss
            for _ in range(8 * MAX_BACKLOG_BYTES // len(payload)):
                await sender.publish("flood", payload, 1)
            assert process.memory_info().rss - before < 4 * MAX_BACKLOG_BYTES
            await sender.subscribe("flood")
            assert (await anext(sender.messages)).payload == b"ready"
