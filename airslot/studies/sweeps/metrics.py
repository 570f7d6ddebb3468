"""The numbers that a sweep keeps of each run."""

from statistics import fmean

from airslot.results.summary import Summary

UNSETTLED = {
    "uplink": ("mean_backlog", "delay_slots", "p95_delay_slots", "delay_ms"),
    "deadline": ("mean_deficit",),
}
"""In an unstable run, these only say how long it ran."""


def metrics_of(summary: Summary) -> dict[str, float]:
    overhead, delays, devices = summary.overhead, summary.delay_slots, summary.devices
    slots, packets = summary.slots, summary.packets
    values = {
        "throughput": summary.throughput,
        "goodput_bps": summary.goodput_bps,
        "offered_load": packets.arrived / slots,
        "mean_backlog": summary.mean_backlog,
        "delay_slots": delays.mean,
        "p95_delay_slots": delays.p95,
        "delay_ms": delays.mean and delays.mean * overhead.slot_us / 1e3,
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
    return {name: value for name, value in values.items() if value is not None}
