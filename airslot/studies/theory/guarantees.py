"""The share of the optimum that each scheduler is proved to reach in a scenario."""

from airslot.engines.plan.network import Network
from airslot.schedulers.catalogue import schedulers_for
from airslot.studies.theory.link_models import memoryless, q_shares
from airslot_protocol.spec import Guarantee, ProofInputs


def guarantees(inputs: ProofInputs) -> dict[str, Guarantee]:
    specs = schedulers_for(inputs.deployment.settings.kind).items()
    return {name: proved for name, spec in specs if (proved := spec.guarantee(inputs))}


def deadline_guarantees(network: Network) -> dict[str, Guarantee]:
    groups, steady_q = network.model.groups, None
    if all(memoryless(group.fading[0]) for group in groups):
        steady_q = [q for group in groups for q in [*q_shares(group.fading[0])] * group.count]
    return guarantees(ProofInputs(network.deployment, steady_q=steady_q))
