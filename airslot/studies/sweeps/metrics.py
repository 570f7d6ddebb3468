"""The numbers that a sweep keeps of each run."""

from statistics import fmean

from airslot.results.latency import mean_latency_s
from airslot.results.summary import GroupSummary, Packets, Summary
from airslot.results.sweep import RUN_COLUMNS
from airslot.scenario.metrics import METRICS, group_and_metric

_QUEUEING = ("mean_backlog", "delay_slots", "p95_delay_slots", "delay_ms")
_UNSETTLED = {
    "uplink": _QUEUEING,
    "deadline": ("mean_deficit",),
    "network": (*_QUEUEING, "latency_s", "p99_latency_s", "age_s"),
}

Values = dict[str, float | None]


def grows_if_unstable(name: str, kind: str) -> bool:
    """Whether, in an unstable run, a metric only says how long it ran."""
    return group_and_metric(name)[1] in _UNSETTLED[kind]


def metrics_of(summary: Summary) -> dict[str, float]:
    overhead, delays, devices = summary.overhead, summary.delay_slots, summary.devices
    slots, packets = summary.slots, summary.packets
    latency_s = mean_latency_s(summary)
    values: Values = {
        "throughput": summary.throughput,
        "goodput_bps": summary.goodput_bps,
        "offered_load": packets.arrived / slots,
        "mean_backlog": summary.mean_backlog,
        "delay_slots": delays.mean,
        "p95_delay_slots": delays.p95,
        "delay_ms": latency_s and latency_s * 1e3,
        **overhead.model_dump(exclude={"by_frame"}),
        "radio_on_share": fmean(d.radio_on_us for d in devices) / (slots * overhead.slot_us),
    }
    if summary.kind == "deadline":
        settled = packets.arrived - packets.queued
        values |= {
            "delivery_ratio": packets.delivered / settled if settled else None,
            "min_delivery_ratio": min(d.delivery_ratio or 0 for d in devices) if settled else None,
            "mean_deficit": fmean(d.mean_deficit or 0 for d in devices),
            "targets_met": fmean(bool(d.meets_target) for d in devices),
        }
    if summary.kind == "network":
        values |= _of_a_network(summary) | {"latency_s": latency_s}
        for group in summary.groups:
            values |= {f"{group.name}.{name}": value for name, value in _of_a_group(group).items()}
    for name, mean in summary.measures.items():
        taken = group_and_metric(name)[1] in METRICS or name in RUN_COLUMNS
        values[f"measures.{name}" if taken else name] = mean
    return {name: value for name, value in values.items() if value is not None}


def _of_a_group(group: GroupSummary) -> Values:
    return {
        "delivery_ratio": _delivered_share(group),
        "in_time": group.in_time.mean if group.in_time else None,
        "latency_s": group.latency_s.mean,
        "p99_latency_s": group.latency_s.p99,
        "age_s": group.age_s,
        "battery_years": group.battery_years,
    }


def _delivered_share(packets: Packets) -> float | None:
    """What still waits counts against it, or a queue without end would deliver everything."""
    return packets.delivered / packets.arrived if packets.arrived else None


def _of_a_network(summary: Summary) -> Values:
    """Shares are over all packets. What does not add up is the worst group's."""
    groups = summary.groups
    judged = {group.name: group.in_time.mean for group in groups if group.in_time}
    weights = [group.arrived for group in groups if group.in_time]
    return {
        "delivery_ratio": _delivered_share(summary.packets),
        "in_time": fmean(judged.values(), weights) if judged else None,
        "p99_latency_s": max(filter(None, (g.latency_s.p99 for g in groups)), default=None),
        "age_s": max(filter(None, (g.age_s for g in groups)), default=None),
        "battery_years": min(filter(None, (g.battery_years for g in groups)), default=None),
        "mean_current_ua": fmean(device.mean_current_ua or 0 for device in summary.devices),
    }
