"""What the papers' theory assumes, and where a scenario departs from it."""

from typing import NamedTuple

from airslot.engines.plan.network import Network
from airslot.studies.theory.link_models import memoryless
from airslot_channel.fading import Rayleigh
from airslot_channel.model import Group
from airslot_channel.traffic import Poisson
from airslot_protocol.rules import NEVER


class FailedAssumption(NamedTuple):
    """An assumption of the theory that a scenario does not meet.

    If a scheduler may then pass the bound, `voids` says what the proofs need. Otherwise the bound
    still holds, because it is that of an ideal network, which is at least as good.
    """

    warning: str
    voids: str | None = None


_UPLINK_MEMORY = FailedAssumption(
    "The bound assumes fading that is independent over slots and devices, which this is not. "
    "It uses the long-run rates, and a scheduler may do better or worse.",
    "fading that is independent over slots",
)
_SLOW_FADES = FailedAssumption(
    "The bound assumes that a link's tries are independent, but a Rayleigh fade lasts. Where it "
    "outlasts a deadline, every scheduler does far worse. Measure it with airslot capacity.",
    "tries that are independent, and a Rayleigh fade lasts",
)
LIVE = FailedAssumption("Live traffic has no known rate, and is left out.")
_LOSSES = FailedAssumption(
    "The bound and the guarantees assume no lost control frames and no faults."
)
_BUFFERS = FailedAssumption("The bound and the guarantees assume unlimited buffers.")


def departures(network: Network) -> list[FailedAssumption]:
    """The assumptions that an uplink or deadline scenario fails, the most serious first."""
    model, uplink = network.model, network.settings.traits.wants_stable_queues
    profiles = [profile for group in model.groups for profile in group.fading]
    found = {
        _UPLINK_MEMORY: uplink and not all(map(memoryless, profiles)),
        # With deadlines, periods, chains and traces are part of the model: a link knows its q.
        _SLOW_FADES: not uplink and any(isinstance(profile, Rayleigh) for profile in profiles),
        LIVE: network.live,
        _LOSSES: model.control_loss or model.outages or (model.control_fades and not uplink),
        _BUFFERS: any(
            group.buffer < (NEVER if uplink else _most_packets_held(group))
            for group in model.groups
        ),
    }
    return [departure for departure, applies in found.items() if applies]


def _most_packets_held(group: Group) -> float:
    """The most packets with deadlines that a link of this group can hold at once."""
    if isinstance(group.traffic, Poisson):
        return NEVER
    return sum(batch.packets * batch.max_deadline for batch in group.traffic.batches)
