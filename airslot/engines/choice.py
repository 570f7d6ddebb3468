"""Hands a network to an engine, or says why that engine cannot run it."""

from airslot.engines.options import RunOptions
from airslot.engines.plan.network import Network
from airslot.errors import InputError
from airslot.results.store import Result
from airslot.results.summary import Engine

ENGINES: tuple[Engine, ...] = ("mqtt", "local", "fast")


def refusal(network: Network, engine: Engine, options: RunOptions) -> str | None:
    """Why an engine cannot carry out this run; None if it can."""
    needs_mqtt: dict[str, object] = {
        "live traffic": network.live,
        "--external": options.external,
        "--watch": options.start_watcher,
        "--broker": options.broker,
        "--embedded-broker": options.embedded_broker,
        "--devices-per-process": options.devices_per_process,
    }
    needs_nodes: dict[str, object] = {
        "scripted faults": network.model.outages,
        "--real-time": options.speed,
        "--forever": options.forever,
        "--pcap": options.pcap,
        "--trace": options.trace,
    }
    for feature, used in needs_mqtt.items():
        if used and engine != "mqtt":
            return f"The {engine} engine cannot run with {feature}. Use --engine mqtt."
    for feature, used in needs_nodes.items():
        if used and engine == "fast":
            return f"The fast engine cannot run with {feature}. Use --engine local or mqtt."
    return None


def fastest_engine(network: Network) -> Engine:
    """The fastest engine that can run this network."""
    engines: tuple[Engine, ...] = ("fast", "local")
    return next((e for e in engines if not refusal(network, e, RunOptions())), "mqtt")


def check_engine(network: Network, engine: Engine, options: RunOptions) -> None:
    """Raises `InputError` if there is no such engine, or it cannot carry out this run."""
    if engine not in ENGINES:
        raise InputError(f"There is no engine '{engine}'. Choose from: {', '.join(ENGINES)}.")
    if reason := refusal(network, engine, options):
        raise InputError(reason)


def execute(
    network: Network, engine: Engine, options: RunOptions, *, timeline: bool = False
) -> Result:
    """Run to the end, in a thread without an event loop. Each engine is imported only if used.

    The fast engine fills in the history's curves and frames only with `timeline`, which costs a
    short replay.
    """
    check_engine(network, engine, options)
    if engine == "mqtt":
        import asyncio

        from airslot.engines.mqtt.launcher import run_over_mqtt

        return asyncio.run(run_over_mqtt(network, options))
    if engine == "local":
        from airslot.engines.local import run_locally

        return run_locally(network, options)
    from airslot.engines.fast.engine import run_fast

    return run_fast(network, options, timeline)
