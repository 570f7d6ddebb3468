"""The bound of a network scenario: the most traffic that its channels can carry."""

import math

import numpy as np

from airslot.engines.plan import lora
from airslot.engines.plan.network import Network
from airslot.errors import InputError
from airslot.scenario.needs import Needs
from airslot.studies.theory.link_models import memoryless
from airslot.studies.theory.uplink_bound import device_classes, outer_bound, reports_per_slot
from airslot.wording import counted, duration, percent
from airslot_channel.model import Group
from airslot_protocol.frames import Ack, Data
from airslot_protocol.rules import NEVER
from airslot_protocol.settings import LinkSettings


def traffic_bound(network: Network) -> tuple[float, str]:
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
        if per_ns and (reason := _why_impossible(network, group)):
            return 0.0, reason
    if settings.radio.region:
        return _lora_bound(network)
    polled = settings.shape == "polled"
    if polled and all(memoryless(profile) for group in model.groups for profile in group.fading):
        uplink, k = device_classes(network), reports_per_slot(network)
        found = outer_bound(uplink._replace(arrivals=uplink.arrivals * shares), k)
        return found.ceiling, f"That is the outer bound for hearing from {k:,} devices in a slot."
    intervals = [_delivery_interval(network, group) for group in model.groups]
    busy = math.fsum(per_ns * ns for per_ns, (ns, _) in zip(needed, intervals, strict=True))
    packets = max(network.ap.rates) if polled else 1
    carried = "one packet" if packets == 1 else f"{packets:,} packets"
    return (
        settings.access_points * settings.receivers * packets / busy,
        f"A receiver takes at most {carried} in {max(intervals)[1]}; collisions and fades come on "
        "top.",
    )


def _lora_bound(network: Network) -> tuple[float, str]:
    """The tighter of two limits: the gateways' demodulators, and a device's own time on the air."""
    model, settings = network.model, network.settings
    shares = [_share_to_carry(network, group) for group in model.groups]
    on_air = np.repeat(shares, [group.count for group in model.groups]) * lora.air_shares(model)
    by_group = np.split(on_air, np.cumsum(network.counts)[:-1])
    # A group's coverage may leave out the devices that cost most.
    covered = np.concatenate(
        [
            np.sort(own)[: len(own) - (keys.needs or Needs()).spare(len(own))]
            for own, keys in zip(by_group, network.scenario.devices, strict=True)
        ]
    )
    covered = covered if covered.any() else on_air
    demodulators = settings.access_points * settings.radio.demodulators
    allowed = lora.allowed_share(settings, network.entry.hops)
    return min(
        (
            float(demodulators / covered.sum()),
            f"Each frame holds one of {counted(demodulators, 'demodulator')}; collisions come on "
            "top, and set the real limit far lower.",
        ),
        (
            float(allowed / covered.max()),
            f"A device may be on the air for {percent(allowed)} of the time; collisions come on "
            "top.",
        ),
    )


def _share_to_carry(network: Network, group: Group) -> float:
    """The share of a group's packets that must be delivered.

    That is the share in its needs, unless the rest could not be dropped and would pile up in a
    queue.
    """
    needs = network.scenario.devices[group.table].needs
    drops = network.settings.shape != "polled" or group.buffer < NEVER
    return needs.share if drops and needs and needs.share is not None else 1.0


def _why_impossible(network: Network, group: Group) -> str | None:
    """A sentence that says why no load of this group can meet its needs, or None."""
    settings, title = network.settings, network.scenario.group_title(group.table)
    if not any(any(profile.long_run().values()) for profile in group.fading):
        return f"A device of {title} never has a usable channel."
    least_ns = settings.plan.data_at_ns + _data_ns(network, group)
    if 0 < group.within_ns < least_ns:
        return (
            f"A packet takes at least {duration(least_ns / 1e9)}, but {title} needs it within "
            f"{duration(group.within_ns / 1e9)}."
        )
    return None


def _data_ns(network: Network, group: Group) -> int:
    """The length of a group's data frame. On a LoRa radio, that is the least that it can be."""
    sf = network.scenario.devices[group.table].sf or min(network.model.sfs, default=0)
    radio = LinkSettings(packet_bytes=group.packet_bytes, sf=sf).radio(network.settings)
    return radio.on_air_ns(Data(0, 0, 1))


def _delivery_interval(network: Network, group: Group) -> tuple[float, str]:
    """The least time that a delivery of a group takes a receiver, and its description."""
    plan, radio = network.settings.plan, network.settings.radio
    if network.settings.shape != "unslotted":
        return plan.slot_ns, "a slot"
    if "cell_us" in network.parameters:
        return plan.slot_ns, f"a cell of {duration(plan.slot_ns / 1e9)}"
    interval_ns, frames = _data_ns(network, group), "its frame"
    if plan.ack_wait_ns:
        interval_ns, frames = interval_ns + radio.on_air_ns(Ack(0, 0, 1)), "its frame and its ack"
    return interval_ns, f"the {duration(interval_ns / 1e9)} of {frames}"
