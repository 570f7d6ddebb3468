"""The page of a run."""

import heapq

from airslot.pages.airtime import airtime_section
from airslot.pages.conflicts import conflicts_section
from airslot.pages.page import Page, Section, Table
from airslot.pages.run_charts import charts_over_time, delay_charts, target_chart
from airslot.pages.run_verdict import verdict_of
from airslot.pages.saved_run import SavedRun
from airslot.pages.timeline import timeline_section
from airslot.results.summary import DeviceSummary, Summary
from airslot.wording import bit_rate, counted, duration, number, percent, shortened, with_parameters

MAX_ROWS = 100


def run_page(run: SavedRun) -> Page:
    summary, curves = run.summary, charts_over_time(run)
    title = (
        f"A run of {with_parameters(summary.scheduler, summary.parameters)}: "
        f"{counted(len(summary.devices), 'device')}, {counted(summary.slots, 'slot')} "
        f"({duration(summary.slots * run.slot_s)}), seed {summary.seed}"
    )
    sections = [
        Section("Over time", "" if curves else "The run was too short for a curve.", curves),
        _delay_section(run),
        _device_section(run),
        airtime_section(summary),
        *([conflicts_section(run)] if run.deadlines else []),
        timeline_section(run),
        *([_fault_section(summary)] if summary.faults else []),
        _emulator_section(summary),
    ]
    return Page(title, verdict_of(run), summary.warnings + run.remarks, sections, _facts(run))


def _facts(run: SavedRun) -> dict[str, tuple[str, str]]:
    summary, overhead, packets = run.summary, run.summary.overhead, run.summary.packets
    rest = [f"{count:,} {name}" for name, count in list(packets)[2:] if count]
    facts = {
        "Goodput": (bit_rate(summary.goodput_bps), f"{number(summary.throughput)} packets a slot"),
        "Delivered": (
            f"{packets.delivered:,}",
            "; ".join([f"of {counted(packets.arrived, 'packet')}", *rest]),
        ),
    }
    if (delay := summary.delay_slots.mean) is not None:
        facts["Mean delay"] = duration(delay * run.slot_s), f"{number(delay)} slots"
    return facts | {
        "Mean backlog": (number(summary.mean_backlog), "packets"),
        "Overhead": (
            percent(overhead.airtime_share),
            f"{number(overhead.frames_per_slot)} control frames a slot",
        ),
        "Collisions": (number(overhead.collisions_per_slot), "a slot"),
    }


def _delay_section(run: SavedRun) -> Section:
    if not (charts := delay_charts(run)):
        after = " after the warm-up" * bool(run.summary.packets.delivered)
        return Section("Delay", f"Nothing was delivered{after}, so there are no delays to show.")
    delays = {name: slots or 0 for name, slots in run.summary.delay_slots}
    rows = [
        ["slots", *map(number, delays.values())],
        ["time", *(duration(slots * run.slot_s) for slots in delays.values())],
    ]
    text = "Only delivered packets have a delay."
    if not run.summary.stable and not run.deadlines:
        text += " Those that still wait are left out, and a longer run would show longer delays."
    return Section("Delay", text, charts, [Table(["Delay", *delays], rows)])


def _device_section(run: SavedRun) -> Section:
    devices, text = run.summary.devices, ""
    if len(devices) > MAX_ROWS:
        worst = "furthest behind their target" if run.deadlines else "with the largest backlog"
        text = f"The {MAX_ROWS} of {len(devices):,} {worst}. The rest are in summary.json."
        devices = heapq.nlargest(MAX_ROWS, devices, key=_trouble)
    labelled = any(device.label != str(device.id) for device in devices)
    cells = [_cells(run, device, labelled) for device in devices]
    short = [row for row, device in enumerate(devices) if device.meets_target is False]
    rows = [list(row.values()) for row in cells]
    table = Table(list(cells[0]), rows, 1 + labelled + run.deadlines, short, text)
    if run.deadlines:
        return Section("Links", charts=[target_chart(run)], tables=[table])
    return Section("Devices", tables=[table])


def _trouble(device: DeviceSummary) -> tuple[bool, float, float]:
    return device.meets_target is False, device.final_deficit or 0, device.mean_backlog


def _cells(run: SavedRun, device: DeviceSummary, labelled: bool) -> dict[str, str]:
    cells = {"Id": str(device.id)}
    if labelled:
        cells["Label"] = shortened(device.label, 80)
    if run.deadlines:
        cells |= {
            "Verdict": "met" if device.meets_target else "falls short",
            "Target": f"{device.target:.3f}",
            "Delivery ratio": f"{device.delivery_ratio:.3f}" if device.arrived else "–",
            "Mean deficit": f"{device.mean_deficit:,.1f}",
            "Final deficit": f"{device.final_deficit:,.1f}",
        }
    for name, total in run.summary.packets:
        if total or name in ("arrived", "delivered"):
            cells[name.capitalize()] = f"{getattr(device, name):,}"
    run_us = max(run.summary.slots, 1) * run.summary.overhead.slot_us
    return cells | {
        "Mean backlog": f"{device.mean_backlog:,.2f}",
        "Radio on": f"{device.radio_on_us / run_us:.2%}",
    }


def _fault_section(summary: Summary) -> Section:
    labels = {"ap": "access point"} | {str(device.id): device.label for device in summary.devices}
    rows = [
        (f"{fault.slot:,}", shortened(labels[str(fault.device)], 80), fault.event)
        for fault in summary.faults[:MAX_ROWS]
    ]
    text = f"The first {MAX_ROWS} of {len(summary.faults):,}." * (len(summary.faults) > MAX_ROWS)
    return Section("Faults", text, tables=[Table(("Slot", "Node", "Event"), rows, left=3)])


def _emulator_section(summary: Summary) -> Section:
    transport = summary.transport
    text = f"The {summary.engine} engine took {duration(transport.wall_seconds)}"
    if transport.messages:
        text += f", {transport.processes:,} processes and {transport.messages:,} MQTT messages"
    text += f". That is no part of the radio's overhead. The fingerprint is {summary.fingerprint}."
    return Section("The emulator's own cost", text)
