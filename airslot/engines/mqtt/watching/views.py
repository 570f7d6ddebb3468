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
"""What a watcher says."""
HERE = b"here"
"""What a channel says once it can be asked."""

MAX_BYTES = 1 << 20
MAX_GROUPS, MAX_CELLS, MAX_MARKS = 40, 120, 400


def ask_topic(topics: Topics) -> str:
    return f"airslot/{topics.run}/watch/ask"


def view_topic(topics: Topics) -> str:
    return f"airslot/{topics.run}/watch/view"


class Part(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Run(Part):
    """`session` tells one run from the next under the same name. `edges` are the conflicts."""

    session: str
    name: str
    scenario: str
    scheduler: str
    parameters: dict[str, bool | int | float]
    kind: Kind
    shape: Shape
    devices: int
    channels: int
    slots: int | None
    slot_ns: Annotated[int, Field(gt=0)]
    speed: float | None
    edges: list[tuple[int, int]]


class Group(Part):
    """With a `need`, `share` is the summary's `in_time`. Without, it is delivered over arrived.

    Only the last view has a `verdict` and `battery_years`.
    """

    name: str
    devices: int
    packets: dict[str, int]
    share: float | None
    need: float | None
    within_s: float | None
    needs_years: float | None
    battery_years: float | None = None
    verdict: str | None = None


class Cell(Part):
    """A device, or in a crowd some neighbours of one group, with how many are in each state.

    `queued` is the longest queue. `faded` is None where fades show only in the frames.
    """

    first: int
    devices: int
    group: int
    label: str
    queued: int
    faded: bool | None
    lost: int
    down: int
    rejoined: int


class Mark(Part):
    """A frame and its fate, or a moment at a device: a `timer`, or sensing `busy` or `clear`.

    `to` has the first of the `named` devices that a frame addresses.
    """

    type: str
    node: int
    start_ns: int
    end_ns: int
    fate: str | None = None
    channel: int = 0
    to: list[int] = []
    named: int = 0
    packets: int | None = None
    queue: int | None = None


class Incident(Part):
    slot: int
    node: int
    event: str


class Sums(Part):
    """Since the first slot, so that any two views give the means between them."""

    backlog: float
    delivered: int
    latency_s: float
    control_frames: int
    collisions: int


class Ending(Part):
    """`verdict` is None if the run never started."""

    verdict: str | None = None
    complete: bool = False
    failure: str | None = None
    fingerprint: str | None = None
    warnings: list[str] = []


class View(Part):
    """A run after `slot` slots. `cut` says that there were more `marks` than fit."""

    v: Literal[1] = 1
    run: Run
    slot: int
    waiting_for: str | None
    packets: dict[str, int]
    sums: Sums
    groups: Annotated[list[Group], Field(max_length=MAX_GROUPS)]
    cells: Annotated[list[Cell], Field(max_length=MAX_CELLS + MAX_GROUPS)]
    marks: Annotated[list[Mark], Field(max_length=MAX_MARKS)]
    cut: bool
    labels: dict[int, str]
    incidents: list[Incident]
    ending: Ending | None = None
