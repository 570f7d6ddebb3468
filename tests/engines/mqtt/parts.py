"""The commands of a deployment as processes, and an eavesdropper on their topics."""

import asyncio
import contextlib
import json
import multiprocessing
import os
import signal
import sys
import tempfile
from pathlib import Path

import aiomqtt
import psutil

import airslot
import airslot.cli
from brokers import AIRSLOT

PATIENCE_S = 120

# Imports cost a command a second of CPU, which is more than all the rest of most tests.
_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(
    [
        "pytest",
        "psutil",
        "airslot.engines.api",
        "airslot.cli.outcome",
        "airslot.engines.mqtt.launcher",
    ]
)

UPLINK = """
kind = "uplink"
slots = {slots}
seed = 3

[scheduler]
name = "ipc"
k = 2

[[devices]]
count = {devices}
fading = {{ kind = "on-off", p = 0.7 }}
traffic = {{ kind = "bernoulli", p = 0.15 }}
"""
ENDLESS = 10**7


def write_scenario(folder, slots=60, devices=3):
    path = folder / f"uplink-{slots}-{devices}.toml"
    path.write_text(UPLINK.format(slots=slots, devices=devices))
    return path


def outcome(summary):
    """What must be equal across engines."""
    return {key: value for key, value in summary.items() if key not in ("engine", "transport")}


def local_outcome(path):
    return outcome(airslot.run(path, engine="local").model_dump(mode="json"))


def adds_up(summary):
    return all(
        counts["arrived"] == sum(counts[k] for k in ("delivered", "expired", "dropped", "queued"))
        for counts in (summary["packets"], *summary["devices"])
    )


def live_counts(summary):
    """The notes on live messages, but for the one that depends on the host's speed."""
    counts = {name.removeprefix("live_messages_"): n for name, n in summary["notes"].items()}
    return {name: count for name, count in counts.items() if name != "retimed"}


async def eventually(condition):
    async with asyncio.timeout(PATIENCE_S):
        while not condition():
            await asyncio.sleep(0.02)


def alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def _become(program, arguments, environment, folder):
    for descriptor, name in ((1, "output"), (2, "log")):
        os.dup2(os.open(folder / name, os.O_WRONLY), descriptor)
    signal.signal(signal.SIGHUP, signal.SIG_DFL)  # The tests may run under nohup.
    if program:
        os.execvpe(program, [program, *arguments], environment)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = [AIRSLOT, *arguments]
    airslot.cli.main()


class Part:
    """One running command."""

    def __init__(self, program, arguments, environment):
        self._keep = tempfile.TemporaryDirectory()
        self._folder = Path(self._keep.name)
        for name in ("output", "log"):
            (self._folder / name).touch()
        self._process = _FORKS.Process(
            target=_become, args=(program, arguments, environment, self._folder)
        )
        self._process.start()

    @property
    def log(self):
        return (self._folder / "log").read_text(errors="replace")

    @property
    def output(self):
        return (self._folder / "output").read_text()

    async def says(self, text):
        await eventually(lambda: text in self.log or not self._process.is_alive())
        assert text in self.log

    async def ends(self, status=0):
        await eventually(lambda: not self._process.is_alive())
        assert self._process.exitcode == status, self.log
        assert "Traceback" not in self.log, self.log

    async def summary(self, status=0):
        await self.ends(status)
        return json.loads(self.output)

    def signal(self, number):
        os.kill(self._process.pid, number)

    def descendants(self):
        return psutil.Process(self._process.pid).children(recursive=True)

    def close(self):
        self._process.kill()
        self._process.join()
        print(self.log)  # pytest shows it if the test has failed.
        self._keep.cleanup()


class Parts:
    """Starts commands, and kills those that a test leaves behind."""

    def __init__(self):
        self._parts = []

    async def start(self, *arguments, program=None, **variables):
        """Fork the command line, or with `program`, execute that."""
        self._parts.append(Part(program, list(map(str, arguments)), {**os.environ, **variables}))
        return self._parts[-1]

    async def channel(self, broker, scenario, *options):
        return await self.start("channel", scenario, "--broker", broker.url, "--json", *options)

    async def ap(self, broker, *options):
        return await self.start("ap", "--broker", broker.url, *options)

    async def device(self, broker, *options):
        return await self.start("device", "--broker", broker.url, *options)

    async def nodes(self, broker, *options):
        """For three devices: the access point, device 0, and devices 1 and 2 in one process."""
        return [
            await self.ap(broker, *options),
            await self.device(broker, "--id", 0, *options),
            await self.device(broker, "--id", 1, "--count", 2, *options),
        ]

    async def close(self):
        for part in self._parts:
            part.close()


class Spy:
    """Keeps every message on the broker as (topic, payload), and can publish its own."""

    def __init__(self, client):
        self.client, self.heard, self._turns = client, [], 0

    async def listen(self):
        with contextlib.suppress(aiomqtt.MqttError):
            async for message in self.client.messages:
                self.heard.append((message.topic.value, message.payload))
                self._turns += b'"type":"timer"' in message.payload

    async def sees_progress(self, turns=10):
        """Wait until the access point has had so many more turns."""
        goal = self._turns + turns
        await eventually(lambda: self._turns >= goal)

    def envelopes(self, kind):
        marker = f'"type":"{kind}"'.encode()
        return [json.loads(payload) for _, payload in self.heard if marker in payload]


@contextlib.asynccontextmanager
async def spy_on(broker):
    async with aiomqtt.Client("127.0.0.1", broker.port) as client:
        await client.subscribe("airslot/#")
        spy = Spy(client)
        listening = asyncio.create_task(spy.listen())
        try:
            yield spy
        finally:
            listening.cancel()
