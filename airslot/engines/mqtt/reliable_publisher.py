"""The connection for an application's live messages, which the wire protocol does not repeat."""

import asyncio
import logging
import math
from collections import deque
from collections.abc import Callable
from itertools import islice

from paho.mqtt.reasoncodes import ReasonCode

from airslot.engines.mqtt import broker_probe
from airslot.engines.mqtt.address import Broker
from airslot.engines.mqtt.connection import Connection
from airslot.engines.mqtt.session import Session, new_client_id
from airslot_protocol.envelopes import Topics

log = logging.getLogger(__name__)

_WINDOW = 10
_LONGEST_KEPT_S = 86_400


class ReliablePublisher(Connection):
    """A connection that keeps each message in `unconfirmed` until the broker has confirmed it.

    It speaks MQTT 5 where the broker does, to learn of a denial, and to have what an application
    publishes kept for it while it reconnects.
    """

    qos = 1

    def __init__(
        self, broker: Broker, topics: Topics, receive: Callable[[str, bytes], None]
    ) -> None:
        super().__init__(
            broker,
            [topics.live_in("#")],
            receive,
            nudge_topic=topics.nudge,
            on_connect=self._on_reconnect,
        )
        self.unconfirmed: deque[tuple[str, bytes]] = deque()
        self.confirmed = self._in_flight = 0
        self._client_id = new_client_id()
        self._mqtt5: bool | None = None

    def send(self, topic: str, payload: bytes) -> None:
        self.unconfirmed.append((topic, payload))
        self._fill_window()

    async def _new_session(self) -> Session:
        if self._mqtt5 is None:
            self._mqtt5 = await broker_probe.speaks_mqtt5(self.broker)
        kept_s = math.ceil(min(self.timeout_s, _LONGEST_KEPT_S))
        client_id = self._client_id if self._mqtt5 else None
        return Session(
            self.broker, self._deliver, mqtt5=self._mqtt5, client_id=client_id, kept_s=kept_s
        )

    def _on_reconnect(self) -> None:
        self._in_flight = 0
        if self._session and not self._session.max_qos and self._connects == 1:
            log.warning(
                "The broker at %s allows only QoS 0. A live message that it drops, or that is "
                "published while the channel reconnects, is lost without being counted.",
                self.broker,
            )
        self.check_broker()  # Nobody would miss what an application sends in vain.
        self._fill_window()

    def _fill_window(self) -> None:
        if (session := self._session) is None or session.dropped or self._refusal:
            return
        for topic, payload in list(islice(self.unconfirmed, self._in_flight, _WINDOW)):
            self._in_flight += 1
            self._largest = max(self._largest, len(payload))
            session.publish_confirmed(self.topic_for_broker(topic), payload).add_done_callback(
                self._on_ack
            )

    def _on_ack(self, ack: asyncio.Future[ReasonCode]) -> None:
        """Handle the ack of the oldest message. A broker acks messages in their order."""
        if self._failure:
            return
        topic, code = self.topic_for_broker(self.unconfirmed[0][0]), ack.result()
        if code.value == broker_probe.NOT_AUTHORIZED:
            self._failure = broker_probe.denial(self.broker, "publishing to", topic)
        elif code.is_failure:
            self._failure = broker_probe.BrokerRefusal(
                f"The broker at {self.broker} refused a message on {topic} ({code})."
            )
        else:
            self.unconfirmed.popleft()
            self.confirmed += 1
            self._in_flight -= 1
            self._fill_window()
            self._send_tcp_ack()
