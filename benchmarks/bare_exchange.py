"""The messages of an IPC slot with empty handlers: what the client and the broker cost alone."""

import asyncio
import socket
import time
from functools import partial

import aiomqtt

from airslot.engines.mqtt.connection import Connection
from airslot.engines.mqtt.forkserver import fork_server

DEVICES = 20
PAYLOAD = b"x" * 200
NODELAY = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]


async def tuned_client(broker, topic, work):
    """Run `work(publish, receive)` on airslot's own connection."""
    inbox = asyncio.Queue()
    async with Connection(
        broker,
        [topic],
        lambda _, payload: inbox.put_nowait(payload),
        nudge_topic="bare/nudge",
        on_connect=lambda: inbox.put_nowait(b""),
    ) as connection:

        async def publish(to):
            connection.publish(to, PAYLOAD)

        await inbox.get()
        return await work(publish, inbox.get)


async def plain_client(broker, topic, work):
    """The same on aiomqtt's public interface."""
    async with aiomqtt.Client(broker.host, broker.port, socket_options=NODELAY) as client:
        await client.subscribe(topic)
        return await work(partial(client.publish, payload=PAYLOAD), client.messages.__anext__)


async def _echo(publish, receive):
    while True:
        await publish("bare/channel")
        await receive()


async def _tuned_echo(broker, topic):
    """Answers from within the handler, as a node does."""

    def answer(*_):
        connection.publish("bare/channel", PAYLOAD)

    connection = Connection(broker, [topic], answer, nudge_topic="bare/nudge", on_connect=answer)
    async with connection:
        await asyncio.Future()


def be_echo(client, broker, topic):
    tuned = client is tuned_client
    asyncio.run(_tuned_echo(broker, topic) if tuned else client(broker, topic, _echo))


async def bare_slots_per_second(client, broker, slots):
    """In each slot, ask the access point, and then one device."""
    ap, *devices = topics = [f"bare/node/{node}" for node in range(DEVICES + 1)]

    async def channel(publish, receive):
        await start([partial(be_echo, client, broker, topic) for topic in topics])
        for _ in topics:
            await receive()
        started_s = time.perf_counter()
        for slot in range(slots):
            for topic in ap, devices[slot % DEVICES]:
                await publish(topic)
                await receive()
        return slots / (time.perf_counter() - started_s)

    async with fork_server() as start:
        return await client(broker, "bare/channel", channel)
