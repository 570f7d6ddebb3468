"""What the channel tells a node when it joins, so that it needs no scenario file."""

from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

from airslot_protocol import lora
from airslot_protocol.airtime import Radio, SlotPlan
from airslot_protocol.frames import CONTROL, FRAME_NAMES, Ack, Control, Data, Frame
from airslot_protocol.kinds import TRAITS, Kind, Traits

Option: TypeAlias = bool | int | float | str
Shape: TypeAlias = Literal["polled", "central", "timers", "unslotted"]
"""The ways to get at the air that the channel and the kernel know."""


@dataclass(frozen=True, slots=True)
class FrameLayout:
    """A kind of frame in a user's protocol: its bytes without a packet, and its fields' bits."""

    name: str
    size: int
    fields: dict[str, int]

    @property
    def bits(self) -> int:
        return sum(self.fields.values())

    @property
    def field_bytes(self) -> int:
        return (self.bits + 7) // 8

    def unpack(self, number: int) -> dict[str, int]:
        """The values of the fields, from one number with the first in its highest bits."""
        values = {}
        for name, bits in reversed(self.fields.items()):
            number, values[name] = number >> bits, number & (1 << bits) - 1
        return values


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
    frames: tuple[FrameLayout, ...] = ()
    """Those of a user's protocol, of which the first is "data"."""

    @property
    def runs_protocol(self) -> bool:
        """Whether the scheduler is a user's `Protocol`. Only those declare their frames."""
        return bool(self.frames)

    @property
    def frame_names(self) -> dict[int, str]:
        """The name of each code under which frames are counted."""
        names = {code: name for code, name in FRAME_NAMES.items() if code != CONTROL}
        return names | {CONTROL + i: layout.name for i, layout in enumerate(self.frames[1:])}

    def field_values(self, frame: Frame) -> dict[str, int]:
        """The fields that a user's protocol has declared for a frame, in their order."""
        if not (isinstance(frame, Control | Data) and frame.fields):
            return {}
        layout = self.frames[frame.kind if isinstance(frame, Control) else 0]
        return dict(reversed(layout.unpack(int.from_bytes(frame.fields)).items()))

    @property
    def ack_end_ns(self) -> int:
        """From the end of a data frame to the latest end of its ack; 0 if the plan has no acks."""
        plan, radio = self.plan, self.radio
        if radio.region and plan.ack_after_ns:
            return lora.RX2_NS + lora.REGIONS[radio.region].on_air_ns(
                radio.ack_bytes, lora.RX2_SF, False
            )
        return plan.ack_wait_ns and plan.ack_after_ns + radio.on_air_ns(Ack(0, 0, 1))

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
    sf: int = 0
    confirmed: bool = False

    def home_channel(self, settings: Settings, device: int) -> int:
        """The channel of a device that keeps to one."""
        return device % settings.channels if self.channel is None else self.channel

    def radio(self, settings: Settings) -> Radio:
        """The run's radio, with this link's size of packet and its spreading factor."""
        radio = settings.radio
        if not (self.packet_bytes or self.sf):
            return radio
        return replace(
            radio, packet_bytes=self.packet_bytes or radio.packet_bytes, sf=self.sf or radio.sf
        )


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
    home_channels: tuple[int, ...] = (0,)
    confirmed: tuple[int, ...] = ()
    """The LoRaWAN devices whose uplinks are to be acked."""
