"""What theory says of a point of a sweep."""

from airslot.engines.plan.resolve import resolve
from airslot.scenario import Scenario
from airslot.studies.theory.assumptions import departures
from airslot.studies.theory.bound import bound_of
from airslot.studies.theory.guarantees import deadline_guarantees


def limits(scenario: Scenario) -> dict[str, float]:
    """The largest `scale` that theory allows, and what a stable run would give there."""
    network = resolve(scenario)
    found = bound_of(network)
    if not found.binding:
        return {}
    values = {"scale": found.scale * scenario.scale}
    if (
        scenario.traits.wants_stable_queues
        and found.throughput is not None
        and found.per_second is not None
    ):
        goodput_bps = found.per_second * 8 * network.mean_packet_bytes
        values |= {"throughput": found.throughput, "goodput_bps": goodput_bps}
    if found.target is not None and len({group.target for group in network.model.groups}) == 1:
        values["min_delivery_ratio"] = found.target
    return values


def guarantees(scenario: Scenario) -> dict[str, float]:
    """The share of the optimum that each scheduler is proved to reach, where its proof applies."""
    network = resolve(scenario)
    if not scenario.traits.has_targets:
        found = bound_of(network)
        return {
            name: share for name, share in found.guarantees.items() if name not in found.caveats
        }
    void = any(departure.voids for departure in departures(network))
    proved = {} if void else deadline_guarantees(network)
    return {name: g.share for name, g in proved.items() if g.proof_holds or not g.caveat}
