"""The summary of a run, as `--json` prints it and `summary.json` holds it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, Self, TypeAlias, TypeVar

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr

from airslot.cautions import Warnings
from airslot.results.base import Tabular, flattened
from airslot.results.evidence import Evidence
from airslot.results.evidence import Verdict as Verdict
from airslot.results.statistics import Count
from airslot.scenario.needs import Needs
from airslot_protocol.kinds import TRAITS, Kind, Traits

Engine: TypeAlias = Literal["mqtt", "local", "fast"]

LIVE_RETIMED = "live_messages_retimed"
"""The note of a run whose live messages lost their timing. Such a run has no verdict."""

_Value = TypeVar("_Value")
WhereItApplies = Annotated[_Value | None, Field(exclude_if=lambda value: value is None)]


class Record(BaseModel):
    """A part of a result, which cannot be changed."""

    model_config = ConfigDict(frozen=True)


class Packets(Record):
    """Counts of packets over the whole run, warm-up included. `arrived` is the sum of the rest."""

    arrived: int
    delivered: int
    expired: int
    dropped: int
    queued: int


class Delays(Record):
    """The delays of packets, in slots. All are None if nothing was delivered."""

    mean: float | None = None
    p50: int | None = None
    p95: int | None = None
    p99: int | None = None
    max: int | None = None


class FrameTotals(Record):
    """All frames of one type."""

    count: int
    bytes: int
    airtime_us: float


class Overhead(Record):
    """The cost of control frames, which are all but data. `by_frame` counts data too."""

    reports_per_slot: float
    frames_per_slot: float
    bytes_per_slot: float
    collisions_per_slot: float
    airtime_share: float
    slot_us: float
    by_frame: dict[str, FrameTotals]
    has_slots: WhereItApplies[bool] = None
    """False under a user's protocol, whose name alone does not tell."""


# A dataclass with slots, because there may be a million of them.
@dataclass(frozen=True, slots=True)
class DeviceSummary:
    """A device's figures. A field that does not apply to the kind of scenario is None."""

    id: int
    label: str
    arrived: int
    delivered: int
    expired: int
    dropped: int
    queued: int
    mean_backlog: float
    radio_on_us: float
    target: WhereItApplies[float] = None
    delivery_ratio: WhereItApplies[float] = None
    mean_deficit: WhereItApplies[float] = None
    final_deficit: WhereItApplies[float] = None
    meets_target: WhereItApplies[bool] = None
    mean_current_ua: WhereItApplies[float] = None
    age_s: WhereItApplies[float] = None
    in_time: WhereItApplies[float] = None
    verdict: WhereItApplies[Verdict] = None
    position: WhereItApplies[list[float]] = None
    access_point: WhereItApplies[str] = None
    received_dbm: WhereItApplies[float] = None
    sf: WhereItApplies[int] = None


class AccessPointSummary(Record):
    """An access point of a site: where it stands in metres, and how many devices send to it."""

    name: str
    position: WhereItApplies[list[float]] = None
    devices: int
    # A LoRa gateway.
    received: WhereItApplies[int] = None
    sent: WhereItApplies[int] = None
    load: WhereItApplies[float] = None
    """The mean share of its demodulators that were taken."""
    sending_share: WhereItApplies[float] = None
    """The share of the time in which it was sending, and so deaf."""
    duty_cycle_used: WhereItApplies[float] = None
    """How much of what the duty cycle allows it used, in the band where that is most."""


class SfSummary(Record):
    """The devices of a group that use one spreading factor, and their packets."""

    devices: int
    arrived: int
    delivered: int
    dropped: int


class LoggedDelivery(Record):
    """What the log of a group with `from_log` shows, in the time that the run covers."""

    devices: int
    sent: int
    delivered: int
    delivery: float
    is_whole: bool
    """Whether the run covers all of the log."""
    without_gateways: list[str] = []
    delivery_without: WhereItApplies[float] = None
    """The share of the log's frames that the other gateways received."""


