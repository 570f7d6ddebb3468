"""Why a verdict is not `met`, in words."""

import math
from collections.abc import Iterator, Sequence

from airslot.cautions import Caution, Topic
from airslot.results.evidence import Evidence, FailingDevices, GroupEvidence, Need
from airslot.results.statistics import Count
from airslot.results.verdicts import Judgement, unseen
from airslot.wording import counted, duration, listed, number, percent

NOUNS: dict[Need, str] = {
    "delivery": "the delivery",
    "queue": "the backlog",
    "battery": "the battery life",
    "age": "the age",
}
_QUESTIONS: dict[Need, str] = {
    "delivery": "gets enough packets through",
    "queue": "keeps up",
    "battery": "has the battery life that it needs",
    "age": "keeps its data fresh enough",
}
_FAILINGS: dict[Need, str] = {
    "delivery": "Too few packets get through{in_time} from {devices}.",
    "queue": "The queue kept growing at {devices}.",
    "battery": "The battery runs out too soon at {devices}.",
    "age": "The data is too old at {devices}.",
}


def misses(judgement: Judgement, runs: Sequence[Evidence]) -> Iterator[Caution]:
    """What clearly fails. Devices are named, unless their whole group fails with them."""
    missed = [finding for finding in judgement.findings if finding.verdict == "missed"]
    wholly = {(finding.group, finding.need) for finding in missed if not finding.alone}
    everywhere = all((place, "queue") in wholly for place in (None, *range(len(runs[0].groups))))
    # Two tests may find the same devices. The one that finds more is told.
    missed.sort(key=lambda f: (f.group is not None, f.group, f.devices.devices if f.devices else 0))
    for finding in {(f.group, f.need, f.alone): f for f in missed}.values():
        need, topic = finding.need, Topic.GROWTH if finding.need == "queue" else Topic.NEED
        if finding.group is None:
            yield Caution(
                "The backlog kept growing, so the means depend on the length of the run. "
                "The load may be more than this scheduler can carry.",
                topic,
            )
            continue
        seeds = [run.groups[finding.group] for run in runs]
        if finding.devices:
            if finding.devices.to_blame or (finding.group, need) not in wholly:
                yield Caution(_failing(seeds[0], finding.devices), topic)
        elif need == "delivery":
            yield Caution(_shortfall(seeds, judgement.deliveries[finding.group]), topic)
        elif need != "queue":
            yield Caution(_too_high(seeds, need), topic)
        elif not everywhere:
            yield Caution(f"The backlog of {seeds[0].title} kept growing.", topic)


def first_to_fail(judgement: Judgement, runs: Sequence[Evidence]) -> str:
    """The needs that are missed, as in "the delivery of 'alarms'"."""
    missed = [finding for finding in judgement.findings if finding.verdict == "missed"]
    named = (
        f"{NOUNS[f.need]} of {runs[0].groups[f.group].title}" for f in missed if f.group is not None
    )
    return listed(list(dict.fromkeys(named)), 3) or NOUNS["queue"]


def open_question(judgement: Judgement, runs: Sequence[Evidence]) -> str:
    """What an `unknown` turns on, as in "whether 'alarms' keeps up"."""
    if not (finding := judgement.open_finding) or finding.group is None:
        return "whether the network keeps up"
    group, question = runs[0].groups[finding.group], _QUESTIONS[finding.need]
    question += " in time" * bool(finding.need == "delivery" and group.within_s)
    if finding.devices:
        every = "every one of " * (finding.devices.devices > 1)
        return f"whether {every}{_devices(group, finding.devices)} {question}"
    if finding.need != "delivery" or not (count := judgement.deliveries[finding.group]).packets:
        return f"whether {group.title} {question}"
    seen = f"{count.hits:,.0f} of {count.packets:,.0f} did"
    return (
        f"whether {group.title} {question} ({seen}, and {_share(group.asked or group.goal)} must)"
    )


def cause_of_doubt(judgement: Judgement, runs: Sequence[Evidence]) -> str:
    """A sentence on why a share in time is undecided; empty for any other open question."""
    if not (finding := judgement.open_finding) or finding.group is None or not finding.doubt:
        return ""
    group, count = runs[0].groups[finding.group], judgement.deliveries[finding.group]
    if group.goal >= 1:
        return "No run can show that all packets do, so ask for a delivery below 1."
    if finding.doubt == "close":
        return "The share is too close to the limit."
    if finding.doubt == "phases":
        worst = min(run.groups[finding.group].unluckiest or 0 for run in runs)
        return (
            "Devices whose phases agree collide until their clocks drift apart, which left one "
            f"with {_share(worst)}."
        )
    if finding.doubt == "log":
        return "The rest of the log has peaks over twice as busy as any in this part."
    if finding.doubt != "few":
        event = max(unseen(group.rare, len(runs)), key=lambda event: event.share)
        return f"Too little was seen of {event.name}."
    if finding.devices:
        return "The devices differ, so each must show it alone, and there were too few packets."
    if count.packets > 10 * count.independent:
        return "Its packets share their bursts, fades or phases, and there were too few of those."
    return "There were too few packets."


def rounded_up(length: float) -> float:
    """A length rounded up to two digits, since it is a rough figure."""
    unit = 10.0 ** (math.floor(math.log10(length)) - 1)
    return float(f"{math.ceil(length / unit - 1e-9) * unit:.2g}")


def _share(share: float) -> str:
    """A percentage with enough digits to tell 99.9% from 99.99%."""
    digits = 3 if not 0.99 < share < 1 else 1 - math.floor(math.log10(1 - share)) + 1
    return f"{number(100 * share, max(digits, 3)) if share < 1 else 100}%"


def _shortfall(seeds: Sequence[GroupEvidence], count: Count) -> str:
    title, asked, within_s = seeds[0].title, seeds[0].asked, seeds[0].within_s
    if not asked:
        lost = percent(1 - count.share)
        return f"The load is carried only by dropping {lost} of the packets of {title}."
    arrive = f"arrive within {duration(within_s)}" if within_s else "get through"
    text = f"Of the packets of {title}, {_share(count.share)} {arrive}, but {_share(asked)} must."
    if not within_s:
        return text
    late = round(sum(seed.late for seed in seeds))
    lost_packets = round(count.packets - count.hits) - late
    return f"{text} Of the rest, {_were(late)} late and {_were(lost_packets)} lost."


def _were(packets: int) -> str:
    return "none was" if not packets else "1 was" if packets == 1 else f"{packets:,} were"


def _too_high(seeds: Sequence[GroupEvidence], need: Need) -> str:
    title, levels = seeds[0].title, [seed.levels[need] for seed in seeds]
    if need == "battery":
        margin = min(seed.margins["battery"] for seed in seeds)
        return f"The batteries of {title} last {percent(margin)} of the time needed."
    age_s = math.fsum(level.mean for level in levels) / len(levels)
    return (
        f"The data of {title} is {duration(age_s)} old on average, but may be "
        f"{duration(levels[0].allowed)} at most."
    )


def _failing(group: GroupEvidence, found: FailingDevices) -> str:
    in_time = " in time" * bool(group.within_s)
    text = _FAILINGS[found.need].format(in_time=in_time, devices=_devices(group, found))
    return text + f" The coverage allows that at {counted(group.spare, 'device')}." * bool(
        group.spare
    )


def _devices(group: GroupEvidence, found: FailingDevices) -> str:
    more = found.devices - len(found.labels)
    names = listed([*found.labels, *[counted(more, "other")] * bool(more)])
    return f"device{'s' * (found.devices > 1)} {names} of {group.title}"
