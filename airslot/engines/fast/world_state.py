"""The world of a compiled run, which all shapes share."""

from dataclasses import asdict, dataclass
from typing import NamedTuple

from airslot.engines.fast.event_heap import EventHeap, all_due, schedule
from airslot.engines.plan.network import Network
from airslot_channel import tables
from airslot_channel.counters import BUFFER, Counters, arrive, room_for
from airslot_channel.energy import RadioEnergy, energy_of
from airslot_channel.fading import Fading
from airslot_channel.interference import Capture, capture_of
from airslot_channel.traffic import Traffic, next_arrival
from airslot_protocol.draws import LOSS, stream
from airslot_protocol.frames import Ack, Announce, Bid, Data, Grant, Poll, Report, Schedule, Status
from airslot_protocol.rules import NONE, Ints, rule
from airslot_protocol.spec import HALT


class Air(NamedTuple):
    """The radio and the slot plan. `sizes` and `times_ns` are for each type's shortest frame."""

    channels: int
    sizes: Ints
    times_ns: Ints
    packet_bytes: int
    bit_rate: int
    margin_ns: int
    gap_ns: int
    sense_ns: int
    loss_key: int
    loss: float
    fades: bool
    capture: Capture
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
class Progress:
    """`prepared` is the slot whose first steps are done, so that a kernel can resume in it.

    `count` is what those steps left, and `halted` says that a hook has stopped the kernel.
    """

    prepared: int = NONE
    count: int = 0
    halted: int = 0


class WorldState(NamedTuple):
    air: Air
    counters: Counters
    energy: RadioEnergy
    fading: Fading
    traffic: Traffic
    arrivals: EventHeap
    progress: list[Progress]


def build_world(network: Network) -> WorldState:
    model, settings, radio = network.model, network.settings, network.settings.radio
    sizes, times_ns = tables.zeros(2, Bid.code + 1)
    uplink = Poll(), Report(0, 0), Grant(0, 0), Data(0, 0, 0), Ack(0, 0, 0)
    for frame in (*uplink, Announce(0), Status(0, 0, 0, 0), Schedule(()), Bid(0, 0, 0)):
        sizes[frame.code], times_ns[frame.code] = radio.measure(frame)[0], radio.on_air_ns(frame)
    air = Air(
        channels=settings.channels,
        sizes=sizes,
        times_ns=times_ns,
        packet_bytes=radio.packet_bytes,
        bit_rate=radio.bit_rate,
        margin_ns=radio.margin_ns,
        gap_ns=radio.gap_ns,
        sense_ns=radio.sense_ns,
        loss_key=stream(settings.seed, LOSS),
        loss=model.control_loss,
        fades=model.control_fades,
        capture=capture_of(settings, model.capture),
        **asdict(settings.plan),
    )
    return WorldState(
        air=tables.as_arrays(air),
        counters=tables.empty_counters(model),
        energy=tables.as_arrays(energy_of(settings, model.sleep)),
        fading=tables.fading_table(model),
        traffic=tables.traffic_table(model),
        # A fresh cursor stands on an empty arrival at time 0, which draws the first real one.
        arrivals=all_due(network.devices),
        progress=tables.records(Progress, 1),
    )


@rule
def admit(world: WorldState, device: int) -> int:
    """Put a device's next arrival in the books, which have room. Returns the packets accepted."""
    counters, cursor, accepted = world.counters, world.traffic.cursors[device], 0
    if cursor.packets:
        packets, deadline = cursor.packets, cursor.deadline
        accepted = room_for(counters, device, packets, deadline)
        arrive(counters, device, cursor.slot, cursor.born_ns, packets, deadline, accepted, BUFFER)
    return accepted


@rule
def pass_arrival(world: WorldState, device: int) -> None:
    schedule(world.arrivals, device, next_arrival(world.traffic, device))


@rule
def next_busy_slot(world: WorldState, end: int) -> int:
    """That of the next arrival, or `end`."""
    return min(world.arrivals.times[0] // world.air.slot_ns, end)


@rule
def halts(world: WorldState, answer: int) -> bool:
    world.progress[0].halted = answer == HALT
    return answer == HALT
