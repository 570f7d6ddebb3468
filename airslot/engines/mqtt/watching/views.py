"""What a watcher and a channel say to each other. No node hears any of it.

A watcher keeps asking, and the channel publishes views for as long as anyone does. Each view stands
alone and has a bounded size, so any may be lost. They are no part of the wire protocol.
"""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from airslot_protocol.envelopes import Topics
from airslot_protocol.kinds import Kind
from airslot_protocol.settings import Shape

MORE, SEEN_END = b"more", b"seen the end"
"""A watcher's request for views, and its receipt for the last one."""
HERE, GONE = b"here", b"gone"
"""A channel's notice that it can be asked, and the broker's notice that the channel has died."""

MAX_BYTES = 1 << 20
MAX_GROUPS, MAX_CELLS, MAX_MARKS, MAX_QUEUES = 40, 120, 400, 40
MAX_MAPPED, MAX_NAME = 600, 60


def ask_topic(topics: Topics) -> str:
    return f"airslot/{topics.run}/watch/ask"


def view_topic(topics: Topics) -> str:
    return f"airslot/{topics.run}/watch/view"


_IF_SET = Field(exclude_if=lambda value: not value)


class ViewPart(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class RunInfo(ViewPart):
    """What does not change during a run.

    `session` tells one run from the next under the same name. `edges` join links that conflict.
    `kind` and `shape` are for programs that read the route `/events`.
    """

    session: str
    name: str
    scenario: str
    scheduler: str
    parameters: dict[str, bool | int | float]
    kind: Kind
    shape: Shape
    has_targets: bool
    has_slots: bool
    counts_seconds: bool
    devices: int
    channels: int
    slots: int | None
    slot_ns: Annotated[int, Field(gt=0)]
    speed: float | None
    edges: list[tuple[int, int]]


class GroupRow(ViewPart):
    """A group of devices. Its `share` is the summary's `in_time`, and `need` the least it may be.

    Only the last view has a `verdict` and `battery_years`.
    """

    name: str
    devices: int
    packets: dict[str, int]
    share: float | None
    need: float | None
    within_s: float | None
    needs_years: float | None
    needs_age_s: float | None
    has_needs: bool
    battery_years: float | None = None
    verdict: str | None = None


class CellState(ViewPart):
    """A cell at the end of a slot: whether it is in a fade, and how many devices have each fault.

    `faded` is None where fades show only in the frames.
    """

    faded: bool | None
    lost: int
    down: int
    rejoined: int


class DeviceCell(CellState):
    """One dot of the ring: a device, or in a large network several devices of one group.

    `queued` is the longest of their queues.
    """

    first: int
    devices: int
    group: int
    label: str
    queued: int


class TimelineMark(ViewPart):
    """A frame and its fate, or a moment at a device: a `timer`, or sensing `busy` or `clear`.

    `to` has the first of the `named` devices that a frame addresses. `queues` is the place, in
    the view's `queues`, of those just after the mark; it is None if they were not recorded.

    A `control` frame of a user's protocol has a `name`, which is that of the protocol's `kind`-th
    kind of frame. `fields` spells out such a protocol's fields.
    """

    type: str
    node: int
    start_ns: int
    end_ns: int
    fate: str | None = None
    channel: int = 0
    access_point: int = 0
    to: list[int] = []
    named: int = 0
    packets: int | None = None
    queue: int | None = None
    queues: int | None = None
    name: Annotated[str, _IF_SET] = ""
    kind: Annotated[int, _IF_SET] = 0
    to_all: Annotated[bool, _IF_SET] = False
    fields: Annotated[str, _IF_SET] = ""


class MapPoint(ViewPart):
    """A radio's place on a site, in metres east and north."""

    name: str
    x: float
    y: float


class MapDevice(MapPoint):
    """A device on the map, with the place of its `access_point` and its `share` in time."""

    id: int
    access_point: int
    received_dbm: float
    share: float | None
    misses: bool


class SiteMap(ViewPart):
    """A site's radios, or a sample of its devices. `missing` counts all devices that miss."""

    access_points: list[MapPoint]
    devices: Annotated[list[MapDevice], Field(max_length=MAX_MAPPED)]
    missing: int


class IncidentRow(ViewPart):
    slot: int
    node: int
    event: str


class RunningSums(ViewPart):
    """Sums since the first slot, so that any two views give the means between them."""

    backlog: float
    delivered: int
    latency_s: float
    control_frames: int
    collisions: int


class SummaryMeans(ViewPart):
    """The summary's figures for the page's curves. The last two are for one slot."""

    backlog: float
    latency_s: float | None
    control_frames: float
    collisions: float


class RunEnding(ViewPart):
    """How a run ended. One that never started has only a `failure`.

    `retimed` says that it has no verdict because its live messages lost their timing.
    """

    verdict: str | None = None
    complete: bool = False
    retimed: bool = False
    failure: str | None = None
    fingerprint: str | None = None
    means: SummaryMeans | None = None
    warnings: list[str] = []


class View(ViewPart):
    """A run after `slot` slots.

    `cut` says that there were more `marks` than fit. `cells` are as the last slot left them, and
    `earlier` has their states after each earlier slot that has marks. Each row of `queues` has a
    number for each cell.
    """

    v: Literal[2] = 2
    run: RunInfo
    slot: int
    waiting_for: str | None
    packets: dict[str, int]
    sums: RunningSums
    groups: Annotated[list[GroupRow], Field(max_length=MAX_GROUPS)]
    cells: Annotated[list[DeviceCell], Field(max_length=MAX_CELLS + MAX_GROUPS)]
    marks: Annotated[list[TimelineMark], Field(max_length=MAX_MARKS)]
    cut: bool
    queues: list[list[int]]
    earlier: dict[int, list[CellState]]
    labels: dict[int, str]
    incidents: list[IncidentRow]
    map: SiteMap | None = None
    ending: RunEnding | None = None
