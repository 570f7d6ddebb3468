"""What a reader should know before trusting the first place."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

from airslot.engines.plan.network import Network
from airslot.results.comparison import Entry
from airslot.results.statistics import Estimate
from airslot.scenario.readers.reading import listed
from airslot.studies.compare.ranking import SAME_GOODPUT

Runs: TypeAlias = Mapping[str, list[dict[str, float]]]
"""Each label's metrics under each seed."""


def cautions(base: Network, ranking: Sequence[Entry], runs: Runs) -> Iterator[str]:
    best = ranking[0]
    if close := [str(e.rank) for e in ranking[1:8] if _too_close(best, e, runs)]:
        yield f"Rank 1 leads rank {', '.join(close)} only within chance. Raise --seeds or slots."
    if best.keeps_up and (margin := best.metrics.get("worst_margin")) and margin.high < 0:
        yield "A link ends below its target, by too little for these runs to judge. Raise slots."
    off = {
        id(g) for g in base.model.groups if not any(any(p.long_run().values()) for p in g.fading)
    }
    if names := [name for name, g in zip(base.labels, base.group_of, strict=True) if id(g) in off]:
        yield f"No scheduler can serve these devices, whose channel is never on: {listed(names)}."
    tried = [e.settings.get("scheduler.k", 0) for e in ranking if e.scheduler == best.scheduler]
    if len(tried) > 1 and 0 < (k := int(max(tried))) < base.devices and k == tried[0]:
        yield f"The best K is the largest that was tried. Try --k {min(2 * k, base.devices)}."
    if "scheduler.control_us" in best.settings and not base.settings.radio.sense_ns:
        yield "With radio.sense_us = 0, timers never collide, however short. No real radio does so."
    deadlines = [b.min_deadline for group in base.model.groups for b in group.traffic.batches]
    if 0 < min(deadlines, default=0) * base.model.tick_ns < round(best.slot_us * 1e3):
        yield (
            f"A slot of {best.label} outlasts the shortest deadline, which it is given one slot "
            "for. That flatters it."
        )


def _too_close(best: Entry, other: Entry, runs: Runs) -> bool:
    """Both met the same arrivals under each seed, so the differences are taken seed by seed."""
    goodput, others = (entry.metrics["goodput_bps"].mean for entry in (best, other))
    metric = "delay_s" if others >= (1 - SAME_GOODPUT) * goodput else "goodput_bps"
    if "targets_met" in best.metrics:
        metric = "worst_margin"
        if round(best.metrics["targets_met"].mean) != round(other.metrics["targets_met"].mean):
            return False
    if best.keeps_up != other.keeps_up or any(metric not in e.metrics for e in (best, other)):
        return False
    pairs = zip(runs[best.label], runs[other.label], strict=True)
    lead = Estimate.of(one[metric] - two[metric] for one, two in pairs)
    return lead.low < 0 < lead.high
