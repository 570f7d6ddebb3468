"""A broker for one run, on loopback: the machine's own Mosquitto, or else the embedded one."""

import asyncio
import contextlib
import logging
import os
import shutil
import socket
import tempfile
import time
from collections.abc import AsyncIterator
from functools import partial

from airslot.engines.mqtt import embedded
from airslot.engines.mqtt.address import Broker
from airslot.engines.mqtt.child import run_program
from airslot.engines.mqtt.forkserver import ForkServer, fork_server

log = logging.getLogger(__name__)

_LOOPBACK = "127.0.0.1"
_START_S = 10.0
_SYSTEM_FOLDERS = ("/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin")
# Version 2.1 would stop at 2,000,000 bytes, and a device of the user's takes its turns whole.
_CONFIGURATION = """\
listener {port} {host}
allow_anonymous true
set_tcp_nodelay true
max_packet_size 16777216
max_queued_messages 20000
max_queued_bytes 33554432
log_dest none
"""


def find_mosquitto() -> str | None:
    return shutil.which("mosquitto", path=os.pathsep.join([*os.get_exec_path(), *_SYSTEM_FOLDERS]))


@contextlib.asynccontextmanager
async def private_broker(*, embed: bool) -> AsyncIterator[tuple[Broker, ForkServer]]:
    """Start a broker for one run. Yields it, and the fork server whose first child it is."""
    if program := not embed and find_mosquitto():
        async with fork_server() as children:
            if broker := await _start_mosquitto(program, children):
                log.info("Using %s as a private broker (--embedded-broker avoids it).", program)
                yield broker, children
                return
        log.warning("%s did not start, so the run uses the embedded broker.", program)
    with embedded.listen(_LOOPBACK, 0) as listener:
        broker = Broker(_LOOPBACK, listener.getsockname()[1], private="embedded")
        async with fork_server([listener.fileno()]) as children:
            await children([partial(embedded.serve_descriptor, listener.fileno())])
            listener.close()
            yield broker, children


async def _start_mosquitto(program: str, children: ForkServer) -> Broker | None:
    with embedded.listen(_LOOPBACK, 0) as free:
        port = free.getsockname()[1]
    with contextlib.suppress(OSError), tempfile.NamedTemporaryFile("w", suffix=".conf") as file:
        file.write(_CONFIGURATION.format(host=_LOOPBACK, port=port))
        file.flush()
        await children([partial(run_program, program, "-c", file.name)])
        end_s = time.monotonic() + _START_S
        while not children.failures() and time.monotonic() < end_s:
            with socket.socket() as probe:
                if probe.connect_ex((_LOOPBACK, port)) == 0:
                    return Broker(_LOOPBACK, port, private="mosquitto")
            await asyncio.sleep(0.01)
    return None
