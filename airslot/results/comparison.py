"""A comparison, as `--json` prints it and as `comparison.json` keeps it."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, Literal

from pydantic import BaseModel, model_validator

from airslot.results.base import Tabular, flattened
from airslot.results.evidence import Verdict
from airslot.results.statistics import Estimate as Estimate
from airslot.results.summary import GroupSummary
from airslot_protocol.kinds import Kind

COMPARISON_FILE = "comparison.json"


class RankedSetting(BaseModel, frozen=True):
    """One scheduler with one setting.

    `label` reads like "ipc, k = 3", and `settings` holds the `--set` keys that select it. All else
    comes from its longest `runs`, one for each seed. docs/choosing.md lists the `metrics`.
    """

    rank: int
    label: str
    scheduler: str
    settings: dict[str, bool | int | float | str]
    baseline: bool = False
    """Whether it is what people run today."""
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
    metrics: dict[str, Estimate]
    groups: list[GroupSummary] = []
    """Counts are sums over the seeds, and times and lives are means."""


class Refusal(BaseModel, frozen=True):
    label: str
    scheduler: str
    reason: str
    failed: bool = False
    """Whether it did start, and then a run failed."""


class Comparison(Tabular):
    """`ranking` starts with the best. Its runs lasted `seconds` of virtual time, under `seeds`."""

    format: Literal[2] = 2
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
    """The factor on `scale` up to which the first was shown to meet every need."""
    without_capture: Verdict | None = None
    """The first one's verdict with `radio.capture = false`, where it was met with capture."""
    warnings: list[str]
    recommendation: str
    """The closing lines."""
    replay: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_format_1(cls, data: Any) -> Any:
        """There, every entry had the same length and seeds, and none had a verdict."""
        if not isinstance(data, dict) or data.get("format") != 1:
            return data
        with suppress(KeyError, TypeError):  # Validation names the damage.
            same = {"seconds": data["seconds"], "runs": len(data["seeds"])}
            data = data | {"ranking": [same | entry for entry in data["ranking"]]}
        return data | {"format": 2}

    def rows(self) -> Iterable[Mapping[str, Any]]:
        return flattened(self.ranking)
