"""The tables of a compiled run that all four kernels share, and the rules for its arrivals."""

from dataclasses import asdict, dataclass
from typing import NamedTuple

from airslot.engines.fast.event_heap import EventHeap, all_due, schedule
from airslot_channel import tables
from airslot_channel.arrays import as_arrays, records
from airslot_channel.counters import BUFFER, Counters, arrive, make_room, room_for
from airslot_channel.energy import RadioEnergy, energy_of
from airslot_channel.medium.signals import Signal
from airslot_channel.medium.state import Medium
from airslot_channel.model import Model
from airslot_channel.radio_tables import medium_table
from airslot_channel.traffic import Traffic, next_arrival
from airslot_protocol.rules import NONE, rule
from airslot_protocol.spec import HALT


class Timing(NamedTuple):
    """The run's `SlotPlan`, with the radio's turnaround and its sensing delay."""

    gap_ns: int
    sense_ns: int
    slot_ns: int
    data_at_ns: int
    ack_at_ns: int
    grant_at_ns: int
    poll_ns: int
    minislot_ns: int
    control_ns: int
    round_ns: int
    assess_ns: int
    listen_after_ns: int
    ack_after_ns: int
    ack_wait_ns: int


@dataclass(slots=True)
class KernelStatus:
    """Where a kernel stopped."""

    prepared: int = NONE
    """The slot whose first steps are done, so that the kernel can resume in it."""
    halted: int = 0
    """Whether a hook has stopped the kernel."""


class WorldState(NamedTuple):
    """All that a kernel knows besides the state of its own shape of access."""

    plan: Timing
    medium: Medium
    counters: Counters
    energy: RadioEnergy
    traffic: Traffic
    arrivals: EventHeap
    status: list[KernelStatus]
    frame: list[Signal]
    """Working room for a frame that meets no other."""


def build_world(model: Model) -> WorldState:
    """The world before the first slot."""
    settings, radio = model.settings, model.settings.radio
    return WorldState(
        plan=Timing(radio.gap_ns, radio.sense_ns, **asdict(settings.plan)),
        medium=medium_table(model),
        counters=tables.empty_counters(model),
        energy=as_arrays(energy_of(settings, model.sleep)),
        traffic=tables.traffic_table(model),
        # A fresh cursor stands on an empty arrival at time 0, which draws the first real one.
        arrivals=all_due(settings.devices),
        status=records(KernelStatus, 1),
        frame=records(Signal, 1),
    )


@rule
def admit(world: WorldState, device: int) -> int:
    """Count a device's next arrival, for which there is room. Returns the packets accepted."""
    counters, cursor, accepted = world.counters, world.traffic.cursors[device], 0
    if cursor.packets:
        packets, deadline = cursor.packets, cursor.deadline
        make_room(counters, device, packets, deadline, cursor.slot)
        accepted = room_for(counters, device, packets, deadline)
        arrive(counters, device, cursor.slot, cursor.born_ns, packets, deadline, accepted, BUFFER)
    return accepted


@rule
def pass_arrival(world: WorldState, device: int) -> None:
    """Move on to a device's next arrival."""
    schedule(world.arrivals, device, next_arrival(world.traffic, device))


@rule
def next_busy_slot(world: WorldState, end: int) -> int:
    """The slot of the next arrival, or `end` if that comes first."""
    return min(world.arrivals.times[0] // world.plan.slot_ns, end)


@rule
def halts(world: WorldState, answer: int) -> bool:
    """Whether a hook's answer stops the kernel, which is then noted."""
    world.status[0].halted = answer == HALT
    return answer == HALT
