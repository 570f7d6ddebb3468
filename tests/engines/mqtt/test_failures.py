"""Processes die, freeze and come back."""

import json
import signal

import pytest

from airslot_protocol.envelopes import MAX_ENVELOPE_BYTES
from engines.mqtt.parts import ENDLESS, adds_up, local_outcome, outcome, spy_on

pytestmark = pytest.mark.slow


def faults(summary):
    return [(fault["device"], fault["event"]) for fault in summary["faults"]]


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
async def test_dead_or_frozen_device_becomes_a_silent_radio(start, number):
    _, channel, (ap, victim, others) = await start("--node-timeout", 2)
    victim.signal(number)
    summary = await channel.summary()
    assert summary["complete"]
    assert faults(summary) == [(0, "lost")]
    assert adds_up(summary)
    assert summary["devices"][0]["dropped"] > 0
    assert "device 0 gave no answer for 2 s" in channel.log
    await ap.ends()
    await others.ends()


async def test_restarted_device_takes_its_place_at_once(start, parts, broker):
    _, channel, (_, victim, _) = await start("--node-timeout", 600)
    victim.signal(signal.SIGKILL)
    again = await parts.device(broker)
    summary = await channel.summary()
    assert faults(summary) == [(0, "lost"), (0, "rejoined")]
    assert adds_up(summary)
    assert summary["devices"][0]["delivered"] > 3
    await again.ends()


async def test_thawed_device_rejoins_after_its_timeout(start, spy):
    _, channel, (_, victim, _) = await start("--node-timeout", 2, slots=ENDLESS)
    victim.signal(signal.SIGSTOP)
    await channel.says("silent radio")
    await spy.sees_progress()
    victim.signal(signal.SIGCONT)
    await channel.says("rejoined as device 0")
    await spy.sees_progress()
    channel.signal(signal.SIGINT)
    summary = await channel.summary(130)
    assert faults(summary) == [(0, "lost"), (0, "rejoined")]
    assert adds_up(summary)
    await victim.ends()


async def test_rubbish_is_counted_and_dropped_without_a_flood(start, spy):
    scenario, channel, (ap, *_) = await start("--node-timeout", 60)
    rubbish = [
        b"",
        b"\xff\xfe\x1b[2J",
        b"[" * 5000,
        b'{"type": "reply", "token": "x", "turn": "soon"}',
        b'{"type": "join", "token": "a/#", "role": "device"}',
        json.dumps({"v": 2, "type": "join", "token": "+"}).encode(),
    ] * 20 + [b" " * (MAX_ENVELOPE_BYTES + 1)]
    ap.signal(signal.SIGSTOP)  # Holds the run until all of it is out.
    for payload in rubbish:
        await spy.client.publish("airslot/default/channel", payload, qos=1)
    for payload in rubbish[:-1]:
        await spy.client.publish("airslot/default/all", payload, qos=1)
    ap.signal(signal.SIGCONT)
    summary = await channel.summary()
    assert outcome(summary) == local_outcome(scenario)
    assert summary["transport"]["rejected"] == 2 * len(rubbish) - 1
    await ap.ends()
    for part in (channel, ap):
        assert part.log.count("Dropped a message") == 5


async def test_run_ends_incomplete_when_the_access_point_dies(start):
    _, channel, (ap, *devices) = await start("--node-timeout", 2, slots=ENDLESS)
    ap.signal(signal.SIGKILL)
    summary = await channel.summary(1)
    assert (summary["complete"], summary["slots"] > 0, adds_up(summary)) == (False, True, True)
    for part in (channel, *devices):
        await part.ends(1)
        assert "The access point gave no answer for 2 s" in part.log


async def test_nodes_exit_when_the_channel_dies(start):
    _, channel, nodes = await start("--node-timeout", 2, "--patience", 2, slots=ENDLESS)
    channel.signal(signal.SIGKILL)
    for node in nodes:
        await node.ends(1)
        assert "has been silent for 2 s" in node.log


async def test_signal_leaves_a_partial_summary_and_nothing_retained(start, broker):
    _, channel, (ap, frozen, others) = await start("--node-timeout", 600, slots=ENDLESS)
    frozen.signal(signal.SIGSTOP)
    channel.signal(signal.SIGTERM)
    summary = await channel.summary(130)
    assert (summary["complete"], summary["slots"] > 0, adds_up(summary)) == (False, True, True)
    frozen.signal(signal.SIGCONT)
    for node in (ap, frozen, others):
        await node.ends()
    async with spy_on(broker) as late:
        await late.client.publish("airslot/last", b'"type":"timer"')
        await late.sees_progress(1)
    assert [topic for topic, _ in late.heard] == ["airslot/last"]
