"""`airslot watch`, and the page of `airslot run --watch`."""

import logging
import math
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from airslot.cli.flags import BrokerFlags, BrokerUrl, LoginFlags, WatchFlags, grouped, seconds
from airslot.cli.parts import until_signal
from airslot.cli.progress import logging_to_stderr
from airslot.cli.signals import stopping_on_signals
from airslot.errors import InputError

log = logging.getLogger(__name__)

LOOPBACK, PORT = "127.0.0.1", 8765


@grouped
def watch(
    broker: BrokerUrl = BrokerFlags.broker,
    run: Annotated[
        str | None,
        typer.Option(metavar="NAME", envvar="AIRSLOT_RUN", help="By default, any that is on."),
    ] = None,
    host: Annotated[str, typer.Option(help="The address to serve the page on.")] = LOOPBACK,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one.")] = PORT,
    linger_s: Annotated[
        float | None,
        seconds("--linger", "Exit once the broker has been away this long; by default, never."),
    ] = None,
    *,
    login: LoginFlags,
) -> None:
    """Serve a page that shows a run as it happens. It changes nothing in the run."""
    from airslot.engines.mqtt.address import locate, topics_of
    from airslot.engines.mqtt.embedded import listen
    from airslot.pages.live import address_of
    from airslot.pages.live.server import serve

    address, topics = locate(broker, login), None if run is None else topics_of(run)
    with logging_to_stderr(), listen(host, port) as listener:
        log.info("The page is at %s", address_of(listener))
        until_signal(serve(listener, host, address, topics, linger_s or math.inf))


@contextmanager
def live_page(flags: WatchFlags) -> Iterator[Callable[..., None] | None]:
    """Yield the function that starts a run's watcher, or None without `--watch`.

    In a terminal, the page stays up after a complete run until Ctrl-C.
    """
    if not flags.watch:
        if flags.host is not None or flags.port is not None:
            raise InputError("--host and --port are for the live page. Add --watch.")
        yield None
        return
    from airslot.engines.mqtt.embedded import listen
    from airslot.pages.live import address_of
    from airslot.pages.live.process import watcher_process

    host = flags.host or LOOPBACK
    try:
        listener = listen(host, PORT if flags.port is None else flags.port)
    except InputError:
        if flags.port is not None:
            raise
        listener = listen(host, 0)
    address = address_of(listener)
    with listener, watcher_process(listener, host) as start:

        def start_and_tell(*where: object) -> None:
            start(*where)
            log.info("The page is at %s", address)

        yield start_and_tell
        if sys.stdin and sys.stdin.isatty() and sys.stdout.isatty():
            with stopping_on_signals(stop := threading.Event()):
                print(f"The page stays at {address} until Ctrl-C.", file=sys.stderr, flush=True)
                stop.wait()
