"""`airslot init`, which writes the scenario of a LoRaWAN network from its server's log."""

from pathlib import Path
from typing import Annotated

import typer


def init(
    log: Annotated[
        Path,
        typer.Argument(
            help="An export of ChirpStack, The Things Stack or Helium, or a table of receptions."
        ),
    ],
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Give a key of from_log, as in rssi_column=level. Repeatable.",
        ),
    ] = None,
) -> None:
    """Print a commented scenario for the LoRaWAN network in a server's log."""
    from airslot.scenario.log_template import scenario_text
    from airslot.scenario.overrides import parse_settings

    print(scenario_text(log, parse_settings(settings or [])), end="")
