"""A comparison, as `--json` prints it and as `comparison.json` keeps it."""

from typing import Literal

from pydantic import BaseModel

from airslot.results.statistics import Estimate as Estimate
from airslot_protocol.settings import Kind

COMPARISON_FILE = "comparison.json"


class Entry(BaseModel, frozen=True):
    """One scheduler with one setting.

    `label` reads like "ipc, k = 3", and `settings` holds the `--set` keys that select it. In the
    uplink, `metrics` has `goodput_bps`, `offered_bps`, `delay_s` and `p95_delay_s`; with deadlines
    also `targets_met` (a count of links), `worst_margin` (the least delivery ratio less its target)
    and `delivery_ratio`. Both have `airtime_share` and `control_bytes_per_s`. The delays are
    missing if a run delivered nothing.
    """

    rank: int
    label: str
    scheduler: str
    settings: dict[str, int | float | str]
    engine: str
    slot_us: float
    slots: int
    warmup: int = 0
    keeps_up: bool
    """Whether it carried the whole load, or met every target under most seeds."""
    metrics: dict[str, Estimate]


class Refusal(BaseModel, frozen=True):
    label: str
    scheduler: str
    reason: str
    failed: bool = False
    """Whether it did start, and then a run failed."""


class Comparison(BaseModel, frozen=True):
    """`ranking` starts with the best. Every run lasted `seconds` of virtual time."""

    format: Literal[1] = 1
    kind: Kind
    complete: bool = True
    """False if it was interrupted, so that some settings are missing."""
    devices: int
    seconds: float
    input_slot_us: float | None = None
    """With an entry's `settings`, `slots` and `warmup`, this key replays its runs."""
    seeds: list[int]
    ranking: list[Entry]
    refused: list[Refusal]
    warnings: list[str]
    recommendation: str
