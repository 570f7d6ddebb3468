"""Frames without their bytes: what each costs, and whether it is heard."""

from airslot.engines.fast.world_state import WorldState
from airslot_channel.counters import acknowledge, carry, count_frames
from airslot_channel.energy import charge_heard, charge_sent
from airslot_channel.fading import rate_at
from airslot_channel.interference import Signal, is_lost, survives
from airslot_protocol.events import AP
from airslot_protocol.frames import Ack, Announce, Bid, Data, Grant, Poll, Report, Schedule, Status
from airslot_protocol.rules import NEVER, NONE, rule

# Numba reads constants of a module, but not of a class.
POLL, REPORT, GRANT, DATA, ACK = Poll.code, Report.code, Grant.code, Data.code, Ack.code
ANNOUNCE, STATUS, SCHEDULE, BID = Announce.code, Status.code, Schedule.code, Bid.code


@rule
def rate_in(world: WorldState, device: int, channel: int, slot: int) -> int:
    link = device * world.air.channels + channel
    return rate_at(world.fading, link, slot, slot * world.air.slot_ns)


@rule
def is_on(world: WorldState, device: int, channel: int, slot: int) -> bool:
    """Whether its control frames pass in this slot, to it and from it."""
    return not world.air.fades or rate_in(world, device, channel, slot) > 0


@rule
def reaches(world: WorldState, sender: int, listener: int, channel: int, at_ns: int) -> bool:
    return not is_lost(world.air.loss_key, world.air.loss, sender, listener, channel, at_ns)


@rule
def count(world: WorldState, code: int, frames: int) -> None:
    count_frames(world.counters, code, frames, world.air.sizes[code], world.air.times_ns[code])


@rule
def device_sends(world: WorldState, device: int, code: int) -> None:
    count(world, code, 1)
    charge_sent(world.energy, world.counters.devices[device], code, world.air.times_ns[code])


@rule
def ap_sends(world: WorldState, device: int, code: int, channel: int, at_ns: int) -> bool:
    """A frame for one device, which is on. Returns whether it hears it."""
    count(world, code, 1)
    if not reaches(world, AP, device, channel, at_ns):
        return False
    charge_heard(world.energy, world.counters.devices[device], world.air.times_ns[code])
    return True


@rule
def send_data(
    world: WorldState,
    device: int,
    slot: int,
    end_ns: int,
    channel: int,
    skip: int,
    packets: int,
    fate: int,
) -> None:
    air, counters = world.air, world.counters
    count_frames(
        counters, DATA, 1, air.sizes[DATA] + packets * air.packet_bytes, air.times_ns[DATA]
    )
    charge_sent(world.energy, counters.devices[device], DATA, air.times_ns[DATA])
    carry(counters, device, slot, end_ns, channel, skip, packets, fate)


@rule
def data_end_ns(world: WorldState, slot: int) -> int:
    return slot * world.air.slot_ns + world.traffic.data_ns


@rule
def send_ack(
    world: WorldState, device: int, slot: int, channel: int, seq: int, packets: int
) -> bool:
    """Returns whether the device takes the packets off its queue."""
    heard = ap_sends(world, device, ACK, channel, slot * world.air.slot_ns + world.air.ack_at_ns)
    return heard and acknowledge(world.counters, device, seq, packets)


@rule
def captured(world: WorldState, signals: list[Signal], frames: int) -> int:
    """Of frames that start together, the sender whom the access point gets, or `NONE`."""
    for place in range(frames):
        if survives(world.air.capture, signals, frames, place, AP, NEVER):
            return signals[place].sender
    return NONE


@rule
def put(signal: Signal, sender: int, channel: int, start_ns: int, end_ns: int) -> None:
    signal.sender, signal.channel = sender, channel
    signal.start_ns, signal.end_ns = start_ns, end_ns
