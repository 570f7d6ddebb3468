"""The metrics that a sweep keeps, and that its table may name."""

OF_A_GROUP = {
    "delivery_ratio": "Delivery ratio",
    "in_time": "Share in time",
    "latency_s": "Mean latency (s)",
    "p99_latency_s": "99th percentile of latency (s)",
    "age_s": "Mean age (s)",
    "battery_years": "Battery life (years)",
}
"""A network has these, and so has each of its groups, as in `alarms.in_time`."""

METRICS = {
    "throughput": "Throughput (packets per slot)",
    "goodput_bps": "Goodput (bit/s)",
    "offered_load": "Arrivals (packets per slot)",
    "mean_backlog": "Mean backlog (packets)",
    "delay_slots": "Mean delay (slots)",
    "p95_delay_slots": "95th percentile of delay (slots)",
    "delay_ms": "Mean delay (ms)",
    **OF_A_GROUP,
    "mean_current_ua": "Mean current (µA)",
    "min_delivery_ratio": "Delivery ratio of the worst link",
    "mean_deficit": "Mean deficit per link (packets)",
    "targets_met": "Share of links that meet their target",
    "reports_per_slot": "Reports per slot",
    "frames_per_slot": "Control frames per slot",
    "bytes_per_slot": "Control bytes per slot",
    "collisions_per_slot": "Collisions per slot",
    "airtime_share": "Share of airtime without data",
    "slot_us": "Slot length (µs)",
    "radio_on_share": "Share of time with the radio on",
    "guarantee": "Guaranteed share of the optimum",
    "guarantee_gap": "Largest loss that theory allows",
}
"""Each metric, and its label on an axis."""


def group_and_metric(name: str) -> tuple[str, str]:
    """The group is "" for a metric of the whole network, and for a plug-in's measure."""
    group, _, metric = name.rpartition(".")
    return (group, metric) if metric in OF_A_GROUP and group != "measures" else ("", name)


def label_of(name: str) -> str:
    group, metric = group_and_metric(name)
    title, bracket, unit = METRICS.get(metric, metric).partition(" (")
    whose = f" of {'group ' * group.isdecimal()}{group}" if group else ""
    return title + whose + bracket + unit
