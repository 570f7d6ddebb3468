"""`airslot run` over MQTT: starts the broker and the nodes, and plays the channel itself."""

import contextlib
import logging
import os
import secrets
from functools import partial

from airslot.engines.mqtt import embedded
from airslot.engines.mqtt.address import Broker, locate, topics_of
from airslot.engines.mqtt.channel import play_channel
from airslot.engines.mqtt.child import be_node
from airslot.engines.mqtt.forkserver import Job, fork_server
from airslot.engines.mqtt.host import Place
from airslot.engines.mqtt.wording import name_nodes
from airslot.engines.options import RunOptions
from airslot.engines.plan.network import Network
from airslot.errors import InputError
from airslot.results.store import Result

log = logging.getLogger(__name__)

MAX_PROCESSES = 500
_LOOPBACK = "127.0.0.1"
_CONNECT_TIMEOUT_S = 5.0


async def run_over_mqtt(network: Network, options: RunOptions) -> Result:
    if not hasattr(os, "fork"):
        raise InputError("The mqtt engine needs Linux, macOS or WSL. Use --engine local here.")
    places = _places(network.settings.devices, options)
    public = bool(network.live or options.external)
    topics = topics_of(options.run or ("default" if public else f"run-{secrets.token_hex(4)}"))
    async with contextlib.AsyncExitStack() as stack:
        if options.broker:
            broker = locate(options.broker, options.credentials)
            connect_timeout_s = min(_CONNECT_TIMEOUT_S, options.join_timeout_s)
            start = await stack.enter_async_context(fork_server())
        else:
            with embedded.listen(_LOOPBACK, 0) as listener:
                broker, connect_timeout_s = Broker(*listener.getsockname()), options.join_timeout_s
                start = await stack.enter_async_context(fork_server([listener.fileno()]))
                await start([partial(embedded.serve_descriptor, listener.fileno())])
        if public:
            log.info("Run '%s' is on the broker at %s.", topics.run, broker)
        if options.external:
            log.info("It leaves a place for %s.", name_nodes(options.external))
        jobs: list[Job] = [
            partial(be_node, broker, topics, place, options.plugins) for place in places
        ]
        return await play_channel(
            network,
            options,
            broker,
            topics,
            probe=bool(options.broker and (options.run or public)),
            connect_timeout_s=connect_timeout_s,
            start_nodes=partial(start, jobs),
        )


def _places(devices: int, options: RunOptions) -> list[Place]:
    """The access point, and ranges of devices that go round the external ones."""
    size = options.devices_per_process or 1
    external = sorted(set(options.external))
    if strangers := [node for node in external if not 0 <= node < devices]:
        raise InputError(
            f"--external is {strangers[0]}, but the scenario has {name_nodes(range(devices))}."
        )
    places = [
        Place("device", first, min(size, end - first))
        for after, end in zip([-1, *external], [*external, devices], strict=True)
        for first in range(after + 1, end, size)
    ]
    if len(places) > MAX_PROCESSES:
        raise InputError(
            f"{devices:,} devices would take {len(places):,} processes, and the limit is "
            f"{MAX_PROCESSES}. Add --devices-per-process {-(-devices // 8)}, or use --engine local."
        )
    return [Place("ap"), *places]
