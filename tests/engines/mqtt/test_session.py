"""Fails if aiomqtt moves the paho client that a session reaches for."""

import asyncio

from airslot.engines.mqtt.address import Broker
from airslot.engines.mqtt.session import Session


async def test_messages_and_verdicts_pass_through_the_client_inside_aiomqtt(broker):
    heard = asyncio.Queue()
    session = Session(Broker("127.0.0.1", broker.port), heard.put_nowait)
    async with asyncio.timeout(60), session.open():
        assert await session.refused(["session/+"]) == []
        assert not (await session.publish_confirmed("session/a", b"hello")).is_failure
        assert (await heard.get()).payload == b"hello"
    assert not session.dropped
