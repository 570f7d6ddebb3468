"""The page of a run."""

import heapq
from collections.abc import Callable

from airslot.pages.airtime import airtime_section
from airslot.pages.conflicts import conflicts_section
from airslot.pages.group_charts import latency_chart, tail_charts
from airslot.pages.page import Page, Section, TextTable
from airslot.pages.run_charts import charts_over_time, delay_charts, target_chart
from airslot.pages.run_conclusion import run_conclusion
from airslot.pages.run_text import (
    drops_text,
    group_table,
    group_title,
    link_verdicts,
    per_second,
    run_title,
)
from airslot.pages.saved_run import SavedRun
from airslot.pages.site_page import site_sections
from airslot.pages.timeline import timeline_section
from airslot.results.latency import after_slots_s, mean_latency_s
from airslot.results.metrics import battery_group, has_named_groups
from airslot.results.summary import DeviceSummary, GroupSummary, Summary
from airslot.wording import bit_rate, counted, duration, life, number, percent, share, shortened
from airslot_protocol.kinds import Traits

MAX_ROWS = 100


def run_page(run: SavedRun) -> Page:
    summary, curves = run.summary, charts_over_time(run)
    sections = [
        *([_group_section(run)] if has_named_groups(summary.groups, summary.traits) else []),
        *site_sections(summary.access_points, summary.devices, summary.groups),
        *([_measure_section(summary)] if summary.measures or summary.notes else []),
        Section("Over time", "" if curves else "The run was too short for a curve.", curves),
        *([] if run.in_seconds else [_delay_section(run)]),
        _device_section(run),
        airtime_section(summary),
        *([conflicts_section(run)] if run.has_targets else []),
        timeline_section(run),
        *([_fault_section(run)] if summary.faults else []),
        _emulator_section(summary),
    ]
    title, warnings = f"A run of {run_title(summary)}", summary.warnings + run.remarks
    return Page(title, run_conclusion(summary, run.bound), warnings, sections, run_facts(summary))


def run_facts(summary: Summary) -> dict[str, tuple[str, str]]:
    overhead, packets, in_seconds = summary.overhead, summary.packets, summary.traits.counts_seconds

    def rate(per_slot: float, noun: str = "") -> str:
        value, unit = (
            (per_second(summary, per_slot), "second") if in_seconds else (per_slot, "slot")
        )
        return f"{number(value)} {noun}a {unit}"

    rest = [f"{count:,} {name}" for name, count in list(packets)[2:] if count]
    facts = {
        "Goodput": (bit_rate(summary.goodput_bps), rate(summary.throughput, "packets ")),
        "Delivered": (
            f"{packets.delivered:,}",
            "; ".join([f"of {counted(packets.arrived, 'packet')}", *rest]),
        ),
    }
    if summary.drops:
        facts["Dropped"] = f"{packets.dropped:,}", drops_text(summary.drops)
    if (latency_s := mean_latency_s(summary)) is not None:
        waited = f"after a wait of {number(summary.delay_slots.mean)} slots"
        facts["Mean latency"] = duration(latency_s), "of those delivered" if in_seconds else waited
    if group := battery_group(summary.groups):
        whose = f"the shortest in {shortened(group_title(group), 40)}, for the radio alone"
        facts["Battery life"] = life(group.battery_years), whose
    if not in_seconds:
        facts["Mean backlog"] = number(summary.mean_backlog), "packets"
    collisions, _, period = rate(overhead.collisions_per_slot).partition(" ")
    control = rate(overhead.frames_per_slot, "control frames ")
    return facts | {
        "Overhead": (percent(overhead.airtime_share), control),
        "Collisions": (collisions, period),
    }


def _group_section(run: SavedRun) -> Section:
    groups, tables = (
        run.summary.groups,
        [group_table(run.summary.groups, run.summary.traits, MAX_ROWS)],
    )
    if not run.in_seconds:
        return Section("Groups", tables=tables)
    header = "group", "drops", "arrived", "delivered", "in time (95% interval)", "max", "mean age"
    tables.append(TextTable(header, list(map(_details, groups[:MAX_ROWS])), left=2))
    charts = [latency_chart(groups), *tail_charts(groups, run.history.latencies)]
    return Section("Groups and their needs", "", charts, tables, tables_first=True)


def _details(group: GroupSummary) -> list[str]:
    in_time = group.in_time
    return [
        group.name,
        drops_text(group.drops) or "–",
        f"{group.arrived:,}",
        f"{group.delivered:,}",
        f"{share(in_time.low)} to {share(in_time.high)}" if in_time else "–",
        duration(group.latency_s.max),
        duration(group.age_s),
    ]


def _measure_section(summary: Summary) -> Section:
    means = [(name, number(mean, 4)) for name, mean in summary.measures.items()]
    counts = [(name, f"{count:,}") for name, count in summary.notes.items()]
    tables = [TextTable(("Measure", "Mean"), means), TextTable(("Note", "Count"), counts)]
    return Section("What the scheduler recorded", tables=[table for table in tables if table.rows])


