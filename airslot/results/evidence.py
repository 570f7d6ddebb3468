"""What a run shows of each group, in a form that can be stored and pooled over seeds."""

from typing import Literal, NamedTuple, TypeAlias

from airslot.results.statistics import Count

Verdict: TypeAlias = Literal["met", "missed", "unknown"]
Need: TypeAlias = Literal["delivery", "queue", "battery", "age"]


class Queue(NamedTuple):
    """A backlog, in packets. `error` is the standard error of `growth`, from so many `batches`."""

    arrived: float
    growth: float
    filling: float
    """The part of the growth that many stable queues show too, because they started empty."""
    error: float
    batches: float
    excess: float
    """The final backlog, over the most that bursts, fades and waiting for a turn explain."""
    drift: float
    """The most that the backlog's level may have moved over the run."""
    wander: float
    """How far the level would wander in such a run if the load were just at capacity."""
    clumps: float
    """How many independent lots of packets arrived."""


class Level(NamedTuple):
    """A mean over time that each device must keep below `allowed`: a current, or an age.

    `mean` is over the devices, and `error` is its standard error, from so many `batches`.
    `most` is the level of the worst device that the need covers.
    """

    mean: float
    error: float
    batches: float
    most: float
    allowed: float


class FailingDevices(NamedTuple):
    """The devices of a group that fail a need by themselves. `labels` names the worst few."""

    need: Need
    verdict: Verdict
    """`missed` if they clearly fail, and `unknown` if they may."""
    likely: bool
    """The best guess of whether the need is met all the same."""
    to_blame: bool
    """Whether they stand out from their group, and do not just fail with it."""
    devices: int
    labels: list[str]


class Cohorts(NamedTuple):
    """A group's devices, in sets that the scenario shows to be alike. Each list has one for each.

    A device that clearly fails is in no cohort.
    """

    labels: list[str]
    """The first device of each cohort."""
    devices: list[int]
    counts: tuple[list[float], list[float], list[float]]
    """The fields of a `Count`."""
    drawn: bool
    """Whether the seed drew what tells the devices apart, so that seeds cannot be pooled."""
    without_locks: list[float]
    """The independent packets but for locks of phases, where those cost only some packets."""


class RareEvent(NamedTuple):
    """Something that can cost a `share` of the packets, and that a run meets `expected` times."""

    name: str
    share: float
    expected: float
    """0 for a part of a log that the run does not reach under any seed."""
    by_seed: bool = False
    """Whether a seed draws it once, so that only more seeds can show it, and no longer run."""


class GroupEvidence(NamedTuple):
    """`goal` is the share of `delivery` that counts as met, and `asked` is the stated share."""

    title: str
    silent: bool
    """Whether the group has no traffic at all."""
    goal: float
    asked: float | None
    within_s: float | None
    devices: int
    spare: int
    """How many of the devices may fail a need, by `needs.coverage`."""
    delivery: Count
    late: float
    """The packets that count against `delivery` though they were not lost."""
    cohorts: Cohorts | None
    """None if all devices are alike and none may fail, so that `delivery` speaks for each."""
    unluckiest: float | None
    """Where phases can lock, the share in time of the worst device that the need covers."""
    rare: list[RareEvent]
    queue: Queue
    levels: dict[Need, Level]
    failing: list[FailingDevices]
    margins: dict[Need, float]


class Evidence(NamedTuple):
    """A run's evidence. `queue` is the backlog of all devices together."""

    groups: list[GroupEvidence]
    queue: Queue
