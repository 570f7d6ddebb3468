"""What a comparison takes from a run: figures per second, since slots differ in length."""

from typing import NamedTuple

from airslot.results.summary import Engine
from airslot.scenario import Scenario
from airslot.studies.capacity.drift import Accounts, accounts
from airslot.studies.workers import run_fastest


class Measures(NamedTuple):
    engine: Engine
    slots: int
    warmup: int
    stable: bool
    metrics: dict[str, float]
    accounts: Accounts


def measure(scenario: Scenario) -> Measures:
    summary = run_fastest(scenario)
    overhead, packets, delay = summary.overhead, summary.packets, summary.delay_slots
    slot_s = overhead.slot_us / 1e6
    metrics = {
        "goodput_bps": summary.goodput_bps,
        "offered_bps": packets.arrived * scenario.radio.packet_bytes * 8 / (summary.slots * slot_s),
        "airtime_share": overhead.airtime_share,
        "control_bytes_per_s": overhead.bytes_per_slot / slot_s,
    }
    if delay.mean is not None and delay.p95 is not None:
        # The delivering slot counts too, or a slot of any length would look instant.
        metrics |= {"delay_s": (delay.mean + 1) * slot_s, "p95_delay_s": (delay.p95 + 1) * slot_s}
    if summary.kind == "deadline":
        links = summary.devices
        metrics |= {
            "targets_met": sum(bool(link.meets_target) for link in links),
            "worst_margin": min((link.delivery_ratio or 0) - (link.target or 0) for link in links),
            "delivery_ratio": packets.delivered / max(packets.arrived - packets.queued, 1),
        }
    debts = accounts(summary, scenario.warmup)
    return Measures(summary.engine, summary.slots, scenario.warmup, summary.stable, metrics, debts)
