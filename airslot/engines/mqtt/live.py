"""Live traffic on its way between an application's topics and the world."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Callable, Iterable
from dataclasses import replace

from airslot.cautions import Caution, Topic, topic_of
from airslot.engines.mqtt.address import Broker
from airslot.engines.mqtt.broker_probe import PROBE
from airslot.engines.mqtt.live_timing import LiveSchedule
from airslot.engines.mqtt.rejects import Rejects
from airslot.engines.mqtt.reliable_publisher import ReliablePublisher
from airslot.engines.mqtt.wording import name_nodes
from airslot.engines.pace import Pace
from airslot.errors import RunError
from airslot.results.summary import LIVE_RETIMED, Summary
from airslot_channel.live import LiveMessage
from airslot_channel.world import World
from airslot_protocol.envelopes import Topics

log = logging.getLogger(__name__)

MAX_MESSAGE_BYTES = 1 << 20
MAX_HELD_BYTES = 16 << 20
MAX_HELD_MESSAGES = 10_000
_MAX_TOPIC_BYTES = 65_535
_FLUSH_WAIT_S = 2.0


class LiveTraffic:
    """Holds incoming live messages until their time, and outgoing ones until they are confirmed."""

    def __init__(
        self, devices: Iterable[int], topics: Topics, broker: Broker, rejects: Rejects
    ) -> None:
        self._topics, self._rejects = topics, rejects
        self._devices = {str(device): device for device in devices}
        self._schedule = LiveSchedule(None)
        # What it holds needs no bound: while it cannot send, it takes nothing in either.
        self._publisher = ReliablePublisher(broker, topics, self._receive)
        self._exits = contextlib.AsyncExitStack()
        self._opened = self._paced = False
        self._connected_s = 0.0

    async def open(self, broker_timeout_s: float, pace: Pace | None) -> None:
        if self._devices:
            self._schedule, self._paced = LiveSchedule(pace), pace is not None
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
            if self._publisher.connected:
                self._connected_s = time.monotonic()
            elif self._connected_s:  # The broker may be keeping messages for us.
                self._schedule.note_stall(time.monotonic() - self._connected_s)

    def announce(self) -> None:
        if not (devices := list(self._devices.values())):
            return
        log.info(
            "Live traffic is open for %s: publish to %s, and subscribe to %s.",
            name_nodes(devices),
            self._publisher.topic_for_broker(self._topics.live_in(devices[0])),
            self._publisher.topic_for_broker(self._topics.live_out(devices[0])),
        )
        if not self._paced:
            log.info(
                "Without --real-time, an application feels this host's delay, not the radio's, "
                "and the run gets no verdict."
            )

    def _receive(self, topic: str, payload: bytes) -> None:
        name, slash, rest = topic.removeprefix(self._topics.live_in("")).partition("/")
        if name == PROBE:
            return
        schedule, message = self._schedule, LiveMessage(payload, slash + rest)
        held_bytes = schedule.held_bytes + message.size
        if name not in self._devices:
            self._rejects.add(topic, "no such device has live traffic")
        elif len(topic.encode()) >= _MAX_TOPIC_BYTES:
            self._rejects.add(topic, "its topic would be too long on the way out")
        elif len(payload) > MAX_MESSAGE_BYTES:
            self._rejects.add(topic, f"it is over the limit of {MAX_MESSAGE_BYTES:,} bytes")
        elif held_bytes > MAX_HELD_BYTES or len(schedule.held) >= MAX_HELD_MESSAGES:
            self._rejects.add(topic, "too much is waiting for the next slot")
        else:
            schedule.add(self._devices[name], message)

    def offer(self, world: World) -> None:
        """Between two slots, put the messages whose time has come into the devices' queues."""
        if self._opened:
            self._schedule.offer(world)

    def deliver(self, world: World) -> None:
        """Publish the messages that the access point has received in full."""
        for device, message in world.messages:
            self._publisher.send(self._topics.live_out(device) + message.subtopic, message.payload)
        world.messages.clear()

    async def flush(self, world: World, in_hurry: Callable[[], bool]) -> str | None:
        """Wait for the broker to confirm the last messages, and add the counts to the notes.

        Returns the run's failure if some remain unconfirmed.
        """
        publisher, end_s, cause = self._publisher, time.monotonic() + _FLUSH_WAIT_S, ""
        try:
            while publisher.unconfirmed and not (in_hurry() and time.monotonic() > end_s):
                publisher.poll()
                await asyncio.sleep(0.01)
        except RunError as error:
            cause = f" {error}"
        schedule, left = self._schedule, len(publisher.unconfirmed)
        counts = {
            "live_messages_in": schedule.offered,
            LIVE_RETIMED: schedule.retimed,
            "live_messages_waiting": len(schedule.held),
            "live_messages_out": publisher.confirmed,
            "live_messages_unconfirmed": left,
        }
        world.notes.update({name: count for name, count in counts.items() if count})
        if not left:
            return None
        return f"The broker has not confirmed {left:,} of the live messages that came out.{cause}"

    def qualify(self, summary: Summary) -> Summary:
        """Warn of messages that never entered, and withdraw the verdict if any were retimed."""
        schedule, warnings = self._schedule, summary.warnings
        if schedule.held:
            text = (
                f"The run ended before it reached {len(schedule.held):,} of the live messages. "
                "They are in none of its figures."
            )
            warnings = [Caution(text), *warnings]
        if not schedule.retimed:
            return summary.model_copy(update={"warnings": warnings})
        cause = "The run was not paced, so this host's speed set the timing of its live messages."
        advice = "Add --real-time."
        if self._paced:
            cause = (
                f"{schedule.retimed:,} of {schedule.offered:,} live messages lost their timing, "
                "because this host fell behind or they had to wait for the run."
            )
            advice = "Lower --speed or free the host, and publish only once live traffic is open."
        text = f"{cause} So loss, latency and battery life are not valid for the radio. {advice}"
        judging = Topic.GROWTH, Topic.DOUBT, Topic.NEED, Topic.BATTERY
        kept = [warning for warning in warnings if topic_of(warning) not in judging]
        groups = [group.model_copy(update={"verdict": "unknown"}) for group in summary.groups]
        devices = [replace(d, verdict="unknown") if d.verdict else d for d in summary.devices]
        unjudged = {"verdict": "unknown", "groups": groups, "devices": devices}
        return summary.model_copy(update={**unjudged, "warnings": [Caution(text), *kept]})
