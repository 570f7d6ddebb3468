"""Brokers with rules: on the size of a message, client ids, QoS, keep-alive and topics."""

import asyncio
import os
import random
import re
import signal
import subprocess
import sys

import aiomqtt
import pytest

from airslot.engines.mqtt.live import MAX_MESSAGE_BYTES
from brokers import mosquitto_broker, nats_broker
from engines.mqtt.parts import (
    eventually,
    live_counts,
    local_outcome,
    outcome,
    spy_on,
    write_scenario,
)
from programs import missing, need

pytestmark = pytest.mark.slow

DEFAULT_OF_2_1 = "max_packet_size 2000000"
LIVE = ["live", "--forever", "--devices-per-process", 20, "--json"]
WIDE = """
kind = "uplink"
slots = 2
scheduler = {{ name = "ijst" }}

[[devices]]
count = {devices}
traffic = {{ kind = "bernoulli", p = 0.001 }}
"""
BULK = """
kind = "uplink"
scheduler = { name = "max-weight" }

[[devices]]
buffer = 20000
fading = { kind = "rates", rates = [255], p = [1] }
traffic = { kind = "live" }
"""
# The command line, with replies that are larger than their turns.
WORDY = """
import airslot.cli
from airslot.engines.mqtt import host

seal = host.seal
host.seal = lambda envelope: seal(envelope) + b" " * 30_000 * bool(getattr(envelope, "actions", 0))
airslot.cli.main()
"""


def wide(folder, devices):
    (path := folder / "wide.toml").write_text(WIDE.format(devices=devices))
    return path


@pytest.fixture
def with_acl(mosquitto_with, tmp_path):
    """Mosquitto, where everyone may read and write all but the one topic."""

    def start(topic, left, *settings):
        topics = {"channel", "all", "node/#", "nudge/#", "in/#", "out/#"} - {topic}
        rules = [f"topic readwrite airslot/default/{each}" for each in topics]
        (tmp_path / "acl").write_text("\n".join([*rules, f"topic {left} airslot/default/{topic}"]))
        return mosquitto_with(f"acl_file {tmp_path / 'acl'}", *settings)

    return start


async def carry(run, broker, payload, name="default", qos=1):
    """Send a live message into the run, and return what comes out."""
    await run.says("Live traffic is open")
    async with aiomqtt.Client("127.0.0.1", broker.port) as application, asyncio.timeout(60):
        await application.subscribe(f"airslot/{name}/out/0", 1)
        await application.publish(f"airslot/{name}/in/0", payload, qos)
        return (await anext(application.messages)).payload


async def test_largest_live_message_passes_the_default_limit(parts, mosquitto_with, tmp_path):
    broker, payload = mosquitto_with(DEFAULT_OF_2_1), random.Random(1).randbytes(MAX_MESSAGE_BYTES)
    (scenario := tmp_path / "bulk.toml").write_text(BULK)
    run = await parts.start("run", scenario, "--forever", "--json", "--broker", broker.url)
    assert await carry(run, broker, payload) == payload
    run.signal(signal.SIGINT)
    assert live_counts(await run.summary()) == {"in": 1, "out": 1}


async def test_30000_reports_pass_the_default_limit(parts, mosquitto_with, tmp_path):
    broker, scenario = mosquitto_with(DEFAULT_OF_2_1), wide(tmp_path, 30_000)
    options = ["--broker", broker.url, "--devices-per-process", 30_000, "--node-timeout", 60]
    summary = await (await parts.start("run", scenario, "--json", *options)).summary()
    assert outcome(summary) == local_outcome(scenario)


@pytest.mark.parametrize("setting", ["max_packet_size", "message_size_limit"])
@pytest.mark.parametrize("limit", [400, 20_000])
async def test_stricter_limit_ends_the_run_by_name(parts, mosquitto_with, tmp_path, setting, limit):
    broker = mosquitto_with(f"{setting} {limit}")
    options = ["--broker", broker.url, "--devices-per-process", 100]
    run = await parts.start("run", wide(tmp_path, 500), *options)
    await run.ends(1)
    named = re.search(r"limits a message to about ([\d,]+) bytes", run.log)[1]
    assert limit - 60 <= int(named.replace(",", "")) <= limit


