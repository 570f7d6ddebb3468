"""The channel process: waits for the nodes, and then runs the world through them."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from dataclasses import replace
from functools import partial

from airslot.engines.emulation import Emulation
from airslot.engines.mqtt.address import Broker
from airslot.engines.mqtt.dispatcher import Dispatcher, StopRequested
from airslot.engines.mqtt.membership import Membership
from airslot.engines.mqtt.pace_check import check_pace
from airslot.engines.mqtt.slots import run_slot
from airslot.engines.mqtt.watching.view_publisher import ViewPublisher
from airslot.engines.mqtt.wording import name_nodes
from airslot.engines.options import RunOptions
from airslot.engines.plan.network import Network
from airslot.errors import InputError, RunError
from airslot.results.store import Result
from airslot.results.summary import Transport
from airslot_protocol.envelopes import MAX_DEVICES, MAX_ENVELOPE_BYTES, MAX_TEXT, Topics, seal
from airslot_protocol.errors import ProtocolError
from airslot_protocol.events import AP

log = logging.getLogger(__name__)

_REMINDER_S = 5.0
_CHECK_BROKER_AFTER_S = 2.0
_WATCHER_START_S, _WATCHER_LEAD_S = 10.0, 0.5


async def run_channel(
    network: Network,
    options: RunOptions,
    broker: Broker,
    topics: Topics,
    *,
    probe: bool = True,
    connect_timeout_s: float | None = None,
    start_nodes: Callable[[], Awaitable[None]] | None = None,
    inspect: Callable[[Membership], None] = lambda _: None,
) -> Result:
    """Be the channel of one run: wait for its nodes, run its slots, and return its result.

    Raises `RunError` if the run cannot start. A later failure is in the partial result.

    `start_nodes` is called once the run's name is known to be free, and `inspect` at every tick.
    """
    if network.entry.compiled:  # A node compiles the plug-in within its first turn.
        timeout_s = max(options.node_timeout_s, options.join_timeout_s)
        options = replace(options, node_timeout_s=timeout_s)
    dispatcher = Dispatcher(network, options, broker, topics)
    dispatcher.inspect = inspect
    _check_limits(network, dispatcher)
    failure: str | None = "The channel has failed."
    summary = None
    with Emulation(network, options) as emulation:
        view_publisher = ViewPublisher(
            network, options, broker, topics, emulation, partial(_waiting_for, dispatcher)
        )
        async with dispatcher.running():
            try:
                try:
                    await dispatcher.open(
                        connect_timeout_s or options.join_timeout_s, emulation.pace, probe=probe
                    )
                    await view_publisher.open()
                    if start_nodes:
                        await start_nodes()
                    await _wait_for_nodes(dispatcher, options, quiet=start_nodes is not None)
                    if options.start_watcher:  # Or a short run could be over before it looks.
                        end_s = time.monotonic() + _WATCHER_START_S
                        await dispatcher.until(
                            lambda: view_publisher.watched or time.monotonic() > end_s
                        )
                    if options.speed:
                        await check_pace(network, options.speed, dispatcher)
                        await _wait_for_nodes(dispatcher, options, quiet=True)  # One may have left.
                    dispatcher.membership.begin()
                    dispatcher.live.announce()
                except StopRequested:
                    pass
                result, failure = await _run_slots(emulation, dispatcher, view_publisher, options)
                summary = result.summary
                return result
            except RunError as error:
                failure = str(error)
                raise
            finally:
                # The watcher goes first, since hundreds of exiting nodes would starve it.
                last_view = asyncio.create_task(view_publisher.close(summary, failure))
                await asyncio.wait([last_view], timeout=_WATCHER_LEAD_S)
                await asyncio.gather(dispatcher.close(failure and failure[:MAX_TEXT]), last_view)


def _check_limits(network: Network, dispatcher: Dispatcher) -> None:
    way_out = "Use --engine local or --engine fast."
    if (devices := network.settings.devices) > MAX_DEVICES:
        raise InputError(f"{devices:,} devices are over MQTT's limit of {MAX_DEVICES:,}. {way_out}")
    if (size := len(seal(dispatcher.welcome([AP])))) > MAX_ENVELOPE_BYTES:
        raise InputError(
            f"The access point's settings take {size:,} bytes, and an MQTT message may have "
            f"{MAX_ENVELOPE_BYTES:,}. {way_out}"
        )


def _missing(membership: Membership) -> list[int]:
    return membership.vacant() + [node for peer in membership.awaited for node in peer.ids]


def _waiting_for(dispatcher: Dispatcher) -> str | None:
    membership = dispatcher.membership
    nodes = (
        [n for peer in membership.awaited for n in peer.ids]
        if membership.begun
        else _missing(membership)
    )
    return name_nodes(nodes) if nodes else None


async def _wait_for_nodes(dispatcher: Dispatcher, options: RunOptions, *, quiet: bool) -> None:
    membership, started_s = dispatcher.membership, time.monotonic()
    remind_at_s = _REMINDER_S if quiet else 0.0

    def all_here() -> bool:
        nonlocal remind_at_s
        missing = _missing(membership)
        waited_s = time.monotonic() - started_s
        if missing and waited_s > options.join_timeout_s:
            raise RunError(
                f"After {options.join_timeout_s:g} s, run '{dispatcher.topics.run}' still lacks "
                f"{name_nodes(missing)}. Start what is missing, or raise --join-timeout."
            )
        if missing and waited_s > min(_CHECK_BROKER_AFTER_S, options.join_timeout_s / 4):
            dispatcher.connection.check_broker()
        if missing and waited_s >= remind_at_s:
            remind_at_s = waited_s + _REMINDER_S
            log.info("Run '%s' is waiting for %s.", dispatcher.topics.run, name_nodes(missing))
        return not missing

    await dispatcher.until(all_here)
    if not quiet:
        log.info("All nodes have joined, in %d processes.", len(membership.peers))


async def _run_slots(
    emulation: Emulation, dispatcher: Dispatcher, view_publisher: ViewPublisher, options: RunOptions
) -> tuple[Result, str | None]:
    processes = len(dispatcher.membership.peers) + 1
    messages, size = _traffic(dispatcher)
    failure = None
    try:
        while not emulation.finished:
            await run_slot(emulation, dispatcher)
            view_publisher.after_slot()
            # A slot is worked out at its start, but an application must wait for its end.
            try:
                await dispatcher.pause(emulation.pause_s())
            finally:
                dispatcher.live.deliver(emulation.world)
    except StopRequested:
        pass
    except (RunError, ProtocolError) as error:
        failure = str(error)
    unconfirmed = await dispatcher.live.flush(
        emulation.world, lambda: bool(failure) or options.stop.is_set()
    )
    failure = failure or unconfirmed
    all_messages, all_bytes = _traffic(dispatcher)
    transport = Transport(
        processes=processes,
        messages=all_messages - messages,
        bytes=all_bytes - size,
        rejected=dispatcher.rejects.count,
    )
    result = emulation.result("mqtt", transport, failure=failure)
    return replace(result, summary=dispatcher.live.qualify(result.summary)), failure


def _traffic(dispatcher: Dispatcher) -> tuple[int, int]:
    connection = dispatcher.connection
    return connection.sent + dispatcher.replies, connection.sent_bytes + dispatcher.reply_bytes
