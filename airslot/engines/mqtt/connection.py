"""A connection to the broker that comes back by itself, tuned for one small message at a time."""

import asyncio
import contextlib
import logging
import socket
import ssl
import time
from collections.abc import Callable, Sequence
from typing import Any, Self

import aiomqtt
import paho.mqtt.client as paho
from aiomqtt.exceptions import MqttConnectError

from airslot.engines.mqtt.address import Broker
from airslot.errors import RunError

log = logging.getLogger(__name__)

QUICKACK: int | None = getattr(socket, "TCP_QUICKACK", None)
_RETRY_S = 0.25
_LONGEST_STEP_S = 0.5
_SERVER_UNAVAILABLE = 0x88


class Connection:
    """Hands each message to `receive(topic, payload)`. What is published while the broker is away
    is lost, so callers repeat what matters. They also call `poll` a few times a second.

    `nudge_topic` is one that nobody reads. `timeout_s` is how long the broker may stay away.
    After `expect_s` without a message, the connection is presumed dead and made anew.
    """

    def __init__(
        self,
        broker: Broker,
        subscriptions: Sequence[str],
        receive: Callable[[str, bytes], None],
        *,
        nudge_topic: str,
        will: aiomqtt.Will | None = None,
        on_connect: Callable[[], None] = lambda: None,
    ) -> None:
        self.broker = broker
        self.timeout_s = float("inf")
        self.expect_s = float("inf")
        self.quiet_s = 0.0
        self.sent = self.sent_bytes = 0
        self._subscriptions, self._receive, self._on_connect = subscriptions, receive, on_connect
        self._nudge_topic, self._will = nudge_topic, will
        self._loop = asyncio.get_running_loop()
        self._client: paho.Client | None = None
        self._hang_up: Callable[[], None] = lambda: None
        self._polled_s = time.monotonic()
        self._away_s = 0.0
        self._trouble = ""
        self._failure: Exception | None = None

    async def __aenter__(self) -> Self:
        self._task = asyncio.create_task(self._stay_connected())
        return self

    async def __aexit__(self, *_: object) -> None:
        # Python 3.11's wait_for swallows a cancellation that comes together with its result.
        while self._task.cancel():
            await asyncio.wait([self._task], timeout=_RETRY_S)

    @property
    def connected(self) -> bool:
        return self._client is not None

    def publish(self, topic: str, payload: bytes) -> None:
        if (client := self._client) is None:
            return
        self.sent += 1
        self.sent_bytes += len(payload)
        client.publish(topic, payload)
        self._finish_writing(client)

    def poll(self) -> float:
        """Return the seconds spent connected since the last call. Raises if there is no going on.

        A long gap counts as a short one: peers are not to blame while this process stands still.
        """
        if self._failure:
            raise self._failure
        now_s = time.monotonic()
        step_s, self._polled_s = min(now_s - self._polled_s, _LONGEST_STEP_S), now_s
        if self.connected:
            self.quiet_s += step_s
            if self.quiet_s > self.expect_s:
                self._hang_up()
            return step_s
        self._away_s += step_s
        if self._away_s > self.timeout_s:
            raise RunError(
                f"The broker at {self.broker} could not be reached for {self.timeout_s:g} s "
                f"({self._trouble or 'no answer'})."
            )
        return 0.0

    def _finish_writing(self, client: paho.Client) -> None:
        if client.want_write() and (sock := client.socket()):
            self._loop.add_writer(sock.fileno(), client.loop_write)

    def _on_write_due(self, client: paho.Client, *_: object) -> None:
        # aiomqtt's own handler raises if the broker has hung up by the time that it runs.
        self._loop.call_soon_threadsafe(self._finish_writing, client)

    async def _stay_connected(self) -> None:
        while self._failure is None:
            try:
                await self._connect_and_listen()
            except (aiomqtt.MqttError, TimeoutError) as error:
                self._note(error)
            except Exception as error:
                self._failure = error
            await asyncio.sleep(_RETRY_S)

    def _note(self, error: Exception) -> None:
        """Tell a broker that turns us away from one that is not there yet."""
        cause = error.__context__
        if isinstance(cause, ssl.SSLCertVerificationError):
            self._refused(f"has a certificate that fails the check ({cause.verify_message})", "ca")
        elif isinstance(error, MqttConnectError) and error.rc != _SERVER_UNAVAILABLE:
            self._failure = RunError(
                f"The broker at {self.broker} refused the login ({error.rc}). Check the user in "
                "its URL, and AIRSLOT_PASSWORD or --password-file."
            )
        elif self._failure is None:
            first, self._trouble = not self._trouble, "it hung up, or does not answer"
            if isinstance(cause, OSError) and cause.strerror:
                self._trouble = cause.strerror
            if first:
                log.info("Waiting for the broker at %s (%s).", self.broker, self._trouble)

    def _refused(self, how: str, option: str) -> None:
        self._failure = RunError(f"The broker at {self.broker} {how}. Check --{option}-file.")

    def _on_log(self, _client: paho.Client, _data: object, _level: int, text: str) -> None:
        # Under TLS 1.3 the verdict on our certificate follows the handshake, and paho only logs it.
        if "_ALERT_" in text:
            self._refused("wants a client certificate that it trusts", "cert")

    async def _connect_and_listen(self) -> None:
        broker = self.broker
        session = aiomqtt.Client(
            broker.host,
            broker.port,
            username=broker.username,
            password=broker.password,
            tls_context=broker.tls_context(),
            will=self._will,
            keepalive=20,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        # aiomqtt connects and subscribes. Messages go straight to and from its paho client, which
        # saves a task and several turns of the event loop for each.
        client = session._client
        client.disable_logger()
        client.on_log, client.on_message, client.on_publish = self._on_log, self._on_message, None
        client.on_socket_register_write = self._on_write_due
        try:
            async with asyncio.timeout(None) as deadline:
                self._watch(client, deadline)
                async with session:
                    codes = await session.subscribe([(topic, 0) for topic in self._subscriptions])
                    if any(getattr(code, "is_failure", False) for code in codes):
                        raise RunError(f"The broker at {broker} forbids {self._subscriptions[0]}.")
                    # With no one to announce a write to, paho writes at once.
                    client.on_log = client.on_socket_register_write = None
                    self._begin(client)
                    await anext(session.messages)
        finally:
            self._client = None
            client.disconnect()

    def _watch(self, client: paho.Client, deadline: asyncio.Timeout) -> None:
        """End the attempt when the socket closes, which aiomqtt misses until it is connected."""
        tell_aiomqtt: Any = client.on_disconnect

        def hang_up() -> None:
            if self._client is client:
                self._client = None
            with contextlib.suppress(RuntimeError):  # The attempt has ended already.
                deadline.reschedule(self._loop.time() + 0.1)  # aiomqtt may know a better reason.

        def on_disconnect(*arguments: Any) -> None:
            tell_aiomqtt(*arguments)
            hang_up()

        client.on_disconnect, self._hang_up = on_disconnect, hang_up

    def _begin(self, client: paho.Client) -> None:
        if self._trouble:
            log.info("Connected to the broker at %s.", self.broker)
        self._client, self._trouble = client, ""
        self._away_s = self.quiet_s = 0.0
        self._on_connect()

    def _on_message(self, _client: paho.Client, _data: object, message: paho.MQTTMessage) -> None:
        # Nothing of ours is retained. The rest waits, since paho cannot write in a callback.
        if not message.retain:
            self._loop.call_soon(self._deliver, message)

    def _deliver(self, message: paho.MQTTMessage) -> None:
        self.quiet_s = 0.0
        sent = self.sent
        try:
            self._receive(message.topic, bytes(message.payload))
        except Exception as error:
            self._failure = self._failure or error
        if self.sent == sent:
            self._acknowledge()

    def _acknowledge(self) -> None:
        """Send TCP's ACK now. A stock Mosquitto holds its next message 40 ms for a delayed one."""
        sock = self._client and self._client.socket()
        if QUICKACK is None:
            self.publish(self._nudge_topic, b"")
        elif isinstance(sock, socket.socket):
            sock.setsockopt(socket.IPPROTO_TCP, QUICKACK, 1)