async def test_node_tells_the_channel_of_a_reply_that_is_too_large(parts, mosquitto_with, tmp_path):
    (script := tmp_path / "wordy.py").write_text(WORDY)
    broker = mosquitto_with("max_packet_size 20000")
    await parts.ap(broker)
    device = await parts.start(
        script, "device", "--count", 3, "--broker", broker.url, program=sys.executable
    )
    channel = await parts.channel(broker, write_scenario(tmp_path), "--node-timeout", 60)
    assert not (await channel.summary(1))["complete"]
    await device.ends(1)
    assert "limits a message to about 20,000 bytes" in channel.log


@pytest.mark.parametrize("setting", ["max_packet_size", "message_size_limit"])
async def test_live_message_past_a_stricter_limit_ends_the_run(parts, mosquitto_with, setting):
    broker = mosquitto_with(f"{setting} 100000")
    run = await parts.start("run", *LIVE, "--broker", broker.url)
    await run.says("Live traffic is open")
    async with aiomqtt.Client("127.0.0.1", broker.port) as application:
        await application.publish("airslot/default/in/0", bytes(60_000), 1)
    assert not (await run.summary(1))["complete"]
    assert "limits a message to about 100,000 bytes" in run.log


async def test_broker_may_refuse_an_empty_client_id(parts, mosquitto_with, tmp_path):
    broker, scenario = mosquitto_with("allow_zero_length_clientid false"), write_scenario(tmp_path)
    run = await parts.start("run", scenario, "--broker", broker.url, "--json")
    assert outcome(await run.summary()) == local_outcome(scenario)


async def test_nodes_may_join_late_where_only_qos_0_is_allowed(parts, mosquitto_with, tmp_path):
    broker, scenario = mosquitto_with("max_qos 0"), write_scenario(tmp_path)
    ap, channel = await parts.ap(broker), await parts.channel(broker, scenario)
    # Before the second reminder, the channel has tested its topics at the broker.
    await eventually(lambda: channel.log.count("is waiting for") > 1 or "ACL" in channel.log)
    await parts.device(broker, "--count", 3)
    assert outcome(await channel.summary()) == local_outcome(scenario)
    assert "ACL" not in channel.log + ap.log


async def test_live_messages_pass_where_only_qos_0_is_allowed(parts, mosquitto_with):
    broker = mosquitto_with("max_qos 0")
    run = await parts.start("run", *LIVE, "--broker", broker.url)
    assert await carry(run, broker, b"hello", qos=0) == b"hello"
    run.signal(signal.SIGINT)
    assert (await run.summary())["notes"]["live_messages_out"] == 1
    assert "allows only QoS 0" in run.log


async def test_denial_is_still_found_where_only_qos_0_is_allowed(parts, with_acl):
    run = await parts.start("run", *LIVE, "--broker", with_acl("all", "read", "max_qos 0").url)
    await run.ends(1)
    assert "denies publishing or subscribing to airslot/default/all" in run.log


@pytest.mark.parametrize("limit", [10, 4])
async def test_keep_alive_is_shortened_to_the_brokers_limit(parts, tmp_path, limit):
    program = os.environ.get("AIRSLOT_TEST_NEW_MOSQUITTO") or need("mosquitto")
    usage = subprocess.run([program, "-h"], capture_output=True, text=True).stdout
    if [int(part) for part in re.findall(r"\d+", usage)[:3]] < [2, 0, 12]:
        missing("Mosquitto 2.0.12 or newer (name it in AIRSLOT_TEST_NEW_MOSQUITTO)")
    with mosquitto_broker(program, tmp_path, f"max_keepalive {limit}") as broker:
        run = await parts.start("run", *LIVE, "--broker", broker.url)
        await run.says("Live traffic is open")
        async with aiomqtt.Client("127.0.0.1", broker.port, keepalive=limit) as application:
            await application.subscribe("airslot/default/out/0")
            await application.publish("airslot/default/in/0", b"hello")
            assert (await asyncio.wait_for(anext(application.messages), 60)).payload == b"hello"
        run.signal(signal.SIGINT)
        await run.ends()


