"""Live traffic on its way between an application's topics and the world."""

import logging
from collections import deque
from collections.abc import Iterable

from airslot.engines.mqtt.connection import Connection
from airslot.engines.mqtt.rejects import Rejects
from airslot.engines.mqtt.wording import name_nodes
from airslot_channel.world import World
from airslot_protocol.envelopes import Topics

log = logging.getLogger(__name__)

MAX_MESSAGE_BYTES = 1 << 20
MAX_HELD_BYTES = 16 << 20
MAX_HELD_MESSAGES = 10_000


class LiveTraffic:
    """Holds what comes in until the next slot, and what goes out until there is a broker."""

    def __init__(
        self, devices: Iterable[int], topics: Topics, connection: Connection, rejects: Rejects
    ) -> None:
        self._topics, self._connection, self._rejects = topics, connection, rejects
        self._prefix = topics.live_in("")
        self._devices = {topics.live_in(device): device for device in devices}
        self._incoming: list[tuple[int, bytes]] = []
        self._incoming_bytes = 0
        # Needs no bound: without a broker, virtual time stands still and nothing is added.
        self._outgoing: deque[tuple[int, bytes]] = deque()

    def announce(self, *, paced: bool) -> None:
        if not (devices := list(self._devices.values())):
            return
        log.info(
            "Live traffic is open for %s: publish to %s, and subscribe to %s.",
            name_nodes(devices),
            self._topics.live_in(devices[0]),
            self._topics.live_out(devices[0]),
        )
        if not paced:
            log.info(
                "Without --real-time, an application feels this host's delay, not the radio's."
            )

    def take(self, topic: str, payload: bytes) -> bool:
        """Return whether the message was on a topic for live traffic."""
        if not topic.startswith(self._prefix):
            return False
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
        return True

    def offer(self, world: World) -> None:
        """Between slots, put what has come in into the devices' queues."""
        for device, payload in self._incoming:
            world.offer(device, payload)
            world.notes["live_messages_in"] += 1
        self._incoming, self._incoming_bytes = [], 0

    def deliver(self, world: World) -> None:
        """Publish the messages that the access point has received in full."""
        self._outgoing += world.messages
        world.messages.clear()
        while self._outgoing and self._connection.connected:
            device, payload = self._outgoing.popleft()
            self._connection.publish(self._topics.live_out(device), payload)
            world.notes["live_messages_out"] += 1
