"""A summary in words, for the terminal, the page and a notebook."""

from itertools import repeat

from airslot.pages.page import TextTable, Tone
from airslot.results.summary import LIVE_RETIMED, GroupSummary, Summary, Verdict
from airslot.scenario.needs import Needs
from airslot.schedulers.catalogue import BUILT_IN
from airslot.wording import (
    counted,
    duration,
    life,
    listed,
    number,
    percent,
    run_length,
    share,
    with_parameters,
)
from airslot_protocol.kinds import Traits

_TOO_SHORT_SLOTS = 100
_NOTABLE_LOSS = 0.01
_NOTABLE_WAITING = 0.1
_DROPS = {
    "buffer": "at a full buffer",
    "device_down": "while the device was down",
    "channel_busy": "on a busy channel",
    "retries": "after the last retry",
    "collision": "in a collision",
    "fade": "in a fade",
    "weak": "as too weak",
    "no_demodulator": "for want of a demodulator",
    "gateway_sending": "while a gateway was sending",
}


def has_slots(summary: Summary) -> bool:
    """Whether the scheduler has slots. If not, the summary's slots only pace the accounts."""
    if summary.overhead.has_slots is not None:
        return summary.overhead.has_slots
    built_in = summary.traits.has_needs and not summary.transport.plugin
    spec = BUILT_IN.get(summary.scheduler) if built_in else None
    return not spec or spec.shape != "unslotted"


def length(summary: Summary) -> str:
    return run_length(summary.kind, summary.slots, summary.seconds)


def run_title(summary: Summary) -> str:
    return (
        f"{with_parameters(summary.scheduler, summary.parameters)}: "
        f"{counted(len(summary.devices), 'device')}, {length(summary)}, seed {summary.seed}"
    )


def _verdict(summary: Summary) -> Verdict:
    if summary.groups:
        return summary.verdict
    # It was stored before there were groups and verdicts.
    packets = summary.packets
    lossy = summary.traits.wants_stable_queues and packets.dropped > _NOTABLE_LOSS * packets.arrived
    if lossy or not summary.stable:
        return "missed"
    short = summary.slots < _TOO_SHORT_SLOTS or packets.queued > packets.delivered
    return "unknown" if short else "met"


def outcome(summary: Summary) -> tuple[Tone, str]:
    """What the run comes to, in a sentence."""
    name, packets, verdict = summary.scheduler, summary.packets, _verdict(summary)
    if LIVE_RETIMED in summary.notes:
        return "mixed", "This run has no verdict, because its live messages lost their timing."
    if not packets.arrived:
        return "mixed", f"No packet arrived, so {name} had nothing to schedule."
    if not packets.delivered:
        arrived = counted(packets.arrived, "packet")
        return "bad", f"{name} delivered nothing, though {arrived} arrived."
    goal = "meets the target of every link" if summary.traits.has_targets else "keeps up"
    if needy := [group for group in summary.groups if group.needs]:
        goal = "meets every need"
        if verdict != "met" and (names := [group_title(g) for g in needy if g.verdict == verdict]):
            goal = f"meets the needs of {listed(names, 4)}"
            if verdict == "missed":
                return "bad", f"{name} misses the needs of {listed(names, 4)}."
    if verdict == "unknown":
        return "mixed", f"This run is too short to tell whether {name} {goal}."
    if verdict == "met":
        return "good", f"{name} {goal}{' with this load' * (goal == 'keeps up')}."
    return "bad", f"{name} {_failing(summary)}."


def _failing(summary: Summary) -> str:
    packets = summary.packets
    if summary.traits.has_targets:
        short = sum(link.meets_target is False for link in summary.devices)
        links = f"{short:,} of {counted(len(summary.devices), 'link')}" if short else "a group"
        return f"misses the target of {links}"
    if not summary.stable:
        return "does not keep up with this load: a backlog keeps growing"
    lost = percent((packets.dropped + packets.expired) / packets.arrived)
    return f"drops {lost} of the packets, which is too many for some devices"


