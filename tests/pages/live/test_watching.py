"""`airslot watch` and `run --watch` against real runs, as a browser would read them."""

import json
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

import airslot
from brokers import free_port
from engines.mqtt.parts import ENDLESS, alive, eventually, outcome, spy_on, write_scenario
from engines.mqtt.test_secure import flatten, guarded, login, secrets  # noqa: F401

TOGETHER = ("--devices-per-process", 1000, "--json")
SHORT_BUILDING = {"duration_s": 3, "warmup_s": 1, "devices.readings.count": 130, "scale": 5}
MARKOV = """
kind = "uplink"
slots = 400
scheduler = { name = "round-robin", k = 1 }

[[devices]]
count = 3
fading = { kind = "markov", p = [1, 0.2], transitions = [[0.7, 0.3], [0.3, 0.7]] }
traffic = { kind = "bernoulli", p = 0.3 }
"""


def settings(changes):
    return [f"--set={key}={value}" for key, value in changes.items()]


def unwatched(scenario, changes=None):
    summary = airslot.run(airslot.load(scenario, changes or {}), engine="local")
    return outcome(summary.model_dump(mode="json"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "changes", "types"),
    [
        ("ipc", {"slots": 40}, {"poll", "report", "data", "ack"}),
        ("myopic", {"slots": 40}, {"timer", "announce", "data", "ack"}),
        ("myopic", {"slots": 40, "scheduler.name": "mws"}, {"status", "schedule", "data"}),
        ("building", SHORT_BUILDING, {"clear", "data", "ack"}),
    ],
    ids=["polled", "timers", "central", "unslotted"],
)
async def test_last_view_is_the_summary_and_no_digit_changes(
    parts, broker, watch, named, scenario, changes, types
):
    watcher = await watch(*named)
    run = await parts.start(
        "run", scenario, *settings(changes), *named, "--broker", broker.url, *TOGETHER
    )
    summary, view = await run.summary(), await watcher.last_view()

    assert outcome(summary) == unwatched(scenario, changes)
    assert (view["slot"], view["packets"]) == (summary["slots"], summary["packets"])
    assert view["ending"]["verdict"] == summary["verdict"]
    assert types <= {mark["type"] for mark in view["marks"]}
    for shown, group in zip(view["groups"], summary["groups"], strict=True):
        assert shown["packets"] == {key: group[key] for key in summary["packets"]}
        assert shown["verdict"] == group["verdict"]
        if group["in_time"]:
            assert shown["share"] == group["in_time"]["mean"]


@pytest.mark.slow
async def test_fades_are_those_that_the_frames_met(parts, broker, watch, tmp_path):
    (scenario := tmp_path / "markov.toml").write_text(MARKOV)
    options = "--broker", broker.url, "--set=radio.control_fades=true", "--forever"
    await (await parts.start("run", scenario, *options, *TOGETHER)).says("slot 1")
    watcher, met = await watch(), set()

    def has_met_both(view):
        for mark in view["marks"]:
            if (
                mark["type"] == "poll"
                and mark["start_ns"] // view["run"]["slot_ns"] == view["slot"] - 1
            ):
                faded = view["cells"][mark["to"][0]]["faded"]
                met.add((mark["fate"], faded))
        return {("heard", False), ("faded", True)} <= met

    await watcher.view(has_met_both)
    assert not met & {("heard", True), ("faded", False)}


async def test_thousands_of_devices_in_many_groups_make_a_small_view(
    parts, broker, watch, named, tmp_path
):
    group = '[[devices]]\ncount = 40\ntraffic = { kind = "bernoulli", p = 0.01 }\n'
    scenario = tmp_path / "crowd.toml"
    scenario.write_text('kind = "uplink"\nslots = 2\nscheduler.name = "max-weight"\n' + group * 50)
    watcher = await watch(*named)
    run = await parts.start("run", scenario, *named, "--broker", broker.url, *TOGETHER)
    summary, view = await run.summary(), await watcher.last_view()

    assert len(json.dumps(view)) < 120_000
    assert view["cut"]
    assert view["groups"][-1]["name"] == "11 more groups"
    assert sum(cell["devices"] for cell in view["cells"]) == 2000
    assert sum(each["packets"]["queued"] for each in view["groups"]) == summary["packets"]["queued"]


@pytest.mark.slow
async def test_map_of_a_large_site_is_a_sample(parts, broker, watch, named):
    watcher, scenario = await watch(*named), Path(__file__).with_name("two-rooms.toml")
    changes = {"devices.0.count": 2000, "devices.0.traffic.per_second": 0.01, "duration_s": 1}
    await parts.start(
        "run", scenario, *settings(changes), *named, "--broker", broker.url, *TOGETHER
    )
    view = await watcher.last_view()

    assert len(json.dumps(view)) < 200_000
    assert 250 < len(view["map"]["devices"]) <= 600
    assert {device["access_point"] for device in view["map"]["devices"]} == {0, 1}


