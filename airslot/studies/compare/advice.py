"""The closing lines of a comparison, and what to know before trusting them."""

from collections.abc import Iterator, Sequence
from statistics import fmean

from airslot.engines.accounts.run_warnings import battery_caveat
from airslot.engines.plan.network import Network
from airslot.results import reasons
from airslot.results.comparison import RankedSetting
from airslot.studies.compare.needs import needs_of
from airslot.studies.compare.ranking import CandidateResult
from airslot.studies.trials import Trial
from airslot.wording import bit_rate, duration, goal_of, life, listed, number


def choice(result: CandidateResult) -> str:
    """A setting as a sentence names it, as in "ipc with k = 3"."""
    if result.candidate.baseline:
        return f"{result.candidate.spec.name} as the standard sets it"
    name, *parts = result.candidate.label.split(", ")
    return f"{name} with {listed(parts)}" if parts else name


def what_to_run(base: Network, best: CandidateResult, entry: RankedSetting) -> str:
    """The first line of the advice: the setting to use, or the one that comes closest."""
    mean = {name: estimate.mean for name, estimate in entry.metrics.items()}
    if not mean["goodput_bps"]:
        return "No scheduler delivered anything, so check the traffic, the fading and the length."
    goal = _goal(base, best)
    if best.verdict == "missed":
        return f"No setting {goal}: {choice(best)} comes closest. {_failings(best.trial)}"
    delay = duration(mean["latency_s"]) if "latency_s" in mean else "unknown"
    facts = f"a mean latency of {delay}"
    if not best.margins:
        facts = f"{bit_rate(mean['goodput_bps'])} and {facts}"
    else:
        facts = f"a margin of {number(mean['margin'])} on {_tightest(best)}, and {facts}"
    if best.verdict == "met":
        return f"Use {choice(best)}: it {goal}, with {facts}."
    if best.slot_too_long:
        return (
            f"No setting is shown to meet every target: {choice(best)} does best, but its slot "
            "outlasts the shortest deadline, which it is given one slot for."
        )
    question = reasons.open_question(best.trial.judgement, best.trial.evidence)
    cause = reasons.cause_of_doubt(best.trial.judgement, best.trial.evidence)
    odds = "comes closest, but probably fails"
    if best.trial.judgement.likely:
        skips_peaks = any(finding.doubt == "log" for finding in best.trial.judgement.findings)
        odds = "probably does" if mean.get("margin", 1) >= 1 and not skips_peaks else "may"
    return (
        f"These runs show no setting that {goal}: {choice(best)} {odds}, with {facts}. "
        f"They cannot tell {question}. {cause}".rstrip()
    )


def how_sure(best: CandidateResult, ranking: Sequence[RankedSetting], reason: str | None) -> str:
    """How far the choice can be trusted. `reason` is what puts it ahead of rank 2."""
    basis = f"{len(best.trial.runs)} seeds of {duration(best.seconds)}"
    text = f"That is at 95% confidence, from {basis}."
    if best.verdict == "unknown":
        text = f"That rests on {basis}."
        if (longer := best.trial.judgement.longer) < 1e4 and not best.slot_too_long:
            text += f" About {number(reasons.rounded_up(longer))} times as much should decide."
    if tied := [str(entry.rank) for entry in ranking if entry.tied]:
        text += f" These runs cannot tell it from rank{'s' * (len(tied) > 1)} {listed(tied, 5)}."
    elif reason:
        text += f" It leads rank 2 in {reason}."
    return text


def headroom_line(base: Network, headroom: float) -> str:
    if headroom < 1.01:
        return "Headroom: none that these runs can show."
    if base.settings.traits.has_targets:
        return f"Headroom: the targets could be {number(headroom)} times as high."
    return f"Headroom: it still does with {number(headroom)} times the traffic."


