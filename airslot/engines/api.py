"""Runs from Python."""

import asyncio
import math
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import TypeAlias, TypedDict, Unpack

from airslot.engines.choice import check_engine, execute
from airslot.engines.deciding import deciding_engine, run_until_decided
from airslot.engines.options import Credentials, Progress, RunOptions
from airslot.engines.plan.network import Network
from airslot.engines.plan.resolve import resolve
from airslot.errors import InputError, RunError
from airslot.results import store
from airslot.results.summary import Engine, Summary
from airslot.scenario import Scenario, load
from airslot.schedulers.packing import Plugin, as_files
from airslot.schedulers.plugins import loaded, warn_if_unused

PathLike: TypeAlias = str | os.PathLike[str]


class RunArguments(TypedDict, total=False):
    """Each is the flag of `airslot run` with that name. `real_time` is True or a speed factor."""

    decide: bool
    out: PathLike | None
    overwrite: bool
    plugins: Iterable[Plugin]
    interpret: bool
    broker: str | None
    embedded_broker: bool
    password_file: PathLike | None
    ca_file: PathLike | None
    cert_file: PathLike | None
    key_file: PathLike | None
    run_name: str | None
    devices_per_process: int | None
    node_timeout: float
    join_timeout: float
    broker_timeout: float
    patience: float
    external: Iterable[int]
    real_time: bool | float
    pcap: PathLike | None
    trace: PathLike | None
    progress: Callable[[Progress], None] | None


def run(
    scenario: Scenario | PathLike, engine: Engine | None = None, **arguments: Unpack[RunArguments]
) -> Summary:
    """Run a scenario, a file or an example. This also works inside a running event loop.

    The `engine` is `mqtt` by default. With `decide=True` it is `fast`, and the run is repeated for
    longer or under more seeds, until its verdict is known or a budget is spent.

    Raises `InputError` for bad input, and `RunError`, with the `summary` so far, if the run fails
    or cannot be saved.
    """
    options, work = _prepare(scenario, engine, arguments)
    # The run has a thread of its own, so that Ctrl-C lands here and lets it end in good order.
    with ThreadPoolExecutor(1) as thread:
        try:
            return thread.submit(work).result()
        finally:
            options.stop.set()


async def run_async(
    scenario: Scenario | PathLike, engine: Engine | None = None, **arguments: Unpack[RunArguments]
) -> Summary:
    """As `run`, without blocking the event loop. Cancelling it ends the run and its processes."""
    options, work = await asyncio.to_thread(_prepare, scenario, engine, arguments)
    task = asyncio.ensure_future(asyncio.to_thread(work))
    try:
        return await asyncio.shield(task)
    finally:
        options.stop.set()
        await asyncio.wait([task])


def prepare_run(
    network: Network, engine: Engine | None, options: RunOptions, decide: bool
) -> Callable[..., store.Result]:
    """A function that carries out the run, given options and `timeline`. Raises `InputError`."""
    engine = deciding_engine(network, engine, options) if decide else engine or "mqtt"
    check_engine(network, engine, options)
    return partial(run_until_decided if decide else execute, network, engine)


def as_scenario(scenario: Scenario | PathLike) -> Scenario:
    return scenario if isinstance(scenario, Scenario) else load(scenario)


def _path(path: PathLike | None) -> Path | None:
    return None if path is None else Path(path)


def _options(arguments: RunArguments) -> RunOptions:
    for name in arguments.keys() - RunArguments.__annotations__.keys():
        raise TypeError(f"run() got an unexpected keyword argument '{name}'")
    waits = "node_timeout", "join_timeout", "broker_timeout", "patience"
    for name in (*waits, "real_time", "devices_per_process"):
        value = arguments.get(name)
        if type(value) in (int, float) and not 0 < value < math.inf:  # type: ignore[operator]
            raise InputError(f"{name} is {value}, but it must be above 0.")
    return RunOptions(
        broker=arguments.get("broker"),
        embedded_broker=arguments.get("embedded_broker", False),
        credentials=Credentials(
            _path(arguments.get("password_file")),
            _path(arguments.get("ca_file")),
            _path(arguments.get("cert_file")),
            _path(arguments.get("key_file")),
        ),
        run=arguments.get("run_name"),
        devices_per_process=arguments.get("devices_per_process"),
        node_timeout_s=arguments.get("node_timeout", RunOptions.node_timeout_s),
        join_timeout_s=arguments.get("join_timeout", RunOptions.join_timeout_s),
        broker_timeout_s=arguments.get("broker_timeout", RunOptions.broker_timeout_s),
        patience_s=arguments.get("patience", RunOptions.patience_s),
        external=tuple(arguments.get("external", ())),
        plugins=tuple(as_files(arguments.get("plugins", ()))),
        interpret=arguments.get("interpret", False),
        speed=float(arguments.get("real_time", 0)) or None,
        pcap=_path(arguments.get("pcap")),
        trace=_path(arguments.get("trace")),
        overwrite=arguments.get("overwrite", False),
        progress=arguments.get("progress"),
    )


def _prepare(
    scenario: Scenario | PathLike, engine: Engine | None, arguments: RunArguments
) -> tuple[RunOptions, Callable[[], Summary]]:
    options, out = _options(arguments), _path(arguments.get("out"))
    with loaded(options.plugins, options.interpret):
        network = resolve(as_scenario(scenario))
        warn_if_unused(options.plugins, [network.entry.name])
    carry_out = prepare_run(network, engine, options, arguments.get("decide", False))

    def work() -> Summary:
        with store.claim(out, options.overwrite):
            result = carry_out(options, timeline=out is not None)
            if out:
                store.save(result, out)
        if result.failure:
            raise RunError(result.failure, result.summary)
        return result.summary

    return options, work
