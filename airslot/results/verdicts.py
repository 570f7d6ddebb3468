"""Met, missed or unknown: the one place that decides, from the evidence of one seed or several."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from airslot.results.evidence import (
    Evidence,
    FailingDevices,
    GroupEvidence,
    Level,
    Need,
    Queue,
    RareEvent,
    Verdict,
)
from airslot.results.statistics import (
    TAIL,
    Count,
    half_width,
    holds_for_at_least,
    student,
    unpooled,
)

TARGET_ALLOWANCE = 0.01
"""A deficit scheduler aims at its target exactly, so this share below it still counts as met."""

TOLERATED_LOSS = 0.05
"""The share of packets that a group may lose if it states no share of its own."""

RARE = 0.005
"""The chance of a false alarm from all the tests of one sort: of queues, or of single devices."""

FLAT = 0.4
"""At capacity, a backlog drifts less than this share of its `wander` in 1 run of 30."""

OFTEN = 8
"""Runs vouch for an event once they expect to meet it this often. 1 in 3,000 then meets none."""

NAMED = 5
"""The most devices that a warning names."""

_LEAST_CLUMPS = 40
_MANY_SPARE = 20
"""A coverage that spares so many devices does not turn on any one of them."""
_SEEDS_FOR_LOCKS = 3
"""Each seed has its own phases, so this many show what locks add to the variance."""
_MANY_LOSSES = 100
"""Runs whose goal allows so many losses know their share to a fifth of the allowed loss."""
_LONGER = tuple(step * 10**power for power in range(6) for step in (1.5, 2, 3, 4, 6, 10))

Doubt: TypeAlias = Literal["few", "close", "unseen", "seeds", "log", "phases"]
"""Why a finding is `unknown`.

- `few`: there were too few packets.
- `close`: the share is too close to the limit.
- `unseen`: a longer run would meet a rare event.
- `seeds`: only other seeds would meet a rare event.
- `log`: the run ended before a peak of its log.
- `phases`: unlucky phases leave a device short of its need.
"""


class Finding(NamedTuple):
    """The verdict on one need of the group in that place, or on the whole network's queue."""

    group: int | None
    need: Need
    verdict: Verdict
    likely: bool
    """The best guess of whether the need is met."""
    longer: float = 1
    """So many times as much evidence would decide, if it went on alike; infinite at the edge."""
    doubt: Doubt | None = None
    devices: FailingDevices | None = None

    @property
    def alone(self) -> bool:
        """Whether the finding is about single devices, and not about their group as a whole."""
        return self.devices is not None


class Judgement(NamedTuple):
    """All findings of some runs, and each group's share in time over them."""

    findings: list[Finding]
    deliveries: list[Count]
    group_verdicts: list[Verdict]

    @property
    def verdict(self) -> Verdict:
        return _worst(self.findings)

    @property
    def likely(self) -> bool:
        """The best guess of whether every need is met."""
        return all(finding.likely for finding in self.findings)

    @property
    def grows(self) -> bool:
        """The best guess of whether any queue grows."""
        return any(f.need == "queue" and not f.likely for f in self.findings)

    @property
    def open_finding(self) -> Finding | None:
        """What an `unknown` turns on: one likely miss is enough, but every need must be met."""
        doubts = [finding for finding in self.findings if finding.verdict == "unknown"]
        if misses := [finding for finding in doubts if not finding.likely]:
            return min(misses, key=lambda finding: (finding.longer, not finding.alone))
        return max(doubts, key=lambda finding: (finding.longer, finding.alone), default=None)

    @property
    def longer(self) -> float:
        """How many times as much evidence would decide an `unknown`."""
        return finding.longer if (finding := self.open_finding) else math.inf

    def of_group(self, place: int) -> Verdict:
        return self.group_verdicts[place]


