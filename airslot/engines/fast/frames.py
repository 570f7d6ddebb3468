"""The frames of the slotted kernels: describing each to the medium, and counting it."""

from airslot.engines.fast.world_state import WorldState
from airslot_channel.counters import acknowledge, carry, count_frames
from airslot_channel.energy import charge_heard, charge_sent
from airslot_channel.medium.airtime import time_control, time_data
from airslot_channel.medium.propagation import emit
from airslot_channel.medium.reception import fate_alone
from airslot_channel.medium.signals import HEARD, Signal
from airslot_protocol.events import AP
from airslot_protocol.frames import ACK, DATA
from airslot_protocol.rules import large_rule, rule


@rule
def address(frame: Signal, code: int, sender: int, channel: int) -> Signal:
    """Say what type a frame has, who sends it, and on which channel. Returns the frame."""
    frame.code, frame.sender, frame.channel = code, sender, channel
    return frame


@rule
def control_frame(world: WorldState, code: int, sender: int, channel: int, at_ns: int) -> Signal:
    """A control frame of fixed length from a node that is not in a fade, in the working room."""
    frame = address(world.frame[0], code, sender, channel)
    time_control(world.medium.airtime, frame, at_ns)
    emit(world.medium.propagation, frame, 1, 0)
    return frame


@rule
def start_data(world: WorldState, frame: Signal, slot: int, packets: int, rate: int) -> None:
    """Put an addressed data frame in the data phase of a slot. Its sender's link has `rate`."""
    start_ns = slot * world.plan.slot_ns + world.plan.data_at_ns
    time_data(world.medium.airtime, frame, start_ns, packets)
    emit(world.medium.propagation, frame, rate, packets)


@large_rule
def is_heard(world: WorldState, frame: Signal, listener: int) -> bool:
    """Whether a listener that is not in a fade hears a frame that meets no other."""
    return fate_alone(world.medium, frame, listener) == HEARD


@rule
def reaches_access_point(
    world: WorldState, code: int, device: int, channel: int, at_ns: int
) -> bool:
    """Whether the access point hears a control frame that has its minislot to itself."""
    return world.medium.is_flawless or is_heard(
        world, control_frame(world, code, device, channel, at_ns), AP
    )


@rule
def count_control(world: WorldState, code: int, frames: int) -> None:
    """Count control frames of a fixed length."""
    airtime = world.medium.airtime
    count_frames(world.counters, code, frames, airtime.sizes[code], airtime.times_ns[code])


@rule
def count_sent(world: WorldState, device: int, code: int) -> None:
    """Count one control frame of a fixed length, and charge the device that sends it."""
    count_control(world, code, 1)
    airtime_ns = world.medium.airtime.times_ns[code]
    charge_sent(world.energy, world.counters.devices[device], code, airtime_ns)


@rule
def send_to_device(world: WorldState, code: int, device: int, channel: int, at_ns: int) -> bool:
    """The access point sends to a device that is not in a fade. Returns whether it is heard."""
    count_control(world, code, 1)
    if not (
        world.medium.is_flawless
        or is_heard(world, control_frame(world, code, AP, channel, at_ns), device)
    ):
        return False
    charge_heard(world.energy, world.counters.devices[device], world.medium.airtime.times_ns[code])
    return True


@rule
def count_data(world: WorldState, frame: Signal, slot: int, skip: int, packets: int) -> None:
    """Count a data frame whose fate is set, with the `packets` after the first `skip`."""
    counters, airtime_ns = world.counters, frame.end_ns - frame.start_ns
    count_frames(counters, DATA, 1, frame.size, airtime_ns)
    charge_sent(world.energy, counters.devices[frame.sender], DATA, airtime_ns)
    carry(counters, frame, slot, skip, packets)


@rule
def send_ack(world: WorldState, data: Signal, slot: int, packets: int) -> bool:
    """Ack the packets from number `data.tag` on. Returns whether they leave the device's queue."""
    at_ns = slot * world.plan.slot_ns + world.plan.ack_at_ns
    heard = send_to_device(world, ACK, data.sender, data.channel, at_ns)
    return heard and acknowledge(world.counters, data.sender, data.tag, packets)
