"""An application's messages cross the emulated uplink, in real time."""

import asyncio
import random
import re
import signal
from types import SimpleNamespace

import aiomqtt
import pytest

from airslot.engines.mqtt.live import MAX_HELD_MESSAGES, MAX_MESSAGE_BYTES
from airslot.schedulers.catalogue import CATALOGUE
from engines.mqtt.parts import adds_up, eventually, live_counts, spy_on
from engines.mqtt.rough import kind_for
from engines.mqtt.test_live_timing import FRAGILE
from programs import need
from schedulers.protocols.runs import EXAMPLES

IN, OUT = "airslot/default/in/0", "airslot/default/out/0"
DEADLINES = """
kind = "deadline"
scheduler = { name = "myopic" }

[[devices]]
fading = { kind = "on-off", p = 1 }
traffic = { kind = "live", deadline = 3 }
"""
LOSSY = {
    "uplink": """
kind = "uplink"
channels = 3
radio = { control_loss = 0.2 }

[[devices]]
count = 5
fading = { kind = "rates", rates = [0, 1, 3], p = [0.3, 0.4, 0.3] }
traffic = { kind = "live" }
""",
    "deadline": """
kind = "deadline"
radio = { control_loss = 0.2 }

[[devices]]
count = 5
fading = { kind = "on-off", p = 0.8 }
traffic = { kind = "live", deadline = 10000 }
""",
    "network": """
kind = "network"
radio = { control_loss = 0.2 }

[[devices]]
count = 5
traffic = { kind = "live" }
""",
    "lora": """
kind = "network"
radio = { preset = "lora-us915", control_loss = 0.2 }

[[devices]]
count = 5
confirmed = true
traffic = { kind = "live" }
""",
}
SCHEDULERS = [
    pytest.param(
        name, marks=() if name in ("ipc", "myopic", "csma", "tdma", "aloha") else pytest.mark.slow
    )
    for name, entry in CATALOGUE.items()
    if not entry.origin
]


@pytest.fixture
def go_live(parts, broker):
    """Start a run without an end, whose device 0 is live. Gives its channel."""

    async def under_way(*options, scenario="live", devices=20, on=broker):
        await parts.ap(on)
        await parts.device(on, "--count", devices)
        channel = await parts.channel(on, scenario, "--forever", *options)
        await channel.says(f"publish to {IN}, and subscribe to {OUT}")
        return channel

    return under_way


async def stop(channel):
    channel.signal(signal.SIGINT)
    summary = await channel.summary()
    assert summary["complete"]
    assert adds_up(summary)
    return summary


def came_out(spy):
    return [payload for topic, payload in spy.heard if topic == OUT]


def messages(count):
    """Empty ones, text, and binary up to four packets long, some of which end like padding."""
    chance = random.Random(1)
    kinds = [
        lambda number: f"reading {number}".encode(),
        lambda _: chance.randbytes(chance.randint(1, 100)),
        lambda _: chance.randbytes(chance.randint(101, 398)) + b"\0\0",
        lambda number: chance.randbytes(100 * (number % 3)),
    ]
    return [kinds[number % len(kinds)](number) for number in range(count)]


@pytest.mark.slow
async def test_mosquitto_clients_get_200_messages_through_and_feel_the_load(
    go_live, parts, mosquitto, tmp_path
):
    address, sent = ["-h", "127.0.0.1", "-p", mosquitto.port], messages(200)

    async def publish(topic, payload, *options):
        (tmp_path / "message").write_bytes(payload)
        content = ["-f", tmp_path / "message"] if payload else ["-n"]
        words = [need("mosquitto_pub"), *address, "-q", 1, "-t", topic, *content, *options]
        process = await asyncio.create_subprocess_exec(*map(str, words))
        assert await process.wait() == 0

    async def packet_delay_slots(background):
        await publish("ready", b"\1", "-r")
        options = ["-t", OUT, "-t", "ready", "-F", "%t %x"]
        subscriber = await parts.start(*address, *options, program=need("mosquitto_sub"))
        await eventually(lambda: subscriber.output)
        load = ["--set", f"devices.1.traffic.p={background}"]
        channel = await go_live("--real-time", *load, on=mosquitto)
        # A few at a time, so that their delay is the network's and not their own queue's.
        for number, payload in enumerate(sent):
            await eventually(lambda least=number - 9: subscriber.output.count(OUT) >= least)
            await publish(IN, payload)
        await eventually(lambda: subscriber.output.count(OUT) >= len(sent))
        summary = await stop(channel)
        assert subscriber.output.splitlines()[1:] == [f"{OUT} {each.hex()}" for each in sent]
        assert live_counts(summary) == {"in": 200, "out": 200}
        device = summary["devices"][0]
        return device["mean_backlog"] * summary["slots"] / device["delivered"]

    assert await packet_delay_slots(0.047) > 1.5 * await packet_delay_slots(0.002)


