"""The flags of `run`, `channel`, `ap`, `device` and `watch`, each declared once, in groups.

A field that has the name of one in `RunOptions` reaches the run with no further code.
"""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from airslot.cli import arguments as shared
from airslot.engines.options import Credentials, RunOptions


def seconds(flag: str, text: str, variable: str | None = None) -> Any:
    """An option whose value is a time above zero."""
    return Option(flag, metavar="SECONDS", callback=shared.above_zero, help=text, envvar=variable)


def _file(text: str, variable: str | None = None) -> Any:
    # `locate` reads the variable, so that it also holds for runs from Python.
    return Option(metavar="FILE", help=f"{text}  [env var: {variable}]" if variable else text)


@dataclass(frozen=True)
class OutputFlags:
    """The flags that say how a result is printed and where it is saved."""

    as_json: shared.Json = False
    out: shared.Out = None
    overwrite: shared.Overwrite = False


@dataclass(frozen=True)
class LoginFlags(Credentials):
    """The flags for a broker that wants a password or certificates."""

    password_file: Annotated[
        Path | None,
        _file("Holds the broker's password. Or set AIRSLOT_PASSWORD.", "AIRSLOT_PASSWORD_FILE"),
    ] = None
    ca_file: Annotated[
        Path | None, _file("The CA that signed the broker's key.", "AIRSLOT_CA_FILE")
    ] = None
    cert_file: Annotated[Path | None, _file("Our client certificate.", "AIRSLOT_CERT_FILE")] = None
    key_file: Annotated[Path | None, _file("The client certificate's key.", "AIRSLOT_KEY_FILE")] = (
        None
    )


BrokerUrl = Annotated[
    str, Option(metavar="URL", envvar="AIRSLOT_BROKER", help="mqtt[s]://[USER@]HOST[:PORT]")
]


@dataclass(frozen=True)
class BrokerFlags:
    """The flags that name the broker and the run at which separate parts meet."""

    broker: BrokerUrl = "mqtt://127.0.0.1:1883"
    run: Annotated[
        str, Option(metavar="NAME", envvar="AIRSLOT_RUN", help="Keeps runs on one broker apart.")
    ] = "default"


@dataclass(frozen=True)
class NodeFlags:
    """The flags of `ap` and `device`."""

    plugins: shared.Plugins = None
    join_timeout_s: Annotated[
        float | None,
        seconds(
            "--join-timeout",
            "How long to wait for a run to join; by default, for ever.",
            "AIRSLOT_JOIN_TIMEOUT",
        ),
    ] = None


@dataclass(frozen=True)
class LaunchFlags:
    """The flags of `run` for the broker and the processes that it starts."""

    broker: Annotated[
        str | None, Option(metavar="URL", help="Use this broker in place of a private one.")
    ] = None
    embedded_broker: Annotated[
        bool,
        Option("--embedded-broker", help="Never start the machine's own Mosquitto."),
    ] = False
    run: Annotated[str | None, Option(metavar="NAME", help="The run's name in its topics.")] = None
    devices_per_process: Annotated[
        int | None, Option(metavar="N", min=1, help="Host several devices in each process.")
    ] = None
    external: Annotated[
        list[int] | None,
        Option(metavar="ID", min=0, help="Leave this id to a device of yours. Repeatable."),
    ] = None


@dataclass(frozen=True)
class WatchFlags:
    """The flags of `run` for its live page."""

    watch: Annotated[
        bool, Option("--watch", help="Serve a page that shows the run as it happens.")
    ] = False
    host: Annotated[
        str | None, Option(metavar="ADDRESS", help="The page's address; by default, 127.0.0.1.")
    ] = None
    port: Annotated[
        int | None,
        Option(min=0, max=65535, help="The page's port; by default 8765, or else a free one."),
    ] = None


@dataclass(frozen=True)
class RunFlags:
    """The flags that `run` and `channel` share."""

    plugins: shared.Plugins = None
    join_timeout_s: Annotated[
        float,
        seconds(
            "--join-timeout",
            "How long to wait for the other parts at the start.",
            "AIRSLOT_JOIN_TIMEOUT",
        ),
    ] = RunOptions.join_timeout_s
    node_timeout_s: Annotated[
        float,
        seconds(
            "--node-timeout", "How long a node may stay silent before it counts as a dead radio."
        ),
    ] = RunOptions.node_timeout_s
    broker_timeout_s: Annotated[
        float, seconds("--broker-timeout", "How long the broker may stay away during the run.")
    ] = RunOptions.broker_timeout_s
    patience_s: Annotated[
        float,
        seconds("--patience", "How long nodes wait for a silent channel; at least --node-timeout."),
    ] = RunOptions.patience_s
    real_time: Annotated[
        bool, Option("--real-time", help="Pace virtual time to the wall clock.")
    ] = False
    speed: Annotated[
        float | None,
        Option(
            metavar="FACTOR", callback=shared.above_zero, help="Pace at this multiple of real time."
        ),
    ] = None
    forever: Annotated[bool, Option("--forever", help="Ignore slots, and run until stopped.")] = (
        False
    )
    pcap: Annotated[Path | None, _file("Stream every frame to a pcapng file.")] = None
    trace: Annotated[Path | None, _file("Stream every frame as JSON Lines.")] = None


def run_options(
    run_flags: RunFlags, where: LaunchFlags | BrokerFlags, login: LoginFlags
) -> RunOptions:
    given = vars(run_flags) | vars(where)
    real_time = given.pop("real_time")
    given["speed"] = run_flags.speed or (1.0 if real_time else None)
    given["plugins"] = tuple(path.absolute() for path in run_flags.plugins or ())
    given["external"] = tuple(given.get("external") or ())
    return RunOptions(credentials=login, **given)


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take dataclasses of flags, whose fields Typer sees as its own parameters."""
    own = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {
        each.name: each.annotation for each in own if is_dataclass(each.annotation)
    }

    @functools.wraps(command)
    def gather(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field.name: given.pop(field.name) for field in fields(group)})
        command(**given)

    flags = [each for each in own if each.name not in groups]
    for group in groups.values():
        flags += inspect.signature(group).parameters.values()
    gather.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
    return gather
