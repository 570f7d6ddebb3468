"""What a summary says of the log that a network came from."""

from collections.abc import Iterator

from airslot.cautions import Caution, Topic
from airslot.engines.plan.network import Network
from airslot.results.summary import LoggedDelivery, Packets
from airslot.wording import percent

_CLOSE, _DEVIATIONS = 0.02, 3
"""A run reproduces its log if it is so close, or within so many standard deviations."""


def logged_delivery(network: Network, slots: int) -> LoggedDelivery | None:
    """The log's own figures for the time that a run of so many slots covers."""
    if not (keys := network.scenario.from_log):
        return None
    log, end_ns = keys.read(), slots * network.settings.plan.slot_ns
    heard = [
        {log.gateways[gateway] for gateway, _ in frame.receptions}
        for own in log.frames
        for frame in own
        if frame.time_ns <= end_ns
    ]
    removed = set(keys.without_gateways)
    remaining = sum(not names <= removed for names in heard)
    return LoggedDelivery(
        devices=len(log.labels),
        sent=len(heard),
        delivered=(delivered := sum(map(bool, heard))),
        delivery=delivered / len(heard),
        is_whole=len(heard) == len(log.senders),
        without_gateways=keys.without_gateways,
        delivery_without=remaining / len(heard) if removed else None,
    )


def log_mismatch(
    network: Network, logged: LoggedDelivery | None, packets: Packets
) -> Iterator[Caution]:
    """A warning if the network as it was logged does not deliver what its log did."""
    if not (logged and packets.arrived and _is_as_logged(network)):
        return
    share = packets.delivered / packets.arrived
    deviation = (2 * (1 - min(share, logged.delivery)) / packets.arrived) ** 0.5
    if abs(share - logged.delivery) > max(_CLOSE, _DEVIATIONS * deviation):
        yield Caution(
            f"This run does not reproduce its log: it delivers {percent(share)}, and the log "
            f"{percent(logged.delivery)}. Expect as large an error in what it predicts. Check "
            "channels, radio.receivers and the log's times.",
            Topic.ASSUMPTION,
        )


def _is_as_logged(network: Network) -> bool:
    """Whether the scenario replays a log and asks no question of it."""
    scenario, group = network.scenario, network.scenario.devices[0]
    if not (keys := scenario.from_log) or not network.entry.only_on_lora:
        return False
    log = keys.read()
    changes = (
        keys.without_gateways,
        network.devices > len(log.labels),
        log.channels not in (None, scenario.channels),
        group.confirmed is not None,
        group.packet_bytes and all(frame.payload_bytes for frame in log.usual),
        group.fading != type(group).model_fields["fading"].default,
        network.parameters["repeats"] > 1,
        not network.model.capture,
        scenario.scale != 1,
        scenario.faults,
    )
    return not any(changes)
