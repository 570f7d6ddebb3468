"""`weighted-myopic`: the myopic protocol, with timers that depend on deficit, q and deadline."""

import math

from airslot_device.deadline.contention import (
    ContentionState,
    LinkParameters,
    LinkStatus,
    TimerHooks,
    link_parameters,
    set_timer,
    timers,
)
from airslot_protocol.deficits import REPORTED_PACKET, SURE
from airslot_protocol.draws import uniform
from airslot_protocol.rules import rule


@rule
def weighted_timer_ns(
    key: int, slot: int, status: LinkStatus, degree: int, control_ns: int, sense_ns: int
) -> int:
    """The more it is worth to send now, the earlier the timer. See docs/heuristics.md.

    The constants are tuned, not derived: benchmarks/weighted_myopic.py measures a change to them.
    """
    if status.q == 0:
        return control_ns
    w = status.deficit / REPORTED_PACKET
    # Need levels off, so that overloaded links still differ by their channels and deadlines.
    need = (w + 0.1) / (w + 50.0)
    # 1, 0.4, 0.33, … 0.25: a last chance outweighs a channel that is twice as good.
    urgency = status.deadline / (4.0 * status.deadline - 3.0)
    worth = need * (status.q / SURE) * urgency
    wait = (1.0 - worth) / (1.0 + 3.0 * worth)
    # Links of equal worth must not collide, so chance gets more room where sensing is slow.
    spread = 0.002 + 1.5 * math.sqrt(degree * (sense_ns / control_ns))
    share = (wait + spread * uniform(key, slot)) / (1.0 + spread)
    # Timers a whole sensing delay apart collide only when equal, which halves the collisions.
    step_ns = max(sense_ns, 1)
    steps = (control_ns - 2) // step_ns + 1
    return 1 + int(share * steps) * step_ns


@rule
def start_slot(links: LinkParameters, contention: ContentionState, row: int, slot: int) -> int:
    key, status, degree = links.keys[row], contention.statuses[row], links.degrees[row]
    set_timer(
        contention,
        weighted_timer_ns(key, slot, status, degree, contention.control_ns, contention.sense_ns),
    )
    return 0


WEIGHTED_MYOPIC = timers(
    "weighted-myopic", TimerHooks(link_parameters, start_slot), ("control_us",)
)
