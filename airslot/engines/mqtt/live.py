"""Live traffic on its way between an application's topics and the world."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Callable, Iterable

from airslot.engines.mqtt.address import Broker
from airslot.engines.mqtt.broker_probe import PROBE
from airslot.engines.mqtt.rejects import Rejects
from airslot.engines.mqtt.reliable_publisher import ReliablePublisher
from airslot.engines.mqtt.wording import name_nodes
from airslot.errors import RunError
from airslot_channel.world import World
from airslot_protocol.envelopes import Topics

log = logging.getLogger(__name__)

MAX_MESSAGE_BYTES = 1 << 20
MAX_HELD_BYTES = 16 << 20
MAX_HELD_MESSAGES = 10_000
_FLUSH_WAIT_S = 2.0


class LiveTraffic:
    """Holds what comes in until the next slot, and what goes out until the broker has it."""

    def __init__(
        self, devices: Iterable[int], topics: Topics, broker: Broker, rejects: Rejects
    ) -> None:
        self._topics, self._rejects = topics, rejects
        self._devices = {topics.live_in(device): device for device in devices}
        self._incoming: list[tuple[int, bytes]] = []
        self._incoming_bytes = 0
        # What it holds needs no bound: while it cannot send, it takes nothing in either.
        self._publisher = ReliablePublisher(broker, topics, self._take)
        self._exits = contextlib.AsyncExitStack()
        self._opened = False

    async def open(self, broker_timeout_s: float) -> None:
        if self._devices:
            self._publisher.timeout_s, self._opened = broker_timeout_s, True
            await self._exits.enter_async_context(self._publisher)

    async def aclose(self) -> None:
        await self._exits.aclose()

    @property
    def ready(self) -> bool:
        return self._publisher.connected or not self._devices

    def poll(self) -> None:
        if self._opened:
            self._publisher.poll()

    def announce(self, *, paced: bool) -> None:
        if not (devices := list(self._devices.values())):
            return
        log.info(
            "Live traffic is open for %s: publish to %s, and subscribe to %s.",
            name_nodes(devices),
            self._publisher.spell(self._topics.live_in(devices[0])),
            self._publisher.spell(self._topics.live_out(devices[0])),
        )
        if not paced:
            log.info(
                "Without --real-time, an application feels this host's delay, not the radio's."
            )

    def _take(self, topic: str, payload: bytes) -> None:
        if topic == self._topics.live_in(PROBE):
            return
        held_bytes = self._incoming_bytes + len(payload)
        if topic not in self._devices:
            self._rejects.add(topic, "no such device has live traffic")
        elif len(payload) > MAX_MESSAGE_BYTES:
            self._rejects.add(topic, f"it is over the limit of {MAX_MESSAGE_BYTES:,} bytes")
        elif held_bytes > MAX_HELD_BYTES or len(self._incoming) >= MAX_HELD_MESSAGES:
            self._rejects.add(topic, "too much is waiting for the next slot")
        else:
            self._incoming.append((self._devices[topic], payload))
            self._incoming_bytes = held_bytes

    def offer(self, world: World) -> None:
        """Between slots, put what has come in into the devices' queues."""
        for device, payload in self._incoming:
            world.offer(device, payload)
            world.notes["live_messages_in"] += 1
        self._incoming, self._incoming_bytes = [], 0

    def deliver(self, world: World) -> None:
        """Publish the messages that the access point has received in full."""
        for device, payload in world.messages:
            self._publisher.send(self._topics.live_out(device), payload)
        world.messages.clear()

    async def settle(self, world: World, hurry: Callable[[], bool]) -> str | None:
        """At the end, wait for the broker to take the last messages. Say so if it has not."""
        publisher, end_s, cause = self._publisher, time.monotonic() + _FLUSH_WAIT_S, ""
        try:
            while publisher.unconfirmed and not (hurry() and time.monotonic() > end_s):
                publisher.poll()
                await asyncio.sleep(0.01)
        except RunError as error:
            cause = f" {error}"
        if publisher.confirmed:
            world.notes["live_messages_out"] = publisher.confirmed
        if not (left := len(publisher.unconfirmed)):
            return None
        world.notes["live_messages_unconfirmed"] = left
        return f"The broker has not confirmed {left:,} of the live messages that came out.{cause}"
