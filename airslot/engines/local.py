"""The `local` engine: the same nodes and the same world, called directly in one process."""

from contextlib import suppress

from airslot.engines.emulation import Emulation
from airslot.engines.options import RunOptions
from airslot.engines.plan.network import Network
from airslot.results.history import TimelineFrame
from airslot.results.store import Result
from airslot.results.summary import Transport
from airslot.schedulers.nodes import make_node
from airslot_protocol.errors import ProtocolError, SchedulerError
from airslot_protocol.events import AP, Node
from airslot_protocol.node_set import NodeSet


def run_locally(network: Network, options: RunOptions) -> Result:
    cast, failure = _cast(network), None
    with Emulation(network, options) as emulation:
        try:
            while not emulation.finished:
                _play_slot(emulation, cast)
                if options.speed:
                    options.stop.wait(emulation.pause_s())
        except (ProtocolError, SchedulerError) as error:
            failure = str(error)
        return emulation.result("local", Transport(), failure)


def replay_timeline(network: Network, slots: int) -> list[TimelineFrame]:
    """The frames that a run of `slots` had in its timeline, for an engine that makes no frames."""
    cast, emulation = _cast(network), Emulation(network, RunOptions())
    with suppress(SchedulerError):  # The run itself has met it, and says so.
        while emulation.world.slot_number < min(emulation.timeline.end, slots):
            _play_slot(emulation, cast)
    return emulation.timeline.frames


def _cast(network: Network) -> NodeSet:
    def make(node: int) -> Node:
        link = None if node == AP else network.link(node)
        ap = network.ap if node == AP else None
        return make_node(network.settings, link, ap, node, network.entry)

    return NodeSet(make)


def _play_slot(emulation: Emulation, cast: NodeSet) -> None:
    for turns in emulation.slot():
        emulation.world.apply({node: cast.turn(node, events) for node, events in turns.items()})
