"""Propagation: how strong a sender is at a listener.

On a site that follows from their positions. Elsewhere a signal has a strength of 1 or of 0: all
hear the access point, it hears all, and devices hear each other along a graph. In both cases a
device's own fading can silence it.
"""

from dataclasses import dataclass
from typing import NamedTuple

from airslot_channel.fading import Fading, rate_at
from airslot_channel.medium.path_loss import Antenna, PathLoss, from_db, loss_between
from airslot_channel.medium.signals import Signal
from airslot_protocol.conflicts import Sets, members_of
from airslot_protocol.draws import exponential, fold
from airslot_protocol.frames import DATA
from airslot_protocol.rules import NONE, Floats, Ints, bisect, large_rule, rule


@dataclass(slots=True)
class LoggedDevice:
    """A device that replays the frames `first` to `first + count` of a log, and is at `current`."""

    first: int = 0
    count: int = 0
    current: int = 0


class LoggedGains(NamedTuple):
    """Where a log takes the place of positions: which gateways heard each frame, and how well.

    A device's packets take its logged frames in turn. A log gives only the outcome of all tries, so
    the tries of a packet share one frame. Frame i has the entries from `starts[i]` to
    `starts[i + 1]` of `gateways` and of `gains`. Other gateways get nothing of it.
    """

    devices: list[LoggedDevice]
    starts: Ints
    gateways: Ints
    gains: Floats


class Propagation(NamedTuple):
    """All that decides the strength of a signal."""

    # Each device's own fading.
    fading: Fading
    channels: int
    slot_ns: int
    control_fades: bool
    """Whether a device in a fade neither hears nor is heard. Otherwise only its data is lost."""

    # Without a site.
    all_hear: bool
    hearing: Sets

    # On a site. Node i has row `first_device + i`, since other nodes have negative ids.
    on_site: bool
    path: PathLoss
    first_device: int
    antennas: list[Antenna]
    powers: Floats
    rayleigh_key: int
    """The stream from which each frame's power at each listener is drawn, or `NONE`."""
    logged: LoggedGains


@rule
def rate_in(propagation: Propagation, device: int, channel: int, slot: int) -> int:
    """C: the packets that a device's link can carry in a slot."""
    link = device * propagation.channels + channel
    return rate_at(propagation.fading, link, slot, slot * propagation.slot_ns)


@rule
def rate_from(propagation: Propagation, device: int, channel: int, at_ns: int) -> int:
    """As `rate_in`, where there are no slots: for the exchange of frames that starts at `at_ns`."""
    return rate_at(propagation.fading, device * propagation.channels + channel, at_ns, at_ns)


@rule
def is_on(propagation: Propagation, rate: int) -> bool:
    """Whether a device whose link has this rate hears and is heard."""
    return rate > 0 or not propagation.control_fades


@rule
def is_on_in(propagation: Propagation, device: int, channel: int, slot: int) -> bool:
    """As `is_on`, for a slot. It reads the rate only if that matters."""
    return not propagation.control_fades or rate_in(propagation, device, channel, slot) > 0


@rule
def power_of(propagation: Propagation, sender: int) -> float:
    """The power at which a node sends."""
    return propagation.powers[propagation.first_device + sender] if propagation.on_site else 1.0


@rule
def emit(propagation: Propagation, frame: Signal, rate: int, needed: int) -> None:
    """Give a frame its power. Its sender's link has `rate`, and the frame needs a rate of `needed`.

    As in the papers, data that its link cannot carry still disturbs others, unless control fades.
    """
    is_silent = not rate and (propagation.control_fades or (needed > 0 and frame.code != DATA))
    frame.is_faded = is_silent or rate < needed
    frame.power = 0.0 if is_silent else power_of(propagation, frame.sender)


@rule
def use_logged_frame(propagation: Propagation, device: int, packet: int) -> None:
    """A device starts to send. One that replays a log takes the logged frame of that packet."""
    if len(propagation.logged.devices):
        own = propagation.logged.devices[device]
        own.current = packet % own.count


@rule
def in_range(propagation: Propagation, sender: int, listener: int) -> bool:
    """Whether anything of a sender can reach a listener."""
    if propagation.all_hear or min(sender, listener) < 0 or sender == listener:
        return True
    near = members_of(propagation.hearing, listener)
    place = bisect(near, sender)
    return place < len(near) and near[place] == sender


@rule
def received_power(propagation: Propagation, frame: Signal, listener: int) -> float:
    """The power of a frame at a listener."""
    if propagation.on_site:
        return frame.power * gain(propagation, frame.sender, listener, frame.start_ns)
    return frame.power if in_range(propagation, frame.sender, listener) else 0.0


@large_rule
def gain(propagation: Propagation, sender: int, listener: int, start_ns: int) -> float:
    """On a site, the share of its power with which a frame that starts at `start_ns` arrives."""
    if len(propagation.logged.devices):
        return _logged_gain(propagation.logged, max(sender, listener), min(sender, listener))
    antennas, first = propagation.antennas, propagation.first_device
    loss_db = loss_between(propagation.path, antennas[first + sender], antennas[first + listener])
    if propagation.rayleigh_key == NONE:
        return from_db(-loss_db)
    key = fold(fold(propagation.rayleigh_key, sender), listener)
    return from_db(-loss_db) * exponential(key, start_ns)


@rule
def _logged_gain(logged: LoggedGains, device: int, gateway: int) -> float:
    """The gain of a device's latest frame at a gateway, which an answer to it has too."""
    if device >= 0 > gateway:
        frame = logged.devices[device].first + logged.devices[device].current
        for entry in range(logged.starts[frame], logged.starts[frame + 1]):
            if logged.gateways[entry] == -1 - gateway:
                return logged.gains[entry]
    return 0.0