@pytest.mark.parametrize("name", SCHEDULERS)
async def test_messages_come_out_once_and_in_order_though_control_frames_are_lost(
    go_live, spy, tmp_path, name
):
    (scenario := tmp_path / "lossy.toml").write_text(LOSSY[kind := kind_for(name)])
    channel = await go_live("--set", f"scheduler.name={name}", scenario=scenario, devices=5)
    await channel.says("Without --real-time")
    for payload in (sent := messages(12)):
        await spy.client.publish(IN, payload)
        if kind in ("uplink", "deadline"):  # On a network, a collision may lose a packet for good.
            await spy.client.publish("airslot/default/in/1", b"a rival")
    await eventually(lambda: len(came_out(spy)) >= len(sent))
    await spy.client.publish(IN, last := b"the last")  # A repeat would come out before it.
    await eventually(lambda: last in came_out(spy))
    summary = await stop(channel)
    assert came_out(spy) == [*sent, last]
    assert summary["verdict"] == "unknown"
    assert "The run was not paced" in summary["warnings"][0]


@pytest.mark.slow
async def test_messages_cross_a_users_protocol(parts, broker, spy, tmp_path):
    (scenario := tmp_path / "lossy.toml").write_text(LOSSY["network"])
    plugin = "--plugin", EXAMPLES / "acked_aloha.py"
    await parts.ap(broker, *plugin)
    await parts.device(broker, "--count", 5, *plugin)
    choice = "--set", "scheduler.name=acked-aloha"
    channel = await parts.channel(broker, scenario, "--forever", *choice, *plugin)
    await channel.says(f"publish to {IN}")
    for payload in (sent := messages(12)):
        await spy.client.publish(IN, payload)
    await eventually(lambda: len(came_out(spy)) >= len(sent))
    await stop(channel)
    assert came_out(spy) == sent


@pytest.mark.slow
async def test_frozen_channel_loses_no_message_and_gives_no_verdict(go_live, mosquitto, tmp_path):
    (scenario := tmp_path / "fragile.toml").write_text(FRAGILE + "needs = { delivery = 0.5 }\n")
    channel = await go_live("--real-time", scenario=scenario, on=mosquitto)
    await channel.says("backlog")
    async with spy_on(mosquitto) as application:
        channel.signal(signal.SIGSTOP)
        for number in range(40):
            await application.client.publish(f"airslot/default/in/{number % 20}", b"reading", 1)
            await asyncio.sleep(0.03)
        channel.signal(signal.SIGCONT)
        await eventually(lambda: sum("/out/" in topic for topic, _ in application.heard) == 40)
    summary = await stop(channel)
    assert summary["packets"]["dropped"] == 0
    judged = summary, *summary["groups"], *summary["devices"]
    assert {each["verdict"] for each in judged} == {"unknown"}
    assert "of 40 live messages lost their timing" in summary["warnings"][0]


async def test_rest_of_a_topic_is_kept_on_the_way_out(go_live, spy):
    channel, rests = await go_live("--real-time"), ["/telemetry", "", "/a/b/ü", "/"]
    for rest in rests:
        await spy.client.publish(IN + rest, b"x" * 150)
    for stray in ("in/00", "in/1/telemetry", "in/telemetry/0"):
        await spy.client.publish(f"airslot/default/{stray}", b"x")
    await spy.client.publish(IN, b"the last")
    await eventually(lambda: b"the last" in came_out(spy))
    summary = await stop(channel)
    topics = [topic for topic, _ in spy.heard if "/out/" in topic]
    assert topics == [*(OUT + rest for rest in rests), OUT]
    assert (live_counts(summary), summary["transport"]["rejected"]) == ({"in": 5, "out": 5}, 3)


@pytest.mark.slow
async def test_every_message_outlives_a_restart_of_the_broker(go_live, mosquitto_with, tmp_path):
    broker = mosquitto_with("persistence true", f"persistence_location {tmp_path}/")
    channel, sent = await go_live("--real-time", on=broker), [b"%d" % n for n in range(100)]
    async with aiomqtt.Client(
        "127.0.0.1", broker.port, identifier="app", clean_session=False
    ) as app:
        await app.subscribe(OUT, 1)

    async def publish(payloads):
        async with aiomqtt.Client("127.0.0.1", broker.port) as sensor:
            for payload in payloads:
                await sensor.publish(IN, payload, 1)

    await publish(sent[:60])
    broker.process.terminate()
    broker.process.wait()
    broker.start()
    await publish(sent[60:])  # Before the channel is back.
    came = {}
    async with (
        aiomqtt.Client("127.0.0.1", broker.port, identifier="app", clean_session=False) as app,
        asyncio.timeout(60),
    ):
        while len(came) < len(sent):
            came[(await anext(app.messages)).payload] = True
    notes = (await stop(channel))["notes"]
    assert list(came) == sent
    assert notes["live_messages_out"] >= len(sent)


