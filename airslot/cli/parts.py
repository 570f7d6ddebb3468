"""The parts of a run, to start one by one: `airslot broker`, `channel`, `ap` and `device`."""

import logging
import math
from collections.abc import Coroutine
from typing import TYPE_CHECKING, Annotated

import typer

from airslot.cli import arguments as shared
from airslot.cli.flags import (
    BrokerFlags,
    LoginFlags,
    NodeFlags,
    OutputFlags,
    RunFlags,
    grouped,
    run_options,
)
from airslot.cli.progress import logging_to_stderr
from airslot.cli.signals import INTERRUPTED, stop_signals
from airslot.errors import InputError

if TYPE_CHECKING:
    from airslot.engines.mqtt.host import NodeRequest

log = logging.getLogger(__name__)


def broker(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one.")] = 1883,
) -> None:
    """Run the embedded MQTT broker. It asks for no password, and does not encrypt."""
    from airslot.engines.mqtt import embedded
    from airslot.engines.mqtt.address import Broker

    with logging_to_stderr(), embedded.listen(host, port) as listener:
        log.info("The broker is listening on %s.", Broker(*listener.getsockname()[:2]))
        until_signal(embedded.serve(listener))


@grouped
def channel(
    scenario: shared.ScenarioName,
    settings: shared.Settings = None,
    expect_devices: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=0, help="Refuse a scenario with any other number of devices."
        ),
    ] = None,
    *,
    output: OutputFlags,
    broker_flags: BrokerFlags,
    login: LoginFlags,
    run_flags: RunFlags,
) -> None:
    """Be the radio medium: wait for the nodes, run the scenario, and summarise it."""
    import asyncio

    from airslot.cli.outcome import run_and_report
    from airslot.engines.mqtt.address import locate, topics_of
    from airslot.engines.mqtt.channel import run_channel
    from airslot.engines.plan.resolve import resolve
    from airslot.schedulers.plugins import warn_if_unused

    address, topics = locate(broker_flags.broker, login), topics_of(broker_flags.run)
    opened = shared.open_scenario(scenario, settings, run_flags.plugins)
    network = resolve(opened, forever=run_flags.forever)
    warn_if_unused(run_flags.plugins or (), [network.entry.name])
    if expect_devices not in (None, network.devices):
        raise InputError(
            f"{scenario} has {network.devices:,} devices, but {expect_devices:,} were started. "
            f"Start {network.devices:,}, or change the scenario's count."
        )
    run_and_report(
        lambda options: asyncio.run(run_channel(network, options, address, topics)),
        run_options(run_flags, broker_flags, login),
        network,
        **vars(output),
    )


@grouped
def ap(broker_flags: BrokerFlags, login: LoginFlags, node_flags: NodeFlags) -> None:
    """Be the access point. The channel sends it its settings."""
    from airslot.engines.mqtt.host import NodeRequest

    _host(NodeRequest("ap"), broker_flags, login, node_flags)


@grouped
def device(
    first: Annotated[
        int | None,
        typer.Option("--id", metavar="N", min=0, help="Its id; by default, any that is free."),
    ] = None,
    count: Annotated[
        int, typer.Option(metavar="N", min=1, help="Host this many devices, from --id upwards.")
    ] = 1,
    *,
    broker_flags: BrokerFlags,
    login: LoginFlags,
    node_flags: NodeFlags,
) -> None:
    """Be a device, or several. The channel sends them their settings."""
    from airslot.engines.mqtt.host import NodeRequest
    from airslot_protocol.envelopes import MAX_DEVICES

    if count > MAX_DEVICES:
        raise InputError(f"--count is {count:,}, but a run over MQTT has at most {MAX_DEVICES:,}.")
    _host(NodeRequest("device", first, count), broker_flags, login, node_flags)


def _host(
    request: "NodeRequest", broker_flags: BrokerFlags, login: LoginFlags, node_flags: NodeFlags
) -> None:
    from airslot.engines.mqtt.address import locate, topics_of
    from airslot.engines.mqtt.host import host_nodes
    from airslot.schedulers.plugins import load_plugins

    address, topics = locate(broker_flags.broker, login), topics_of(broker_flags.run)
    load_plugins(node_flags.plugins or ())
    with logging_to_stderr():
        until_signal(host_nodes(address, topics, request, node_flags.join_timeout_s or math.inf))


def until_signal(work: Coroutine[None, None, None]) -> None:
    """Run `work` until it returns, or until a stop signal cancels it with exit status 130."""
    import asyncio

    async def cancellable() -> None:
        task = asyncio.create_task(work)
        for number in stop_signals():
            asyncio.get_running_loop().add_signal_handler(number, task.cancel)
        await task

    try:
        asyncio.run(cancellable())
    except asyncio.CancelledError:
        raise typer.Exit(INTERRUPTED) from None