def judge(runs: Sequence[Evidence]) -> Judgement:
    """Judge runs that differ only in their seeds. A group without any traffic decides nothing."""
    groups = list(zip(*(run.groups for run in runs), strict=True))
    deliveries = [Count.pooled([run.delivery for run in group]) for group in groups]
    tail, rare = TAIL * min(2 / len(groups), 1), RARE / (len(groups) + 1)
    findings = [Finding(None, "queue", *_queue([run.queue for run in runs], rare))]
    group_verdicts = []
    for place, (group, delivery) in enumerate(zip(groups, deliveries, strict=True)):
        own: list[Finding] = []
        if not group[0].silent:
            own += _delivery(place, group, delivery, tail)
            own.append(Finding(place, "queue", *_queue([run.queue for run in group], rare)))
        for need in group[0].levels:
            own.append(Finding(place, need, *_level([run.levels[need] for run in group], tail)))
        own += _failing_devices(place, group)
        findings += own
        group_verdicts.append(_worst(own))
    return Judgement(findings, deliveries, group_verdicts)


def unseen(events: Sequence[RareEvent], runs: float = 1) -> list[RareEvent]:
    """The events that so many runs, or one run so many times as long, may well not have met."""
    return [event for event in events if event.expected * runs < OFTEN]


def goal_with_unseen(group: GroupEvidence, runs: float = 1) -> float:
    """The share that runs must show, so that the goal holds even if unseen events cost theirs."""
    return group.goal + math.fsum(event.share for event in unseen(group.rare, runs))


def grows(queue: Any, tail: float) -> Any:
    """Whether a backlog clearly grows. This and `is_flat` also take a `Queue` of arrays."""
    chance = student(queue.batches, tail) * queue.error
    return (queue.growth - queue.filling > chance) & (queue.excess > 1)


def is_flat(queue: Any, seeds: int = 1) -> Any:
    """Whether a backlog drifts less than it would at capacity."""
    return queue.drift <= min(FLAT * math.sqrt(seeds), 1) * queue.wander


def _worst(findings: Sequence[Finding]) -> Verdict:
    verdicts = {finding.verdict for finding in findings}
    return "missed" if "missed" in verdicts else "met" if verdicts == {"met"} else "unknown"


def _delivery(
    place: int, runs: Sequence[GroupEvidence], whole: Count, tail: float
) -> Iterator[Finding]:
    """A group's mean can show a miss. But where devices differ, each cohort must show the goal."""
    group, seeds = runs[0], len(runs)
    pooled = _shares(place, group, seeds, whole, np.ones(1), tail)
    # A lock of phases ends, so it proves no miss. But it can leave a device unheard for hours, so
    # the worst device must reach the goal, and be likely to do so under one more seed.
    worst = [run.unluckiest for run in runs if run.unluckiest is not None]
    if worst and fmean(worst) - half_width(worst) * math.sqrt(seeds + 1) < group.goal:
        yield Finding(place, "delivery", "unknown", True, 4, "phases")
    if not group.cohorts or not whole.packets:
        yield pooled
        return
    if not group.spare and not pooled.likely:
        yield pooled
    for alike in ([run] for run in runs) if group.cohorts.drawn else [runs]:
        cohorts = [run.cohorts for run in alike if run.cohorts]
        sizes = np.min([cohort.devices for cohort in cohorts], axis=0)
        is_counted = group.spare >= _MANY_SPARE and sizes.max() == 1
        each = [cohort.counts for cohort in cohorts]
        if is_counted and len(alike) >= _SEEDS_FOR_LOCKS:
            each = [(*c.counts[:2], c.without_locks or c.counts[2]) for c in cohorts]
        counts = Count.pooled_devices(each) if is_counted else Count.pooled(each)
        finding = _shares(place, group, len(alike), counts, sizes, tail, cohorts[0].labels)
        if finding.verdict == "unknown" and is_counted:
            singles = Count(*(part[sizes > 0] for part in counts))
            finding = _by_counting(finding, group, len(alike), singles, whole, tail)
        yield finding


