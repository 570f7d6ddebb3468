"""The summary of a run, as `--json` prints it and `summary.json` holds it."""

from dataclasses import dataclass
from typing import Annotated, Literal, TypeAlias, TypeVar

from pydantic import BaseModel, ConfigDict, Field

Engine: TypeAlias = Literal["mqtt", "local", "fast"]

_Value = TypeVar("_Value")
OnlyWithDeadlines = Annotated[_Value | None, Field(exclude_if=lambda value: value is None)]


class Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class Packets(Record):
    """`arrived` is the sum of the rest. The counts cover the whole run, warm-up included."""

    arrived: int
    delivered: int
    expired: int
    dropped: int
    queued: int


class Delays(Record):
    """In slots; all None if nothing was delivered."""

    mean: float | None = None
    p50: int | None = None
    p95: int | None = None
    p99: int | None = None
    max: int | None = None


class FrameTotals(Record):
    count: int
    bytes: int
    airtime_us: float


class Overhead(Record):
    """Every frame but data is a control frame. `by_frame` covers the whole run, and data too."""

    reports_per_slot: float
    frames_per_slot: float
    bytes_per_slot: float
    collisions_per_slot: float
    airtime_share: float
    slot_us: float
    by_frame: dict[str, FrameTotals]


# A dataclass with slots, because there may be a million of them.
@dataclass(frozen=True, slots=True)
class DeviceSummary:
    id: int
    label: str
    arrived: int
    delivered: int
    expired: int
    dropped: int
    queued: int
    mean_backlog: float
    radio_on_us: float
    target: OnlyWithDeadlines[float] = None
    delivery_ratio: OnlyWithDeadlines[float] = None
    mean_deficit: OnlyWithDeadlines[float] = None
    final_deficit: OnlyWithDeadlines[float] = None
    meets_target: OnlyWithDeadlines[bool] = None


class Fault(Record):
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


class Summary(Record):
    """Without host faults, all but `engine` and `transport` is the same in every engine."""

    format: Literal[1] = 1
    kind: Literal["uplink", "deadline"]
    scheduler: str
    parameters: dict[str, bool | int | float | str]
    engine: Engine
    seed: int
    slots: int
    complete: bool
    stable: bool
    fingerprint: str
    packets: Packets
    throughput: float
    goodput_bps: float
    mean_backlog: float
    delay_slots: Delays
    overhead: Overhead
    devices: list[DeviceSummary] = Field(repr=False)
    faults: list[Fault]
    notes: dict[str, int]
    warnings: list[str]
    transport: Transport
