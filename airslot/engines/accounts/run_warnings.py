"""What the reader of one run's summary should be told of its verdict."""

from collections.abc import Iterator

from airslot.cautions import Caution, Topic
from airslot.engines.accounts.cohorts import draws_hearing
from airslot.engines.accounts.logged_figures import log_mismatch
from airslot.engines.plan.network import Network
from airslot.results import reasons
from airslot.results.evidence import Evidence
from airslot.results.summary import LoggedDelivery, Packets
from airslot.results.verdicts import Judgement
from airslot_channel.traffic import Periodic

_SAFETY = 2
"""A run just long enough to decide does so only half of the time, so a longer one is advised."""

_LONGEST_S = 1e9


def run_warnings(
    network: Network,
    slots: int,
    packets: Packets,
    logged: LoggedDelivery | None,
    evidence: Evidence,
    judgement: Judgement,
) -> Iterator[Caution]:
    """The warnings of a run that lasted so many slots."""
    if not packets.delivered:
        cause = (
            f"of the {packets.arrived:,} packets that arrived" if packets.arrived else "or arrived"
        )
        yield Caution(f"Nothing was delivered {cause}.", Topic.NOTHING_DELIVERED)
    yield from log_mismatch(network, logged, packets)
    yield from reasons.misses(judgement, [evidence])
    if judgement.verdict == "unknown" and packets.arrived and slots:
        sentences = (
            f"This run cannot tell {reasons.open_question(judgement, [evidence])}.",
            reasons.cause_of_doubt(judgement, [evidence]),
            _remedy(network, slots, judgement),
        )
        yield Caution(" ".join(filter(None, sentences)), Topic.DOUBT)
    for drawn, what in (
        (draws_phases(network), "the phases that this seed gave the periodic devices"),
        (draws_hearing(network), "the graph of hearing that this seed drew"),
    ):
        if drawn and network.devices > 1:
            text = f"The verdict is for {what}. `airslot compare` tries several."
            yield Caution(text, Topic.ASSUMPTION)
    if network.scenario.traits.counts_energy:
        yield battery_caveat(network.entry.shape)


def draws_phases(network: Network) -> bool:
    """Whether the seed decides when some periodic device sends."""
    sources = (group.traffic for group in network.model.groups)
    return any(isinstance(source, Periodic) and source.phase_ns is None for source in sources)


def battery_caveat(shape: str) -> Caution:
    free = ", and a device keeps slot time for free" * (shape in ("central", "timers"))
    text = f"Battery life leaves out self-discharge and any sensor beyond base_ua{free}."
    return Caution(text, Topic.BATTERY)


def _remedy(network: Network, slots: int, judgement: Judgement) -> str:
    finding, more = judgement.open_finding, slots * judgement.longer * _SAFETY
    if finding and finding.doubt == "log":
        return "Add --decide to replay more of it."
    seconds = more * network.settings.plan.slot_ns / 1e9
    if seconds > _LONGEST_S:
        return "No likely length of run would decide."
    if network.scenario.seconds is None and not network.scenario.traits.counts_seconds:
        length = f"slots = {reasons.rounded_up(more):.0f}"
    else:
        length = f"duration_s = {reasons.rounded_up(seconds):.10g}"
    if network.live:
        return f"About {length} should decide."
    if network.log_ends_ns or (finding and finding.doubt == "seeds"):
        return "Add --decide to run more seeds until the verdict is known."
    return f"Add --decide to run until the verdict is known, which may take {length}."