def _by_counting(
    finding: Finding, group: GroupEvidence, seeds: int, singles: Count, whole: Count, tail: float
) -> Finding:
    """Decide a coverage of many unlike devices by how many of them pass, not by which."""
    # Luck that all devices share shows in the group's mean, and moves the goal in proportion.
    low, high = whole.interval()
    loss, needed = max(1 - whole.share, 1e-12), group.devices - group.spare
    strict = 1 - (1 - goal_with_unseen(group, seeds)) * loss / max(1 - low, loss)
    if holds_for_at_least(needed, singles.chance_of_so_many(strict), tail):
        return Finding(finding.group, "delivery", "met", True)
    lenient = max(1 - (1 - group.goal) * loss / max(1 - high, 1e-12), 0)
    too_many = len(singles.hits) - needed + 1
    if too_many < 1 or not holds_for_at_least(too_many, singles.chance_of_so_few(lenient), RARE):
        return finding
    below = int((singles.share < group.goal).sum())
    devices = finding.devices and finding.devices._replace(
        verdict="missed", likely=False, devices=below, to_blame=below < group.devices
    )
    return Finding(finding.group, "delivery", "missed", False, devices=devices)


def _shares(
    place: int,
    group: GroupEvidence,
    seeds: int,
    counts: Count,
    sizes: Any,
    tail: float,
    labels: Sequence[str] = (),
) -> Finding:
    """Whether enough cohorts of these `sizes` reach the goal, or without `labels` a whole group."""
    if not np.any(counts.packets):
        return Finding(place, "delivery", "unknown", True, 10, "few")
    needed = group.devices - group.spare if labels else 1
    # Devices that are in no cohort have failed already.
    spare = sizes.sum() - needed
    # Among many cohorts, or among a handful of rare events, some are bound to be unlucky.
    if len(sizes) > 1 or unseen(group.rare, seeds):
        tail = min(tail, RARE / len(sizes))

    def shown(counts: Count, longer: float = 1) -> Any:
        return counts.is_above(goal_with_unseen(group, seeds * longer))

    def refuted(counts: Count) -> Any:
        return counts.chance_of_so_few(group.goal) < tail

    if (sizes * shown(counts)).sum() >= needed:
        return Finding(place, "delivery", "met", True)
    guess, failing = _best_guess(counts), refuted(counts)
    likely = bool((sizes * (guess.share < group.goal)).sum() <= spare)

    # A share just above the goal, from a handful of losses, is most likely better than it looks.
    allowed = 1 - group.goal
    hope = allowed / (2 + 2 * guess.independent * allowed / 3)
    hoped = np.maximum(guess.share, np.minimum(guess.share, group.goal) + hope)

    def decides(longer: float) -> bool:
        more = Count(
            hoped if likely else guess.share, 1, np.maximum(guess.independent, 0.1) * longer
        )
        if likely:
            return bool((sizes * shown(more, longer)).sum() >= needed)
        return bool((sizes * refuted(more)).sum() > spare)

    if (sizes * failing).sum() > max(spare, 0):
        finding = Finding(place, "delivery", "missed", False)
    else:
        failing = ~shown(counts) if likely else guess.share < group.goal
        longer = (*_LONGER, math.inf)[bisect_left(_LONGER, True, key=decides)]
        doubt = _doubt(group, seeds, guess, likely)
        if doubt == "few" and allowed:  # A guess from few packets may lie near the goal by chance.
            losses = allowed * np.min(guess.independent).clip(0.1)
            longer = min(longer, max(float(_MANY_LOSSES / losses), 2))
        finding = Finding(place, "delivery", "unknown", likely, longer, doubt)
    if len(labels) < 2 or not len(picked := np.flatnonzero(failing & (sizes > 0))):
        return finding
    worst = picked[np.lexsort((counts.packets[picked], counts.share[picked]))[:NAMED]]
    devices, named = int(sizes[picked].sum()), [labels[cohort] for cohort in worst]
    return finding._replace(
        devices=FailingDevices(
            "delivery", finding.verdict, finding.likely, devices < group.devices, devices, named
        )
    )


