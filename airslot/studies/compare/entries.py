"""A candidate's runs, as a line of the ranking."""

from collections import Counter
from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import Any

from airslot.results.comparison import COMPARED, EARLIER_NAMES, RankedSetting
from airslot.results.metrics import MeanOverSeeds
from airslot.results.summary import GroupSummary, Latencies, Packets, Share
from airslot.results.verdicts import Judgement
from airslot.studies.compare.needs import deciding_need, worst_attained
from airslot.studies.compare.ranking import CandidateResult


def entry_of(
    result: CandidateResult, rank: int, behind_by: str | None, dropped_early: bool
) -> RankedSetting:
    """`behind_by` is the criterion that puts the first ahead of it, if any does."""
    candidate, runs, judgement = result.candidate, result.trial.runs, result.trial.judgement
    metrics = {
        name: MeanOverSeeds.of([run.values[name] for run in runs])
        for name in COMPARED
        if all(name in run.values for run in runs)
    }
    if result.margins:
        metrics["margin"] = MeanOverSeeds.of(result.margins)
    metrics |= {old: metrics[name] for old, name in EARLIER_NAMES.items() if name in metrics}
    groups = zip(*(run.groups for run in runs), strict=True)
    scenario, slot_s = result.trial.scenario, candidate.slot_ns / 1e9
    in_slots = scenario.seconds is None and not scenario.traits.counts_seconds
    return RankedSetting(
        rank=rank,
        label=candidate.label,
        scheduler=candidate.spec.name,
        settings=candidate.settings,
        baseline=candidate.baseline,
        standard=candidate.spec.standard,
        engine=runs[0].engine or "",
        slot_us=candidate.slot_ns / 1e3,
        slots=scenario.slots if in_slots else round(result.seconds / slot_s),
        warmup=scenario.warmup if in_slots else round(result.warmup_s / slot_s),
        seconds=result.seconds,
        runs=len(runs),
        verdict=result.verdict,
        keeps_up=judgement.likely,
        tied=rank > 1 and behind_by is None,
        behind_by=behind_by,
        dropped_early=dropped_early,
        need=deciding_need(result.trial),
        needs_missed=result.needs_missed,
        attained=None if judgement.likely else fmean(map(worst_attained, result.trial.evidence)),
        metrics=metrics,
        groups=[_pooled(place, seeds, judgement) for place, seeds in enumerate(groups)],
    )


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None


def _pooled(place: int, seeds: Sequence[GroupSummary], judgement: Judgement) -> GroupSummary:
    """One group over all seeds: its counts are added up, and its other figures averaged."""
    latencies = {
        key: _mean(getattr(group.latency_s, key) for group in seeds)
        for key in Latencies.model_fields
    }
    latencies["max"] = max(filter(None, (group.latency_s.max for group in seeds)), default=None)
    counts = [*Packets.model_fields, *["frames"] * (seeds[0].frames is not None)]
    sums: dict[str, Any] = {key: sum(getattr(group, key) or 0 for group in seeds) for key in counts}
    for key in "drops", "lost_frames":
        sums[key] = sum((Counter(getattr(group, key)) for group in seeds), Counter[str]())
    return GroupSummary(
        name=seeds[0].name,
        devices=seeds[0].devices,
        needs=seeds[0].needs,
        **sums,
        latency_s=Latencies(**latencies),
        in_time=Share.of(judgement.deliveries[place]),
        age_s=_mean(group.age_s for group in seeds),
        battery_years=_mean(group.battery_years for group in seeds),
        verdict=judgement.of_group(place),
    )
