"""`airslot run` over MQTT: starts the broker and the nodes, and is the channel itself."""

import contextlib
import logging
import os
import secrets
from dataclasses import replace
from functools import partial

from airslot.engines.mqtt.address import locate, topics_of
from airslot.engines.mqtt.channel import run_channel
from airslot.engines.mqtt.child import run_node
from airslot.engines.mqtt.forkserver import ChildFailure, ChildJob, ForkServer, fork_server
from airslot.engines.mqtt.host import NodeRequest
from airslot.engines.mqtt.membership import Membership
from airslot.engines.mqtt.private_broker import private_broker
from airslot.engines.mqtt.resources import shortage, too_few_files
from airslot.engines.mqtt.wording import name_nodes
from airslot.engines.options import RunOptions
from airslot.engines.plan.network import Network
from airslot.errors import InputError, RunError
from airslot.results.store import Result
from airslot.system.limits import allow_more_open_files
from airslot_protocol.events import AP

log = logging.getLogger(__name__)

MAX_PROCESSES = 500
_SPARE_FILES = 16
_COMPILING_PROCESSES = 2
_CONNECT_TIMEOUT_S = 5.0


async def run_over_mqtt(network: Network, options: RunOptions) -> Result:
    if not hasattr(os, "fork"):
        raise InputError("The mqtt engine needs Linux, macOS or WSL. Use --engine local here.")
    if options.broker and options.embedded_broker:
        raise InputError("--broker and --embedded-broker exclude each other. Leave one out.")
    if network.entry.compiled and network.entry.device and not options.devices_per_process:
        # Each process would import Numba and compile the plug-in.
        options = replace(options, devices_per_process=-(-network.devices // _COMPILING_PROCESSES))
    requests = _node_requests(network.settings.devices, options)
    needed = len(requests) + len(options.external) + _SPARE_FILES
    if allow_more_open_files() < needed and not options.broker:
        raise InputError(too_few_files(needed))
    try:
        return await _launch(network, options, requests)
    except (OSError, MemoryError, RuntimeError) as error:
        if lack := shortage(error):
            raise RunError(lack) from None
        raise


async def _launch(network: Network, options: RunOptions, requests: list[NodeRequest]) -> Result:
    public = bool(network.live or options.external)
    topics = topics_of(options.run or ("default" if public else f"run-{secrets.token_hex(4)}"))
    async with contextlib.AsyncExitStack() as stack:
        if options.broker:
            broker = locate(options.broker, options.credentials)
            connect_timeout_s = min(_CONNECT_TIMEOUT_S, options.join_timeout_s)
            children = await stack.enter_async_context(fork_server())
        else:
            private = private_broker(embed=options.embedded_broker)
            broker, children = await stack.enter_async_context(private)
            connect_timeout_s = options.join_timeout_s
        if public:
            log.info("Run '%s' is on the broker at %s.", topics.run, broker)
        if options.external:
            log.info("It leaves a place for %s.", name_nodes(options.external))
        if options.start_watcher:
            options.start_watcher(broker, topics)
        jobs: list[ChildJob] = [
            partial(run_node, broker, topics, request, options.plugins, options.interpret)
            for request in requests
        ]
        return await run_channel(
            network,
            options,
            broker,
            topics,
            probe=bool(options.broker and (options.run or public)),
            connect_timeout_s=connect_timeout_s,
            start_nodes=partial(children, jobs),
            inspect=partial(_inspect, children, [None] * bool(broker.private) + [*requests], []),
        )


def _inspect(
    children: ForkServer,
    requests: list[NodeRequest | None],
    failed: list[ChildFailure],
    membership: Membership,
) -> None:
    """End the run if a child that it needs has failed. In `requests`, None is the broker."""
    failed += children.failures()
    for failure in list(failed):
        if (request := requests[failure.job]) is None:
            raise RunError(f"The run's own broker {failure.how}")
        first = AP if request.first is None else request.first
        message = f"The process of {name_nodes(range(first, first + request.count))} {failure.how}"
        if not membership.begun:
            # It may have been refused, since a process from outside has its place.
            if (holder := membership.holders.get(first)) is None or holder.gone:
                raise RunError(message)
            continue
        failed.remove(failure)
        if failure.killed and first == AP:  # One that has failed has told the channel why.
            raise RunError(message)
        if failure.killed:
            log.warning("%s", message)


def _node_requests(devices: int, options: RunOptions) -> list[NodeRequest]:
    """One request for each process: the access point, and the devices that are not external."""
    size = options.devices_per_process or 1
    external = sorted(set(options.external))
    if unknown := [node for node in external if not 0 <= node < devices]:
        raise InputError(
            f"--external is {unknown[0]}, but the scenario has {name_nodes(range(devices))}."
        )
    requests = [
        NodeRequest("device", first, min(size, end - first))
        for after, end in zip([-1, *external], [*external, devices], strict=True)
        for first in range(after + 1, end, size)
    ]
    if len(requests) > MAX_PROCESSES:
        raise InputError(
            f"{devices:,} devices would take {len(requests):,} processes, and the limit is "
            f"{MAX_PROCESSES}. Add --devices-per-process {-(-devices // 8)}, or use --engine local."
        )
    return [NodeRequest("ap"), *requests]
