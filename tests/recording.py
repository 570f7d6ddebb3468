"""A run in one process, with all that happened in it."""

from dataclasses import dataclass, field

from airslot.engines.emulation import Emulation
from airslot.engines.options import RunOptions
from airslot.engines.plan.resolve import resolve
from airslot.results.summary import Summary, Transport
from airslot.schedulers.nodes import make_node
from airslot_channel.medium.signals import FATES
from airslot_protocol.events import AP, Arrived, Heard
from airslot_protocol.frames import FRAME_NAMES, Report
from airslot_protocol.node_set import NodeSet


@dataclass
class Recording:
    slot_ns: int
    sent: list = field(default_factory=list)
    turns: list = field(default_factory=list)
    """(slot, node, events)"""
    summary: Summary | None = None

    def frames(self, name):
        """(slot, transmission) for each frame of one type."""
        named = (sent for sent in self.sent if FRAME_NAMES[sent.frame.code] == name)
        return [(sent.start_ns // self.slot_ns, sent) for sent in named]

    @staticmethod
    def fate(sent):
        return FATES[sent.fate]

    @property
    def events(self):
        return [(e.at_ns // self.slot_ns, node, e) for _, node, batch in self.turns for e in batch]

    @property
    def arrivals(self):
        """(slot, device, event), for those that a device has been handed."""
        return [row for row in self.events if type(row[2]) is Arrived]

    @property
    def rates(self):
        """The rates that the access point measured, by (slot, device, channel)."""
        return {
            (slot, event.frame.sender, event.channel): event.rate
            for slot, _, event in self.events
            if type(event) is Heard and type(event.frame) is Report
        }


def record(scenario):
    network = resolve(scenario)
    cast = NodeSet(
        lambda node: make_node(
            network.settings, None if node == AP else network.link(node), network.ap, node
        )
    )
    recording = Recording(network.settings.plan.slot_ns)
    with Emulation(network, RunOptions()) as emulation:
        world = emulation.world
        world.taps.append(recording.sent.append)
        while not emulation.finished:
            for turns in emulation.slot():
                recording.turns += [(world.slot_number, *turn) for turn in turns.items()]
                world.apply({node: cast.turn(node, events) for node, events in turns.items()})
        recording.summary = emulation.result("local", Transport()).summary
    return recording