@pytest.mark.slow
async def test_views_are_made_only_while_a_watcher_asks(parts, broker, watch, tmp_path):
    def views():
        return sum(topic.endswith("watch/view") and b"{" in text for topic, text in spy.heard)

    async def passes_without_views():
        before = views()
        await spy.sees_progress(turns=100)
        return views() == before

    async with spy_on(broker) as spy:
        scenario = write_scenario(tmp_path, ENDLESS)
        run = await parts.start("run", scenario, "--broker", broker.url, "--real-time", *TOGETHER)
        await spy.sees_progress()
        assert not views()

        watcher = await watch()
        seen = await watcher.view(lambda view: view["marks"])
        watcher.part.signal(signal.SIGSTOP)
        for _ in range(20):
            if await passes_without_views():
                break
        else:
            pytest.fail("A frozen watcher is still sent views.")
        run.signal(signal.SIGINT)
        summary = await run.summary(130)
        watcher.part.signal(signal.SIGCONT)

    view = await watcher.last_view()
    assert seen["slot"] < view["slot"] == summary["slots"]
    assert not view["ending"]["complete"]


@pytest.mark.slow
async def test_run_that_cannot_start_says_why_and_nonsense_is_dropped(
    parts, broker, watch, tmp_path
):
    watcher = await watch("--run", "lonely")
    async with spy_on(broker) as spy:
        await spy.client.publish("airslot/lonely/watch/view", b'{"v": 0}')
        await watcher.part.says("no view that this version")
    await parts.channel(broker, write_scenario(tmp_path), "--run", "lonely", "--join-timeout", 1)

    waiting = await watcher.view(lambda view: view["waiting_for"])
    assert waiting["waiting_for"] == "the access point and devices 0-2"
    assert "still lacks" in (await watcher.last_view())["ending"]["failure"]


@pytest.mark.slow
async def test_watcher_takes_tls_and_a_login(parts, serving, login, tmp_path):  # noqa: F811
    watcher = await serving("watch", "--port", 0, *flatten(login))
    await parts.start("run", write_scenario(tmp_path, ENDLESS), *flatten(login), *TOGETHER)
    await watcher.view(lambda view: view["slot"])

    stranger = await parts.start("watch", "--port", 0, *flatten(login | {"--password-file": None}))
    await stranger.ends(1)
    assert "refused the login" in stranger.log


async def test_page_answers_only_to_its_own_names(watch):
    watcher = await watch()

    async def status(host, path="/"):
        return int((await anext(watcher.get(path, host))).split()[1])

    for host in ("localhost", f"127.0.0.1:{watcher.port}", "[::1]:80"):
        assert await status(host) == 200
    for host in ("other.example", "localhost.other.example", "127.0.0.1.other.example", "[", ""):
        assert await status(host) == await status(host, "/events") == 400


async def test_taken_port_is_named(parts):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        nowhere = f"mqtt://127.0.0.1:{free_port()}"
        part = await parts.start("watch", "--port", taken.getsockname()[1], "--broker", nowhere)
        await part.ends(2)
    assert "Choose another --host or --port" in part.log


@pytest.mark.parametrize(
    ("flags", "advice"), [(["--watch"], "Choose another"), ([], "Add --watch")]
)
async def test_run_refuses_a_port_that_it_cannot_use(parts, flags, advice):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        run = await parts.start("run", "ipc", *flags, "--port", taken.getsockname()[1])
        await run.ends(2)
    assert advice in run.log


async def test_watcher_lingers_only_so_long_without_a_broker(serving):
    nowhere = f"mqtt://127.0.0.1:{free_port()}"
    watcher = await serving("watch", "--port", 0, "--broker", nowhere, "--linger", 0.2)
    await watcher.part.ends(0)


async def test_run_serves_its_own_page_and_ends_by_itself(serving, tmp_path):
    scenario = write_scenario(tmp_path, 20)
    watcher = await serving("run", scenario, "--watch", "--speed", 0.2, *TOGETHER)
    view, summary = await watcher.last_view(), await watcher.part.summary()

    assert outcome(summary) == unwatched(scenario)
    assert view["packets"] == summary["packets"]


@pytest.mark.slow
async def test_watcher_of_a_run_dies_with_it(serving, tmp_path):
    watcher = await serving("run", write_scenario(tmp_path, ENDLESS), "--watch", *TOGETHER)
    await watcher.view(lambda view: view["slot"])
    children = watcher.part.descendants()
    watcher.part.signal(signal.SIGKILL)
    await eventually(lambda: not any(map(alive, children)))


async def test_only_a_run_over_mqtt_can_be_watched(parts):
    run = await parts.start("run", "ipc", "--watch", "--engine", "local")
    await run.ends(2)
    assert "cannot run with --watch" in run.log


async def test_parts_end_in_order_when_the_terminal_closes(parts, broker, watch):
    device, watcher = await parts.device(broker, "--run", "none"), await watch()
    await device.says("Waiting for the channel")
    for part in (device, watcher.part):
        part.signal(signal.SIGHUP)
        await part.ends(130)


def test_nodes_do_not_import_the_page():
    code = "import sys, airslot.cli, airslot.engines.mqtt.child; print(*sys.modules)"
    modules = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert not modules & {"starlette", "uvicorn", "numpy", "airslot.engines.mqtt.watching.views"}
