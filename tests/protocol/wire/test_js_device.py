"""A device in JavaScript, beside those in Python."""

import json
import re
import signal

import jsonschema
import pytest

import airslot
from airslot_protocol.envelopes import json_schema
from engines.mqtt.parts import ENDLESS, adds_up, eventually, outcome, spy_on, write_scenario
from protocol.wire.page import EXCHANGE, SCENARIO

ROUGH = {
    "channels": 3,
    "radio.control_loss": 0.2,
    "devices.buffer": 12,
    "devices.fading": {"kind": "rates", "rates": [0, 1, 4], "p": [0.2, 0.4, 0.4]},
    "faults": [{"device": 3, "slot": 40, "until": 50}],
}


def start_run(parts, scenario, external, *options):
    options = "--external", external, "--devices-per-process", 20, "--json", *options
    return parts.start("run", scenario, *options)


@pytest.mark.parametrize(
    "changes",
    [
        pytest.param({}, id="ipc"),
        pytest.param(ROUGH, id="rough", marks=pytest.mark.slow),
        pytest.param({**ROUGH, "scheduler.name": "ijst"}, id="ijst", marks=pytest.mark.slow),
    ],
)
async def test_summary_equals_the_local_one(parts, js_device, tmp_path, changes):
    scenario = airslot.load("ipc").updated({"slots": 150, "devices.traffic.p": 0.05, **changes})
    (tmp_path / "scenario.json").write_text(json.dumps(scenario.tables()))
    run = await start_run(parts, tmp_path / "scenario.json", 3)
    await run.says("leaves a place for device 3")
    device = await js_device(re.search(r"mqtt://[\d.]+:\d+", run.log)[0], 3)
    summary = await run.summary()
    await device.ends()
    assert summary["devices"][3]["delivered"] > 5
    assert summary["transport"]["rejected"] == 0
    assert outcome(summary) == outcome(airslot.run(scenario, "local").model_dump(mode="json"))


def anonymous(messages):
    """What one process said and was told, once each, without the names that are drawn anew."""
    welcome = next(m for m in messages if '"links":{"1"' in m[1])
    token, session = welcome[0].split("/")[-1], json.loads(welcome[1])["session"]
    lines = [
        f"{topic} {text}" for topic, text in messages if token in topic + text or "/all" in topic
    ]
    return list(dict.fromkeys(line.replace(token, "T").replace(session, "S") for line in lines))


async def test_worked_exchange_is_that_of_a_real_run(parts, js_device, mosquitto, tmp_path):
    (tmp_path / "pair.toml").write_text(SCENARIO)
    async with spy_on(mosquitto) as spy:
        device = await js_device(mosquitto.url, 1)
        await eventually(lambda: spy.envelopes("join"))
        run = await start_run(parts, tmp_path / "pair.toml", 1, "--broker", mosquitto.url)
        await run.ends()
        await device.ends()
        await eventually(lambda: len({gone["token"] for gone in spy.envelopes("gone")}) == 3)
    messages = [(to, text.decode()) for to, text in spy.heard if text and "/watch/" not in to]
    printed = anonymous(EXCHANGE)
    assert [line for line in anonymous(messages) if line in printed] == printed
    validator = jsonschema.Draft202012Validator(json_schema())
    for _, text in messages:
        validator.validate(json.loads(text))


@pytest.mark.slow
async def test_device_outlives_a_broker_restart_and_rejoins_after_a_stall(
    parts, js_device, mosquitto, tmp_path
):
    device = await js_device(mosquitto.url)
    scenario = write_scenario(tmp_path, ENDLESS)
    run = await start_run(parts, scenario, 1, "--broker", mosquitto.url, "--node-timeout", 4)
    await run.says("slot 1 of")
    mosquitto.kill()
    mosquitto.start()
    async with spy_on(mosquitto) as spy:
        await spy.sees_progress(50)
        device.signal(signal.SIGSTOP)
        await run.says("counts as a silent radio")
        device.signal(signal.SIGCONT)
        await run.says("rejoined as device 1")
        await spy.sees_progress(50)
    run.signal(signal.SIGINT)
    summary = await run.summary(130)
    await device.ends()
    assert [(f["device"], f["event"]) for f in summary["faults"]] == [(1, "lost"), (1, "rejoined")]
    assert adds_up(summary)


@pytest.mark.slow
async def test_device_says_which_runs_it_cannot_join(parts, js_device, mosquitto):
    device = await js_device(mosquitto.url, 1)
    run = await start_run(parts, "myopic", 1, "--broker", mosquitto.url)
    await run.ends(1)
    await device.ends(1)
    assert "The JavaScript device cannot take part in 'myopic'" in run.log


@pytest.mark.slow
async def test_live_message_passes_through_it_and_is_captured(
    parts, js_device, mosquitto, tmp_path
):
    message, device = bytes(range(250)), await js_device(mosquitto.url, 1)
    options = "--set", 'devices.traffic={kind="live"}', "--trace", tmp_path / "trace"
    scenario = write_scenario(tmp_path, ENDLESS)
    run = await start_run(parts, scenario, 1, "--broker", mosquitto.url, *options)
    await run.says("slot 1 of")
    async with spy_on(mosquitto) as spy:
        await spy.client.publish("airslot/default/in/1", message, qos=1)
        await eventually(lambda: ("airslot/default/out/1", message) in spy.heard)
    run.signal(signal.SIGINT)
    await run.ends(130)
    await device.ends()
    frames = map(json.loads, (tmp_path / "trace").read_text().splitlines())
    heard = [
        frame["hex"] for frame in frames if (frame["type"], frame["fate"]) == ("data", "heard")
    ]
    assert b"".join(bytes.fromhex(digits)[6:] for digits in heard) == message.ljust(300, b"\0")
