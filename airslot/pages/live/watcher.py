"""The MQTT client behind the page: it finds a run, and keeps asking its channel for views."""

import asyncio
import logging
import re
import time
from collections.abc import Callable

from pydantic import ValidationError

from airslot.engines.mqtt.address import Broker
from airslot.engines.mqtt.connection import Connection
from airslot.engines.mqtt.rejects import Rejects
from airslot.engines.mqtt.watching import views
from airslot.pages.live.page_state import PageState
from airslot_protocol.envelopes import NAME_PATTERN, Topics

log = logging.getLogger(__name__)

_ASK_EVERY_S = 0.25
_FIRST_VIEW_S, _SILENCE_S = 2.0, 15.0


class BrokerGone(Exception):
    """The broker has been away for as long as the watcher was to wait."""


class Watcher:
    """Follows runs at a broker, and puts their views into a `PageState`."""

    def __init__(self, broker: Broker, page_state: PageState, linger_s: float) -> None:
        self._broker, self._page_state, self._linger_s = broker, page_state, linger_s
        self._connected_s = time.monotonic()
        self._rejects = Rejects()

    async def watch(self, topics: Topics | None) -> None:
        """Follow the runs of that name, or else any, one after another.

        Raises `BrokerGone`, or `RunError` if the broker turns us away.
        """
        while True:
            await self._follow(topics or await self._find_run(), stay=topics is not None)

    async def _find_run(self) -> Topics:
        """The topics of the first run whose channel is heard."""
        any_run, names = Topics("+"), list[str]()

        def receive(topic: str, payload: bytes) -> None:
            name = topic.split("/")[1].replace(",", ".")  # As it is spelt on NATS.
            begins = payload == views.HERE or b'"hello"' in payload
            if begins and re.fullmatch(NAME_PATTERN, name):
                names.append(name)

        heard = [any_run.everyone, views.view_topic(any_run)]
        async with Connection(self._broker, heard, receive, nudge_topic="airslot/nudge") as search:
            while not names:
                await self._tick(search, "a run", lambda: True, seconds=0.02)
        return Topics(names[0])

    async def _follow(self, topics: Topics, *, stay: bool) -> None:
        """Show a run until it ends or falls silent. With `stay`, go on to the next of that name."""
        page_state, due_s, ended = self._page_state, time.monotonic() + _FIRST_VIEW_S, False

        def ask(payload: bytes = views.MORE) -> None:
            connection.publish(views.ask_topic(topics), payload)

        def receive(topic: str, payload: bytes) -> None:
            nonlocal due_s, ended
            if payload == views.HERE:
                ask()
            elif payload == views.GONE:
                due_s = 0.0
            elif view := self._read(topic, payload):
                if not page_state.view or page_state.view.run.session != view.run.session:
                    log.info("Watching run '%s'.", topics.run)
                due_s, ended = time.monotonic() + _SILENCE_S, view.ending is not None
                page_state.show(view)
                if ended:
                    ask(views.SEEN_END)

        def silent() -> bool:
            return time.monotonic() > due_s

        connection = Connection(
            self._broker,
            [views.view_topic(topics)],
            receive,
            nudge_topic=topics.nudge,
            on_connect=ask,
        )
        async with connection:
            while stay or not (ended or silent()):
                await self._tick(connection, f"run '{topics.run}'", silent)
                ask()

    def _read(self, topic: str, payload: bytes) -> views.View | None:
        if len(payload) > views.MAX_BYTES:
            self._rejects.add(topic, "it is too large for a view")
            return None
        try:
            return views.View.model_validate_json(payload)
        except ValidationError:
            self._rejects.add(topic, "it is no view that this version of airslot can show")
            return None

    async def _tick(
        self,
        connection: Connection,
        wanted: str,
        silent: Callable[[], bool],
        seconds: float = _ASK_EVERY_S,
    ) -> None:
        """Wait a moment, and put the reason on the page if no views are coming."""
        await asyncio.sleep(seconds)
        connection.poll()
        now_s, view = time.monotonic(), self._page_state.view
        if connection.connected:
            self._connected_s = now_s
        elif now_s > self._connected_s + self._linger_s:
            raise BrokerGone
        if view and view.ending:
            return
        if not connection.connected:
            self._page_state.note(f"Waiting for the broker at {self._broker}.")
        elif not view:
            self._page_state.note(f"Waiting for {wanted} at {self._broker}.")
        elif silent():
            self._page_state.note("Its channel no longer answers. This is the last that it showed.")
