"""Pacing changes the wall time alone."""

import signal

import pytest

from engines.mqtt.parts import local_outcome, outcome, write_scenario

pytestmark = pytest.mark.slow


async def test_paced_run_is_never_ahead_of_the_wall_clock(parts, broker, tmp_path):
    scenario = write_scenario(tmp_path, 10)
    await parts.nodes(broker)
    summary = await (await parts.channel(broker, scenario, "--speed", 0.1)).summary()
    # The clock stops when the last slot is worked out, at its start.
    assert summary["transport"]["wall_seconds"] >= 9 * summary["overhead"]["slot_us"] / 1e6 / 0.1
    assert outcome(summary) == local_outcome(scenario)


@pytest.mark.parametrize("engine", ["mqtt", "local"])
async def test_late_slots_are_held_against_the_host_and_not_the_radio(parts, tmp_path, engine):
    scenario = write_scenario(tmp_path, 30)
    run = await parts.start("run", scenario, "--engine", engine, "--speed", 1e6, "--json")
    summary = await run.summary()
    assert summary["transport"]["late_slots"] == 30
    assert outcome(summary) == local_outcome(scenario)


@pytest.mark.parametrize(("speed", "warned"), [(50, True), (0.02, False)])
async def test_host_that_cannot_keep_pace_says_so_before_the_run(parts, tmp_path, speed, warned):
    scenario = write_scenario(tmp_path, 3)
    run = await parts.start("run", scenario, "--speed", speed, "--json")
    assert outcome(await run.summary()) == local_outcome(scenario)
    before = run.log.partition("slot 1 of")[0]
    assert ("keep pace" in before, "would help: --speed" in before) == (warned, warned)


async def test_endless_run_outlasts_its_slots_and_ends_well_when_stopped(start, spy):
    _, channel, nodes = await start("--forever", slots=2)
    channel.signal(signal.SIGTERM)
    summary = await channel.summary(0)
    assert (summary["complete"], summary["slots"] > 2) == (True, True)
    for node in nodes:
        await node.ends()


async def test_long_slot_does_not_look_like_a_dead_channel(parts, broker, tmp_path):
    scenario, nodes = write_scenario(tmp_path, 1), await parts.nodes(broker)
    options = ["--speed", 0.001, "--node-timeout", 3, "--patience", 3]
    summary = await (await parts.channel(broker, scenario, *options)).summary()
    assert summary["overhead"]["slot_us"] / 1e6 / 0.001 > 3
    assert (summary["faults"], summary["transport"]["late_slots"]) == ([], 0)
    for node in nodes:
        await node.ends()
