"""A sweep, as `--json` prints it and as `sweep.json` keeps it."""

import csv
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

from pydantic import model_validator

from airslot.results import store
from airslot.results.base import Tabular
from airslot.results.summary import Record
from airslot.scenario.metrics import METRICS
from airslot_protocol.kinds import Kind

SWEEP_FILE, CSV_FILE = store.SWEEP, store.TABLE

FROM_THEORY = "guarantee", "guarantee_gap"
"""These are worked out only if `sweep.metrics` names them."""

RUN_COLUMNS = "seed", "stable", "verdict", "engine", "fingerprint", "error"


class Estimate(Record):
    """A mean over seeds, and its 95% confidence interval. A single run gives no interval."""

    mean: float
    low: float | None
    high: float | None


class Failure(Record):
    seed: int
    reason: str


class SweepRun(Record):
    """A point under one seed. Where theory alone was asked, it has only `values`."""

    seed: int
    values: dict[str, float]
    stable: bool | None = None
    verdict: Literal["met", "missed", "unknown"] | None = None
    engine: str | None = None
    fingerprint: str | None = None


class SweepPoint(Record):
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
    runs: list[SweepRun] = []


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


class Sweep(Tabular):
    """`computed`, `reused` and `failed` count runs. It is not `complete` if it was interrupted."""

    format: Literal[2] = 2
    kind: Kind
    complete: bool = True
    computed: int
    reused: int
    failed: int = 0
    plot: Plot
    points: list[SweepPoint]
    warnings: list[str] = []
    delay_in_whole_slots: bool = False
    """True if it was stored in format 1, whose `delay_ms` leaves out the slot of delivery."""

    @model_validator(mode="before")
    @classmethod
    def _from_format_1(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("format") == 1:
            return data | {"format": 2, "delay_in_whole_slots": True}
        return data

    def rows(self) -> list[dict[str, Any]]:
        """One for each run that has ended, as in `runs.csv`. All have the same columns."""
        keys = dict.fromkeys(key for point in self.points for key in point.settings | point.changes)
        rows = []
        for point in self.points:
            ended: list[dict[str, Any]] = [
                {"seed": failure.seed, "error": failure.reason} for failure in point.failures
            ]
            for run in point.runs:
                values = {f"measures.{k}" if k in keys else k: v for k, v in run.values.items()}
                ended.append(values | run.model_dump(exclude={"values"}))
            ended.sort(key=lambda row: row["seed"])
            rows += [point.settings | point.changes | row for row in ended]
        measured = dict.fromkeys(key for row in rows for key in row if key not in RUN_COLUMNS)
        columns = dict.fromkeys([*keys, "seed", *measured, *RUN_COLUMNS])
        return [{column: row.get(column) for column in columns} for row in rows]


def load_sweep(folder: Path) -> Sweep:
    """Raises `InputError` if the sweep is missing, damaged or of a newer format."""
    sweep = store.read(Sweep, folder / SWEEP_FILE)
    if any(len(point.runs) < len(point.seeds) for point in sweep.points):
        # Format 1 has its runs in the table alone. Without that, the points are still whole.
        with suppress(OSError, ValueError, LookupError, csv.Error):
            return _with_runs(sweep, folder / CSV_FILE)
    return sweep


def _with_runs(sweep: Sweep, table: Path) -> Sweep:
    with table.open(newline="", encoding="utf-8") as file:
        runs = [
            SweepRun.model_validate(
                {name: row[name] for name in RUN_COLUMNS if row.get(name)}
                | {"values": {name: row[name] for name in METRICS if row.get(name)}}
            )
            for row in csv.DictReader(file)
            if not row["error"]
        ]
    if [run.seed for run in runs] != [seed for point in sweep.points for seed in point.seeds]:
        raise ValueError("the table is another sweep's")
    rest = iter(runs)
    points = [p.model_copy(update={"runs": [next(rest) for _ in p.seeds]}) for p in sweep.points]
    return sweep.model_copy(update={"points": points})
