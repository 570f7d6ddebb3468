"""The hooks through which every engine calls a protocol, and the state that they share."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from airslot_protocol.custom.interface import HeardFrame, Protocol
from airslot_protocol.custom.runtime import NodeRuntime, SharedIO
from airslot_protocol.errors import SchedulerError
from airslot_protocol.events import AP
from airslot_protocol.plugin import PluginHost
from airslot_protocol.settings import ApSettings, LinkSettings, Settings
from airslot_protocol.unslotted import NodeIO, UnslottedHooks, read_words


class ProtocolHost(PluginHost):
    """Holds the nodes of one side of a protocol, by row. Each is set up at its first event."""

    def __init__(self, plugin: Any, settings: Settings, links: Mapping[int, LinkSettings]) -> None:
        super().__init__(plugin, settings)
        self.links = list(links.items())
        self.runtimes: list[NodeRuntime | None] = [None] * len(links)
        self._shared: SharedIO | None = None

    def set_up(self, io: NodeIO, row: int, now_ns: int) -> NodeRuntime:
        """Make the node of a row."""
        self._shared = self._shared or SharedIO(self.settings, io)
        node, link = self.links[row]
        runtime = self.runtimes[row] = NodeRuntime(self._shared, node, link, now_ns)
        runtime.node = self.make(node, runtime)
        runtime.node.now_ns = now_ns
        runtime.node.setup()
        return runtime


def _hook(handle: Callable[[NodeRuntime, int], None]) -> Callable[..., int]:
    def hook(host: ProtocolHost, io: NodeIO, row: int, now_ns: int, value: int) -> int:
        try:
            runtime = host.runtimes[row] or host.set_up(io, row, now_ns)
            runtime.now_ns = runtime.node.now_ns = now_ns
            handle(runtime, value)
            runtime.finish()
        except (Exception, SystemExit) as error:
            name, node = host.settings.scheduler, host.links[row][0]
            raise SchedulerError(name, 0, error, node, at_ns=now_ns) from error
        shared = runtime.shared
        shared.status.commands, shared.given = shared.given, 0
        return 0

    return hook


def _on_arrival(runtime: NodeRuntime, packets: int) -> None:
    runtime.packets.add(packets, runtime.shared.status.queue, runtime.now_ns)
    runtime.node.on_arrival()


def _on_timer(runtime: NodeRuntime, _: int) -> None:
    runtime.fire()


def _on_sensed(runtime: NodeRuntime, busy: int) -> None:
    runtime.end_sensing(bool(busy))


def _on_frame(runtime: NodeRuntime, _: int) -> None:
    shared = runtime.shared
    heard = shared.heard
    layout, dbm, sf = shared.by_code[heard.code], heard.received_dbm, heard.sf
    frame = HeardFrame(
        kind=layout.name,
        sender=heard.sender,
        channel=heard.channel,
        # The engines' logarithms can differ in the last bit.
        received_dbm=round(dbm, 2) if dbm == dbm else None,
        sf=sf or None,
    )
    if layout.fields:
        vars(frame).update(layout.unpack(read_words(shared.io.heard_fields)))
    if sf:
        runtime.heard_sfs[heard.sender] = sf
    runtime.node.on_frame(frame)


def _access_points(plugin: Any, settings: Settings, ap: ApSettings) -> ProtocolHost:
    homes = enumerate(ap.home_channels)
    return ProtocolHost(plugin, settings, {AP - i: LinkSettings(channel=c) for i, c in homes})


def hooks_of(protocol: type[Protocol]) -> tuple[UnslottedHooks, UnslottedHooks]:
    """The hooks of a protocol's devices, and those of its access points."""
    handlers = _on_arrival, _on_timer, _on_sensed, _on_frame
    return (
        UnslottedHooks(partial(ProtocolHost, protocol.Device), *map(_hook, handlers)),
        UnslottedHooks(partial(_access_points, protocol.AccessPoint), *map(_hook, handlers)),
    )
