"""`airslot run`."""

from enum import StrEnum
from typing import Annotated

import typer

from airslot.cli import arguments as shared
from airslot.cli import broker_arguments as login
from airslot.engines.options import Credentials, RunOptions


class EngineName(StrEnum):
    mqtt = "mqtt"
    local = "local"
    fast = "fast"


def run(
    scenario: shared.ScenarioName = "ipc",
    settings: shared.Settings = None,
    engine: Annotated[
        EngineName,
        typer.Option(help="Processes over MQTT, the same nodes in one process, or compiled code."),
    ] = EngineName.mqtt,
    as_json: shared.Json = False,
    out: shared.Out = None,
    overwrite: shared.Overwrite = False,
    plugins: shared.Plugins = None,
    broker: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Use this broker in place of the embedded one."),
    ] = None,
    password_file: login.PasswordFile = None,
    ca_file: login.CaFile = None,
    cert_file: login.CertFile = None,
    key_file: login.KeyFile = None,
    run_name: Annotated[
        str | None,
        typer.Option("--run", metavar="NAME", help="The run's name in its topics."),
    ] = None,
    devices_per_process: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Host several devices in each process.")
    ] = None,
    external: Annotated[
        list[int] | None,
        typer.Option(metavar="ID", min=0, help="Leave this id to a device of yours. Repeatable."),
    ] = None,
    node_timeout: shared.NodeTimeout = RunOptions.node_timeout_s,
    join_timeout: login.JoinTimeout = RunOptions.join_timeout_s,
    real_time: shared.RealTime = False,
    speed: shared.Speed = None,
    forever: shared.Forever = False,
    pcap: shared.Pcap = None,
    trace: shared.Trace = None,
) -> None:
    """Run a scenario once, and summarise it."""
    from airslot.cli.outcome import conduct
    from airslot.engines.choice import check_engine, execute
    from airslot.engines.plan.network import resolve
    from airslot.schedulers.plugins import warn_if_unused

    network = resolve(shared.open_scenario(scenario, settings, plugins), forever=forever)
    warn_if_unused(plugins or (), network.entry)
    options = RunOptions(
        broker=broker,
        credentials=Credentials(password_file, ca_file, cert_file, key_file),
        run=run_name,
        devices_per_process=devices_per_process,
        node_timeout_s=node_timeout,
        join_timeout_s=join_timeout,
        external=tuple(external or ()),
        plugins=tuple(path.absolute() for path in plugins or ()),
        speed=speed or (1.0 if real_time else None),
        forever=forever,
        pcap=pcap,
        trace=trace,
    )
    check_engine(network, engine.value, options)
    conduct(
        lambda options: execute(network, engine.value, options, timeline=out is not None),
        options,
        as_json=as_json,
        out=out,
        overwrite=overwrite,
    )
