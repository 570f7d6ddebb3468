"""The parts on hosts of their own, which share nothing but a network."""

import os
import secrets
import subprocess
from contextlib import ExitStack

import pytest

import airslot
from brokers import AIRSLOT
from engines.mqtt.parts import Parts, outcome
from programs import need

pytestmark = pytest.mark.slow

HOSTS = ("broker", "channel", "ap", "near", "far")
BROKER = "10.77.0.1"


@pytest.fixture
async def on_host():
    """Starts a command in one of the namespaces. They have a bridge, and no other way out."""
    program, prefix, parts = need("ip"), f"airslot-{secrets.token_hex(3)}", Parts()
    if os.geteuid() and not os.environ.get("CI"):
        pytest.skip("network namespaces need root")

    def ip(command):
        subprocess.run([program, *command.split()], check=True)

    async def start(host, *arguments):
        command = ("netns", "exec", f"{prefix}-{host}", AIRSLOT, *arguments)
        return await parts.start(*command, program=program, AIRSLOT_BROKER=f"mqtt://{BROKER}")

    with ExitStack() as namespaces:
        for host in ("switch", *HOSTS):
            ip(f"netns add {prefix}-{host}")
            namespaces.callback(ip, f"netns delete {prefix}-{host}")
        switch = f"-n {prefix}-switch link"
        ip(f"{switch} add name hub up type bridge")
        for number, host in enumerate(HOSTS, 1):
            ip(f"{switch} add name to-{host} up type veth peer name eth0 netns {prefix}-{host}")
            ip(f"{switch} set to-{host} master hub")
            ip(f"-n {prefix}-{host} address add 10.77.0.{number}/24 dev eth0")
            ip(f"-n {prefix}-{host} link set eth0 up")
        yield start
        await parts.close()


@pytest.mark.parametrize(("example", "devices"), [("ipc", 20), ("myopic", 5)])
async def test_separate_hosts_give_the_summary_of_one_process(on_host, example, devices):
    await on_host("broker", "broker", "--host", BROKER)
    channel = await on_host("channel", "channel", example, "--set", "slots=150", "--json")
    nodes = [
        await on_host("ap", "ap"),
        await on_host("near", "device", "--id", 0, "--count", 2),
        await on_host("far", "device", "--id", 2, "--count", devices - 2),
    ]

    summary = await channel.summary()

    local = airslot.run(airslot.load(example, {"slots": 150}), engine="local")
    assert outcome(summary) == outcome(local.model_dump(mode="json"))
    assert summary["packets"]["delivered"] > 0
    for node in nodes:
        await node.ends()
