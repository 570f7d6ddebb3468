"""`airslot run --decide`: runs for longer, or under more seeds, until the verdict is known."""

import logging
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from airslot.cautions import Caution, Topic, topic_of
from airslot.engines.budget import affordable_seconds
from airslot.engines.choice import execute, fastest_engine, refusal
from airslot.engines.options import RunOptions
from airslot.engines.plan.network import Network
from airslot.engines.plan.resolve import resolve
from airslot.errors import InputError
from airslot.results import reasons
from airslot.results.evidence import Evidence
from airslot.results.store import Result
from airslot.results.summary import Decision, Engine, Share, Summary
from airslot.results.verdicts import Judgement, judge
from airslot.schedulers.plugins import loaded
from airslot.wording import counted, run_length

BUDGET = 20
"""All runs together last at most so many times as long as the longest run of a study."""

MOST_SEEDS = 200

_LEAST_STEP, _MOST_STEP = 3, 16
"""Each look at the verdict is one more chance of a wrong one, so there are few, in large steps."""

log = logging.getLogger(__name__)


def deciding_engine(network: Network, engine: Engine | None, options: RunOptions) -> Engine:
    """The engine for `--decide`: the fastest, unless one is named. Raises `InputError`."""
    if engine == "mqtt":
        raise InputError("--decide makes long runs, which are too slow over MQTT. Drop --engine.")
    single = options.speed or options.forever or options.pcap or options.trace
    if single or refusal(network, "local", options):
        raise InputError(
            "--decide makes several runs in one process, so it cannot go with live traffic, real "
            "time, --forever, --watch, a capture or a broker. Decide first, and then replay."
        )
    return engine or fastest_engine(network)


def run_until_decided(
    network: Network,
    engine: Engine,
    options: RunOptions,
    *,
    timeline: bool,
    budget: float = BUDGET,
    log_level: int = logging.INFO,
) -> Result:
    """One of the longest runs that were made, with the verdict of all the seeds of that length.

    If `options.stop` is set, it is the last run that ended, marked as incomplete.
    """
    budget_s = budget * affordable_seconds(network, engine=engine)
    shown = execute(network, engine, options, timeline=timeline)
    if not shown.summary.complete:
        return shown
    runs, spent_s = [_evidence(shown)], shown.summary.seconds
    while (judgement := judge(runs)).verdict == "unknown" and network.offered_load:
        step = min(max(2 * judgement.longer, _LEAST_STEP), _MOST_STEP)
        affordable = (budget_s - spent_s) / shown.summary.seconds
        if longer := _longer(network, min(step, affordable), judgement, options):
            log.log(log_level, f"Still unknown, so running for {_length(longer)}")
            network, seeds, more = longer, range(1), []
        else:
            count = min(len(runs) * (step - 1), affordable, MOST_SEEDS - len(runs))
            if not (seeds := range(len(runs), len(runs) + math.floor(count))):
                break
            log.log(log_level, f"Still unknown, so running {counted(len(seeds), 'more seed')}")
            more = list(runs)
        for seed in seeds:
            each = _changed(network, {"seed": network.scenario.seed + seed}, options)
            result = execute(each, engine, options, timeline=timeline)
            if not result.summary.complete:
                stopped = shown.summary.model_copy(update={"complete": False})
                return result if result.failure else replace(shown, summary=stopped)
            more.append(_evidence(result))
            spent_s += result.summary.seconds
            # A seed that misses by itself shows best why the verdict is a miss.
            misses = result.summary.verdict == "missed" and judge(more).verdict == "missed"
            if misses or not seed:
                shown = result
            if misses:
                break
        runs = more
    decision = Decision(seeds=len(runs), seconds=spent_s, budget_seconds=budget_s)
    return replace(shown, summary=_judged(shown.summary, runs, judgement, decision))


def _evidence(result: Result) -> Evidence:
    assert result.summary.evidence
    return result.summary.evidence


def _length(network: Network) -> str:
    return run_length(network.scenario.kind, network.slots, network.seconds)


def _changed(network: Network, changes: Mapping[str, Any], options: RunOptions) -> Network:
    with loaded(options.plugins, options.interpret):
        return resolve(network.scenario.updated(changes))


def _longer(
    network: Network, factor: float, judgement: Judgement, options: RunOptions
) -> Network | None:
    """The network for a run so many times as long; None where only more seeds can help."""
    scenario, seconds = network.scenario, network.seconds
    if network.log_ends_ns:
        # A log is replayed to its end, and until its last packet is due.
        within_s = max((group.needs and group.needs.within_s) or 0 for group in scenario.devices)
        whole_s = math.ceil(max(network.log_ends_ns.values()) / 1e9 + within_s)
        if seconds >= whole_s or factor < 1:
            return None
        return _changed(network, _lasting(network, min(whole_s / seconds, factor)), options)
    ends = any(g.log and not g.log.repeat for g in scenario.devices)
    by_seed = judgement.open_finding and judgement.open_finding.doubt == "seeds"
    if ends or by_seed or scenario.faults or factor < 1.5:
        return None
    try:
        return _changed(network, _lasting(network, factor), options)
    except InputError:  # A trace ends, or the clock does.
        return None


def _lasting(network: Network, factor: float) -> dict[str, Any]:
    """The key for a run so many times as long, in the unit that the scenario uses."""
    if (seconds := network.scenario.seconds) is None:
        return {"slots": math.ceil(network.scenario.slots * factor)}
    return {"duration_s": float(f"{math.ceil(seconds * factor * 1e3) / 1e3:.12g}")}


def _judged(
    summary: Summary, runs: list[Evidence], judgement: Judgement, decision: Decision
) -> Summary:
    """The summary of one run, with the verdicts and the shares in time of all."""
    verdicts = Topic.NEED, Topic.GROWTH, Topic.DOUBT
    warnings: list[str] = list(reasons.misses(judgement, runs))
    if judgement.verdict == "unknown" and summary.packets.arrived:
        question = reasons.open_question(judgement, runs)
        text = f"--decide spent its budget, and still cannot tell {question}."
        cause = reasons.cause_of_doubt(judgement, runs)
        warnings.append(Caution(f"{text} {cause}".strip(), Topic.DOUBT))
    groups = [
        group.model_copy(update={"verdict": verdict, "in_time": Share.of(count)})
        for group, verdict, count in zip(
            summary.groups, judgement.group_verdicts, judgement.deliveries, strict=True
        )
    ]
    # Where a whole group is shown to meet its needs, so is each of its devices.
    wholly = (
        group.verdict == "met" and not own.spare
        for group, own in zip(groups, runs[0].groups, strict=True)
        for _ in range(group.devices)
    )
    devices = [
        replace(device, verdict="met") if met and device.verdict == "unknown" else device
        for device, met in zip(summary.devices, wholly, strict=True)
    ]
    return summary.model_copy(
        update={
            "verdict": judgement.verdict,
            "groups": groups,
            "devices": devices,
            "decision": decision,
            "warnings": warnings + [w for w in summary.warnings if topic_of(w) not in verdicts],
        }
    )
