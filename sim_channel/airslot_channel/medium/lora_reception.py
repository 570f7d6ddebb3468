"""Reception on a LoRa radio, as ns-3's lorawan module has it.

A gateway gives each frame that it can hear one of its demodulators, and is deaf while it sends. A
frame survives if its energy exceeds that of the other frames of each spreading factor by the
isolation that Goursaud and Gorce give. Uplinks and downlinks do not disturb each other.
"""

from airslot_channel.medium.interferers import interferer_power
from airslot_channel.medium.propagation import received_power
from airslot_channel.medium.signals import (
    COLLIDED,
    FADED,
    GATEWAY_SENDING,
    HEARD,
    NO_DEMODULATOR,
    WEAK,
    Signal,
    overlaps,
)
from airslot_channel.medium.state import Medium, receiver_of
from airslot_protocol.events import AP
from airslot_protocol.rules import NONE, large_rule, rule

LOWEST_SF, SF_COUNT = 7, 6

GATEWAY_SNRS_DB = tuple(-7.5 - 2.5 * step for step in range(SF_COUNT))
DEVICE_SENSITIVITIES_DBM = (-124, -127, -130, -133, -135, -137)
"""From SF7 on, at 125 kHz. A device needs 3 dB more for each doubling of the bandwidth."""

ISOLATION_DB = (
    (6, -16, -18, -19, -19, -20),
    (-24, 6, -20, -22, -22, -22),
    (-27, -27, 6, -23, -25, -25),
    (-30, -30, -30, 6, -26, -28),
    (-33, -33, -33, -33, 6, -29),
    (-36, -36, -36, -36, -36, 6),
)
"""By the wanted frame's spreading factor, and by that of the others."""


@large_rule
def take_demodulators(medium: Medium, frame: Signal) -> None:
    """An uplink starts and takes a demodulator at each gateway that can, or a gateway starts to
    send and loses all that it was receiving."""
    lora, channels = medium.lora, medium.propagation.channels
    if frame.sender < 0:
        receiver_of(medium, frame.sender, 0).end_ns = frame.end_ns
        first = (AP - frame.sender) * lora.per_gateway
        for row in range(first, first + lora.per_gateway):
            lora.demodulators[row].start_ns = lora.demodulators[row].end_ns = NONE
        return
    for place in range(len(medium.receivers) // channels if frame.power > 0.0 else 0):
        gateway = AP - place
        if (
            receiver_of(medium, gateway, 0).end_ns > frame.start_ns
            or not receiver_of(medium, gateway, frame.channel).is_listening
            or not _is_strong_enough(medium, frame, gateway)
        ):
            continue
        for row in range(place * lora.per_gateway, (place + 1) * lora.per_gateway):
            held = lora.demodulators[row]
            if held.end_ns <= frame.start_ns:
                held.sender, held.start_ns, held.end_ns = frame.sender, frame.start_ns, frame.end_ns
                break


@rule
def holds_demodulator(medium: Medium, frame: Signal, gateway: int) -> bool:
    """Whether a gateway has followed an uplink from its start until now."""
    lora, found = medium.lora, False
    for row in range((AP - gateway) * lora.per_gateway, (AP - gateway + 1) * lora.per_gateway):
        held = lora.demodulators[row]
        found |= held.start_ns == frame.start_ns and held.sender == frame.sender
    return found


@rule
def why_not_followed(medium: Medium, frame: Signal, gateway: int) -> int:
    """The fate of an uplink that holds no demodulator at its end."""
    if not _is_strong_enough(medium, frame, gateway):
        return WEAK
    was_deaf = receiver_of(medium, gateway, 0).end_ns > frame.start_ns
    return GATEWAY_SENDING if was_deaf else NO_DEMODULATOR


@large_rule
def demodulate(medium: Medium, on_air: list[Signal], count: int, own: int, listener: int) -> int:
    """The fate of `on_air[own]` at a listener that follows it."""
    frame, lora = on_air[own], medium.lora
    wanted = received_power(medium.propagation, frame, listener)
    if wanted == 0.0 or wanted < _sensitivity(medium, frame, listener):
        return WEAK
    energies, step = lora.energies, frame.sf - LOWEST_SF
    for other_step in range(SF_COUNT):
        energies[other_step] = 0.0
    for place in range(count):
        other = on_air[place]
        if place == own or not overlaps(other, frame.channel, frame.start_ns, frame.end_ns):
            continue
        if (other.sender < 0) == (frame.sender < 0):
            overlap_ns = min(other.end_ns, frame.end_ns) - max(other.start_ns, frame.start_ns)
            power = received_power(medium.propagation, other, listener)
            energies[other.sf - LOWEST_SF] += power * overlap_ns
    energy = wanted * (frame.end_ns - frame.start_ns)
    if energies[step] > 0.0 and not medium.capture:
        return COLLIDED
    for other_step in range(SF_COUNT):
        if energy < lora.isolation[step * SF_COUNT + other_step] * energies[other_step]:
            return COLLIDED
    if len(medium.interferers) and energy < lora.snrs[step] * _foreign(medium, frame, listener):
        return COLLIDED
    return FADED if frame.is_faded else HEARD


@rule
def _sensitivity(medium: Medium, frame: Signal, listener: int) -> float:
    step = frame.sf - LOWEST_SF
    return medium.noise * medium.lora.snrs[step] if listener < 0 else medium.lora.device_needs[step]


@rule
def _is_strong_enough(medium: Medium, frame: Signal, gateway: int) -> bool:
    power = received_power(medium.propagation, frame, gateway)
    return power > 0.0 and power >= _sensitivity(medium, frame, gateway)


@rule
def _foreign(medium: Medium, frame: Signal, listener: int) -> float:
    """The energy of the noise and of the interferers during a frame. To LoRa both are noise."""
    now_ns, energy = frame.start_ns, 0.0
    while now_ns < frame.end_ns:
        power, until_ns = interferer_power(
            medium.propagation, medium.interferers, listener, frame.channel, now_ns
        )
        until_ns = min(until_ns, frame.end_ns)
        energy, now_ns = energy + (medium.noise + power) * (until_ns - now_ns), until_ns
    return energy
