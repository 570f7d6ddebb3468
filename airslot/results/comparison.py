"""A comparison, as `--json` prints it and as `comparison.json` keeps it."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, Literal

from pydantic import BaseModel, model_validator

from airslot.results.base import Tabular, flattened
from airslot.results.evidence import Verdict
from airslot.results.metrics import MeanOverSeeds, group_metrics
from airslot.results.summary import GroupSummary
from airslot.schedulers.catalogue import BUILT_IN
from airslot_protocol.kinds import TRAITS, Kind, Traits

COMPARISON_FILE = "comparison.json"

COMPARED = (
    *("margin", "goodput_bps", "offered_bps", "delivery_ratio", "latency_s", "p95_latency_s"),
    *("age_s", "links_on_target", "worst_surplus", "battery_years", "mean_current_ua"),
    *("airtime_share", "control_bytes_per_s"),
)
"""The metrics that a comparison keeps. None counts in slots, since slots differ in length."""

EARLIER_NAMES = {
    "delay_s": "latency_s",
    "p95_delay_s": "p95_latency_s",
    "targets_met": "links_on_target",
    "worst_margin": "worst_surplus",
}
"""A comparison repeats these metrics under the names that programs already read."""


class NeedResult(BaseModel, frozen=True):
    """How one need of one group fared. `text` reads like "87.8% within 200 ms, needs 99%"."""

    need: str
    group: str
    fails: bool
    """Whether it is missed, or seems to be where the verdict is `unknown`."""
    figure: float | None
    required: float | None
    """`figure` and this are in one unit: a share of the packets, seconds or years."""
    text: str


class RankedSetting(BaseModel, frozen=True):
    """One scheduler with one setting.

    `label` reads like "ipc, k = 3", and `settings` holds the `--set` keys that select it. All else
    comes from its longest `runs`, one for each seed. docs/metrics.md lists the `metrics`.
    """

    rank: int
    label: str
    scheduler: str
    settings: dict[str, bool | int | float | str]
    baseline: bool = False
    """Whether it is what people run today."""
    standard: str | None = None
    """What its scheduler is sold as; None for research."""
    engine: str
    slot_us: float
    slots: int
    warmup: int = 0
    seconds: float = 0.0
    runs: int = 0
    verdict: Verdict = "unknown"
    keeps_up: bool
    """The verdict, or the best guess where that is `unknown`."""
    tied: bool = False
    """Whether these runs cannot tell it from the first."""
    behind_by: str | None = None
    """The criterion of the ranking that tells it from the first."""
    dropped_early: bool = False
    """Whether it was left out of the later rounds, so that its runs are shorter."""
    need: NeedResult | None = None
    """The need that fails worst, or else the tightest. Formats 1 and 2 did not record it."""
    needs_missed: int = 0
    attained: float | None = None
    """If it seems to miss a need, the share of its worst need that it attains."""
    metrics: dict[str, MeanOverSeeds]
    groups: list[GroupSummary] = []
    """Counts are sums over the seeds, and times and lives are means."""


class Refusal(BaseModel, frozen=True):
    """A setting that is not in the ranking, and why."""

    label: str
    scheduler: str
    reason: str
    failed: bool = False
    """Whether it did start, and then a run failed."""


class Comparison(Tabular):
    """Schedulers ranked on one scenario, the best first. Its runs lasted `seconds`."""

    format: Literal[3] = 3
    kind: Kind
    complete: bool = True
    """False if it was interrupted, so that some settings are missing."""
    devices: int
    seconds: float
    input_slot_us: float | None = None
    """With an entry's `settings`, `slots` and `warmup`, this key replays its runs."""
    seeds: list[int]
    ranking: list[RankedSetting]
    refused: list[Refusal]
    headroom: float | None = None
    """The factor on `scale` up to which the first entry was shown to meet every need."""
    without_capture: Verdict | None = None
    """The first entry's verdict with `radio.capture = false`, where it was met with capture."""
    warnings: list[str]
    recommendation: str
    """The closing lines."""
    replay: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _migrate(cls, data: Any) -> Any:
        if not isinstance(data, dict) or data.get("format") not in (1, 2):
            return data
        with suppress(KeyError, TypeError, AttributeError):  # Validation names the damage.
            # In format 1, every entry had the same length and seeds.
            same = {"seconds": data["seconds"], "runs": len(data["seeds"])}
            data = data | {"ranking": [_migrated(same | e, data) for e in data["ranking"]]}
        return data | {"format": 3}

    @property
    def traits(self) -> Traits:
        """What its kind of scenario assumes."""
        return TRAITS[self.kind]

    def rows(self) -> Iterable[Mapping[str, Any]]:
        """A row for each entry of the ranking."""
        rows = zip(flattened(self.ranking), self.ranking, strict=True)
        return (row | group_metrics(entry.groups) for row, entry in rows)


def _migrated(entry: dict[str, Any], comparison: dict[str, Any]) -> dict[str, Any]:
    """An entry of format 1 or 2, with today's names and today's delivery ratio.

    The stored ratio left out the packets that still waited, and stays as `settled_delivery_ratio`.
    The groups' counts give the right one, though without an interval.
    """
    metrics, groups = dict(entry["metrics"]), entry.get("groups", ())
    metrics |= {name: metrics[old] for old, name in EARLIER_NAMES.items() if old in metrics}
    arrived = sum(group["arrived"] for group in groups)
    if arrived and "delivery_ratio" in metrics and not TRAITS[comparison["kind"]].has_targets:
        metrics["settled_delivery_ratio"] = metrics["delivery_ratio"]
        metrics["delivery_ratio"] = {"mean": sum(group["delivered"] for group in groups) / arrived}
    spec = BUILT_IN.get(entry["scheduler"])
    return entry | {
        "metrics": metrics,
        "standard": spec.standard if spec else None,
        "dropped_early": entry["seconds"] < comparison["seconds"],
    }