@pytest.mark.parametrize(
    ("topic", "left", "denied"),
    [
        ("all", "read", "publishing to airslot/default/all"),
        ("channel", "write", "a subscription to airslot/default/channel"),
        ("channel", "read", "publishing to airslot/default/channel"),
        ("node/#", "read", "publishing to airslot/default/node/"),
        ("node/#", "write", "a subscription to airslot/default/node/"),
        ("in/#", "write", "a subscription to airslot/default/in/#"),
    ],
)
async def test_denial_is_named_with_its_topic(parts, with_acl, topic, left, denied):
    run = await parts.start("run", *LIVE, "--broker", with_acl(topic, left).url)
    await run.ends(1)
    assert f"denies {denied}" in run.log


async def test_denied_live_message_is_not_counted_as_out(parts, with_acl):
    broker = with_acl("out/#", "read")
    run = await parts.start("run", *LIVE, "--broker", broker.url)
    await run.says("Live traffic is open")
    async with aiomqtt.Client("127.0.0.1", broker.port) as application:
        await application.publish("airslot/default/in/0", b"hello", 1)
    assert live_counts(await run.summary(1)) == {"in": 1, "unconfirmed": 1}
    assert "denies publishing to airslot/default/out/0" in run.log


async def test_parts_with_the_least_rights_are_not_turned_away(parts, mosquitto_with, tmp_path):
    (tmp_path / "acl").write_text(
        "user channel\ntopic read airslot/default/#\n"
        "topic write airslot/default/all\ntopic write airslot/default/node/#\n"
        "user node\ntopic write airslot/default/channel\n"
        "topic read airslot/default/all\ntopic read airslot/default/node/#\n"
    )
    broker, scenario = mosquitto_with(f"acl_file {tmp_path / 'acl'}"), write_scenario(tmp_path)
    node, hub = (["--broker", broker.url.replace("//", f"//{u}@")] for u in ("node", "channel"))
    await parts.start("ap", *node)
    await asyncio.sleep(5)  # Long enough for each to suspect the broker.
    channel = await parts.start("channel", scenario, "--json", *hub)
    await asyncio.sleep(5)
    await parts.start("device", "--count", 3, *node)
    assert outcome(await channel.summary()) == local_outcome(scenario)


async def test_name_with_a_dot_keeps_its_topics_where_they_work(parts, mosquitto):
    async with spy_on(mosquitto) as spy:
        run = await parts.start("run", *LIVE, "--broker", mosquitto.url, "--run", "lab.1")
        assert await carry(run, mosquitto, b"hello", "lab.1") == b"hello"
        await eventually(lambda: spy.envelopes("turn"))
    assert {topic.split("/")[1] for topic, _ in spy.heard} == {"lab.1"}


async def test_name_with_a_dot_works_on_nats(parts, tmp_path):
    with nats_broker(need("nats-server"), tmp_path) as broker:
        run = await parts.start("run", *LIVE, "--broker", broker.url, "--run", "lab.1")
        await run.says("Live traffic is open")
        name = re.search(r"publish to airslot/(lab[.,]1)/in/0", run.log)[1]
        assert await carry(run, broker, b"hello", name) == b"hello"
        run.signal(signal.SIGINT)
        assert (await run.summary())["notes"]["live_messages_out"] == 1


async def test_name_with_a_dot_works_where_dots_come_back_as_slashes(parts, mosquitto):
    """As on RabbitMQ. The application's side of the relay is the plain broker."""

    async def copy(reader, writer, old, new):
        while data := await reader.read(1 << 16):
            writer.write(data.replace(old, new))
        writer.close()

    async def relay(client_reader, client_writer):
        reader, writer = await asyncio.open_connection("127.0.0.1", mosquitto.port)
        await asyncio.gather(
            copy(client_reader, writer, b"/lab.1/", b"/lab/1/"),
            copy(reader, client_writer, b"", b""),
            return_exceptions=True,
        )

    async with await asyncio.start_server(relay, "127.0.0.1", 0) as server:
        url = f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        run = await parts.start("run", *LIVE, "--broker", url, "--run", "lab.1")
        assert await carry(run, mosquitto, b"hello", "lab/1") == b"hello"
        run.signal(signal.SIGINT)
        await run.ends()
