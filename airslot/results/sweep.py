"""A sweep, as `--json` prints it and as `sweep.json` keeps it."""

from pathlib import Path
from typing import Any, Literal

from airslot.results import store
from airslot.results.summary import Record
from airslot_protocol.settings import Kind

SWEEP_FILE, CSV_FILE = "sweep.json", "runs.csv"

FROM_THEORY = "guarantee", "guarantee_gap"
"""These are worked out only if `sweep.metrics` names them."""

RUN_COLUMNS = "seed", "stable", "engine", "fingerprint", "error"


class Estimate(Record):
    """A mean over seeds, and its 95% confidence interval. A single run gives no interval."""

    mean: float
    low: float | None
    high: float | None


class Failure(Record):
    seed: int
    reason: str


class Point(Record):
    """`settings` has a value for each axis, and `changes` the `--set` keys that replay the point.

    A point is `unstable` if its backlog or deficit kept growing under any seed. The metrics that
    grow with it leave those runs out, and are absent unless most runs settled.
    """

    settings: dict[str, Any]
    changes: dict[str, Any]
    seeds: list[int]
    """Those whose runs finished."""
    metrics: dict[str, Estimate]
    unstable: bool = False
    unstable_seeds: list[int] = []
    failures: list[Failure] = []
    engine: str | None = None
    fingerprints: list[str] = []
    keys: list[str] = []
    """The names of its runs' files in `runs/`."""
    bound: dict[str, float] = {}
    """The most that theory allows of a metric (a curve) or of the key `scale` (an edge on x)."""


class Plot(Record):
    """One panel for each of `metrics` against the axis `x`, which is None if nothing varies.

    There is one curve for each combination of the `series` axes, which are all the others.
    """

    title: str
    x: str | None
    x_label: str
    series: list[str]
    metrics: list[str]
    log_x: bool = False
    log_y: list[str] = []
    """The metrics that get a logarithmic axis."""


class Sweep(Record):
    """`computed`, `reused` and `failed` count runs. It is not `complete` if it was interrupted."""

    format: Literal[1] = 1
    kind: Kind
    complete: bool = True
    computed: int
    reused: int
    failed: int = 0
    plot: Plot
    points: list[Point]
    warnings: list[str] = []


def load_sweep(folder: Path) -> Sweep:
    """Raises `InputError` if the sweep is missing, damaged or of a newer format."""
    return store.read(Sweep, folder / SWEEP_FILE)
