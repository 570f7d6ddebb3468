"""The channel's end of watching: it publishes views while a watcher keeps asking for them.

It has a connection of its own, whose troubles never reach the run.
"""

import asyncio
import contextlib
import logging
import math
import time
from collections.abc import Callable
from functools import cached_property, partial

import aiomqtt

from airslot.engines.emulation import Emulation
from airslot.engines.mqtt.address import Broker
from airslot.engines.mqtt.connection import Connection
from airslot.engines.mqtt.watching import views
from airslot.engines.mqtt.watching.view_builder import ViewBuilder, ending_of
from airslot.engines.options import RunOptions
from airslot.engines.plan.network import Network
from airslot.results.summary import Summary
from airslot_protocol.envelopes import Topics

log = logging.getLogger(__name__)

_LEASE_S = 3.0
_GAP_S, _SLOW_SLOT_S = 0.5, 0.1
_STANDSTILL_S = 1.0
_RECEIPT_WAIT_S, _REPEAT_S = 10.0, 1.0
_TIME_SHARE = 0.03
"""Of the channel's time, the most that views may take."""


class ViewPublisher:
    """Publishes a run's views on request. `waiting_for` names the nodes that hold the run up."""

    def __init__(
        self,
        network: Network,
        options: RunOptions,
        broker: Broker,
        topics: Topics,
        emulation: Emulation,
        waiting_for: Callable[[], str | None],
    ) -> None:
        self._make_builder = partial(ViewBuilder, network, options, topics.run, emulation)
        self._emulation, self._waiting_for = emulation, waiting_for
        self._topic = views.view_topic(topics)
        self._connection = Connection(
            broker,
            [views.ask_topic(topics)],
            self._receive,
            nudge_topic=topics.nudge,
            will=aiomqtt.Will(self._topic, views.GONE),
            on_connect=lambda: self._connection.publish(self._topic, views.HERE),
        )
        slot_s = network.settings.plan.slot_ns / 1e9 / (options.speed or math.inf)
        self._gap_s = 0.0 if slot_s >= _SLOW_SLOT_S else _GAP_S
        self.watched = self._tapping = self._ended = False
        self._lease_ends_s = self._due_s = self._slot_ended_s = 0.0
        self._end_seen = asyncio.Event()
        self._exits = contextlib.AsyncExitStack()

    async def open(self) -> None:
        """Connect to the broker. Call this only once the run's name is known to be ours."""
        await self._exits.enter_async_context(self._connection)

    def after_slot(self) -> None:
        if self._tapping:
            self._slot_ended_s = now_s = time.monotonic()
            if now_s > self._lease_ends_s:
                self._tap(False)
            elif now_s >= self._due_s:
                self._publish()

    async def close(self, summary: Summary | None, failure: str | None) -> None:
        """Send the last view. The broker may end with the run, so wait for a receipt."""
        self._ended = True
        async with self._exits:
            if not self.watched:
                return
            ending, end_s = ending_of(summary, failure), time.monotonic() + _RECEIPT_WAIT_S
            while not self._end_seen.is_set():
                self._publish(None, ending, summary)
                if not self._connection.connected or self._due_s == math.inf:
                    return
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self._end_seen.wait(), _REPEAT_S)
                if time.monotonic() > min(self._lease_ends_s, end_s):
                    return

    @cached_property
    def _builder(self) -> ViewBuilder:
        return self._make_builder()

    def _receive(self, _topic: str, payload: bytes) -> None:
        if payload == views.SEEN_END and self._ended:
            self._end_seen.set()
        elif payload == views.MORE:
            now_s = time.monotonic()
            self.watched, self._lease_ends_s = True, now_s + _LEASE_S
            if self._ended:
                return
            if not self._tapping:
                self._tap(True)
                self._slot_ended_s = now_s if self._emulation.world.slot_number else 0.0
            if now_s > max(self._slot_ended_s + _STANDSTILL_S, self._due_s):
                self._publish(self._waiting_for())

    def _tap(self, on: bool) -> None:
        self._tapping, events, taps = on, self._builder.events, self._emulation.world.taps
        self._emulation.turn_tap = events.add_turns if on else None
        if on:
            events.forget()
            taps.append(events.add_frame)
        else:
            taps.remove(events.add_frame)

    def _publish(
        self,
        waiting_for: str | None = None,
        ending: views.RunEnding | None = None,
        summary: Summary | None = None,
    ) -> None:
        started_s = time.thread_time()
        try:
            view = self._builder.view(waiting_for, ending, summary).model_dump_json()
        except Exception as error:  # No watcher is worth a run.
            log.warning("The run cannot be shown to its watcher: %r", error)
            self._due_s = math.inf
            return
        self._connection.publish(self._topic, view.encode())
        cost_s = time.thread_time() - started_s
        self._due_s = time.monotonic() + max(self._gap_s, cost_s / _TIME_SHARE)
