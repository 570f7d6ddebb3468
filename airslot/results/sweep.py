"""A sweep, as `--json` prints it and as `sweep.json` keeps it."""

import csv
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

from pydantic import model_validator

from airslot.results import store
from airslot.results.base import Tabular
from airslot.results.evidence import Verdict
from airslot.results.metrics import METRICS, MeanOverSeeds
from airslot.results.summary import Record
from airslot_protocol.kinds import TRAITS, Kind, Traits

SWEEP_FILE, CSV_FILE = store.SWEEP, store.TABLE

FROM_THEORY = "guarantee", "guarantee_gap"
"""The metrics that theory gives. They are worked out only if `sweep.metrics` names them."""

RUN_COLUMNS = "seed", "stable", "verdict", "engine", "fingerprint", "error"


class Failure(Record):
    """A run that gave no result, and why."""

    seed: int
    reason: str


class SweepRun(Record):
    """A point under one seed. Where theory alone was asked, it has only `values`."""

    seed: int
    values: dict[str, float]
    stable: bool | None = None
    verdict: Verdict | None = None
    engine: str | None = None
    fingerprint: str | None = None


class SweepPoint(Record):
    """One combination of a sweep's values, and what its runs showed.

    `settings` has a value for each axis, and `changes` the `--set` keys that replay the point.
    A point is `unstable` if its backlog or deficit seemed to grow under any seed. The metrics that
    grow with it leave those runs out, and are absent unless most runs settled.
    """

    settings: dict[str, Any]
    changes: dict[str, Any]
    seeds: list[int]
    """The seeds whose runs finished."""
    scheduler: str = ""
    verdict: Verdict | None = None
    """The verdict on all of its runs together; None if nothing was run."""
    metrics: dict[str, MeanOverSeeds]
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
    """How a sweep is drawn: each of `metrics` against the axis `x`, if anything varies.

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
    """A grid of points, each run under several seeds.

    `computed`, `reused` and `failed` count runs. It is not `complete` if it was interrupted.
    """

    format: Literal[3] = 3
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
    battery_of_any_group: bool = False
    """True if it was stored before format 3, whose `battery_years` counts groups without a need."""

    @model_validator(mode="before")
    @classmethod
    def _migrate(cls, data: Any) -> Any:
        """An older sweep keeps its figures, and says what they mean."""
        if not isinstance(data, dict) or data.get("format") not in (1, 2):
            return data
        with suppress(KeyError, TypeError, AttributeError):  # Validation names the damage.
            data = data | {"points": list(map(_with_verdict, data["points"]))}
        if data["format"] == 1:
            data = data | {"delay_in_whole_slots": True}
        return data | {"format": 3, "battery_of_any_group": data.get("kind") == "network"}

    @property
    def traits(self) -> Traits:
        """What its kind of scenario assumes."""
        return TRAITS[self.kind]

    def rows(self) -> list[dict[str, Any]]:
        """A row for each run that has ended, as in `runs.csv`. All have the same columns."""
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


def _with_verdict(point: dict[str, Any]) -> dict[str, Any]:
    """Before format 3 no verdict pooled the seeds, so a point gets that of most of its runs."""
    verdicts = [run.get("verdict") for run in point.get("runs", ())]
    most = [verdict for verdict in verdicts if 2 * verdicts.count(verdict) > len(verdicts)]
    verdict = (most[0] if most else "unknown") if any(verdicts) else None
    return {"verdict": verdict, "scheduler": point["changes"].get("scheduler.name", "")} | point


def load_sweep(folder: Path) -> Sweep:
    """Open a folder's sweep. Raises `InputError` if it is missing, damaged or too new."""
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
