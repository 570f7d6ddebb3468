"""A frame as the medium sees it: who sends it, on which channel, when, and how strongly."""

from dataclasses import dataclass

from airslot_protocol.rules import rule

HEARD, FADED, COLLIDED, LOST, WEAK, UNHEARD, NO_DEMODULATOR, GATEWAY_SENDING = range(8)
FATES = (
    "heard",
    "faded",
    "collided",
    "lost",
    "weak",
    "unheard",
    "no_demodulator",
    "gateway_sending",
)
"""What can become of a frame at a listener. It is `UNHEARD` if the node was not listening.

The numbers are part of every fingerprint.
"""


@dataclass(slots=True)
class Signal:
    """A frame of the type `code` and of `size` bytes, on the air from `start_ns` to `end_ns`."""

    sender: int = 0
    code: int = 0
    channel: int = 0
    start_ns: int = 0
    end_ns: int = 0
    size: int = 0
    power: float = 0.0
    """In mW on a site, and otherwise 1. It is 0 if a fade has silenced the sender."""
    is_faded: int = 0
    """Whether the sender's link is too poor to carry the frame, which may still disturb others."""
    fate: int = HEARD
    received: float = 0.0
    """The frame's power at the listener that `reception` was last asked about."""
    # Without slots: the node that the frame is for, and the number of the packet that it is about.
    to: int = 0
    tag: int = 0
    sf: int = 0
    """The spreading factor on a LoRa radio, and otherwise 0."""


@rule
def overlaps(signal: Signal, channel: int, start_ns: int, end_ns: int) -> bool:
    """Whether a signal is on a channel for any part of that time."""
    return signal.start_ns < end_ns and start_ns < signal.end_ns and signal.channel == channel


@rule
def copy_signal(source: Signal, target: Signal) -> None:
    """Copy what a signal means to a listener. Assignment would share the record in Python."""
    target.sender, target.code, target.channel = source.sender, source.code, source.channel
    target.start_ns, target.end_ns = source.start_ns, source.end_ns
    target.power, target.is_faded, target.sf = source.power, source.is_faded, source.sf
