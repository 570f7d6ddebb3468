"""What the launcher's children run. It is apart so that they need not import the channel.

Connecting needs two modules that Python loads late. Here they load once, and not in every child.
"""

import asyncio
import concurrent.futures.thread  # noqa: F401
import contextlib
import encodings.idna  # noqa: F401
import logging
from collections.abc import Sequence
from pathlib import Path

from airslot.engines.mqtt.address import Broker
from airslot.engines.mqtt.host import Place, host_nodes
from airslot.errors import InputError, RunError
from airslot.schedulers.plugins import load_plugins
from airslot_protocol.envelopes import Topics


def be_node(broker: Broker, topics: Topics, place: Place, plugins: Sequence[Path]) -> None:
    """The channel reports what goes wrong, once, so hundreds of children keep quiet about it."""
    logging.getLogger("airslot").setLevel(logging.ERROR)
    load_plugins(plugins)
    with contextlib.suppress(InputError, RunError):
        asyncio.run(host_nodes(broker, topics, place))
