"""The myopic protocol of Tsanikidis and Ghaderi: the first timer in a neighbourhood wins."""

import math
from dataclasses import replace

from airslot_device.deadline.contention import (
    ContentionState,
    LinkParameters,
    TimerHooks,
    link_parameters,
    set_timer,
    timers,
)
from airslot_protocol.draws import exponential
from airslot_protocol.rules import rule
from airslot_protocol.spec import Deployment, Guarantee, Parameters, ProofInputs


@rule
def start_slot(links: LinkParameters, contention: ContentionState, row: int, slot: int) -> int:
    """Set an exponential timer of the link's rate ν, whatever its deficit and deadline."""
    set_timer(contention, 1 + int(exponential(links.keys[row], slot) * links.timer_means_ns[row]))
    return 0


def _guarantee(inputs: ProofInputs) -> Guarantee:
    """The myopic protocol reaches (1 − δ)/(Δ + 1), by corollary 4.3.

    Equation 23 prints Δ − δ where its proof gives Δ + δ.
    """
    deployment, caveat = inputs.deployment, None
    settings = _ONE_RATE.configure(deployment).settings
    means_ns = {demand.timer_mean_ns or settings.timer_mean_ns for demand in deployment.demands()}
    if len(means_ns) > 1:
        caveat = "it needs one timer rate for all links"
    elif settings.radio.sense_ns and deployment.graph.degree:
        caveat = "it needs radio.sense_us = 0"
    late = math.exp(-settings.plan.control_ns / max(means_ns))
    return Guarantee((1 - late) / (deployment.graph.degree + 1), caveat)


def _tries(deployment: Deployment) -> list[Parameters]:
    """The usual settings for `compare`, and one with longer timers for the less urgent groups."""
    tries, demands = _ONE_RATE.tries(deployment), deployment.demands()
    urgent_s = min(demand.within_s or math.inf for demand in demands)
    patient = {demand.key for demand in demands if (demand.within_s or 0) >= 4 * urgent_s}
    if 0 < len(patient) <= 4 and not any(demand.timer_mean_ns for demand in demands):
        mean_us = 3 * tries[0]["timer_mean_us"]
        tries.append(tries[0] | {f"{key}.timer_mean_us": mean_us for key in sorted(patient)})
    return tries


_ONE_RATE = timers("myopic", TimerHooks(link_parameters, start_slot))
MYOPIC = replace(_ONE_RATE, guarantee=_guarantee, tries=_tries)
