"""`airslot run`."""

from dataclasses import replace
from enum import StrEnum
from typing import Annotated

import typer

from airslot.cli import arguments as shared
from airslot.cli.flags import (
    LaunchFlags,
    LoginFlags,
    OutputFlags,
    RunFlags,
    WatchFlags,
    grouped,
    run_options,
)


class EngineName(StrEnum):
    mqtt = "mqtt"
    local = "local"
    fast = "fast"


@grouped
def run(
    scenario: shared.ScenarioName = "ipc",
    settings: shared.Settings = None,
    engine: Annotated[
        EngineName | None,
        typer.Option(
            help="Processes over MQTT (the default), the same nodes in one process, or compiled "
            "code.",
            show_default=False,
        ),
    ] = None,
    decide: Annotated[
        bool,
        typer.Option(
            "--decide",
            help="Run on the fast engine, for longer or under more seeds, until the verdict is "
            "known or 40 million packets or 200 million frames are spent.",
        ),
    ] = False,
    interpret: shared.Interpret = False,
    *,
    watch_flags: WatchFlags,
    output: OutputFlags,
    launch_flags: LaunchFlags,
    login: LoginFlags,
    run_flags: RunFlags,
) -> None:
    """Run a scenario once, and summarise it."""
    from airslot.cli.outcome import run_and_report
    from airslot.cli.watch import live_page
    from airslot.engines.api import prepare_run
    from airslot.engines.plan.resolve import resolve
    from airslot.schedulers.plugins import warn_if_unused

    options = run_options(run_flags, launch_flags, login)
    opened = shared.open_scenario(scenario, settings, run_flags.plugins, interpret)
    network = resolve(opened, forever=options.forever)
    warn_if_unused(run_flags.plugins or (), [network.entry.name])
    with live_page(watch_flags) as start_watcher:
        options = replace(options, start_watcher=start_watcher, interpret=interpret)
        carry_out = prepare_run(network, engine.value if engine else None, options, decide)
        run_and_report(
            lambda given: carry_out(given, timeline=output.out is not None),
            options,
            network,
            **vars(output),
        )
