"""Serves the page's files, and streams its state to browsers as server-sent events."""

import asyncio
import contextlib
import ipaddress
import logging
import socket
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import urlsplit

import uvicorn
from starlette.applications import Starlette
from starlette.datastructures import Headers
from starlette.requests import Request
from starlette.responses import PlainTextResponse, StreamingResponse
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp, Receive, Scope, Send

from airslot.engines.mqtt.address import Broker
from airslot.pages.live.page_state import PageState
from airslot.pages.live.watcher import BrokerGone, Watcher
from airslot_protocol.envelopes import Topics

log = logging.getLogger(__name__)

_MOST_CONNECTIONS = 200
_HEADERS = [
    ("Content-Security-Policy", "default-src 'self'; img-src data:; frame-ancestors 'none'"),
    ("X-Content-Type-Options", "nosniff"),
    ("Cache-Control", "no-cache"),
]


class _Server(uvicorn.Server):
    """uvicorn's server, without its handlers for signals."""

    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Leave signals to the command."""
        yield


async def serve(
    listener: socket.socket, host: str, broker: Broker, topics: Topics | None, linger_s: float
) -> None:
    """Serve the page until cancelled, or until the broker has been away for `linger_s`."""
    page_state = PageState()
    config = uvicorn.Config(
        _for_hosts({"localhost", host.lower(), socket.gethostname().lower()}, _site(page_state)),
        headers=_HEADERS,
        lifespan="off",
        ws="none",
        log_config=None,
        log_level=logging.CRITICAL,
        limit_concurrency=_MOST_CONNECTIONS,
        timeout_graceful_shutdown=1,
    )
    server = _Server(config)
    serving = asyncio.create_task(server.serve([listener]))
    try:
        await Watcher(broker, page_state, linger_s).watch(topics)
    except BrokerGone:
        log.info("The broker has been away for %g s, so the watcher ends.", linger_s)
    finally:
        page_state.close()  # Each open page gets the last state first.
        server.should_exit = True
        await serving


def _site(page_state: PageState) -> Starlette:
    async def events(_: Request) -> StreamingResponse:
        lines = (f"data: {state}\n\n" async for state in page_state.states())
        return StreamingResponse(lines, media_type="text/event-stream")

    files = StaticFiles(directory=Path(__file__).with_name("static"), html=True)
    return Starlette(routes=[Route("/events", events), Mount("/", files)])


def _for_hosts(names: set[str], site: ASGIApp) -> ASGIApp:
    """Refuse other host names, which a foreign site could point here to read the run.

    Starlette's middleware for this cannot let every bare address through, and those are harmless.
    """

    def is_ours(header: str) -> bool:
        try:
            name = urlsplit(f"//{header}").hostname or ""
            return name in names or bool(ipaddress.ip_address(name))
        except ValueError:
            return False

    async def checked(scope: Scope, receive: Receive, send: Send) -> None:
        refusal = PlainTextResponse("Open this page by its address, or by its --host.", 400)
        ours = is_ours(Headers(scope=scope).get("host", ""))
        await (site if ours else refusal)(scope, receive, send)

    return checked
