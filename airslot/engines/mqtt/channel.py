"""The channel process: waits for the nodes, and then runs the world through them."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from functools import partial

from airslot.engines.emulation import Emulation
from airslot.engines.mqtt.address import Broker
from airslot.engines.mqtt.exchange import Exchange, Stopped
from airslot.engines.mqtt.rehearsal import check_pace
from airslot.engines.mqtt.roster import Roster
from airslot.engines.mqtt.slots import play_slot
from airslot.engines.mqtt.watching.feed import Feed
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
_DOUBT_S = 2.0
_WATCHER_START_S = 10.0


async def play_channel(
    network: Network,
    options: RunOptions,
    broker: Broker,
    topics: Topics,
    *,
    probe: bool = True,
    connect_timeout_s: float | None = None,
    start_nodes: Callable[[], Awaitable[None]] | None = None,
    inspect: Callable[[Roster], None] = lambda _: None,
) -> Result:
    """Raises `RunError` if the run cannot start. A later failure is in the partial result.

    `start_nodes` is called once the run's name is known to be free, and `inspect` at every tick.
    """
    exchange = Exchange(network, options, broker, topics)
    exchange.inspect = inspect
    _check_limits(network, exchange)
    failure: str | None = "The channel has failed."
    summary = None
    with Emulation(network, options) as emulation:
        feed = Feed(network, options, broker, topics, emulation, partial(_waiting_for, exchange))
        async with exchange.running():
            try:
                try:
                    await exchange.open(connect_timeout_s or options.join_timeout_s, probe=probe)
                    await feed.open()
                    if start_nodes:
                        await start_nodes()
                    await _gather_nodes(exchange, options, quiet=start_nodes is not None)
                    if options.start_watcher:  # Or a short run could be over before it looks.
                        end_s = time.monotonic() + _WATCHER_START_S
                        await exchange.until(lambda: feed.watched or time.monotonic() > end_s)
                    if options.speed:
                        await check_pace(network, options.speed, exchange)
                        await _gather_nodes(exchange, options, quiet=True)  # One may have left.
                    exchange.roster.begin()
                    exchange.live.announce(paced=bool(options.speed))
                except Stopped:
                    pass
                result, failure = await _play(emulation, exchange, feed, options)
                summary = result.summary
                return result
            except RunError as error:
                failure = str(error)
                raise
            finally:
                await asyncio.gather(
                    exchange.close(failure and failure[:MAX_TEXT]), feed.close(summary, failure)
                )


def _check_limits(network: Network, exchange: Exchange) -> None:
    way_out = "Use --engine local or --engine fast."
    if (devices := network.settings.devices) > MAX_DEVICES:
        raise InputError(f"{devices:,} devices are over MQTT's limit of {MAX_DEVICES:,}. {way_out}")
    if (size := len(seal(exchange.welcome([AP])))) > MAX_ENVELOPE_BYTES:
        raise InputError(
            f"The access point's settings take {size:,} bytes, and an MQTT message may have "
            f"{MAX_ENVELOPE_BYTES:,}. {way_out}"
        )


def _missing(roster: Roster) -> list[int]:
    return roster.vacant() + [node for peer in roster.awaited for node in peer.ids]


def _waiting_for(exchange: Exchange) -> str | None:
    roster = exchange.roster
    nodes = [n for peer in roster.awaited for n in peer.ids] if roster.begun else _missing(roster)
    return name_nodes(nodes) if nodes else None


async def _gather_nodes(exchange: Exchange, options: RunOptions, *, quiet: bool) -> None:
    roster, started_s = exchange.roster, time.monotonic()
    remind_at_s = _REMINDER_S if quiet else 0.0

    def all_here() -> bool:
        nonlocal remind_at_s
        missing = _missing(roster)
        waited_s = time.monotonic() - started_s
        if missing and waited_s > options.join_timeout_s:
            raise RunError(
                f"After {options.join_timeout_s:g} s, run '{exchange.topics.run}' still lacks "
                f"{name_nodes(missing)}. Start what is missing, or raise --join-timeout."
            )
        if missing and waited_s > min(_DOUBT_S, options.join_timeout_s / 4):
            exchange.connection.doubt()
        if missing and waited_s >= remind_at_s:
            remind_at_s = waited_s + _REMINDER_S
            log.info("Run '%s' is waiting for %s.", exchange.topics.run, name_nodes(missing))
        return not missing

    await exchange.until(all_here)
    if not quiet:
        log.info("All nodes have joined, in %d processes.", len(roster.peers))


async def _play(
    emulation: Emulation, exchange: Exchange, feed: Feed, options: RunOptions
) -> tuple[Result, str | None]:
    processes = len(exchange.roster.peers) + 1
    messages, size = _traffic(exchange)
    failure = None
    try:
        while not emulation.finished:
            await play_slot(emulation, exchange)
            feed.after_slot()
            # A slot is worked out at its start, but an application must wait for its end.
            try:
                await exchange.pause(emulation.pause_s())
            finally:
                exchange.live.deliver(emulation.world)
    except Stopped:
        pass
    except (RunError, ProtocolError) as error:
        failure = str(error)
    untaken = await exchange.live.settle(
        emulation.world, lambda: bool(failure) or options.stop.is_set()
    )
    failure = failure or untaken
    all_messages, all_bytes = _traffic(exchange)
    transport = Transport(
        processes=processes,
        messages=all_messages - messages,
        bytes=all_bytes - size,
        rejected=exchange.rejects.count,
    )
    return emulation.result("mqtt", transport, failure=failure), failure


def _traffic(exchange: Exchange) -> tuple[int, int]:
    connection = exchange.connection
    return connection.sent + exchange.replies, connection.sent_bytes + exchange.reply_bytes
