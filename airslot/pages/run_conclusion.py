"""What a run comes to, in a few sentences."""

from airslot.pages.log_text import beside_the_log
from airslot.pages.page import Conclusion
from airslot.pages.run_text import control_text, length, outcome
from airslot.results.bound import Bound
from airslot.results.metrics import run_metrics
from airslot.results.summary import Summary
from airslot.wording import bit_rate, duration, listed, percent, share, shortened


def run_conclusion(summary: Summary, bound: Bound | None = None) -> Conclusion:
    tone, headline = outcome(summary)
    reasons = [beside_the_log(summary), _service(summary), _shortfall(summary)]
    reasons += [_against(bound)] if bound else []
    if not summary.complete:
        tone = "bad" if tone == "bad" else "mixed"
        headline = f"The run ended early, after {length(summary)}. {headline}"
    return Conclusion(tone, headline, [reason for reason in reasons if isinstance(reason, str)])


def _service(summary: Summary) -> str:
    """What the run delivered, and what its coordination cost."""
    values, cost, rate = run_metrics(summary), control_text(summary), bit_rate(summary.goodput_bps)
    if "latency_s" not in values:
        return cost
    delivered = f"{share(values['delivery_ratio'])} of the packets"
    if summary.traits.has_targets:
        return f"It delivers {delivered} in time, {rate}. {cost}"
    latency = duration(values["latency_s"])
    amount = delivered if summary.traits.has_needs else rate
    return f"It delivers {amount} with a mean latency of {latency}. {cost}"


def _shortfall(summary: Summary) -> str | None:
    links = summary.devices if summary.traits.has_targets else []
    short = [link for link in links if link.meets_target is False]
    short.sort(key=lambda device: -(device.final_deficit or 0))
    names = [shortened(device.label, 30) for device in short]
    fall = "fall" if summary.verdict == "missed" else "seem to fall"
    return f"Links that {fall} short, the worst first: {listed(names, 5)}." if short else None


def _against(bound: Bound) -> str | None:
    if not bound.scale:
        reason = bound.reason or "A device with traffic can never get it through."
        return f"Theory allows nothing here. {reason}"
    used, over = percent(1 / bound.scale), bound.scale < 1
    if bound.traits.has_needs:
        return f"The traffic is {used} of the most that its airtime could carry."
    if bound.traits.has_targets:
        limit = "the optimum" if bound.exact else "an upper bound on the optimum"
        return f"The targets are {used} of {limit}{', so no scheduler can meet them all' * over}."
    limit = "the outer bound" if bound.exact else "an upper bound"
    beyond = f" No scheduler that polls K = {bound.k:,} devices can carry this load." * over
    return (
        f"The load is {used} of {limit}, which is {bound.throughput:,.4f} packets a slot.{beyond}"
    )
