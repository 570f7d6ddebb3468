"""What the reader of one run's summary should be told of its verdict."""

import math
from collections.abc import Iterator

from airslot.cautions import Caution, Topic
from airslot.engines.plan.network import Network
from airslot.results import reasons
from airslot.results.evidence import Evidence
from airslot.results.summary import Packets
from airslot.results.verdicts import Judgement
from airslot_channel.traffic import Periodic


def run_warnings(
    network: Network, slots: int, packets: Packets, evidence: Evidence, judgement: Judgement
) -> Iterator[Caution]:
    if not packets.delivered:
        cause = (
            f"of the {packets.arrived:,} packets that arrived" if packets.arrived else "or arrived"
        )
        yield Caution(f"Nothing was delivered {cause}.", Topic.NOTHING_DELIVERED)
    yield from reasons.misses(judgement, [evidence])
    if judgement.verdict == "unknown" and packets.arrived and slots:
        question = reasons.open_question(judgement, [evidence])
        remedy = _remedy(network, slots, judgement.longer)
        yield Caution(f"This run cannot tell {question}. {remedy}", Topic.DOUBT)
    if network.devices > 1 and draws_phases(network):
        yield Caution(
            "The verdict is for the phases that this seed gave the periodic devices. "
            "`airslot compare` tries several.",
            Topic.ASSUMPTION,
        )
    if network.settings.kind == "network":
        yield battery_caveat(network.entry.shape)


def draws_phases(network: Network) -> bool:
    sources = (group.traffic for group in network.model.groups)
    return any(isinstance(source, Periodic) and source.phase_ns is None for source in sources)


def battery_caveat(shape: str) -> Caution:
    free = ", and a device keeps slot time for free" * (shape in ("central", "timers"))
    return Caution(f"Battery life counts the radio alone{free}.", Topic.BATTERY)


def _remedy(network: Network, slots: int, longer: float) -> str:
    if math.isinf(longer):
        return "It is too close to the limit for any likely length of run."
    if network.scenario.seconds is None and network.settings.kind != "network":
        return f"About slots = {reasons.rounded_up(slots * longer):.0f} should decide."
    seconds = reasons.rounded_up(slots * longer * network.settings.plan.slot_ns / 1e9)
    return f"About duration_s = {seconds:.10g} should decide."
