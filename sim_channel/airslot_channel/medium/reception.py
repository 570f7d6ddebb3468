"""Reception: which receivers lock on to a frame, whether a channel is busy, and a frame's fate.

A free receiver locks on to a frame that starts, and stays locked until its end. Each bit is then
lost at the error rate of IEEE 802.15.4's O-QPSK for the SINR at that moment. Without a site there
is no noise and all signals are equally strong, so the SINR under k other frames is 1/k.
A LoRa radio has rules of its own, to which these hand over.
"""

import math
from functools import cache
from typing import Any

import numpy as np

from airslot_channel.medium import lora_reception
from airslot_channel.medium.interferers import interferer_power
from airslot_channel.medium.propagation import received_power
from airslot_channel.medium.signals import (
    COLLIDED,
    FADED,
    HEARD,
    LOST,
    UNHEARD,
    WEAK,
    Signal,
    copy_signal,
    overlaps,
)
from airslot_channel.medium.state import Medium, receiver_of
from airslot_protocol.conflicts import members_of
from airslot_protocol.draws import draw, exponential, fold, uniform
from airslot_protocol.events import AP
from airslot_protocol.frames import DATA
from airslot_protocol.rules import NEVER, NONE, large_rule, rule

LOCK_SINR_DB = -5.0
"""On a site, a receiver locks on to a frame only if it starts with this SINR or a better one."""

# The table of error rates has so many steps for each unit of 1/SINR, up to where half of the bits
# are wrong.
_STEPS, _WORST = 128, 64

_QUIET, _SENDING, _CLASHED = range(3)


def bit_error_rate(sinr: Any) -> Any:
    """The bit error rate of O-QPSK at a SINR, or at each of an array of them."""
    terms = ((-1) ** j * math.comb(16, j) * np.exp(20 * sinr * (1 / j - 1)) for j in range(2, 17))
    return sum(terms) / 30


@cache
def error_rates(bit_rate: int) -> Any:
    """The rate of errors in a nanosecond, for each step of 1/SINR from 0 on."""
    errors = bit_error_rate(_STEPS / np.arange(1, _STEPS * _WORST + 2))
    return np.array([0.0, *(-np.log1p(-errors) * (bit_rate / 1e9))])


def needed_snr_db(bits: Any) -> Any:
    """The SNR at which half of the frames with so many bits arrive, for one length or an array."""
    snrs_db = np.linspace(10, LOCK_SINR_DB, 301)
    return np.interp(-np.expm1(math.log(0.5) / bits), bit_error_rate(10 ** (snrs_db / 10)), snrs_db)


@rule
def lock_on(medium: Medium, on_air: list[Signal], count: int, own: int) -> None:
    """`on_air[own]` starts. Each free receiver for which it is strong enough locks on to it.

    Frames that start together hold a receiver together, and `fate_at` decides between them.
    """
    frame, channels = on_air[own], medium.propagation.channels
    if medium.lora.per_gateway:
        lora_reception.take_demodulators(medium, frame)
        return
    row, listener = frame.channel, AP
    while row < len(medium.receivers) and frame.power > 0.0:
        receiver = medium.receivers[row]
        is_free = frame.start_ns >= receiver.end_ns or frame.start_ns == receiver.start_ns
        if (
            is_free
            and receiver.is_listening
            and (medium.lock_sinr == 0.0 or _stands_out(medium, on_air, count, own, listener))
        ):
            receiver.start_ns, receiver.end_ns = frame.start_ns, max(receiver.end_ns, frame.end_ns)
        row, listener = row + channels, listener - 1


@rule
def turn_to_send(medium: Medium, frame: Signal) -> None:
    """An access point is deaf from now to the end of its frame, and loses what it was receiving.

    A LoRa gateway needs no time to turn round, so it receives until its frame starts.
    """
    if not medium.lora.per_gateway:
        receiver = receiver_of(medium, frame.sender, frame.channel)
        receiver.start_ns, receiver.end_ns = NONE, frame.end_ns


@rule
def follows(medium: Medium, frame: Signal, access_point: int) -> bool:
    """Whether an access point locked on to a frame that ends now, and has kept to it."""
    if medium.lora.per_gateway:
        return lora_reception.holds_demodulator(medium, frame, access_point)
    return receiver_of(medium, access_point, frame.channel).start_ns == frame.start_ns


@rule
def tunes_to(medium: Medium, device: int, slot: int, channel: int) -> bool:
    """Whether a device with one radio attends a poll. In each slot, the first to ask gets it."""
    if not len(medium.tuned):
        return True
    first = slot * medium.propagation.channels
    if medium.tuned[device] < first:
        medium.tuned[device] = first + channel
    return medium.tuned[device] == first + channel


@rule
def first_asked(medium: Medium, slot: int, channel: int) -> int:
    """The first device that attends a poll of all devices. The channels take turns at them."""
    return (channel + slot) % asked_every(medium)


@rule
def asked_every(medium: Medium) -> int:
    """The step from one device that attends a poll of all devices to the next."""
    return medium.polled_channels if len(medium.tuned) else 1


