"""The tables of the medium, which its rules read and write."""

from dataclasses import dataclass
from typing import NamedTuple

from airslot_channel.medium.airtime import Airtime
from airslot_channel.medium.interferers import Bursts
from airslot_channel.medium.propagation import Propagation
from airslot_channel.medium.signals import Signal
from airslot_protocol.events import AP
from airslot_protocol.rules import NONE, Floats, Ints, rule


@dataclass(slots=True)
class Receiver:
    """An access point's receiver on one channel. The frames that started at `start_ns` hold it,
    or else the access point is sending. Either way it is free again at `end_ns`."""

    start_ns: int = NONE
    end_ns: int = 0
    is_listening: int = 1


@dataclass(slots=True)
class Demodulator:
    """One path of a LoRa gateway, and the frame that it last followed."""

    sender: int = 0
    start_ns: int = NONE
    end_ns: int = NONE


class LoraTables(NamedTuple):
    """What a LoRa radio adds. Tables by spreading factor start at SF7, and hold plain ratios."""

    per_gateway: int
    """The demodulators of each gateway. It is 0 on any other radio."""
    demodulators: list[Demodulator]
    snrs: Floats
    device_needs: Floats
    isolation: Floats
    energies: Floats
    """Working room."""


class Medium(NamedTuple):
    """The medium of one run. Powers are in the unit of `Signal.power`."""

    airtime: Airtime
    propagation: Propagation
    interferers: list[Bursts]

    # The radios.
    noise: float
    lock_sinr: float
    busy_power: float
    capture: bool
    """Whether a frame can survive another. Otherwise any frame above the noise destroys it."""
    error_rates: Floats
    """The table of `reception.error_rates`."""
    error_key: int
    control_loss: float
    loss_key: int
    receivers: list[Receiver]
    """Access point i, whose id is −1 − i, has the row `i * channels + j` on channel j."""
    tuned: Ints
    """By device: `slot * channels + channel` of the last poll that it tuned to. It is empty where
    there is one channel, or a device can use all channels at once."""
    polled_channels: int
    lora: LoraTables

    # The papers' ideal settings.
    control_frames_collide: bool
    receiver_per_link: bool

    # Shortcuts.
    is_noiseless: bool
    """Whether there is neither a site nor an interferer, so that only frames destroy frames."""
    is_flawless: bool
    """Whether, besides, no control frame is lost at random."""

    # Working room.
    alone: list[Signal]
    marks: Ints
    stack: Ints


@rule
def receiver_of(medium: Medium, access_point: int, channel: int) -> Receiver:
    """The receiver of an access point, which is given by its id."""
    return medium.receivers[(AP - access_point) * medium.propagation.channels + channel]
