"""What a run comes to, in a few sentences."""

from airslot.pages.page import Tone, Verdict
from airslot.pages.saved_run import SavedRun
from airslot.results.summary import Summary
from airslot.results.verdicts import doubt
from airslot.wording import bit_rate, counted, duration, listed, percent, shortened

_TOO_SHORT_SLOTS = 100
_NOTABLE_LOSS = 0.01


def verdict_of(run: SavedRun) -> Verdict:
    summary = run.summary
    tone, headline = _outcome(run, summary.scheduler)
    reasons = [_service(run), _shortfall(summary), doubt(summary.devices), _against_bound(run)]
    if not summary.stable and not run.deadlines and summary.slots < 10 * len(summary.devices):
        reasons.append("The run is short for so many devices, and a longer one may yet settle.")
    if not summary.complete:
        tone = "bad" if tone == "bad" else "mixed"
        headline = f"The run ended early, after {counted(summary.slots, 'slot')}. {headline}"
    return Verdict(tone, headline, [reason for reason in reasons if reason])


def _outcome(run: SavedRun, name: str) -> tuple[Tone, str]:
    summary, packets, links = run.summary, run.summary.packets, len(run.summary.devices)
    if not packets.arrived:
        return "mixed", f"No packet arrived, so {name} had nothing to schedule."
    if not packets.delivered:
        return (
            "bad",
            f"{name} delivered nothing, though {counted(packets.arrived, 'packet')} arrived.",
        )
    if short := sum(device.meets_target is False for device in summary.devices):
        return "bad", f"{name} misses the target of {short:,} of {counted(links, 'link')}."
    if not summary.stable:
        return "bad", f"{name} does not keep up with this load: the backlog keeps growing."
    # In these cases a growing backlog or deficit may not have shown yet.
    impossible = run.bound and run.bound.binding and run.bound.scale < 1
    if not run.deadlines and packets.dropped > _NOTABLE_LOSS * packets.arrived:
        return "mixed", f"{name} drops {percent(packets.dropped / packets.arrived)} of the packets."
    if summary.slots < _TOO_SHORT_SLOTS or packets.queued > packets.delivered or impossible:
        goal = "meets the targets" if run.deadlines else "keeps up"
        return "mixed", f"This run is too short to tell whether {name} {goal}."
    if run.deadlines:
        return "good", f"{name} meets the target of every link."
    return "good", f"{name} keeps up with this load."


def _service(run: SavedRun) -> str:
    summary, packets = run.summary, run.summary.packets
    cost = (
        f"Coordination takes {percent(summary.overhead.airtime_share)} of each "
        f"{duration(run.slot_s)} slot."
    )
    if summary.delay_slots.mean is None:
        return cost
    if run.deadlines:
        share = percent(packets.delivered / (packets.arrived - packets.queued))
        return (
            f"It delivers {share} of the packets in time, {bit_rate(summary.goodput_bps)}. {cost}"
        )
    delay = duration(summary.delay_slots.mean * run.slot_s)
    return f"It delivers {bit_rate(summary.goodput_bps)} with a mean delay of {delay}. {cost}"


def _shortfall(summary: Summary) -> str | None:
    short = [device for device in summary.devices if device.meets_target is False]
    short.sort(key=lambda device: -(device.final_deficit or 0))
    names = [shortened(device.label, 30) for device in short]
    return f"Links that fall short, the worst first: {listed(names, 5)}." if short else None


def _against_bound(run: SavedRun) -> str | None:
    if not (bound := run.bound):
        return None
    if not bound.scale:
        return "Theory allows nothing here: a device with traffic can never get it through."
    share = percent(1 / bound.scale)
    if run.deadlines:
        limit = "the optimum" if bound.exact else "an upper bound on the optimum"
        beyond = ", so no scheduler can meet them all" if bound.scale < 1 else ""
        return f"The targets are {share} of {limit}{beyond}."
    limit = "the outer bound" if bound.exact else "the approximate bound"
    beyond = f" No scheduler that polls K = {bound.k:,} devices can carry this load."
    return (
        f"The load is {share} of {limit}, which is {bound.throughput:,.4f} packets a slot."
        + beyond * (bound.exact and bound.scale < 1)
    )
