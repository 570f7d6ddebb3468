"""A network as the channel sees it, with every file read and every default filled in.

Inputs that users give in slots count in *ticks*. A tick is a slot, unless schedulers with different
slots must meet the same inputs in each second.
"""

from dataclasses import dataclass
from typing import Any, Literal

from airslot_channel.fading import Profile
from airslot_channel.medium.path_loss import Antenna, PathLoss
from airslot_channel.medium.propagation import LoggedGains
from airslot_channel.traffic import Source
from airslot_protocol.rules import NEVER
from airslot_protocol.settings import Settings


@dataclass(frozen=True)
class Group:
    """Devices that are alike. `fading` has a profile per channel; `target` is in millionths.

    A trace or a log makes several of these out of one group of the scenario, their `table`.
    """

    count: int
    fading: tuple[Profile, ...]
    traffic: Source
    buffer: int
    target: int = 0
    table: int = 0
    within_ns: int = 0
    drops_oldest: bool = False
    confirmed: bool = False
    packet_bytes: int = 0
    """The size of its packets, if that is not the radio's."""


@dataclass(frozen=True)
class Outage:
    """From `slot` until just before `until`, a node is down, or no frame reaches or leaves it."""

    kind: Literal["down", "blackout"]
    node: int
    slot: int
    until: int | None


@dataclass(frozen=True, eq=False)
class Site:
    """Where the radios stand, and what they need in order to hear."""

    path: PathLoss
    rayleigh: bool
    noise_dbm: float
    cca_dbm: float
    devices: Any
    """An array of `Antenna` records."""
    access_points: tuple[Antenna, ...]
    names: tuple[str, ...]
    serving: Any
    """For each device, the index of the access point that it sends to."""
    received_dbm: Any
    """For each device, its mean power at that access point."""
    logged: LoggedGains | None = None
    """What a log says of each frame. The positions and the path loss then mean nothing."""


@dataclass(frozen=True)
class Interferer:
    """A foreign radio whose bursts fill `share` of the time. It has an `antenna` on a site."""

    channels: tuple[int, ...]
    share: float
    burst_ns: int
    antenna: Antenna | None = None


@dataclass(frozen=True)
class Model:
    """Devices hear each other along `edges`, unless `all_hear`. Nothing arrives from `end_ns`."""

    settings: Settings
    groups: tuple[Group, ...]
    tick_ns: int
    end_ns: int = NEVER >> 1
    edges: tuple[tuple[int, int], ...] = ()
    all_hear: bool = True
    control_loss: float = 0.0
    control_fades: bool = False
    capture: bool = False
    sleep: bool = False
    outages: tuple[Outage, ...] = ()
    arrivals_wake: bool = False
    site: Site | None = None
    interferers: tuple[Interferer, ...] = ()
    sfs: tuple[int, ...] = ()
    """On a LoRa radio, the spreading factor of each device."""
    drift: float = 0.0
    """The largest error of a device's clock, as a share."""
    one_radio: bool = False
    """Whether a device can attend only one channel's poll in a slot."""
