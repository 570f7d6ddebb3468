"""What theory says of a point of a sweep."""

from airslot.engines.plan.network import resolve
from airslot.scenario import Scenario
from airslot.studies.theory.bound import bound_of
from airslot.studies.theory.guarantees import deadline_guarantees
from airslot.studies.theory.processes import links_of


def limits(scenario: Scenario) -> dict[str, float]:
    """The largest `scale` that theory allows, and what a stable run would give there."""
    network = resolve(scenario)
    found, plan = bound_of(network), network.settings.plan
    values = {"scale": found.scale * scenario.scale}
    if found.throughput is not None:
        bits = 8 * scenario.radio.packet_bytes
        goodput_bps = found.throughput * bits * 1e9 / plan.slot_ns
        values |= {"throughput": found.throughput, "goodput_bps": goodput_bps}
        # With fading that has memory, the outer bound binds nobody.
        return values if found.exact else {}
    if found.target is not None and len({group.target for group in network.model.groups}) == 1:
        values["min_delivery_ratio"] = found.target
    return values


def guarantees(scenario: Scenario) -> dict[str, float]:
    """The share of the optimum that each scheduler is proved to reach, where its proof applies."""
    network = resolve(scenario)
    if scenario.kind == "uplink":
        found = bound_of(network)
        return {
            name: share for name, share in found.guarantees.items() if name not in found.caveats
        }
    proved = deadline_guarantees(network, links_of(network.model)[0])
    return {name: g.share for name, g in proved.items() if g.proof_holds or not g.caveat}
