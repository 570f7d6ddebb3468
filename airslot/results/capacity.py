"""A capacity, as `--json` prints it and as `capacity.json` keeps it."""

from typing import Literal

from airslot.results.base import CommandResult
from airslot.results.bound import Bound
from airslot.results.summary import Engine, Record, WhereItApplies
from airslot_protocol.kinds import Kind

CAPACITY_FILE = "capacity.json"


class CapacityWithoutCapture(Record):
    """The answer of a rougher search with `radio.capture = false`, as a `Capacity` has it."""

    scale: float
    devices: int | None
    interval: tuple[int, int] | tuple[float, float]
    limit: str | None


class Capacity(CommandResult):
    """`scale` is the largest factor on every arrival rate, or on every target, that is sustained.

    `efficiency` is that over the bound's scale. The last runs had `slots`, under each of `seeds`.
    With `grow`, `devices` is the largest size of that group, `interval` is in devices, and `scale`
    is the factor on its size.
    """

    format: Literal[1] = 1
    kind: Kind
    scheduler: str
    parameters: dict[str, bool | int | float]
    complete: bool
    scale: float
    grow: str | None = None
    devices: int | None = None
    interval: tuple[int, int] | tuple[float, float]
    """The first value was met, and values past the second were missed."""
    limit: str | None = None
    """The need that fails first, in words."""
    without_capture: WhereItApplies[CapacityWithoutCapture] = None
    """Only on a LoRa radio, where the collision rule matters more than the seed."""
    efficiency: float | None
    throughput: float | None
    goodput_bps: float | None
    target: float | None
    engine: Engine
    slots: int
    seconds: float | None = None
    seeds: list[int]
    warnings: list[str]
    bound: Bound
    """What theory allows of the scenario as it was given."""
