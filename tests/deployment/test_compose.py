"""The real Dockerfile and compose file, run by the command in AIRSLOT_TEST_COMPOSE."""

import asyncio
import json
import os
import secrets
import shlex
import shutil
import subprocess
import urllib.request

import pytest
import yaml

import airslot
from brokers import free_port
from engines.mqtt.parts import ENDLESS, adds_up, outcome, write_scenario
from programs import need

COMPOSE = shlex.split(os.environ.get("AIRSLOT_TEST_COMPOSE", ""))
WITH_STATUS = ("up", "--exit-code-from", "channel")
PATIENCE_S = 600
STRANGER = 4321


def configuration(root, *files, **variables):
    options = [word for file in ("docker-compose.yml", *files) for word in ("-f", file)]
    command = [need("docker-compose"), *options, "config"]
    variables = {"PATH": os.environ["PATH"], **variables}
    return yaml.safe_load(subprocess.check_output(command, cwd=root, env=variables))


def test_only_the_page_is_published_unless_asked_and_only_on_loopback(pytestconfig):
    usual = configuration(pytestconfig.rootpath)
    published = configuration(pytestconfig.rootpath, "compose/publish.yml")

    assert usual["networks"]["default"]["internal"]
    for key in "ports", "networks":
        assert [name for name, service in usual["services"].items() if key in service] == ["watch"]
    assert "127.0.0.1" in str(usual["services"]["watch"]["ports"])
    assert "127.0.0.1" in str(published["services"]["broker"]["ports"])


def test_default_is_a_container_for_each_device_of_the_default_scenario(pytestconfig):
    services = configuration(pytestconfig.rootpath)["services"]
    scenario = airslot.load(services["channel"]["environment"]["SCENARIO"], {"slots": 1})

    devices = len(airslot.run(scenario, engine="local").devices)
    assert int(services["device"]["deploy"]["replicas"]) == devices


class Project:
    """A copy of the checkout, with a compose project of its own."""

    def __init__(self, folder):
        self.folder, self.results, self.log = folder, folder / "results", folder / "compose.log"
        self.port, self._started = free_port(), []
        self.choose()

    def choose(self, **variables):
        variables = {"WATCH_PORT": self.port, "WATCH_LINGER": 10, **variables}
        self._variables = {name: str(value) for name, value in variables.items()}

    async def start(self, *arguments):
        with self.log.open("ab") as log:
            process = await asyncio.create_subprocess_exec(
                *COMPOSE,
                *arguments,
                cwd=self.folder,
                env={**os.environ, "PYTHONUNBUFFERED": "1", **self._variables},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        self._started.append(process)
        return process

    async def ends(self, process, status=0):
        await asyncio.wait_for(process.wait(), PATIENCE_S)
        assert process.returncode == status

    async def call(self, *arguments, status=0):
        await self.ends(await self.start(*arguments), status)

    async def says(self, process, text):
        async with asyncio.timeout(PATIENCE_S):
            while text not in self.log.read_text() and process.returncode is None:
                await asyncio.sleep(0.1)
        assert text in self.log.read_text()

    def page(self, path=""):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        return direct.open(f"http://127.0.0.1:{self.port}/{path}", timeout=PATIENCE_S)

    def summary(self, run="latest"):
        return json.loads((self.results / run / "summary.json").read_text())

    async def close(self):
        print(self.log.read_text())
        await self.call("down", "--volumes", "--timeout", "1")
        for process in self._started:
            if process.returncode is None:
                process.kill()
                await process.wait()


@pytest.fixture
async def project(tmp_path, pytestconfig):
    if not COMPOSE:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("set AIRSLOT_TEST_COMPOSE, for example to 'docker compose'")
    folder = tmp_path / f"airslot-test-{secrets.token_hex(3)}"
    unneeded = shutil.ignore_patterns(".git", ".venv", ".*_cache", "__pycache__", "node_modules")
    shutil.copytree(pytestconfig.rootpath, folder, ignore=unneeded, symlinks=True)
    shutil.rmtree(folder / "results")
    (folder / "results").mkdir()
    copy = Project(folder)
    await copy.call("build")
    yield copy
    await copy.close()


def local_outcome(scenario, slots):
    summary = airslot.run(airslot.load(scenario, {"slots": slots}), engine="local")
    return outcome(summary.model_dump(mode="json"))


@pytest.mark.slow
async def test_both_kinds_of_scenario_run_and_both_results_stay(project):
    if not os.geteuid():
        os.chown(project.results, STRANGER, STRANGER)
    uplink = write_scenario(project.folder, slots=100, devices=3)

    project.choose(SCENARIO=uplink.name, DEVICES=3)
    await project.call("up")
    first = (project.results / "latest").readlink()
    project.choose(SCENARIO="myopic", DEVICES=5, CHANNEL_ARGS="--set slots=100", WATCH_LINGER=1e6)
    await project.call(*WITH_STATUS)

    assert outcome(project.summary(first)) == local_outcome(uplink, 100)
    assert outcome(project.summary()) == local_outcome("myopic", 100)
    assert project.summary()["transport"]["processes"] == 5 + 2
    owners = {path.lstat().st_uid for path in project.results.rglob("*")}
    assert owners == {project.results.stat().st_uid}


@pytest.mark.slow
async def test_protocol_runs_in_every_container(project):
    plugin, scenario = "examples/protocols/acked_aloha.py", project.folder / "own.toml"
    scenario.write_text(
        'kind = "network"\nduration_s = 1\nscheduler.name = "acked-aloha"\n'
        'devices = [{ count = 2, traffic = { kind = "poisson", per_second = 20 } }]\n'
    )
    project.choose(SCENARIO=scenario.name, DEVICES=2, PLUGIN=plugin)
    await project.call(*WITH_STATUS)

    local = airslot.run(scenario, "local", plugins=[project.folder / plugin])
    assert outcome(project.summary()) == outcome(local.model_dump(mode="json"))


@pytest.mark.slow
async def test_wrong_number_of_devices_is_named_and_ends_everything(project):
    project.choose(SCENARIO="myopic", DEVICES=2)

    await project.call("up")
    await project.call(*WITH_STATUS, status=2)

    assert project.log.read_text().count("myopic has 5 devices, but 2 were started") == 2
    assert not list(project.results.iterdir())


@pytest.mark.slow
async def test_run_is_not_root_shows_on_the_page_and_keeps_a_partial_summary_when_stopped(project):
    project.choose(SCENARIO=write_scenario(project.folder, ENDLESS, devices=2).name, DEVICES=2)
    up = await project.start("up")
    await project.says(up, "slot 1 of")
    await project.says(up, "Watching run")

    with project.page() as page, project.page("events") as events:
        assert b"<title>airslot</title>" in page.read()
        assert json.loads(events.readline().removeprefix(b"data:"))["view"]["run"]["devices"] == 2
    for service in ("channel", "ap", "device", "broker", "watch"):
        await project.call("exec", "-T", service, "sh", "-c", '[ "$(id -u)" != 0 ]')
    await project.call("stop")
    await project.ends(up)

    summary = project.summary()
    assert not summary["complete"]
    assert adds_up(summary)
    assert "ended with status 130" in project.log.read_text()
