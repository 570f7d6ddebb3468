"""Why a verdict is not `met`, in words."""

import math
from collections.abc import Iterator, Sequence

from airslot.cautions import Caution, Topic
from airslot.results.evidence import Evidence, FailingDevices, Need
from airslot.results.verdicts import Finding, Judgement
from airslot.wording import counted, listed, number, percent

_SUBJECTS: dict[Need, str] = {
    "delivery": "gets enough packets through",
    "queue": "keeps up",
    "battery": "has the battery life that it needs",
}
_NOUNS: dict[Need, str] = {
    "delivery": "the delivery",
    "queue": "the backlog",
    "battery": "the battery life",
}
_FAILINGS: dict[Need, str] = {
    "delivery": "Too few packets get through from {}.",
    "queue": "The queue kept growing at {}.",
    "battery": "The battery runs out too soon at {}.",
}


def misses(judgement: Judgement, runs: Sequence[Evidence]) -> Iterator[Caution]:
    """What clearly fails. Devices are named, unless their whole group fails with them."""
    missed = [finding for finding in judgement.findings if finding.verdict == "missed"]
    wholly = {(finding.group, finding.need) for finding in missed if not finding.alone}
    everywhere = all((place, "queue") in wholly for place in (None, *range(len(runs[0].groups))))
    for finding in missed:
        topic = Topic.GROWTH if finding.need == "queue" else Topic.NEED
        if finding.group is None:
            yield Caution(
                "The backlog kept growing, so the means depend on the length of the run. "
                "The load may be more than this scheduler can carry.",
                topic,
            )
            continue
        group = runs[0].groups[finding.group]
        if finding.alone:
            if (
                _failing_devices(finding, runs).to_blame
                or (finding.group, finding.need) not in wholly
            ):
                yield Caution(_FAILINGS[finding.need].format(_devices(finding, runs)), topic)
        elif finding.need == "delivery":
            share = judgement.deliveries[finding.group].share
            yield Caution(_shortfall(group.title, share, group.asked), topic)
        elif finding.need == "battery":
            margin = min(run.groups[finding.group].margins["battery"] for run in runs)
            text = f"The batteries of {group.title} last {percent(margin)} of the time needed."
            yield Caution(text, topic)
        elif not everywhere:
            yield Caution(f"The backlog of {group.title} kept growing.", topic)


def first_to_fail(judgement: Judgement, runs: Sequence[Evidence]) -> str:
    """The needs that are missed, as in "the delivery of 'alarms'"."""
    missed = [finding for finding in judgement.findings if finding.verdict == "missed"]
    named = (
        f"{_NOUNS[f.need]} of {runs[0].groups[f.group].title}"
        for f in missed
        if f.group is not None
    )
    return listed(list(dict.fromkeys(named)), 3) or _NOUNS["queue"]


def open_question(judgement: Judgement, runs: Sequence[Evidence]) -> str:
    """What an `unknown` turns on, as in "whether 'alarms' keeps up"."""
    doubts = [finding for finding in judgement.findings if finding.verdict == "unknown"]
    finding = max(doubts, key=lambda f: (not f.likely, f.longer == judgement.longer, f.alone))
    if finding.group is None:
        return "whether the network keeps up"
    group = runs[0].groups[finding.group]
    if finding.alone:
        every = "every one of " * (_failing_devices(finding, runs).devices > 1)
        return f"whether {every}{_devices(finding, runs)} {_SUBJECTS[finding.need]}"
    question = f"whether {group.title} {_SUBJECTS[finding.need]}"
    if finding.need != "delivery" or not (count := judgement.deliveries[finding.group]).packets:
        return question
    seen = f"{count.hits:,.0f} of {count.packets:,.0f} did"
    return f"{question} ({seen}, and {_share(group.asked or group.goal)} must)"


def rounded_up(length: float) -> float:
    """To two digits, since it is a rough figure."""
    unit = 10.0 ** (math.floor(math.log10(length)) - 1)
    return float(f"{math.ceil(length / unit - 1e-9) * unit:.2g}")


def _share(share: float) -> str:
    """With enough digits to tell 99.9% from 99.99%."""
    digits = 3 if not 0.99 < share < 1 else 1 - math.floor(math.log10(1 - share)) + 1
    return f"{number(100 * share, max(digits, 3)) if share < 1 else 100}%"


def _shortfall(title: str, share: float, asked: float | None) -> str:
    if asked:
        return f"Of the packets of {title}, {_share(share)} get through, but {_share(asked)} must."
    return f"The load is carried only by dropping {percent(1 - share)} of the packets of {title}."


def _failing_devices(finding: Finding, runs: Sequence[Evidence]) -> FailingDevices:
    """Those of the seed that has the most."""
    seen = (found for run in runs for found in run.groups[finding.group or 0].failing)
    alike = (s for s in seen if (s.need, s.verdict) == (finding.need, finding.verdict))
    return max(alike, key=lambda failing: failing.devices)


def _devices(finding: Finding, runs: Sequence[Evidence]) -> str:
    found, title = _failing_devices(finding, runs), runs[0].groups[finding.group or 0].title
    more = found.devices - len(found.labels)
    names = listed([*found.labels, *[counted(more, "other")] * bool(more)])
    return f"device{'s' * (found.devices > 1)} {names} of {title}"