def _delay_section(run: SavedRun) -> Section:
    if not (charts := delay_charts(run)):
        after = " after the warm-up" * bool(run.summary.packets.delivered)
        return Section("Delay", f"Nothing was delivered{after}, so there are no delays to show.")
    delays = {name: slots or 0 for name, slots in run.summary.delay_slots}
    rows = [
        ["slots waited", *map(number, delays.values())],
        ["latency", *(duration(after_slots_s(run.summary, slots)) for slots in delays.values())],
    ]
    text = "Only delivered packets have a delay."
    if not run.summary.stable and not run.has_targets:
        text += " Those that still wait are left out, and a longer run would show longer delays."
    return Section("Delay", text, charts, [TextTable(["Delay", *delays], rows)])


def _worst_by(traits: Traits) -> tuple[str, Callable[[DeviceSummary], tuple[float, ...]]]:
    """Which devices a long table keeps: in words, and as a key that is largest for the worst."""
    if traits.has_targets:
        return "furthest behind their target", lambda link: (
            link.meets_target is False,
            link.final_deficit or 0,
            link.mean_backlog,
        )
    if traits.has_needs:
        return (
            "with the most undelivered packets, and then the highest current",
            lambda device: (device.arrived - device.delivered, device.mean_current_ua or 0),
        )
    return "with the largest backlog", lambda device: (device.mean_backlog,)


def _device_section(run: SavedRun) -> Section:
    devices, text = run.summary.devices, ""
    if len(devices) > MAX_ROWS:
        worst, trouble = _worst_by(run.summary.traits)
        text = f"The {MAX_ROWS} of {len(devices):,} {worst}. The rest are in summary.json."
        devices = heapq.nlargest(MAX_ROWS, devices, key=trouble)
    labelled = any(device.label != str(device.id) for device in devices)
    groups = [
        g.name
        for g in run.summary.groups * has_named_groups(run.summary.groups, run.summary.traits)
        for _ in range(g.devices)
    ]
    verdicts = link_verdicts(run.summary) if run.has_targets else []
    cells = [_cells(run, device, labelled, groups, verdicts) for device in devices]
    short = [
        row for row, link in enumerate(devices * run.has_targets) if link.meets_target is False
    ]
    rows = [list(row.values()) for row in cells]
    table = TextTable(
        list(cells[0]), rows, 1 + labelled + bool(groups) + run.has_targets, short, text
    )
    if run.has_targets:
        return Section("Links", charts=[target_chart(run.summary, run.bound)], tables=[table])
    return Section("Devices", tables=[table])


def _cells(
    run: SavedRun, device: DeviceSummary, labelled: bool, groups: list[str], verdicts: list[str]
) -> dict[str, str]:
    cells = {"Id": str(device.id)}
    if labelled:
        cells["Label"] = shortened(device.label, 80)
    if groups:
        cells["Group"] = groups[device.id]
    if run.has_targets:
        cells |= {
            "Verdict": verdicts[device.id],
            "Target": f"{device.target:.3f}",
            "Delivery ratio": f"{device.delivery_ratio:.3f}" if device.arrived else "–",
            "Mean deficit": f"{device.mean_deficit:,.1f}",
            "Final deficit": f"{device.final_deficit:,.1f}",
        }
    for name, total in run.summary.packets:
        if total or name in ("arrived", "delivered"):
            cells[name.capitalize()] = f"{getattr(device, name):,}"
    run_us = max(run.summary.slots, 1) * run.summary.overhead.slot_us
    if device.mean_current_ua is not None:
        cells["Mean current (µA)"] = number(device.mean_current_ua)
    return cells | {
        "Mean backlog": f"{device.mean_backlog:,.2f}",
        "Radio on": f"{number(100 * device.radio_on_us / run_us)}%",
    }


def _fault_section(run: SavedRun) -> Section:
    def when(slot: int) -> str:
        return duration(slot * run.slot_s) if run.in_seconds else f"{slot:,}"

    summary, unit = run.summary, "Time" if run.in_seconds else "Slot"
    labels = {"ap": "access point"} | {str(device.id): device.label for device in summary.devices}
    rows = [
        (when(fault.slot), shortened(labels[str(fault.device)], 80), fault.event)
        for fault in summary.faults[:MAX_ROWS]
    ]
    text = f"The first {MAX_ROWS} of {len(summary.faults):,}." * (len(summary.faults) > MAX_ROWS)
    return Section("Faults", text, tables=[TextTable((unit, "Node", "Event"), rows, left=3)])


def _emulator_section(summary: Summary) -> Section:
    transport = summary.transport
    text = f"The {summary.engine} engine took {duration(transport.wall_seconds)}"
    if transport.messages:
        text += f", {transport.processes:,} processes and {transport.messages:,} MQTT messages"
    text += f". That is no part of the radio's overhead. The fingerprint is {summary.fingerprint}."
    text += f" The plug-in ran {transport.plugin}." * bool(transport.plugin)
    return Section("The emulator's own cost", text)
