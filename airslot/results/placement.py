"""A placement of access points, as `--json` prints it and as `placement.json` keeps it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import Field

from airslot.results.base import Tabular, flattened
from airslot.results.evidence import Need, Verdict
from airslot.results.summary import AccessPointSummary, GroupSummary, Record, WhereItApplies
from airslot.scenario.site import Degrees

MORE_LOSS_DB = 6
"""A placement is tried again with so much more path loss."""


class PlacedAccessPoint(Record):
    """An access point with the keys and the units of a scenario's `[[access_points]]`."""

    name: str
    position: list[float] | Degrees
    channel: WhereItApplies[int] = None
    power_dbm: WhereItApplies[float] = None
    extra_loss_db: WhereItApplies[float] = None


class PlacementStep(Record):
    """What came of one number of access points. Unless it is `met`, `need` of `group` fails."""

    access_points: int
    verdict: Verdict
    need: Need | None = None
    group: str | None = None
    reason: str | None = None
    margin_db: float | None
    """How far the weakest device that the needs cover is above the power that it needs."""
    ran: bool
    """False if devices were so far out of reach that no run was needed."""


# A dataclass with slots, because there may be a million of them.
@dataclass(frozen=True, slots=True)
class PlacedDevice:
    """A device under a placement. Its `position` is in metres."""

    label: str
    position: list[float]
    access_point: str
    received_dbm: float
    verdict: Verdict | None


class Placement(Tabular):
    """The fewest access points that were shown to meet the needs, or else the last that were tried.

    The last `added` of `access_points` are new, and the others are the scenario's own.
    """

    format: Literal[1] = 1
    scheduler: str
    parameters: dict[str, bool | int | float]
    complete: bool
    verdict: Verdict
    access_points: list[PlacedAccessPoint]
    added: int
    steps: list[PlacementStep]
    obstacle: str | None = None
    """Why the search ended without meeting the needs."""
    seconds: float | None = None
    """The length of the run behind the verdict."""
    loss_db: float
    exponent: float
    with_more_loss: Verdict | None = None
    without_capture: Verdict | None = None
    other_site_seeds: dict[int, Verdict] = {}
    """Empty if `site.seed` draws nothing, or if the needs are not met."""
    drawn: list[Literal["shadowing", "positions"]] = []
    """What `site.seed` draws."""
    warnings: list[str]
    served: list[AccessPointSummary]
    groups: list[GroupSummary]
    devices: list[PlacedDevice] = Field(repr=False)

    def rows(self) -> Iterator[dict[str, Any]]:
        """A row for each step."""
        return flattened(self.steps)
