"""What a run keeps for its report, as `history.json` holds it. It does not grow with the slots."""

from typing import Literal

from airslot.results.summary import Record

MAX_DRAWN_EDGES = 5_000


class Curves(Record):
    """Each value is the mean over the slots since the point before. `deficit` sums all links."""

    slots: list[int]
    backlog: list[float]
    throughput: list[float]
    deficit: list[float]


class TimelineFrame(Record):
    """`start_us` counts from the start of the slot. `to` lists the devices that it names."""

    slot: int
    type: str
    sender: int | Literal["ap"]
    to: list[int]
    channel: int
    start_us: float
    length_us: float
    fate: str
    access_point: int = 0
    """Which one sent it, where `sender` is "ap"."""


class GroupLatencies(Record):
    """`packets[i]` took up to `seconds[i]`. The `undelivered` are lost, or late and queued."""

    group: str
    seconds: list[float]
    packets: list[int]
    undelivered: int


class History(Record):
    """`delays` pairs a delay in slots with its packets. `edges` is None if too many to draw."""

    format: Literal[1] = 1
    curves: Curves
    delays: list[tuple[int, int]]
    latencies: list[GroupLatencies] = []
    conflicts: int
    edges: list[tuple[int, int]] | None
    positions: list[tuple[float, ...]] | None
    timeline: list[TimelineFrame] = []
