"""Fixes for two faults of amqtt's broker. No other module uses a private name of amqtt."""

import asyncio

from amqtt.adapters import StreamWriterAdapter
from amqtt.broker import Broker
from amqtt.session import Session

MAX_BACKLOG_BYTES = 16 << 20


class PatchedBroker(Broker):  # type: ignore[misc,unused-ignore]
    """amqtt's broker, which sends a client only the retained messages that it subscribed to."""

    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Session
    ) -> None:
        """amqtt calls this for a new client with everyone's subscriptions, and has no hook here."""
        subscribers = self.subscriptions.get(subscription[0], ())
        if any(subscriber is session for subscriber, _ in subscribers):
            await super()._publish_retained_messages_for_subscription(subscription, session)


class BoundedWriter(StreamWriterAdapter):  # type: ignore[misc,unused-ignore]
    """Hangs up on a client that has stopped reading, where amqtt would queue for it without end."""

    def __init__(self, writer: asyncio.StreamWriter) -> None:
        super().__init__(writer)
        self._socket = writer.transport

    def write(self, data: bytes) -> None:
        if self._socket.get_write_buffer_size() > MAX_BACKLOG_BYTES:
            self._socket.abort()
        elif not self._socket.is_closing():
            self._socket.write(data)

    async def drain(self) -> None:
        """Return at once. While this waited, amqtt would queue messages where we cannot count."""

    async def close(self) -> None:
        if self._socket.get_write_buffer_size():
            self._socket.abort()
        self._socket.close()
