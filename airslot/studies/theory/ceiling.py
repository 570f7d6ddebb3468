"""On a network, theory bounds only the traffic that the air can carry."""

import math

from airslot.engines.plan.network import Network
from airslot.errors import InputError
from airslot.studies.theory.processes import memoryless
from airslot.studies.theory.uplink import outer_bound, polls_of, uplink_of
from airslot.wording import duration
from airslot_channel.model import Group
from airslot_protocol.frames import Ack, Data
from airslot_protocol.rules import NEVER


def traffic_ceiling(network: Network) -> tuple[float, str]:
    """A factor on all traffic that the scheduler cannot pass, and the reason, as a sentence."""
    model, settings = network.model, network.settings
    shares = [_share_to_carry(network, group) for group in model.groups]
    needed = [
        share * group.count * group.traffic.per_tick(model.tick_ns) / model.tick_ns
        for share, group in zip(shares, model.groups, strict=True)
    ]
    if not any(needed):
        raise InputError(
            f"{network.scenario.source}: every group with traffic has needs.delivery = 0, "
            "so no load is too much."
        )
    for group, per_ns in zip(model.groups, needed, strict=True):
        if per_ns and (reason := _hopeless(network, group)):
            return 0.0, reason
    polled = settings.shape == "polled"
    if polled and all(memoryless(profile) for group in model.groups for profile in group.fading):
        uplink, k = uplink_of(network), polls_of(network)
        found = outer_bound(uplink._replace(arrivals=uplink.arrivals * shares), k)
        return found.ceiling, f"That is the outer bound for hearing from {k:,} devices in a slot."
    turn_ns, turn = _turn(network)
    packets = max(network.ap.rates) if polled else 1
    carried = "one packet" if packets == 1 else f"{packets:,} packets"
    return (
        settings.channels * packets / turn_ns / math.fsum(needed),
        f"A channel carries at most {carried} in {turn}; collisions and fades come on top.",
    )


def _share_to_carry(network: Network, group: Group) -> float:
    """What a need allows to be lost is left out, unless it could only pile up in a queue."""
    needs = network.scenario.devices[group.table].needs
    drops = network.settings.shape != "polled" or group.buffer < NEVER
    return needs.share if drops and needs and needs.share is not None else 1.0


def _hopeless(network: Network, group: Group) -> str | None:
    settings, title = network.settings, network.scenario.group_title(group.table)
    if not any(any(profile.long_run().values()) for profile in group.fading):
        return f"A device of {title} never has a usable channel."
    least_ns = settings.plan.data_at_ns + settings.radio.on_air_ns(Data(0, 0, 1))
    if 0 < group.within_ns < least_ns:
        return (
            f"A packet takes at least {duration(least_ns / 1e9)}, but {title} needs it within "
            f"{duration(group.within_ns / 1e9)}."
        )
    return None


def _turn(network: Network) -> tuple[float, str]:
    """The least time from one delivery on a channel to the next, and its description."""
    plan, radio = network.settings.plan, network.settings.radio
    if network.settings.shape != "unslotted":
        return plan.slot_ns, "a slot"
    if "cell_us" in network.parameters:
        return plan.slot_ns, f"a cell of {duration(plan.slot_ns / 1e9)}"
    turn_ns, frames = radio.on_air_ns(Data(0, 0, 1)), "its frame"
    if plan.ack_wait_ns:
        turn_ns, frames = turn_ns + radio.on_air_ns(Ack(0, 0, 1)), "its frame and its ack"
    return turn_ns, f"the {duration(turn_ns / 1e9)} of {frames}"
