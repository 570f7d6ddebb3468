"""What a run shows of each group, in a form that can be pooled over seeds."""

from typing import Literal, NamedTuple, TypeAlias

from airslot.results.statistics import Count

Verdict: TypeAlias = Literal["met", "missed", "unknown"]
Need: TypeAlias = Literal["delivery", "queue", "battery"]


class Queue(NamedTuple):
    """A backlog, in packets. `error` is the standard error of `growth`, from so many `batches`."""

    arrived: float
    growth: float
    filling: float
    """The part of it that many stable queues may show too, since they started empty."""
    error: float
    batches: float
    excess: float
    """The final backlog, over the most that bursts, fades and waiting for a turn explain."""
    drift: float
    """The most that its level may have moved over the run."""
    wander: float
    """How far it would wander in such a run if the load were just at capacity."""
    clumps: float
    """How many independent lots of packets arrived."""


class Current(NamedTuple):
    """Currents in µA: the devices' mean, its standard error, the largest, and what is allowed."""

    mean: float
    error: float
    batches: float
    most: float
    allowed: float


class FailingDevices(NamedTuple):
    """The devices that fail a need by themselves. `labels` has the worst few."""

    need: Need
    verdict: Verdict
    """`missed` if they clearly do, and `unknown` if they may."""
    likely: bool
    to_blame: bool
    """Whether the group would do well without them."""
    devices: int
    labels: list[str]


class GroupEvidence(NamedTuple):
    """`goal` is the share of `delivery` that counts as met, and `asked` that which is stated."""

    title: str
    silent: bool
    """Whether it has no traffic at all."""
    goal: float
    asked: float | None
    delivery: Count
    queue: Queue
    current: Current | None
    failing: list[FailingDevices]
    margins: dict[Need, float]


class Evidence(NamedTuple):
    """`queue` is that of all devices together."""

    groups: list[GroupEvidence]
    queue: Queue
