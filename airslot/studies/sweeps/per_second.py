"""What `compare` takes from a run: figures per second, since slots differ in length."""

from itertools import compress
from statistics import fmean

from airslot.results.summary import Summary


def figures_of(summary: Summary, packet_bytes: int) -> dict[str, float]:
    overhead, packets, delay = summary.overhead, summary.packets, summary.delay_slots
    slot_s, devices = overhead.slot_us / 1e6, summary.devices
    figures = {
        "goodput_bps": summary.goodput_bps,
        "offered_bps": packets.arrived * packet_bytes * 8 / summary.seconds,
        "airtime_share": overhead.airtime_share,
        "control_bytes_per_s": overhead.bytes_per_slot / slot_s,
        "delivery_ratio": packets.delivered / max(packets.arrived - packets.queued, 1),
    }
    if summary.kind == "network":
        figures["mean_current_ua"] = fmean(device.mean_current_ua or 0 for device in devices)
        assert summary.evidence
        needy = ["battery" in group.margins for group in summary.evidence.groups]
        groups = compress(summary.groups, needy) if any(needy) else summary.groups
        if lives := [group.battery_years for group in groups if group.battery_years]:
            figures["battery_years"] = min(lives)
        if heard := [group for group in summary.groups if group.latency_s.mean]:
            means, weights = [g.latency_s.mean or 0 for g in heard], [g.delivered for g in heard]
            figures["delay_s"] = fmean(means, weights)
            figures["p95_delay_s"] = max(group.latency_s.p95 or 0 for group in heard)
    elif delay.mean is not None and delay.p95 is not None:
        # The delivering slot counts too, or a slot of any length would look instant.
        figures |= {"delay_s": (delay.mean + 1) * slot_s, "p95_delay_s": (delay.p95 + 1) * slot_s}
    if summary.kind == "deadline":
        figures["targets_met"] = sum(bool(link.meets_target) for link in devices)
        figures["worst_margin"] = min((d.delivery_ratio or 0) - (d.target or 0) for d in devices)
    return figures
