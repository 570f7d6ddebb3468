"""Who has nothing to do is left alone, and is still missed if it dies."""

import signal
from itertools import takewhile

import pytest

from engines.mqtt.parts import eventually, local_outcome, outcome

pytestmark = pytest.mark.slow

HALF_IDLE = """
kind = "network"
duration_s = 2
scheduler = {{ name = "{name}" }}

[[devices]]
traffic = {{ kind = "poisson", per_second = 0 }}
needs = {{ within_s = 1 }}

[[devices]]
count = 2
traffic = {{ kind = "poisson", per_second = {per_second} }}
needs = {{ within_s = 1 }}
"""


@pytest.fixture
def half_idle(tmp_path):
    def write(name, per_second):
        (path := tmp_path / "idle.toml").write_text(
            HALF_IDLE.format(name=name, per_second=per_second)
        )
        return path

    return write


@pytest.mark.parametrize("name", ["csma", "tdma", "aloha", "myopic", "ldf"])
async def test_idle_device_gets_no_message(parts, broker, spy, half_idle, name):
    await parts.nodes(broker)
    summary = await (await parts.channel(broker, scenario := half_idle(name, 10))).summary()
    assert outcome(summary) == local_outcome(scenario)
    await eventually(lambda: spy.envelopes("end"))
    woken = {node for turn in spy.envelopes("turn") for node in turn["events"]}
    assert woken - {"-1"} == {"1", "2"}
    idle = next(topic for topic, payload in spy.heard if b'"links":{"0"' in payload)
    run = takewhile(lambda message: b'"end"' not in message[1], spy.heard)
    turns = {payload for topic, payload in run if topic == idle and b'"turn"' in payload}
    assert len(turns) == 1  # The sign of life that it gave when it joined.


@pytest.mark.parametrize("name", ["csma", "myopic"])
async def test_idle_slots_take_no_message(parts, broker, half_idle, name):
    await parts.nodes(broker)
    channel = await parts.channel(broker, half_idle(name, 0), "--set", "duration_s=200")
    summary = await channel.summary()
    assert summary["transport"]["messages"] < summary["slots"] / 100


@pytest.mark.parametrize(("name", "number"), [("csma", signal.SIGKILL), ("myopic", signal.SIGSTOP)])
async def test_access_point_is_missed_though_no_data_wakes_it(
    parts, broker, half_idle, name, number
):
    ap, *_ = await parts.nodes(broker)
    channel = await parts.channel(broker, half_idle(name, 0), "--forever", "--node-timeout", 2)
    await channel.says("backlog")
    ap.signal(number)
    assert not (await channel.summary(1))["complete"]
    assert "The access point gave no answer for 2 s" in channel.log


async def test_frozen_device_is_missed_though_its_report_was_ready(parts, broker, spy, half_idle):
    _, idle, _ = await parts.nodes(broker)
    channel = await parts.channel(broker, half_idle("ipc", 0), "--forever", "--node-timeout", 2)
    await eventually(lambda: any("0" in reply["ready"] for reply in spy.envelopes("reply")))
    idle.signal(signal.SIGSTOP)
    await channel.says("device 0 gave no answer for 2 s")


async def test_device_is_lost_and_rejoins_in_slots_without_a_turn(parts, broker, half_idle):
    _, idle, _ = await parts.nodes(broker)
    channel = await parts.channel(broker, half_idle("csma", 0), "--forever", "--node-timeout", 600)
    await channel.says("backlog")
    idle.signal(signal.SIGKILL)
    await parts.device(broker, "--id", 0)
    await channel.says("rejoined as device 0")
    channel.signal(signal.SIGINT)
    assert [fault["event"] for fault in (await channel.summary())["faults"]] == ["lost", "rejoined"]
