"""The jobs of the launcher's child processes, kept apart so that they do not import the channel.

Connecting needs two modules that Python loads late. Here they load once, and not in every child.
"""

import asyncio
import concurrent.futures.thread  # noqa: F401
import encodings.idna  # noqa: F401
import logging
import os
from collections.abc import Sequence
from pathlib import Path

from airslot.engines.mqtt.address import Broker
from airslot.engines.mqtt.host import NodeRequest, host_nodes
from airslot.errors import RunError
from airslot.schedulers.plugins import load_plugins
from airslot.system.streams import guard_streams
from airslot_protocol.envelopes import Topics


def run_node(
    broker: Broker, topics: Topics, request: NodeRequest, plugins: Sequence[Path], interpret: bool
) -> None:
    """Host nodes without logging. The launcher reports a failure once for all of its children."""
    guard_streams()
    logging.getLogger("airslot").setLevel(logging.ERROR)
    load_plugins(plugins, interpret)
    asyncio.run(host_nodes(broker, topics, request))


def run_program(program: str, *arguments: str) -> None:
    """Replace this process with a program, and discard its standard output."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    try:
        os.execv(program, [program, *arguments])
    except OSError as error:
        raise RunError(f"{program}: {error.strerror}.") from None
