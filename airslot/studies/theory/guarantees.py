"""The share of the optimum that each scheduler is proved to reach in a scenario."""

from collections.abc import Sequence

from airslot.engines.plan.network import Network
from airslot.schedulers.catalogue import schedulers_for
from airslot.studies.theory.processes import Link
from airslot_protocol.spec import Guarantee, Premises


def guarantees(premises: Premises) -> dict[str, Guarantee]:
    specs = schedulers_for(premises.site.settings.kind).items()
    return {name: proved for name, spec in specs if (proved := spec.guarantee(premises))}


def deadline_guarantees(network: Network, links: Sequence[Link]) -> dict[str, Guarantee]:
    steady = all(len(link.q_shares) == 1 for link in links)
    steady_q = [q for link in links for q in link.q_shares] if steady else None
    return guarantees(Premises(network.site, steady_q=steady_q))
