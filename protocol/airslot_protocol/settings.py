"""What the channel tells a node when it joins, so that it needs no scenario file."""

from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

from airslot_protocol.airtime import Radio, SlotPlan
from airslot_protocol.kinds import TRAITS, Kind, Traits

Option: TypeAlias = bool | int | float | str
Shape: TypeAlias = Literal["polled", "central", "timers", "unslotted"]
"""The ways to get at the air that the channel and the kernel know."""


@dataclass(frozen=True, slots=True)
class Settings:
    """What every node knows. `scheduler` picks among the code that the node already has."""

    kind: Kind
    scheduler: str
    seed: int
    devices: int
    channels: int
    radio: Radio
    plan: SlotPlan
    shape: Shape
    access_points: int = 1
    receivers: int = 1
    """The channels that an access point can use at one time."""
    k: int = 0
    timer_mean_ns: int = 0
    rounds: int = 0
    admission: Literal["exact", "coin"] = "exact"
    options: dict[str, Option] = field(default_factory=dict)

    @property
    def traits(self) -> Traits:
        """What its kind of scenario assumes."""
        return TRAITS[self.kind]

    @property
    def deadlines(self) -> bool:
        """Whether packets expire, and devices keep deficits."""
        return self.shape in ("central", "timers")


@dataclass(frozen=True, slots=True)
class LinkSettings:
    """What one link knows besides: its target in millionths, its degree, its minislot for bids.

    `timer_mean_ns` and `packet_bytes` are its own, if not 0. A cell is `timeslot × channels +
    channel offset`. `channel` is its home, if the site decides that.
    """

    target: int = 0
    degree: int = 0
    minislot: int = 0
    timer_mean_ns: int = 0
    cells: tuple[int, ...] = ()
    packet_bytes: int = 0
    channel: int | None = None

    def home_channel(self, settings: Settings, device: int) -> int:
        """The channel of a device that keeps to one."""
        return device % settings.channels if self.channel is None else self.channel

    def radio(self, settings: Settings) -> Radio:
        """The run's radio, with this link's size of packet."""
        size = self.packet_bytes
        return replace(settings.radio, packet_bytes=size) if size else settings.radio


@dataclass(frozen=True, slots=True)
class ApSettings:
    """What the access point knows besides.

    `rates` are the positive rates that occur, ascending. Device i has at least `rates[r]` on
    channel j with probability `tails[rows[i * channels + j]][r]`; both are empty if it is learned.
    `schedules` are the independent sets that a FAMIX scheduler starts from. On a network all links
    conflict, and `edges` is empty.
    """

    rates: tuple[int, ...] = ()
    tails: tuple[tuple[float, ...], ...] = ()
    rows: tuple[int, ...] = ()
    edges: tuple[tuple[int, int], ...] = ()
    schedules: tuple[tuple[int, ...], ...] = ()