def against_baseline(
    base: Network, best: CandidateResult, baseline: CandidateResult, tied: bool
) -> str:
    """How what people run today stands beside the best setting."""
    name = baseline.candidate.spec.baseline
    if baseline is best:
        if best.verdict == "met":
            return f"Standard {name} is the right choice here: nothing that was tried does better."
        return f"Nothing that was tried does better than standard {name}."
    trial = baseline.trial
    if baseline.verdict == "missed":
        return f"Standard {name} is not enough. {_failings(trial)}"
    if baseline.verdict == "unknown":
        question = reasons.open_question(trial.judgement, trial.evidence)
        return f"With standard {name}, these runs cannot tell {question}."
    delay = duration(fmean(run.values.get("latency_s", 0) for run in trial.runs))
    margin = f"a margin of {number(fmean(baseline.margins))} and " if baseline.margins else ""
    gain = "These runs show no gain from a change" if tied else "Change only if the gain matters"
    return (
        f"Standard {name} also {_goal(base, best)}, with {margin}a mean latency of {delay}, "
        f"so it is enough here. {gain}."
    )


def without_capture(trial: Trial, fallback: CandidateResult | None) -> str:
    """How the best setting did without capture. `fallback` is another that holds there."""
    if (verdict := trial.judgement.verdict) == "met":
        return "It also holds without capture."
    doubt = "Capture is optimistic for real radios, and without it"
    if verdict == "missed":
        instead = "Rank again with --set radio.capture=false."
        if fallback:
            instead = f"To be safe, use {choice(fallback)}, which holds with and without it."
        return f"{doubt} this does not hold. {_failings(trial)} {instead}"
    question = reasons.open_question(trial.judgement, trial.evidence)
    return f"{doubt} these runs cannot tell {question}."


def cautions(
    base: Network, best: CandidateResult, ranking: Sequence[RankedSetting], ks: bool
) -> Iterator[str]:
    """The warnings of a comparison. `ks` says that the user fixed the values of K."""
    own = best.trial.runs[0].warnings
    yield from (text for text in own if text != battery_caveat(best.candidate.spec.shape))
    if any("battery" in group.margins for group in best.trial.evidence[0].groups):
        yield battery_caveat(best.candidate.spec.shape)
    elif best.verdict == "met":
        yield from _battery_warning(ranking)
    off = {
        id(g) for g in base.model.groups if not any(any(p.long_run().values()) for p in g.fading)
    }
    if names := [name for name, g in zip(base.labels, base.group_of, strict=True) if id(g) in off]:
        yield f"No scheduler can serve these devices, whose channel is never on: {listed(names)}."
    if best.phases:
        yield (
            "A burst at a stated phase_s would have come after these runs, so they start shortly "
            "before it. It weighs more in their latencies and battery lives than in a whole period."
        )
    first = ranking[0]
    tried = [e.settings.get("scheduler.k", 0) for e in ranking if e.scheduler == first.scheduler]
    if ks and len(tried) > 1 and 0 < (k := int(max(tried))) < base.devices and k == tried[0]:
        yield f"The best K is the largest that was tried. Try --k {min(2 * k, base.devices)}."
    if "scheduler.control_us" in first.settings and not base.settings.radio.sense_ns:
        yield "With radio.sense_us = 0, timers never collide, however short. No real radio does so."


def _battery_warning(ranking: Sequence[RankedSetting]) -> Iterator[str]:
    """Warn if the winner drains a battery far sooner than another setting that is met."""
    lives = [
        (entry.metrics["battery_years"].mean, entry)
        for entry in ranking
        if entry.verdict == "met" and "battery_years" in entry.metrics
    ]
    longest, other = max(lives, key=lambda pair: pair[0], default=(0, None))
    if other and longest > 2 * (own := lives[0][0]):
        yield (
            f"A battery would last {life(own)}, against {life(longest)} under rank {other.rank}. "
            "If the devices have batteries, state needs.battery_years."
        )


def _goal(base: Network, best: CandidateResult) -> str:
    return goal_of(base.settings.traits) if best.margins else "keeps up"


def _failings(trial: Trial) -> str:
    return " ".join(list(reasons.misses(trial.judgement, trial.evidence))[:3])


def _tightest(best: CandidateResult) -> str:
    """The need with the smallest margin, as in "the battery life of 'readings'"."""
    need = min(needs_of(best.trial), key=lambda need: need.slack)
    return f"{reasons.NOUNS[need.need]} of {need.runs[0].title}"
