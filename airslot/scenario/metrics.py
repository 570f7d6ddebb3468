"""The metrics that a sweep keeps, and that its table may name."""

METRICS = {
    "throughput": "Throughput (packets per slot)",
    "goodput_bps": "Goodput (bit/s)",
    "offered_load": "Arrivals (packets per slot)",
    "mean_backlog": "Mean backlog (packets)",
    "delay_slots": "Mean delay (slots)",
    "p95_delay_slots": "95th percentile of delay (slots)",
    "delay_ms": "Mean delay (ms)",
    "delivery_ratio": "Delivery ratio",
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
