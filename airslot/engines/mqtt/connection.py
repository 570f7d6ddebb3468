"""A connection to the broker that reconnects by itself, tuned for one small message at a time."""

import asyncio
import contextlib
import logging
import math
import secrets
import socket
import ssl
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Self

import aiomqtt
import paho.mqtt.client as paho
from aiomqtt.exceptions import MqttConnectError

from airslot.engines.mqtt import broker_probe
from airslot.engines.mqtt.address import Broker
from airslot.engines.mqtt.session import NO_ANSWER, Session
from airslot.errors import RunError
from airslot.system.limits import shortage

log = logging.getLogger(__name__)

QUICKACK: int | None = getattr(socket, "TCP_QUICKACK", None)
_RETRY_S = 0.25
_LONGEST_STEP_S = 0.5
_REPORT_REFUSAL_S = 1.5
_IDENTIFIER_REJECTED, _SERVER_UNAVAILABLE = 0x85, 0x88
_BAD_LOGIN = (0x86, 0x87)
_WRONG_HOST = (62, 64)  # OpenSSL's codes for a host name and an address that do not match.


class Connection:
    """A client that stays subscribed, and hands each message to `receive(topic, payload)`.

    What is published while the broker is away is lost, so callers repeat what matters. They also
    call `poll` a few times a second, and `check_broker` when an answer is overdue.

    `nudge_topic` is one that nobody reads, and `publishes` those that the broker must allow.
    `timeout_s` is how long the broker may stay away. After `expect_s` without a message, the
    connection is presumed dead and made anew.
    """

    qos = 0

    def __init__(
        self,
        broker: Broker,
        subscriptions: Sequence[str],
        receive: Callable[[str, bytes], None],
        *,
        nudge_topic: str,
        publishes: Sequence[str] = (),
        will: aiomqtt.Will | None = None,
        on_connect: Callable[[], None] = lambda: None,
    ) -> None:
        self.broker = broker
        self.timeout_s = self.expect_s = math.inf
        self.quiet_s = 0.0
        self.sent = self.sent_bytes = 0
        self._subscriptions, self._receive, self._on_connect = subscriptions, receive, on_connect
        self._nudge_topic, self._publishes, self._will = nudge_topic, publishes, will
        self._root = self._broker_root = nudge_topic.rpartition("/")[0]
        self._session: Session | None = None
        self._polled_s = time.monotonic()
        self._away_s = 0.0
        self._last_error = ""
        self._failure: Exception | None = None
        self._connects = self._largest = self._largest_checked = 0
        self._unchecked = {*subscriptions, *publishes}
        self._probe_task: asyncio.Task[None] | None = None
        self._refusal: broker_probe.BrokerRefusal | None = None
        self._refused_at_s = self._held_s = 0.0

    async def __aenter__(self) -> Self:
        self._task = asyncio.create_task(self._stay_connected())
        return self

    async def __aexit__(self, *_: object) -> None:
        for task in filter(None, (self._probe_task, self._task)):
            # Python 3.11's wait_for swallows a cancellation that comes together with its result.
            while task.cancel():
                await asyncio.wait([task], timeout=_RETRY_S)

    @property
    def connected(self) -> bool:
        return self._session is not None and not self._session.dropped

    def topic_for_broker(self, topic: str) -> str:
        """The topic as this broker needs it."""
        return topic.replace(self._root, self._broker_root, 1)

    def publish(self, topic: str, payload: bytes) -> None:
        session, size = self._session, len(payload)
        if session is None or session.dropped or (self._refusal and size > self._refusal.fits):
            return
        self.sent += 1
        self.sent_bytes += size
        self._largest = max(self._largest, size)
        session.publish(self.topic_for_broker(topic), payload)

    def check_broker(self) -> None:
        """Test the broker's ACL and size limit in the background. If one bars us, `poll` raises."""
        idle = self._probe_task is None or self._probe_task.done()
        if idle and self.connected and not (self.broker.private or self._refusal):
            self._probe_task = asyncio.create_task(self._probe_broker())

    def poll(self) -> float:
        """Return the seconds spent connected since the last call, or raise a lasting failure.

        A long gap counts as a short one: peers are not to blame while this process stands still.
        """
        if self._failure:
            raise self._failure
        now_s = time.monotonic()
        step_s, self._polled_s = min(now_s - self._polled_s, _LONGEST_STEP_S), now_s
        self._held_s = self._held_s + step_s if self.connected and self._refusal else 0.0
        # A connection that has held for a moment can carry the news to the other parts.
        if self._refusal and (
            self._held_s > _RETRY_S or now_s > self._refused_at_s + _REPORT_REFUSAL_S
        ):
            raise self._refusal
        if self._session and self.connected:
            self.quiet_s += step_s
            if self.quiet_s > self.expect_s:
                self._session.hang_up()
            return step_s
        self._away_s += step_s
        if self._away_s > self.timeout_s:
            raise RunError(
                f"The broker at {self.broker} could not be reached for {self.timeout_s:g} s "
                f"({self._last_error or 'no answer'})."
            )
        return 0.0

    async def _probe_broker(self) -> None:
        publishes, reads = (
            [self.topic_for_broker(topic) for topic in topics if topic in self._unchecked]
            for topics in (self._publishes, self._subscriptions)
        )
        try:
            with contextlib.suppress(*NO_ANSWER):
                if publishes or reads:
                    await broker_probe.check_access(self.broker, publishes, reads)
                    self._unchecked.clear()
                if (size := self._largest) > self._largest_checked:
                    # As long as the topic of a process, since that counts towards the limit.
                    topic = f"{self.topic_for_broker(self._nudge_topic)}/{secrets.token_hex(6)[1:]}"
                    await broker_probe.check_size(self.broker, topic, size)
                    self._largest_checked = size
        except broker_probe.BrokerRefusal as error:
            self._refusal, self._refused_at_s = error, time.monotonic()
        except Exception as error:
            self._failure = self._failure or error

    async def _stay_connected(self) -> None:
        while self._failure is None:
            try:
                await self._connect_and_listen()
            except NO_ANSWER as error:
                self._on_error(error)
            except Exception as error:
                self._failure = error
            await asyncio.sleep(_RETRY_S)

    def _on_error(self, error: Exception) -> None:
        """Tell a broker that refuses us from one that is not there yet."""
        cause = error.__context__
        if isinstance(cause, ssl.SSLCertVerificationError):
            advice = "Check --ca-file."
            if cause.verify_code in _WRONG_HOST:
                advice = (
                    "Use the certificate's host name in the URL. An IP address counts only if it "
                    "is in the certificate's subjectAltName."
                )
            self._failure = RunError(
                f"The broker at {self.broker} has a certificate that fails the check "
                f"({cause.verify_message}). {advice}"
            )
        elif isinstance(error, MqttConnectError) and error.rc != _SERVER_UNAVAILABLE:
            self._on_refused_login(error)
        elif lack := shortage(error):
            self._failure = RunError(lack)
        elif self._failure is None:
            first, self._last_error = not self._last_error, "it hung up, or does not answer"
            if isinstance(cause, OSError) and cause.strerror:
                self._last_error = cause.strerror
            if first:
                log.info("Waiting for the broker at %s (%s).", self.broker, self._last_error)

    def _on_refused_login(self, error: MqttConnectError) -> None:
        if error.rc == _IDENTIFIER_REJECTED and self.broker.keepalive_s > 1:
            # MQTT 3.1.1 has no code for a keep-alive that is too long, so Mosquitto uses this one.
            self.broker = replace(self.broker, keepalive_s=self.broker.keepalive_s // 2)
            return
        advice = "Its log should say why."
        if error.rc in _BAD_LOGIN:
            advice = "Check the user in its URL, and AIRSLOT_PASSWORD or --password-file."
        elif error.rc == _IDENTIFIER_REJECTED:
            advice = "It must accept client ids of 23 letters and digits that start with airslot."
        self._failure = RunError(
            f"The broker at {self.broker} refused the login ({error.rc}). {advice}"
        )

    async def _new_session(self) -> Session:
        will = self._will and aiomqtt.Will(
            self.topic_for_broker(self._will.topic), self._will.payload
        )
        return Session(self.broker, self._deliver, will=will)

    async def _connect_and_listen(self) -> None:
        if "." in self._broker_root and not self._connects:
            await self._choose_root()
        session = await self._new_session()
        try:
            async with session.open():
                topics = list(map(self.topic_for_broker, self._subscriptions))
                for topic in await session.refused(topics, self.qos):
                    raise broker_probe.denial(self.broker, "a subscription to", topic)
                self._begin(session)
                await session.listen()
        finally:
            self._session = None

    async def _choose_root(self) -> None:
        """Write commas for the dots in the run's name, if the broker needs that as NATS does."""
        takes, topic = partial(broker_probe.takes_topic, self.broker), self._subscriptions[0]
        commas = self._root.replace(".", ",")
        if not await takes(topic) and await takes(topic.replace(self._root, commas, 1)):
            self._broker_root = commas

    def _begin(self, session: Session) -> None:
        if self._last_error:
            log.info("Connected to the broker at %s.", self.broker)
        self._session, self._last_error = session, ""
        self._away_s = self.quiet_s = self._held_s = 0.0
        self._connects += 1
        self._on_connect()
        if self._connects > 2:  # Some brokers hang up on a message that they will not take.
            self.check_broker()

    def _deliver(self, message: paho.MQTTMessage) -> None:
        if message.retain:  # Nothing of ours is.
            return
        # RabbitMQ hands a dot back as a slash.
        topic, sent = self._root + message.topic[len(self._root) :], self.sent
        self.quiet_s = 0.0
        self._unchecked.discard(topic)
        try:
            self._receive(topic, bytes(message.payload))
        except Exception as error:
            self._failure = self._failure or error
        if self.sent == sent and not self.broker.private:
            self._send_tcp_ack()

    def _send_tcp_ack(self) -> None:
        """Send TCP's ACK now. A stock Mosquitto holds its next message 40 ms for a delayed one."""
        sock = self._session and self._session.client.socket()
        if QUICKACK is None:
            self.publish(self._nudge_topic, b"")
        elif isinstance(sock, socket.socket):
            sock.setsockopt(socket.IPPROTO_TCP, QUICKACK, 1)