@rule
def fate_alone(medium: Medium, frame: Signal, listener: int) -> int:
    """What becomes of a frame that meets no other, at a listener in range."""
    if _is_lost(medium, frame, listener):
        return LOST
    if medium.is_noiseless or frame.power == 0.0:
        return FADED if frame.is_faded else HEARD
    copy_signal(frame, medium.alone[0])
    return _decode(medium, medium.alone, 1, 0, listener, NEVER)


@rule
def fate_at(
    medium: Medium, on_air: list[Signal], count: int, own: int, listener: int, free_ns: int
) -> int:
    """What becomes of `on_air[own]` at a listener in range, among the first `count` frames.

    The listener's receiver has been free since `free_ns`, and takes the first frame from then on.
    """
    frame = on_air[own]
    if _is_lost(medium, frame, listener):
        return LOST
    if frame.power == 0.0:
        return FADED
    if medium.lora.per_gateway:
        return lora_reception.demodulate(medium, on_air, count, own, listener)
    if medium.is_noiseless:
        met = 0
        for place in range(count):
            met += overlaps(on_air[place], frame.channel, frame.start_ns, frame.end_ns)
        if met == 1:
            return FADED if frame.is_faded else HEARD
    return _decode(medium, on_air, count, own, listener, free_ns)


@rule
def fate_at_access_point(
    medium: Medium, on_air: list[Signal], count: int, own: int, access_point: int
) -> int:
    """As `fate_at`, at a receiver that `lock_on` was told of."""
    frame = on_air[own]
    if frame.power == 0.0:
        return FADED
    if not receiver_of(medium, access_point, frame.channel).is_listening:
        return UNHEARD
    if follows(medium, frame, access_point):
        return fate_at(medium, on_air, count, own, access_point, NEVER)
    if medium.lora.per_gateway:
        return lora_reception.why_not_followed(medium, frame, access_point)
    return WEAK if fate_alone(medium, frame, access_point) == WEAK else COLLIDED


@rule
def receive_together(medium: Medium, frames: list[Signal], count: int) -> int:
    """Set the fates of frames that devices start together. Returns the number of collisions."""
    if count == 1:
        frames[0].fate = fate_alone(medium, frames[0], AP)
        return 0
    if medium.receiver_per_link and frames[0].code == DATA:
        return _receive_at_own_receivers(medium, frames, count)
    return _receive_at_one_receiver(medium, frames, count)


@rule
def notices(medium: Medium, frame: Signal, listener: int) -> bool:
    """Whether a listener in range notices an announcement. It works by its energy, so other
    frames do not hide it."""
    if frame.power == 0.0 or _is_lost(medium, frame, listener):
        return False
    return (
        not medium.propagation.on_site
        or received_power(medium.propagation, frame, listener) >= medium.busy_power
    )


@rule
def deafens(medium: Medium, own: Signal, at_ns: int) -> bool:
    """Whether a device's own frame keeps it from noticing an announcement at that instant."""
    return medium.control_frames_collide and own.start_ns < at_ns < own.end_ns


@rule
def is_busy(medium: Medium, on_air: list[Signal], count: int, window: Signal) -> bool:
    """Whether a node finds a channel busy. `window` says who senses which channel, and when."""
    for place in range(count):
        other = on_air[place]
        other.received = 0.0
        if overlaps(other, window.channel, window.start_ns, window.end_ns):
            other.received = received_power(medium.propagation, other, window.sender)
            if other.received >= medium.busy_power:
                return True
    now_ns = window.end_ns if medium.is_noiseless else window.start_ns
    while now_ns < window.end_ns:
        power, now_ns = _interference(medium, on_air, count, window.sender, window.channel, now_ns)
        if power >= medium.busy_power:
            return True
    return False


@rule
def _is_lost(medium: Medium, frame: Signal, listener: int) -> bool:
    """Whether `radio.control_loss` drops a control frame. Each listener has its own luck."""
    if medium.control_loss == 0.0 or frame.code == DATA:
        return False
    key = fold(fold(medium.loss_key, ((frame.sender + 1) << 24) + listener + 1), frame.channel)
    return uniform(key, frame.start_ns) < medium.control_loss


@large_rule
def _stands_out(medium: Medium, on_air: list[Signal], count: int, own: int, listener: int) -> bool:
    """Whether a frame starts far enough above the noise and the earlier frames for a lock."""
    frame = on_air[own]
    wanted = received_power(medium.propagation, frame, listener)
    if wanted < medium.lock_sinr * medium.noise:
        return False
    for place in range(count):
        other = on_air[place]
        other.received = 0.0
        if overlaps(other, frame.channel, frame.start_ns, frame.start_ns):
            other.received = received_power(medium.propagation, other, listener)
    power, _ = _interference(medium, on_air, count, listener, frame.channel, frame.start_ns)
    return wanted >= medium.lock_sinr * (medium.noise + power)


