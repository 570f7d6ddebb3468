"""The broker restarts, freezes, hangs up, repeats itself or stays away."""

import asyncio
import contextlib
import signal
from types import SimpleNamespace

import pytest

from brokers import embedded_broker
from engines.mqtt.parts import ENDLESS, eventually, local_outcome, outcome, write_scenario

pytestmark = pytest.mark.slow


@pytest.fixture(params=["embedded", "mosquitto"])
def broker(request):
    if request.param == "mosquitto":
        yield request.getfixturevalue("mosquitto")
    else:
        with embedded_broker() as own:
            yield own


async def test_broker_may_restart_for_longer_than_the_node_timeout(start, broker):
    scenario, channel, nodes = await start("--node-timeout", 2)
    broker.kill()
    await channel.says("Waiting for the broker")
    await asyncio.sleep(2)
    broker.start()
    assert outcome(await channel.summary()) == local_outcome(scenario)
    for node in nodes:
        await node.ends()


async def test_frozen_broker_is_not_held_against_the_nodes(start, broker):
    scenario, channel, nodes = await start("--node-timeout", 2, "--patience", 3)
    broker.process.send_signal(signal.SIGSTOP)
    await asyncio.sleep(5)
    broker.process.send_signal(signal.SIGCONT)
    assert outcome(await channel.summary()) == local_outcome(scenario)
    for node in nodes:
        await node.ends()


@contextlib.asynccontextmanager
async def unreliable_way_to(broker, reads):
    """A proxy that cuts each connection after so many reads from the client, and loses the last."""
    way = SimpleNamespace(cuts=0)

    async def copy(reader, writer, limit):
        with contextlib.suppress(ConnectionError), contextlib.closing(writer):
            for _ in range(limit):
                if not (data := await reader.read(1 << 16)):
                    return
                writer.write(data)
            await reader.read(1 << 16)
            way.cuts += 1

    async def relay(client_reader, client_writer):
        reader, writer = await asyncio.open_connection("127.0.0.1", broker.port)
        await asyncio.gather(copy(client_reader, writer, reads), copy(reader, client_writer, 10**9))

    with contextlib.closing(await asyncio.start_server(relay, "127.0.0.1", 0)) as server:
        way.url = f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        yield way


async def test_dropped_connections_change_nothing(parts, broker, tmp_path):
    scenario = write_scenario(tmp_path, 120)
    async with unreliable_way_to(broker, reads=70) as way:
        await parts.nodes(way)
        summary = await (await parts.channel(way, scenario)).summary()
    assert way.cuts >= 4
    assert outcome(summary) == local_outcome(scenario)


async def test_duplicates_stragglers_and_leftovers_change_nothing(start, parts, broker, spy):
    scenario, channel, nodes = await start(slots=40)
    await channel.ends()
    for node in nodes:
        await node.ends()
    earlier = list(spy.heard)
    leftovers = [message for message in earlier if b'"type":"reply"' not in message[1]]
    leftovers = leftovers[:30] + earlier[-30:]
    for topic, payload in leftovers:
        await spy.client.publish(topic, payload, retain=True)

    async def echo():
        """Repeat every message of the new run once at once, and once much later."""
        seen, order, read = set(earlier), [], len(earlier)
        while True:
            fresh = [message for message in spy.heard[read:] if message not in seen]
            read = len(spy.heard)
            seen.update(fresh)
            for message in fresh:
                order.append(message)
                for again in (message, order[len(order) // 2], leftovers[len(order) % 60]):
                    await spy.client.publish(*again)
            await asyncio.sleep(0.002)

    echoing = asyncio.create_task(echo())
    await parts.nodes(broker)
    summary = await (await parts.channel(broker, scenario)).summary()
    await eventually(lambda: len(spy.heard) > 3 * len(earlier))
    assert not echoing.done()
    echoing.cancel()
    turns = [turn for turn in spy.heard[len(earlier) :] if b'"type":"turn"' in turn[1]]
    turns = [turn for turn in turns if turn not in earlier]
    last_new = turns.index(list(dict.fromkeys(turns))[-1])
    assert len(set(turns[:last_new])) < last_new, "no repeat came while the run was going on"
    assert outcome(summary) == local_outcome(scenario)


async def test_run_ends_incomplete_when_the_broker_stays_away(start, broker):
    _, channel, nodes = await start("--broker-timeout", 1, slots=ENDLESS)
    broker.kill()
    summary = await channel.summary(1)
    assert (summary["complete"], summary["slots"] > 0, summary["faults"]) == (False, True, [])
    for part in (channel, *nodes):
        await part.ends(1)
        assert f"{broker.url} could not be reached for 1 s" in part.log
