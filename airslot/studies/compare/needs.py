"""How each need fared in a candidate's runs, and which of them explains its rank."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import TypeAlias

from airslot.results.comparison import NeedResult
from airslot.results.evidence import Evidence, GroupEvidence, Need, Queue
from airslot.results.verdicts import Finding
from airslot.scenario.needs import Needs
from airslot.studies.trials import Trial
from airslot.wording import counted, duration, life, share

_Figures: TypeAlias = tuple[float | None, float | None, str]
"""What was measured, what is required, and both in words."""


@dataclass(frozen=True)
class GroupNeed:
    """One need of the group in `place`. A growing backlog counts against the group's delivery."""

    trial: Trial
    place: int
    need: Need
    findings: Sequence[Finding]

    @property
    def runs(self) -> list[GroupEvidence]:
        return [run.groups[self.place] for run in self.trial.evidence]

    @property
    def stated(self) -> Needs:
        return self.trial.scenario.devices[self.place].needs or Needs()

    @property
    def failures(self) -> list[Finding]:
        """The findings that are missed, or that seem to be."""
        return [finding for finding in self.findings if not finding.likely]

    @property
    def margin(self) -> float | None:
        """How many times over the need is met; None if the group states no such need."""
        margins = [run.margins[self.need] for run in self.runs if self.need in run.margins]
        return fmean(margins) if margins else None

    @property
    def slack(self) -> tuple[float, float]:
        """A key that is smallest for the tightest need."""
        return math.inf if self.margin is None else self.margin, self.attained

    @property
    def attained(self) -> float:
        """The share of the need that is attained, which is below 1 if it is missed."""
        return fmean(_attained(run, self.need) for run in self.runs)


def needs_of(trial: Trial) -> list[GroupNeed]:
    """Every need of every group, stated or not: a group must at least keep up."""
    findings: dict[tuple[int, Need], list[Finding]] = defaultdict(list)
    for finding in trial.judgement.findings:
        if finding.group is not None:
            need = "delivery" if finding.need == "queue" else finding.need
            findings[finding.group, need].append(finding)
    return [GroupNeed(trial, place, need, found) for (place, need), found in findings.items()]


def deciding_need(trial: Trial) -> NeedResult | None:
    """The need that fails worst. If none fails, the need with the smallest margin."""
    needs = needs_of(trial)
    if failing := [need for need in needs if need.failures]:
        worst = min(
            failing, key=lambda n: (all(f.verdict != "missed" for f in n.failures), n.attained)
        )
    elif trial.judgement.grows:
        # The backlog of all groups together may show what no single group's does.
        ratio = fmean(run.values.get("delivery_ratio", 0) for run in trial.runs)
        text = _backlog_text(trial, ratio)
        return NeedResult(
            need="queue", group="", fails=True, figure=ratio, required=None, text=text
        )
    elif needs:
        worst = min(needs, key=lambda need: need.slack)
    else:
        return None
    figure, required, text = _FIGURES[worst.need](worst)
    alone = [finding.devices.devices for finding in worst.failures if finding.devices]
    if alone and len(alone) == len(worst.failures) and (worst.margin or 1) >= 1:
        text += f", but not at {counted(max(alone), 'device')}"
    elif worst.failures and worst.attained >= 1:
        text += ", in doubt"
    return NeedResult(
        need=worst.need,
        group=trial.scenario.group_name(worst.place),
        fails=bool(worst.failures),
        figure=figure,
        required=required,
        text=text,
    )


def _delivery(need: GroupNeed) -> _Figures:
    count, asked = need.trial.judgement.deliveries[need.place], need.runs[0].asked
    within_s, margin = need.stated.within_s, need.margin
    if not count.packets:
        return None, asked, "no packet in these runs"
    grows = any(finding.need == "queue" and not finding.alone for finding in need.failures)
    if grows and not (asked and count.share < asked):
        groups = [run.groups[need.place] for run in need.trial.runs]
        figure = sum(g.delivered for g in groups) / max(sum(g.arrived for g in groups), 1)
        return figure, asked, _backlog_text(need.trial, figure)
    if asked and margin is not None and need.trial.scenario.traits.has_targets:
        return margin * asked, asked, f"worst link {share(margin * asked)}, needs {share(asked)}"
    if asked and within_s and margin and margin >= 1 and not need.failures:
        latency = duration(latency_s := within_s / margin)
        return latency_s, within_s, f"{share(asked)} within {latency}, needs {duration(within_s)}"
    measured = f"{share(count.share)} {f'within {duration(within_s)}' if within_s else 'delivered'}"
    required = need.runs[0].goal if asked is None else asked
    return count.share, required, f"{measured}, needs {share(required)}"


def _backlog_text(trial: Trial, delivered: float) -> str:
    findings = trial.judgement.findings
    shown = any(finding.need == "queue" and finding.verdict == "missed" for finding in findings)
    return f"backlog {'grows' if shown else 'may grow'}, {share(delivered)} delivered"


def _battery(need: GroupNeed) -> _Figures:
    required = need.stated.battery_years
    years = need.margin * required if need.margin and required else None
    lasts, must = life(years), life(required)
    return years, required, f"battery {lasts}, needs {must.removesuffix(' ' + lasts.split()[-1])}"


def _age(need: GroupNeed) -> _Figures:
    required = need.stated.age_s
    age_s = required / need.margin if need.margin and required else None
    return age_s, required, f"mean age {duration(age_s)}, needs {duration(required)}"


_FIGURES: dict[Need, Callable[[GroupNeed], _Figures]] = {
    "delivery": _delivery,
    "battery": _battery,
    "age": _age,
}


def worst_attained(run: Evidence) -> float:
    """The share of its worst need that a run attains. Without needs, the share that it carries."""
    shares = [
        _attained(group, need)
        for group in run.groups
        if group.asked or group.margins
        for need in {"delivery": None, **group.margins}
    ]
    settled = sum(group.delivery.packets for group in run.groups)
    kept = sum(group.delivery.hits for group in run.groups) / settled if settled else 0
    return min(shares, default=kept * _carried(run.queue))


def _attained(group: GroupEvidence, need: Need) -> float:
    """The share of a need that one run attains."""
    if need == "delivery":
        return float(group.delivery.share) / (group.asked or 1) * _carried(group.queue)
    return group.margins.get(need, 1)


def _carried(queue: Queue) -> float:
    return 1 - min(max(queue.growth, 0) / max(queue.arrived, 1), 1)
