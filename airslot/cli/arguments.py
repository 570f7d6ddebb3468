"""The arguments that several commands share."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from airslot.scenario import Scenario
    from airslot.studies.trials import StudyArguments


def above_zero(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter("it must be above 0.")
    return value


ScenarioName = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO", help="A TOML file, a saved scenario.json, or the name of an example."
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a key, as in scheduler.k=3 or devices.traffic.p=0.005. Repeatable.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Keep the results in this folder.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what an earlier run wrote.")]
Plugins = Annotated[
    list[Path] | None,
    typer.Option(
        "--plugin", metavar="FILE", help="Add the schedulers in this Python file. Repeatable."
    ),
]
Interpret = Annotated[
    bool,
    typer.Option("--interpret", help="Run a plug-in as Python, even if it says compiled = True."),
]
Jobs = Annotated[
    int | None,
    typer.Option(metavar="N", min=1, help="Runs at once. By default, one for each core."),
]
Cluster = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]


def open_scenario(
    name: str, settings: list[str] | None, plugins: list[Path] | None, interpret: bool = False
) -> "Scenario":
    """Load the plug-ins, and the scenario with its `--set` changes."""
    from airslot.scenario import load
    from airslot.scenario.overrides import parse_settings
    from airslot.schedulers.plugins import load_plugins

    load_plugins(plugins or (), interpret)
    return load(name, parse_settings(settings or []))


def study_arguments(
    settings: list[str] | None,
    jobs: int | None,
    cluster: str | None,
    out: Path | None,
    overwrite: bool,
    plugins: list[Path] | None,
    interpret: bool,
) -> "StudyArguments":
    """The flags that every study has, as the keywords of its function."""
    from airslot.scenario.overrides import parse_settings

    return {
        "changes": parse_settings(settings or []),
        "jobs": jobs,
        "cluster": cluster,
        "out": out,
        "overwrite": overwrite,
        "plugins": plugins or (),
        "interpret": interpret,
    }
