"""A summary that a person can read."""

from collections import Counter
from pathlib import Path

from airslot.cli.display import print_facts, print_table, print_warnings, say
from airslot.pages import lora_text
from airslot.pages import run_text as text
from airslot.pages.log_text import beside_the_log
from airslot.pages.page import TextTable
from airslot.pages.site_text import site_facts
from airslot.results.latency import mean_latency_s
from airslot.results.metrics import has_named_groups
from airslot.results.summary import Summary
from airslot.wording import bit_rate, counted, duration, number, percent

_ROWS = 12


def print_summary(summary: Summary, out: Path | None = None) -> None:
    title = f"{text.run_title(summary)}, {summary.engine} engine"
    say(title + ("" if summary.complete else " (incomplete: the run ended early)"), "bold")
    figures = _in_seconds(summary) if summary.traits.counts_seconds else _in_slots(summary)
    if summary.access_points:
        figures |= site_facts(summary.access_points, summary.devices)
    figures |= lora_text.frame_facts(summary.groups)
    print_facts(_packets(summary) | figures | _the_rest(summary))
    if compared := beside_the_log(summary):
        say(compared, "bold")
    say(text.outcome(summary)[1], "bold")
    if has_named_groups(summary.groups, summary.traits):
        _print_rows(text.group_table(summary.groups, summary.traits, _ROWS))
    _print_rows(lora_text.spreading_factor_table(summary.groups))
    _print_rows(lora_text.gateway_table(summary.access_points or (), _ROWS))
    if summary.traits.has_targets:
        _print_links(summary)
    print_warnings(summary.warnings)
    if out:
        say(f"Results are in {out}. For a page of them: airslot report {out}")


def _print_rows(table: TextTable | None) -> None:
    """Print a table if there is one. Its caption says which rows were left out."""
    if table:
        print_table(table.header, table.rows, table.left)
        if table.caption:
            say(f"  {table.caption} --json lists them all.")


def _packets(summary: Summary) -> dict[str, str]:
    counts = ", ".join(f"{count:,} {name}" for name, count in summary.packets)
    return {"packets": counts} | (
        {"dropped": text.drops_text(summary.drops)} if summary.drops else {}
    )


def _in_seconds(summary: Summary) -> dict[str, str]:
    overhead, latency_s = summary.overhead, mean_latency_s(summary)
    packets, frames, collisions = (
        number(text.per_second(summary, per_slot))
        for per_slot in (summary.throughput, overhead.frames_per_slot, overhead.collisions_per_slot)
    )
    return {
        "throughput": f"{packets} packets a second, {bit_rate(summary.goodput_bps)}",
        "latency": f"{duration(latency_s)} on average" if latency_s else "nothing was delivered",
        "overhead": f"{frames} control frames and {collisions} collisions a second",
        "airtime": _airtime(summary),
    }


def _in_slots(summary: Summary) -> dict[str, str]:
    overhead, delay = summary.overhead, summary.delay_slots
    facts = {
        "throughput": (
            f"{summary.throughput:.3f} packets a slot, {summary.goodput_bps / 1e3:,.1f} kbit/s"
        ),
        "backlog": f"{summary.mean_backlog:,.1f} packets on average",
        "delay": "nothing was delivered",
    }
    if delay.mean is not None:
        facts["delay"] = (
            f"{delay.mean:,.1f} slots on average; "
            f"p50 {delay.p50:,}, p95 {delay.p95:,}, p99 {delay.p99:,}, max {delay.max:,}"
        )
        facts["latency"] = f"{duration(mean_latency_s(summary))} on average, to the end of the data"
    return facts | {
        "overhead": (
            f"{overhead.frames_per_slot:.1f} control frames a slot "
            f"({overhead.reports_per_slot:.1f} reports), {overhead.bytes_per_slot:.0f} bytes, "
            f"{overhead.collisions_per_slot:.3f} collisions"
        ),
        "airtime": _airtime(summary),
    }


def _airtime(summary: Summary) -> str:
    overhead = summary.overhead
    if text.has_slots(summary):
        slot = duration(overhead.slot_us / 1e6)
        return f"{overhead.airtime_share:.1%} of each {slot} slot carries no data"
    used_s = sum(totals.airtime_us for totals in overhead.by_frame.values()) / 1e6
    return (
        f"frames add up to {percent(used_s / (summary.seconds or 1))} of the time, and "
        f"{percent(overhead.airtime_share)} of that is acks"
    )


def _the_rest(summary: Summary) -> dict[str, str]:
    facts, transport = {}, summary.transport
    if summary.faults:
        events = Counter(fault.event for fault in summary.faults)
        facts["faults"] = ", ".join(f"{count:,} {event}" for event, count in events.items())
    if summary.notes:
        facts["notes"] = ", ".join(f"{name}: {count:,}" for name, count in summary.notes.items())
    if summary.measures:
        facts["measures"] = text.measures_text(summary)
    if transport.plugin:
        facts["plug-in"] = f"ran {transport.plugin}"
    if decision := summary.decision:
        facts["--decide"] = (
            f"the verdict rests on {counted(decision.seeds, 'seed')} of this length, and took "
            f"{percent(decision.seconds / decision.budget_seconds)} of the budget"
        )
    cost = [f"{transport.wall_seconds:.2f} s"]
    if transport.wall_seconds and summary.traits.counts_seconds:
        cost.append(f"{number(summary.seconds / transport.wall_seconds)} times real time")
    elif transport.wall_seconds:
        cost.append(f"{summary.slots / transport.wall_seconds:,.0f} slots a second")
    if transport.messages:
        cost += f"{transport.processes:,} processes", f"{transport.messages:,} MQTT messages"
    if transport.rejected:
        cost.append(f"{transport.rejected:,} bad messages dropped")
    if transport.late_slots:
        cost.append(f"the host was late for {transport.late_slots / summary.slots:.1%} of the run")
    return facts | {"emulator": ", ".join(cost), "fingerprint": summary.fingerprint}


def _print_links(summary: Summary) -> None:
    links, verdicts = summary.devices, text.link_verdicts(summary)
    met = sum(bool(link.meets_target) for link in links)
    meet = "seem to meet" if summary.verdict == "unknown" else "meet"
    say(f"{met:,} of {counted(len(links), 'link')} {meet} their target.")
    if len(links) > _ROWS:
        links = sorted(links, key=lambda link: (link.meets_target, -(link.final_deficit or 0)))
    rows = [
        (
            link.label,
            verdicts[link.id],
            *(f"{ratio:.3f}" for ratio in (link.target, link.delivery_ratio)),
            *(f"{deficit:,.1f}" for deficit in (link.mean_deficit, link.final_deficit)),
        )
        for link in links[:_ROWS]
    ]
    print_table(
        ("link", "verdict", "target", "delivered", "mean deficit", "final deficit"), rows, 2
    )
    if short := [link.label for link in links[_ROWS:] if not link.meets_target]:
        say(f"  Also short: {', '.join(short[:100])}{', ...' * (len(short) > 100)}")
    elif len(links) > _ROWS:
        say(f"  The other {len(links) - _ROWS:,} {meet} their target; --json lists them all.")
