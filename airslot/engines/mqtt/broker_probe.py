"""Finds out what a broker does not say: that it denies a topic, or drops what is too large.

Under MQTT 3.1.1 both look like silence or a lost connection. So each test is made on a
connection of its own, and only once an answer is overdue. A broker that is away passes none, and
the functions here then raise one of `NO_ANSWER`.
"""

import asyncio
import contextlib
import logging
import math
import secrets
import time
from collections.abc import Sequence
from functools import partial
from typing import Literal, TypeAlias

from airslot.engines.mqtt.address import Broker
from airslot.engines.mqtt.session import NO_ANSWER, Session
from airslot.errors import RunError
from airslot_protocol.envelopes import MAX_ENVELOPE_BYTES, Gone, seal

log = logging.getLogger(__name__)

NOT_AUTHORIZED = 0x87
PROBE = "probe"
"""The level of a topic that stands in for a wildcard."""
_ECHO_S = 2.0
_ANSWER_S = 10.0

_ProbeResult: TypeAlias = Literal["taken", "denied", "unreadable", "no echo", "cut off"]


class BrokerRefusal(RunError):
    """A broker's rule stops the run. Messages of up to `fits` bytes may still pass."""

    fits = MAX_ENVELOPE_BYTES


def denial(broker: Broker, action: str, topic: str, *, certain: bool = True) -> BrokerRefusal:
    """The error for a topic that the broker's ACL denies."""
    root = "/".join(topic.split("/")[:2])
    verb = "denies" if certain else "may be denying"
    return BrokerRefusal(
        f"The broker at {broker} {verb} {action} {topic}. Its ACL must let "
        f"{broker.username or 'anonymous clients'} publish and subscribe under {root}/#."
    )


async def speaks_mqtt5(broker: Broker) -> bool:
    """Whether the broker takes MQTT 5. An older one may stall, so a plain login sets a timeout."""
    started_s = time.monotonic()
    async with Session(broker, lambda _: None).open():
        patience_s = _ECHO_S + 5 * (time.monotonic() - started_s)
    with contextlib.suppress(*NO_ANSWER):
        async with asyncio.timeout(patience_s), Session(broker, lambda _: None, mqtt5=True).open():
            return True
    return False


async def takes_topic(broker: Broker, topic: str) -> bool:
    """Whether the broker accepts a subscription to the topic."""
    async with (session := Session(broker, lambda _: None)).open():
        return not await session.refused([topic])


async def check_access(broker: Broker, publishes: Sequence[str], reads: Sequence[str]) -> None:
    """Raise `BrokerRefusal` for a denial that is certain, and warn of one that is only likely."""
    mqtt5 = await speaks_mqtt5(broker)
    for topic in dict.fromkeys([*publishes, *reads]):
        probe = partial(_probe_topic, broker, topic.replace("#", PROBE), mqtt5, topic in reads)
        result = await probe()
        if topic in publishes and (result == "denied" or result == "cut off" == await probe()):
            raise denial(broker, "publishing to", topic)
        if result == "unreadable":
            raise denial(broker, "a subscription to", topic)
        if result == "no echo" and mqtt5 and topic in publishes:
            raise denial(broker, "publishing or subscribing to", topic)
        if result == "no echo":
            log.warning("%s", denial(broker, "publishing or subscribing to", topic, certain=False))


async def _probe_topic(broker: Broker, topic: str, mqtt5: bool, read: bool) -> _ProbeResult:
    """Publish a `Gone` with a token that no process has, which every part of a run ignores."""
    probe, heard = seal(Gone(token=secrets.token_hex(6))), asyncio.Event()
    session = Session(
        broker, lambda got: heard.set() if got.payload == probe else None, mqtt5=mqtt5
    )
    ack = None
    try:
        async with asyncio.timeout(_ANSWER_S), session.open():
            # Under MQTT 3.1.1, only an echo shows that a publish was taken.
            listening = (read or not mqtt5) and not await session.refused([topic], qos=1)
            ack = session.publish_confirmed(topic, probe)
            if (await ack).value == NOT_AUTHORIZED:
                return "denied"
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(heard.wait(), _ECHO_S * listening)
            if listening and not heard.is_set():
                await session.refused([topic])  # A broker that is only slow has caught up by now.
            if not listening or heard.is_set():
                return "taken"
            # Only an ack of MQTT 5 at QoS 1 rules out that the publish was denied.
            return "unreadable" if mqtt5 and session.max_qos else "no echo"
    except NO_ANSWER:
        if ack and session.dropped:
            return "cut off"  # RabbitMQ's way to deny, unless it was chance.
        raise


async def check_size(broker: Broker, topic: str, size: int) -> None:
    """Raise `BrokerRefusal`, with the limit, if `size` bytes are too many for `topic`."""
    if await _passes(broker, topic, size) or not await _passes(broker, topic, 1):
        return
    fits, too_large = 1, size
    while too_large > fits * 1.0001 + 1:
        middle = max(math.isqrt(fits * too_large), fits + 1)
        if await _passes(broker, topic, middle):
            fits = middle
        else:
            too_large = middle
    if not await _passes(broker, topic, size):  # Or it was a restart that cut us off.
        error = BrokerRefusal(
            f"The broker at {broker} limits a message to about {float(f'{fits:.3g}'):,.0f} bytes, "
            f"and this run has one of {size:,}. Raise its size limit (max_packet_size or "
            "message_size_limit in Mosquitto)."
        )
        error.fits = fits
        raise error


async def _passes(broker: Broker, topic: str, size: int) -> bool:
    """Whether a message of `size` bytes comes back, ahead of an empty one that follows it."""
    sizes: asyncio.Queue[int] = asyncio.Queue()
    session, published = Session(broker, lambda got: sizes.put_nowait(len(got.payload))), False
    try:
        async with asyncio.timeout(_ANSWER_S), session.open():
            await session.refused([topic])
            published = True
            session.publish(topic, b" " * size)
            session.publish(topic, b"")
            return await sizes.get() == size
    except NO_ANSWER:
        if published and session.dropped:
            return False
        raise