@pytest.mark.slow
async def test_message_that_the_broker_never_took_is_not_counted_as_out(go_live, mosquitto):
    options = ["--speed", 0.005, "--broker-timeout", 60, "--set", "scheduler.name=max-weight"]
    changes = ["--set", "devices.0.fading.p=1", "--set", "devices.1.traffic.p=0"]
    channel = await go_live(*options, *changes, on=mosquitto)
    async with spy_on(mosquitto) as spy:
        await spy.client.publish(IN, b"hello", 1)
        # The data is sent at the start of a slot, and the message comes out at its end.
        await eventually(lambda: any(b'"frame":"04' in payload for _, payload in spy.heard))
    mosquitto.kill()
    channel.signal(signal.SIGINT)
    summary = await channel.summary(1)
    assert live_counts(summary) == {"in": 1, "unconfirmed": 1}
    assert "The broker has not confirmed 1 of the live messages" in channel.log


async def test_full_queue_drops_whole_messages_and_counts_them(go_live, spy):
    channel = await go_live("--real-time", "--set", "devices.0.buffer=3")
    for payload in (b"a" * 301, b"b" * 300):
        await spy.client.publish(IN, payload)
    await eventually(lambda: came_out(spy))
    summary = await stop(channel)
    assert came_out(spy) == [b"b" * 300]
    assert [summary["devices"][0][count] for count in ("delivered", "dropped")] == [3, 4]
    assert live_counts(summary) == {"in": 2, "out": 1}


async def test_message_that_misses_its_deadline_never_comes_out(go_live, spy, tmp_path):
    (scenario := tmp_path / "deadlines.toml").write_text(DEADLINES)
    channel = await go_live("--real-time", scenario=scenario, devices=1)
    await spy.client.publish(IN, b"a" * 500)
    await eventually(lambda: sum(b'"estimate"' in payload for _, payload in spy.heard) == 3)
    await spy.client.publish(IN, b"b" * 200)
    await eventually(lambda: came_out(spy))
    summary = await stop(channel)
    assert came_out(spy) == [b"b" * 200]
    assert [summary["packets"][count] for count in ("delivered", "expired")] == [5, 2]


async def test_message_that_no_queue_can_take_is_rejected(go_live, spy):
    channel = await go_live("--real-time")
    await spy.client.publish("airslot/default/in/1", b"not live")
    await spy.client.publish(IN, bytes(MAX_MESSAGE_BYTES + 1))
    await spy.client.publish(IN, b"fine")
    await eventually(lambda: came_out(spy))
    assert (await stop(channel))["transport"]["rejected"] == 2
    assert came_out(spy) == [b"fine"]
    assert "no such device has live traffic" in channel.log
    assert "over the limit of 1,048,576 bytes" in channel.log


@pytest.mark.slow
async def test_flood_is_bounded_while_a_slot_lasts(go_live, parts, mosquitto):
    channel = await go_live("--speed", 1e-5, on=mosquitto)
    await channel.says("slot 1:")
    flood = ["-t", IN, "-m", "x", "-q", 1, "--repeat", 2 * MAX_HELD_MESSAGES]
    await parts.start(
        "-h", "127.0.0.1", "-p", mosquitto.port, *flood, program=need("mosquitto_pub")
    )
    await channel.says("too much is waiting for the next slot")
    summary = await stop(channel)
    assert summary["transport"]["rejected"] > 0
    assert live_counts(summary) == {"waiting": MAX_HELD_MESSAGES}
    assert "ended before it reached 10,000 of the live messages" in summary["warnings"][0]


@pytest.mark.slow
async def test_turn_beyond_the_message_limit_ends_the_run_with_a_way_out(parts, mosquitto):
    ap = await parts.ap(mosquitto)
    await parts.device(mosquitto, "--count", 5)
    changes = ["devices.0.count=4", "devices.1.count=1", "devices.0.buffer=20000"]
    options = [f"--set={change}" for change in (*changes, "scheduler.name=max-weight")]
    channel = await parts.channel(mosquitto, "live", "--forever", "--node-timeout", 600, *options)
    await channel.says("slot 1:")
    ap.signal(signal.SIGSTOP)  # So that all of it arrives in one slot.
    async with spy_on(mosquitto) as application:
        for device in (0, 1, 2, 3, 4):
            topic = f"airslot/default/in/{device}"
            await application.client.publish(topic, bytes(MAX_MESSAGE_BYTES), qos=1)
        await channel.says("no such device has live traffic")
    ap.signal(signal.SIGCONT)
    assert not (await channel.summary(1))["complete"]
    assert "the limit is 8,388,608. Use fewer devices per process" in channel.log


@pytest.mark.slow
async def test_run_names_its_private_broker_for_the_application(parts):
    run = await parts.start("run", "live", "--forever", "--devices-per-process", 20, "--json")
    await run.says("Live traffic is open for device 0")
    port = re.search(r"is on the broker at mqtt://127.0.0.1:(\d+)", run.log)[1]
    async with spy_on(SimpleNamespace(port=int(port))) as application:
        await application.client.publish(IN, b"hello")
        await eventually(lambda: came_out(application) == [b"hello"])
    await stop(run)