def link_verdicts(summary: Summary) -> list[str]:
    """Whether each link meets its target. Where its group's verdict does not say, it is a guess."""
    verdicts = [group.verdict for group in summary.groups for _ in range(group.devices)]
    words = {("met", True): "met", ("missed", False): "falls short"}
    guesses = {True: "seems met", False: "seems short"}
    return [
        words.get((verdict, bool(link.meets_target))) or guesses[bool(link.meets_target)]
        for link, verdict in zip(
            summary.devices, verdicts or repeat(_verdict(summary)), strict=False
        )
    ]


def target_legend(summary: Summary) -> tuple[str, str]:
    """What a figure calls the links that meet their target, and those that do not."""
    said = link_verdicts(summary)
    return (
        "seems to meet its target" if "seems met" in said else "meets its target",
        "seems to fall short" if "seems short" in said else "falls short",
    )


def group_title(group: GroupSummary) -> str:
    return f"group {group.name}" if group.name.isdecimal() else f"'{group.name}'"


def needs_text(needs: Needs | None) -> str:
    """A group's needs, as in "95% within 30 s, 5 years"."""
    parts = []
    if needs and needs.share is not None:
        within = f"within {duration(needs.within_s)}" if needs.within_s else "delivered"
        parts.append(f"{100 * needs.share:.10g}% {within}")
    if needs and needs.battery_years:
        parts.append(life(needs.battery_years))
    if needs and needs.age_s:
        parts.append(f"age {duration(needs.age_s)}")
    if parts and needs and needs.coverage is not None and needs.coverage < 1:
        parts.append(f"at {share(needs.coverage)} of the devices")
    return ", ".join(parts) or "–"


def group_table(groups: list[GroupSummary], traits: Traits, most: int) -> TextTable:
    """A row for each group. Of more than `most` groups, those that fail come first."""
    caption = ""
    if len(groups) > most:
        caption = f"The worst {most} of {len(groups):,} groups."
        groups = worst_first(groups)[:most]
    cells = [_cells(group, traits.has_needs) for group in groups]
    missed = [row for row, group in enumerate(groups) if group.verdict == "missed"]
    left = list(cells[0]).index("verdict") + 1
    return TextTable(list(cells[0]), [list(row.values()) for row in cells], left, missed, caption)


def worst_first(groups: list[GroupSummary]) -> list[GroupSummary]:
    return sorted(groups, key=lambda group: ("missed", "unknown", "met").index(group.verdict))


def _cells(group: GroupSummary, in_seconds: bool) -> dict[str, str]:
    cells = {
        "group": group.name,
        "needs": needs_text(group.needs),
        "verdict": group.verdict,
        "devices": f"{group.devices:,}",
        "in time" if in_seconds else "delivered": _in_time(group),
        "mean latency": duration(group.latency_s.mean),
        "p99": duration(group.latency_s.p99),
        "battery": life(group.battery_years),
    }
    return {k: text for k, text in cells.items() if in_seconds or k not in ("needs", "battery")}


def _in_time(group: GroupSummary) -> str:
    """Without a limit on its wait, no packet is ever late, so many that wait need a mention."""
    if not group.in_time:
        return "–"
    unlimited = not (group.needs and group.needs.within_s)
    if unlimited and group.queued > _NOTABLE_WAITING * group.arrived:
        return f"{share(group.in_time.mean)} ({percent(group.queued / group.arrived)} wait)"
    return share(group.in_time.mean)


def drops_text(drops: dict[str, int]) -> str:
    ranked = sorted(drops.items(), key=lambda item: -item[1])
    return ", ".join(f"{count:,} {_DROPS.get(reason, reason)}" for reason, count in ranked)


def measures_text(summary: Summary) -> str:
    return ", ".join(f"{name} = {number(mean, 4)}" for name, mean in summary.measures.items())


def control_text(summary: Summary) -> str:
    """A sentence on how much of the airtime coordination takes."""
    overhead = summary.overhead
    if has_slots(summary):
        slot = duration(overhead.slot_us / 1e6)
        return f"Coordination takes {percent(overhead.airtime_share)} of each {slot} slot."
    if not overhead.airtime_share:
        return "It sends nothing but data."
    return f"Acks take {percent(overhead.airtime_share)} of the airtime that is used."


def per_second(summary: Summary, per_slot: float) -> float:
    return per_slot * 1e6 / summary.overhead.slot_us
