"""Met, missed or unknown: the one place that decides, from the evidence of one seed or several."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import Any, NamedTuple

from airslot.results.evidence import Current, Evidence, GroupEvidence, Need, Queue, Verdict
from airslot.results.statistics import TAIL, Count, reach, student

TARGET_ALLOWANCE = 0.01
"""A deficit scheduler aims at its target exactly, so this share below it still counts as met."""

TOLERATED_LOSS = 0.05
"""Of a group that states no share of its own."""

RARE = 0.005
"""The chance of a false alarm from all the tests of one sort: of queues, or of single devices."""

FLAT = 0.4
"""At capacity, a backlog drifts less than this share of its `wander` in 1 run of 30."""

_LEAST_CLUMPS = 40
_LONGER = (1.5, 2, 3, 4, 6, 10, 15, 25, 40, 60, 100, 300, 1000)


class Finding(NamedTuple):
    """Of a need of the group in that place, or of the whole network's queue."""

    group: int | None
    need: Need
    verdict: Verdict
    likely: bool
    """The best guess of whether it is met."""
    longer: float = 1
    """A run so many times as long would decide, if it went on alike; infinite at the very edge."""
    alone: bool = False
    """Whether it is about single devices."""


class Judgement(NamedTuple):
    findings: list[Finding]
    deliveries: list[Count]

    @property
    def verdict(self) -> Verdict:
        return _worst(self.findings)

    @property
    def likely(self) -> bool:
        return all(finding.likely for finding in self.findings)

    @property
    def grows(self) -> bool:
        """The best guess of whether any queue does."""
        return any(f.need == "queue" and not f.likely for f in self.findings)

    @property
    def longer(self) -> float:
        """To decide: one likely miss is enough, but to be met, every need must be."""
        doubts = [finding for finding in self.findings if finding.verdict == "unknown"]
        if misses := [finding.longer for finding in doubts if not finding.likely]:
            return min(misses)
        return max((finding.longer for finding in doubts), default=math.inf)

    def of_group(self, place: int) -> Verdict:
        return _worst([finding for finding in self.findings if finding.group == place])


def judge(runs: Sequence[Evidence]) -> Judgement:
    """Of runs that differ only in their seeds. A group without any traffic decides nothing."""
    groups = list(zip(*(run.groups for run in runs), strict=True))
    deliveries = [Count.pooled([run.delivery for run in group]) for group in groups]
    tail, rare = TAIL * min(2 / len(groups), 1), RARE / (len(groups) + 1)
    findings = [Finding(None, "queue", *_queue([run.queue for run in runs], rare))]
    for place, (group, delivery) in enumerate(zip(groups, deliveries, strict=True)):
        if not group[0].silent:
            findings += [
                Finding(place, "delivery", *_share(delivery, group[0].goal, tail)),
                Finding(place, "queue", *_queue([run.queue for run in group], rare)),
            ]
        if currents := [run.current for run in group if run.current]:
            findings.append(Finding(place, "battery", *_current(currents, tail)))
        findings += _failing_devices(place, group)
    return Judgement(findings, deliveries)


def grows(queue: Any, tail: float) -> Any:
    """Whether it clearly does. This and `is_flat` also take a `Queue` of arrays."""
    chance = student(queue.batches, tail) * queue.error
    return (queue.growth - queue.filling > chance) & (queue.excess > 1)


def is_flat(queue: Any, seeds: int = 1) -> Any:
    return queue.drift <= min(FLAT * math.sqrt(seeds), 1) * queue.wander


def _worst(findings: Sequence[Finding]) -> Verdict:
    verdicts = {finding.verdict for finding in findings}
    return "missed" if "missed" in verdicts else "met" if verdicts == {"met"} else "unknown"


def _share(count: Count, goal: float, tail: float) -> tuple[Verdict, bool, float]:
    if not count.packets:
        return "unknown", True, 10
    likely = count.share >= goal

    def decided(longer: float) -> bool:
        if likely:
            return count.interval(TAIL, longer)[0] >= goal
        return count.interval(tail, longer)[1] < goal

    if decided(1):
        return "met" if likely else "missed", likely, 1
    return "unknown", likely, next(filter(decided, _LONGER), math.inf)


def _queue(runs: Sequence[Queue], tail: float) -> tuple[Verdict, bool, float]:
    queue, seeds = Queue(*map(fmean, zip(*runs, strict=True))), len(runs)
    own = math.hypot(*(run.error for run in runs)) / seeds
    queue = queue._replace(error=own, batches=queue.batches * seeds)
    # Seeds that disagree show a memory that the batches of each do not.
    agreed = queue.growth > reach([run.growth for run in runs]) or seeds < 4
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


def _current(runs: Sequence[Current], tail: float) -> tuple[Verdict, bool, float]:
    current = Current(*map(fmean, zip(*runs, strict=True)))
    own = student(current.batches, tail) * math.hypot(*(run.error for run in runs)) / len(runs)
    noise = max(own, reach([run.mean for run in runs], tail) if len(runs) > 3 else 0)
    if current.mean - noise > current.allowed:
        return "missed", False, 1
    if max(current.mean + noise, *(run.most for run in runs)) <= current.allowed:
        return "met", True, 1
    # The hungriest of many devices is partly just unlucky, and less so in a longer run.
    gap = abs(current.allowed - current.mean) + 1e-12
    longer = max(2 * (max(noise, current.most - current.mean) / gap) ** 2, 2)
    return "unknown", (current.mean + current.most) / 2 <= current.allowed, longer


def _failing_devices(place: int, runs: Sequence[GroupEvidence]) -> list[Finding]:
    """Each seed has phases and paths of its own, so devices are never pooled over seeds."""
    findings = []
    for need in dict.fromkeys(found.need for run in runs for found in run.failing):
        seen = [found for run in runs for found in run.failing if found.need == need]
        if any(found.verdict == "missed" for found in seen):
            findings.append(Finding(place, need, "missed", False, alone=True))
        elif 4 * len(seen) > len(runs):  # Chance alone raises a doubt now and then.
            likely = 2 * sum(not found.likely for found in seen) <= len(runs)
            findings.append(Finding(place, need, "unknown", likely, 4, alone=True))
    return findings
