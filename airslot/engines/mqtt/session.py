"""One connection to a broker, and the only module that uses private names of aiomqtt.

aiomqtt connects and tends the socket, but a message through its public interface costs a task and
several turns of the event loop, which halves a run's speed. It also hides the broker's answer to
a publish. So callers get the paho client inside it, and use that through its public names.
"""

import asyncio
import contextlib
import secrets
import socket
import ssl
from collections import deque
from collections.abc import AsyncIterator, Callable, Sequence
from typing import Any

import aiomqtt
import paho.mqtt.client as paho
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from airslot.engines.mqtt.address import Broker
from airslot.errors import RunError

NO_ANSWER = (aiomqtt.MqttError, TimeoutError)


def new_client_id() -> str:
    """A random client id of 23 letters and digits, which every broker must accept."""
    return f"airslot{secrets.token_hex(8)}"


class Session:
    """One TCP connection to a broker. Inside `open`, losing it raises one of `NO_ANSWER`.

    Only under MQTT 5 (`mqtt5`) does a broker say that it denies a publish. There it also keeps
    what comes for `client_id` at QoS 1 for `kept_s` after the connection ends.

    `max_qos` falls to 0 if the broker states that limit, or grants a subscription no more.
    """

    def __init__(
        self,
        broker: Broker,
        receive: Callable[[paho.MQTTMessage], None],
        *,
        will: aiomqtt.Will | None = None,
        mqtt5: bool = False,
        client_id: str | None = None,
        kept_s: int = 0,
    ) -> None:
        self._broker, self._receive, self._loop = broker, receive, asyncio.get_running_loop()
        version: dict[str, Any] = {}
        if mqtt5:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            if kept_s:
                properties.SessionExpiryInterval = kept_s
            version = {"protocol": aiomqtt.ProtocolVersion.V5, "properties": properties}
            version["clean_start"] = not kept_s
        self._outer = aiomqtt.Client(
            broker.host,
            broker.port,
            identifier=client_id or new_client_id(),
            username=broker.username,
            password=broker.password,
            tls_context=broker.tls_context(),
            will=will,
            keepalive=broker.keepalive_s,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            **version,
        )
        self.client = client = self._outer._client
        self.dropped = self._leaving = self._certificate_refused = False
        self.max_qos = 1
        self._deadline = asyncio.timeout(None)
        self._inbox: deque[paho.MQTTMessage] = deque()
        self._acks: dict[int, asyncio.Future[ReasonCode]] = {}
        self._aiomqtt_on_connect: Any = client.on_connect
        self._aiomqtt_on_disconnect: Any = client.on_disconnect
        client.on_connect, client.on_unsubscribe = self._on_connect, self._on_unsubscribe
        client.disable_logger()
        client.on_log, client.on_disconnect = self._on_log, self._on_disconnect
        client.on_socket_register_write, client.on_publish = self._on_write_due, None
        client.on_message = self._on_message

    @contextlib.asynccontextmanager
    async def open(self) -> AsyncIterator[None]:
        try:
            async with self._deadline, self._outer:
                # With no one to announce a write to, paho writes at once.
                self.client.on_log = self.client.on_socket_register_write = None
                if sock := self.client.socket():
                    self._loop.add_reader(sock.fileno(), self._read)
                try:
                    yield
                finally:
                    self._leaving = True
        except NO_ANSWER:
            if self._certificate_refused:
                raise RunError(
                    f"The broker at {self._broker} wants a client certificate that it trusts. "
                    "Check --cert-file."
                ) from None
            raise
        finally:
            self.client.disconnect()
            if (ended := self._outer._disconnected).done() and not ended.cancelled():
                ended.exception()  # Or asyncio would print it as one that nobody has seen.

    async def refused(self, topics: Sequence[str], qos: int = 0) -> list[str]:
        """Subscribe, and return the topics that the broker refuses."""
        codes: Sequence[Any] = await self._outer.subscribe([(topic, qos) for topic in topics])
        if qos and any(code.value == 0 for code in codes):
            self.max_qos = 0
        return [topic for topic, code in zip(topics, codes, strict=False) if code.is_failure]

    async def listen(self) -> None:
        """Wait, while messages go to `receive`, until the connection is lost."""
        await anext(self._outer.messages)

    def publish(self, topic: str, payload: bytes, qos: int = 0) -> int:
        number = self.client.publish(topic, payload, qos).mid
        self._finish_writing()
        return number

    def publish_confirmed(self, topic: str, payload: bytes) -> asyncio.Future[ReasonCode]:
        """Publish at `max_qos`. The future gets the broker's answer, if one comes."""
        if self.max_qos:
            self.client.on_publish = self._on_publish
            number = self.publish(topic, payload, qos=1)
        else:
            # QoS 0 has no answer. But a broker reads in order, so its answer to a request that
            # changes nothing shows that it has read the message.
            self.publish(topic, payload)
            number = self.client.unsubscribe("airslot/none")[1] or 0
            self._finish_writing()
        ack = self._acks[number] = self._loop.create_future()
        return ack

    def hang_up(self) -> None:
        self.dropped = True
        with contextlib.suppress(RuntimeError):  # It has ended already.
            self._deadline.reschedule(self._loop.time() + 0.1)  # aiomqtt may know a better reason.

    def _read(self) -> None:
        """Read from the socket in aiomqtt's place, so a message takes one turn of the loop."""
        try:
            self.client.loop_read()
            # TLS may have read more than paho asked for, and the socket would not say so.
            while isinstance(sock := self.client.socket(), ssl.SSLSocket) and sock.pending():
                self.client.loop_read()
        except Exception:
            self.hang_up()
        while self._inbox:
            self._receive(self._inbox.popleft())

    def _on_message(self, _client: Any, _data: Any, message: paho.MQTTMessage) -> None:
        self._inbox.append(message)  # paho cannot write in a callback.

    def _on_publish(self, _client: Any, _data: Any, number: int, code: ReasonCode, _: Any) -> None:
        if (ack := self._acks.pop(number, None)) and not ack.done():
            ack.set_result(code)

    def _on_unsubscribe(self, client: Any, data: Any, number: int, *_: Any) -> None:
        self._on_publish(client, data, number, ReasonCode(PacketTypes.PUBACK), None)

    def _on_connect(self, *arguments: Any) -> None:
        self.max_qos = min(getattr(arguments[-1], "MaximumQoS", 1), 1)
        self._aiomqtt_on_connect(*arguments)

    def _on_disconnect(self, *arguments: Any) -> None:
        with contextlib.suppress(asyncio.CancelledError):  # Its wait to connect was cut short.
            self._aiomqtt_on_disconnect(*arguments)  # It takes no notice until it is connected.
        if not self._leaving:
            self.hang_up()

    def _on_log(self, _client: Any, _data: Any, _level: int, text: str) -> None:
        # Under TLS 1.3 the refusal of our certificate follows the handshake, and paho only logs it.
        self._certificate_refused |= "_ALERT_" in text

    def _on_write_due(self, *_: Any) -> None:
        # aiomqtt's own handler raises if the broker has hung up by the time that it runs.
        self._loop.call_soon_threadsafe(self._finish_writing)

    def _finish_writing(self) -> None:
        if self.client.want_write() and (sock := self.client.socket()):
            self._loop.add_writer(sock.fileno(), self.client.loop_write)