def _best_guess(counts: Count) -> Count:
    """Counts with the luck taken out: of many cohorts, the worst is partly just unlucky."""
    if np.size(counts.hits) < 2:
        return counts
    apart = unpooled(counts.share, counts.independent, TAIL)
    shares = apart[0] if apart else np.average(counts.share, weights=counts.packets)
    return Count(shares * np.ones_like(counts.hits), 1, counts.independent)


def _doubt(group: GroupEvidence, seeds: int, guess: Count, likely: bool) -> Doubt:
    if likely and (events := unseen(group.rare, seeds)):
        hopeless = np.min(guess.share) < goal_with_unseen(group, seeds)
        if hopeless or np.all(guess.is_above(group.goal)):
            if not all(event.expected for event in events):
                return "log"
            return "seeds" if max(events, key=lambda event: event.share).by_seed else "unseen"
    return "few" if np.min(guess.independent) * (1 - group.goal) < _MANY_LOSSES else "close"


def _queue(runs: Sequence[Queue], tail: float) -> tuple[Verdict, bool, float]:
    queue, seeds = Queue(*map(fmean, zip(*runs, strict=True))), len(runs)
    own = math.hypot(*(run.error for run in runs)) / seeds
    queue = queue._replace(error=own, batches=queue.batches * seeds)
    # Seeds that disagree show a correlation that the batches of each do not.
    agreed = seeds < 4 or queue.growth > half_width([run.growth for run in runs])
    if agreed and grows(queue, tail):
        return "missed", False, 1
    needed = student(queue.batches, tail) * queue.error
    gain = queue.growth - queue.filling
    rising = gain > max(needed / 2, 3 * queue.arrived / max(queue.clumps, 1))
    flat, enough = is_flat(queue, seeds), queue.clumps * seeds / _LEAST_CLUMPS
    if flat and enough >= 1 and not rising:
        return "met", True, 1
    if rising:
        return "unknown", False, max((needed / gain) ** 2, 1 / max(queue.excess, 0.1), 2)
    # A longer run also averages the level over longer batches.
    calm = 1 if flat else 1.5 * queue.drift / (FLAT * queue.wander + 1e-9)
    return "unknown", True, max(calm, 1.5 / enough if enough else 10, 2)


def _level(runs: Sequence[Level], tail: float) -> tuple[Verdict, bool, float]:
    level = Level(*map(fmean, zip(*runs, strict=True)))
    own = student(level.batches, tail) * math.hypot(*(run.error for run in runs)) / len(runs)
    noise = max(own, half_width([run.mean for run in runs], tail) if len(runs) > 3 else 0)
    if level.mean - noise > level.allowed:
        return "missed", False, 1
    if max(level.mean + noise, *(run.most for run in runs)) <= level.allowed:
        return "met", True, 1
    # The worst of many devices is partly just unlucky, and less so in a longer run.
    gap = abs(level.allowed - level.mean) + 1e-12
    longer = max(2 * (max(noise, level.most - level.mean) / gap) ** 2, 2)
    return "unknown", (level.mean + level.most) / 2 <= level.allowed, longer


def _failing_devices(place: int, runs: Sequence[GroupEvidence]) -> Iterator[Finding]:
    """Devices that fail in single runs. Each seed has its own phases, so they are not pooled."""
    for need in dict.fromkeys(found.need for run in runs for found in run.failing):
        seen = [found for run in runs for found in run.failing if found.need == need]
        worst = max(seen, key=lambda found: (found.verdict == "missed", found.devices))
        if worst.verdict == "missed":
            yield Finding(place, need, "missed", False, devices=worst)
        elif 4 * len(seen) > len(runs):  # Chance alone raises a doubt now and then.
            likely = 2 * sum(not found.likely for found in seen) <= len(runs)
            yield Finding(place, need, "unknown", likely, 4, devices=worst)
