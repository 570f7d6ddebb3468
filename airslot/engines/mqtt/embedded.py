"""The embedded broker: amqtt without a login, on a socket that is already listening."""

import asyncio
import logging
import socket
from typing import Any

from airslot.engines.mqtt.resources import shortage
from airslot.errors import InputError

log = logging.getLogger(__name__)


def listen(host: str, port: int) -> socket.socket:
    """Open a listening socket; port 0 takes a free one. Clients wait until a server accepts."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, backlog=1024)
    except OSError as error:
        raise InputError(
            shortage(error)
            or f"Cannot listen on {host}:{port}: {error.strerror}. Choose another --host or --port."
        ) from None


async def serve(listener: socket.socket) -> None:
    """Run the embedded broker on a listening socket, until cancelled."""
    # Here, so that no other child of the fork server holds amqtt.
    from amqtt.adapters import StreamReaderAdapter

    from airslot.engines.mqtt.amqtt_patches import BoundedWriter, PatchedBroker

    # amqtt logs a traceback for every client that leaves without saying so.
    for name in ("amqtt", "transitions", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    broker = PatchedBroker(
        {
            "listeners": {"default": {"type": "external"}},
            "plugins": {
                "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}
            },
        }
    )
    await broker.start()

    async def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        try:
            await broker.external_connected(
                StreamReaderAdapter(reader), BoundedWriter(writer), "default"
            )
        finally:
            writer.close()

    said: set[str] = set()

    def complain(_: object, context: dict[str, Any]) -> None:
        if "exception" in context and (lack := shortage(context["exception"])) and lack not in said:
            said.add(lack)
            log.warning("The broker cannot serve every client. %s", lack)

    asyncio.get_running_loop().set_exception_handler(complain)
    await asyncio.start_server(accept, sock=listener, backlog=1024)
    await asyncio.Future()


def serve_descriptor(descriptor: int) -> None:
    """Be the broker of one run, on a socket inherited from its launcher."""
    asyncio.run(serve(socket.socket(fileno=descriptor)))
