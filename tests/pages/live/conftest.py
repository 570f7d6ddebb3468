import asyncio
import json
import re
import secrets

import pytest

from brokers import embedded_broker
from engines.mqtt.parts import PATIENCE_S, Parts


@pytest.fixture
async def parts():
    started = Parts()
    yield started
    await started.close()


@pytest.fixture(scope="session")
def broker():
    with embedded_broker() as running:
        yield running


class Watcher:
    """A command that serves the page."""

    def __init__(self, part):
        self.part = part
        self.address, self.port = re.search(r"http://127.0.0.1:(\d+)/", part.log).group(0, 1)

    async def get(self, path, host="localhost"):
        """The lines of the answer."""
        reader, writer = await asyncio.open_connection("127.0.0.1", self.port, limit=1 << 22)
        writer.write(f"GET {path} HTTP/1.0\r\nHost: {host}\r\n\r\n".encode())
        try:
            async for line in reader:
                yield line.decode()
        finally:
            writer.close()

    async def state(self, condition):
        """The first that meets the condition."""
        async with asyncio.timeout(PATIENCE_S):
            async for line in self.get("/events"):
                if line.startswith("data:") and condition(state := json.loads(line[5:])):
                    return state
        pytest.fail("The stream has ended.")

    async def view(self, condition):
        return (await self.state(lambda state: state["view"] and condition(state["view"])))["view"]

    async def last_view(self):
        return await self.view(lambda view: view["ending"])


@pytest.fixture
def serving(parts):
    async def start(*words, **variables):
        part = await parts.start(*words, **variables)
        await part.says("The page is at")
        return Watcher(part)

    return start


@pytest.fixture
def watch(serving, broker):
    """Start `airslot watch`, and wait until it listens to the broker."""

    async def start(*options, port=0):
        watcher = await serving("watch", "--broker", broker.url, "--port", port, *options)
        await watcher.state(lambda state: state["view"] or " run" in (state["notice"] or ""))
        return watcher

    return start


@pytest.fixture
def named():
    """Flags for a short run and its watcher, since the run could end while the watcher searches."""
    return "--run", f"short-{secrets.token_hex(4)}"