class Latencies(Record):
    """Seconds from arrival to the end of the data frame. All are None without a delivery."""

    mean: float | None = None
    p50: float | None = None
    p95: float | None = None
    p99: float | None = None
    max: float | None = None


class Share(Record):
    """A share of packets, and its 95% confidence interval."""

    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, count: Count) -> Self | None:
        low, high = count.interval()
        return cls(mean=count.share, low=low, high=high) if count.packets else None


class GroupSummary(Packets):
    """A group's figures. `in_time` is of the packets whose fate is known.

    `battery_years` is the shortest life of any of its devices.
    """

    name: str
    devices: int
    needs: Needs | None = None
    drops: dict[str, int]
    frames: int | None = None
    """The data frames that its devices sent. Of those, `lost_frames` counts the lost by cause."""
    lost_frames: dict[str, int] = {}
    acked: WhereItApplies[int] = None
    """The packets whose device heard an ack, under a built-in scheduler without slots."""
    by_sf: WhereItApplies[dict[int, SfSummary]] = None
    logged: WhereItApplies[LoggedDelivery] = None
    latency_s: Latencies
    in_time: Share | None
    age_s: float | None
    battery_years: float | None
    verdict: Verdict = "unknown"


class FaultEvent(Record):
    """A node failed or came back, by a scripted fault or because its process did."""

    slot: int
    device: int | Literal["ap"]
    event: Literal["down", "up", "blackout", "restored", "lost", "rejoined"]


class Transport(Record):
    """What the emulator itself cost. `rejected` counts messages that were no valid envelope."""

    processes: int = 1
    messages: int = 0
    bytes: int = 0
    rejected: int = 0
    wall_seconds: float = 0.0
    late_slots: int = 0
    plugin: WhereItApplies[Literal["compiled", "interpreted"]] = None


class Decision(Record):
    """What `--decide` spent: `seconds` of virtual time in all, out of `budget_seconds`.

    The verdicts and the groups' shares in time rest on runs of this length under so many `seeds`.
    """

    seeds: int
    seconds: float
    budget_seconds: float


@dataclass(frozen=True)
class _AttachedEvidence:
    """A summary's evidence. Equality ignores it, since a stored summary has lost it."""

    evidence: Evidence | None = field(default=None, compare=False)


class Summary(Tabular):
    """The result of a run. All but `engine` and `transport` is the same in every engine."""

    format: Literal[1] = 1
    kind: Kind
    scheduler: str
    parameters: dict[str, bool | int | float | str]
    engine: Engine
    seed: int
    slots: int
    seconds: float = 0.0
    complete: bool
    stable: bool
    """The best guess of whether no queue grows, or with deadlines whether every target is met."""
    verdict: Verdict = "unknown"
    decision: WhereItApplies[Decision] = None
    fingerprint: str
    packets: Packets
    drops: dict[str, int] = {}
    throughput: float
    goodput_bps: float
    mean_backlog: float
    delay_slots: Delays
    overhead: Overhead
    groups: list[GroupSummary] = []
    devices: list[DeviceSummary] = Field(repr=False)
    access_points: WhereItApplies[list[AccessPointSummary]] = None
    faults: list[FaultEvent]
    notes: dict[str, int]
    measures: dict[str, float] = {}
    warnings: Warnings
    transport: Transport

    _attached: _AttachedEvidence = PrivateAttr(_AttachedEvidence())

    @property
    def traits(self) -> Traits:
        """What its kind of scenario assumes."""
        return TRAITS[self.kind]

    def with_evidence(self, evidence: Evidence) -> Self:
        self._attached = _AttachedEvidence(evidence)
        return self

    @property
    def evidence(self) -> Evidence | None:
        """What the verdict rests on, in the process that made the run. Studies pool it."""
        return self._attached.evidence

    def rows(self) -> Iterator[dict[str, Any]]:
        """A row for each device."""
        names = (group.name for group in self.groups for _ in range(group.devices))
        return (row | {"group": next(names, None)} for row in flattened(self.devices))
