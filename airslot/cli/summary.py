"""A summary that a person can read."""

from collections import Counter
from pathlib import Path

from airslot.cli.display import print_facts, print_table, print_warnings, say
from airslot.results.summary import Summary
from airslot.results.verdicts import doubt
from airslot.wording import counted, with_parameters

_ROWS = 12


def print_summary(summary: Summary, out: Path | None = None) -> None:
    title = (
        f"{with_parameters(summary.scheduler, summary.parameters)}: "
        f"{counted(len(summary.devices), 'device')}, {counted(summary.slots, 'slot')}, "
        f"seed {summary.seed}, {summary.engine} engine"
    )
    say(title + ("" if summary.complete else " (incomplete: the run ended early)"), "bold")
    print_facts(_facts(summary))
    if summary.kind == "deadline":
        _print_links(summary)
        if caveat := doubt(summary.devices):
            say(caveat)
    print_warnings(summary.warnings)
    if out:
        say(f"Results are in {out}. For a page of them: airslot report {out}")


def _facts(summary: Summary) -> dict[str, str]:
    overhead, delay, transport = summary.overhead, summary.delay_slots, summary.transport
    facts = {
        "packets": ", ".join(f"{count:,} {name}" for name, count in summary.packets),
        "throughput": (
            f"{summary.throughput:.3f} packets a slot, {summary.goodput_bps / 1e3:,.1f} kbit/s"
        ),
        "backlog": f"{summary.mean_backlog:,.1f} packets on average",
        "delay": "nothing was delivered",
        "overhead": (
            f"{overhead.frames_per_slot:.1f} control frames a slot "
            f"({overhead.reports_per_slot:.1f} reports), {overhead.bytes_per_slot:.0f} bytes, "
            f"{overhead.collisions_per_slot:.3f} collisions"
        ),
        "airtime": (
            f"{overhead.airtime_share:.1%} of each {overhead.slot_us:,.0f} µs slot carries no data"
        ),
    }
    if delay.mean is not None:
        facts["delay"] = (
            f"{delay.mean:,.1f} slots ({delay.mean * overhead.slot_us / 1e3:,.1f} ms) on average; "
            f"p50 {delay.p50:,}, p95 {delay.p95:,}, p99 {delay.p99:,}, max {delay.max:,}"
        )
    if summary.faults:
        events = Counter(fault.event for fault in summary.faults)
        facts["faults"] = ", ".join(f"{count:,} {event}" for event, count in events.items())
    if summary.notes:
        facts["notes"] = ", ".join(f"{name}: {count:,}" for name, count in summary.notes.items())
    cost = [f"{transport.wall_seconds:.2f} s"]
    if transport.wall_seconds:
        cost.append(f"{summary.slots / transport.wall_seconds:,.0f} slots a second")
    if transport.messages:
        cost += f"{transport.processes:,} processes", f"{transport.messages:,} MQTT messages"
    if transport.rejected:
        cost.append(f"{transport.rejected:,} bad messages dropped")
    if transport.late_slots:
        cost.append(f"the host was late in {transport.late_slots / summary.slots:.1%} of the slots")
    return facts | {"emulator": ", ".join(cost), "fingerprint": summary.fingerprint}


def _print_links(summary: Summary) -> None:
    links = summary.devices
    met = sum(bool(link.meets_target) for link in links)
    say(f"{met:,} of {counted(len(links), 'link')} meet their target.", "bold")
    if len(links) > _ROWS:
        links = sorted(links, key=lambda link: (link.meets_target, -(link.final_deficit or 0)))
    rows = [
        (
            link.label,
            "met" if link.meets_target else "falls short",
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
        say(f"  The other {len(links) - _ROWS:,} meet their target; --json lists them all.")