@large_rule
def _decode(
    medium: Medium, on_air: list[Signal], count: int, own: int, listener: int, free_ns: int
) -> int:
    """The fate of a frame under noise and other signals. It is `WEAK` if the noise was enough."""
    frame = on_air[own]
    wanted = received_power(medium.propagation, frame, listener)
    if wanted == 0.0 or wanted < medium.lock_sinr * medium.noise:
        return WEAK
    key = fold(fold(medium.error_key, frame.start_ns), (listener + 1) << 16 | frame.channel)
    bearable = exponential(key, 2 * frame.sender + 3)
    if (frame.end_ns - frame.start_ns) * _error_rate(medium, medium.noise / wanted) >= bearable:
        return WEAK

    # Of frames that start together, the receiver takes the strongest, and of those one at random.
    lot = draw(key, 2 * frame.sender + 2)
    for place in range(count):
        other = on_air[place]
        other.received = 0.0
        if place == own or not _disturbs(medium, other, frame):
            continue
        power = other.received = received_power(medium.propagation, other, listener)
        if power == 0.0:
            continue
        if other.sender == listener or (power > medium.noise and not medium.capture):
            return COLLIDED
        if free_ns <= other.start_ns < frame.start_ns and power >= medium.lock_sinr * medium.noise:
            return COLLIDED
        if other.start_ns == frame.start_ns and (
            power > wanted or (power == wanted and draw(key, 2 * other.sender + 2) > lot)
        ):
            return COLLIDED

    now_ns, errors = frame.start_ns, 0.0
    while now_ns < frame.end_ns:
        power, until_ns = _interference(medium, on_air, count, listener, frame.channel, now_ns)
        if now_ns == frame.start_ns and wanted < medium.lock_sinr * (medium.noise + power):
            return COLLIDED
        until_ns = min(until_ns, frame.end_ns)
        errors += (until_ns - now_ns) * _error_rate(medium, (medium.noise + power) / wanted)
        if errors >= bearable:
            return COLLIDED
        now_ns = until_ns
    return FADED if frame.is_faded else HEARD


@rule
def _disturbs(medium: Medium, other: Signal, frame: Signal) -> bool:
    """Whether one frame meets another. In the papers' kinds only frames of one type do."""
    alike = medium.control_frames_collide or other.code == frame.code
    return alike and overlaps(other, frame.channel, frame.start_ns, frame.end_ns)


@large_rule
def _interference(
    medium: Medium, on_air: list[Signal], count: int, listener: int, channel: int, now_ns: int
) -> tuple[float, int]:
    """The power of the frames' `received` and of the interferers at an instant, and a later time
    until which it stays so."""
    power, until_ns = interferer_power(
        medium.propagation, medium.interferers, listener, channel, now_ns
    )
    for place in range(count):
        other = on_air[place]
        if other.received == 0.0:
            continue
        if other.start_ns > now_ns:
            until_ns = min(until_ns, other.start_ns)
        elif other.end_ns > now_ns:
            power, until_ns = power + other.received, min(until_ns, other.end_ns)
    return power, until_ns


@rule
def _error_rate(medium: Medium, inverse_sinr: float) -> float:
    """The rate of errors in a nanosecond, between two steps of the table."""
    steps = min(inverse_sinr, float(_WORST)) * _STEPS
    below = int(steps)
    low, high = medium.error_rates[below], medium.error_rates[below + 1]
    return low + (steps - below) * (high - low)


@large_rule
def _receive_at_one_receiver(medium: Medium, frames: list[Signal], count: int) -> int:
    strong = collided = 0
    for place in range(count):
        if _is_lost(medium, frames[place], AP):
            frames[place].power = 0.0  # A report that is lost at random disturbs no other.
        strong += frames[place].power > 0.0
    for place in range(count):
        frame = frames[place]
        if frame.power > 0.0 and strong > 1:
            frame.fate = _decode(medium, frames, count, place, AP, NEVER)
        else:
            frame.fate = fate_alone(medium, frame, AP)
        collided += frame.fate == COLLIDED
    return int(strong > 1 and collided > 0)


@rule
def _receive_at_own_receivers(medium: Medium, frames: list[Signal], count: int) -> int:
    """A link's data collides if a neighbour sends too. A connected group is one collision."""
    marks, stack, collisions = medium.marks, medium.stack, 0
    for place in range(count):
        if frames[place].power > 0.0:
            marks[frames[place].sender] = _SENDING
    for place in range(count):
        frame = frames[place]
        stack[0], depth = frame.sender, int(marks[frame.sender] == _SENDING)
        is_first = depth
        while depth:
            depth -= 1
            link = stack[depth]
            for other in members_of(medium.propagation.hearing, link):
                if marks[other] == _SENDING:
                    marks[link] = marks[other] = _CLASHED
                    stack[depth] = other
                    depth += 1
        if marks[frame.sender] == _CLASHED:
            frame.fate = COLLIDED
            collisions += is_first
        else:
            frame.fate = FADED if frame.is_faded else HEARD
        marks[frame.sender] = _QUIET
    return collisions
