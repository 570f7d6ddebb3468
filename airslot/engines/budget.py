"""How much running airslot spends unasked. It counts work, so a slow host changes no result."""

import math

from airslot.engines.choice import fastest_engine
from airslot.engines.idle_cost import idle_turns_per_second
from airslot.engines.plan.network import Network
from airslot.results.summary import Engine
from airslot_protocol.settings import Settings

_FRAMES, _PACKETS = 10_000_000, 2_000_000
"""The most in one run on the fast engine. Each takes about a second."""

_SLOWER_IN_PYTHON, _SLOWER_ON_LOCAL, _SLOWER_AS_PROTOCOL = 10, 50, 5
_GATEWAYS_THAT_DOUBLE_COST = 8
"""A run with this many LoRa gateways costs about twice as much as one without."""

_LEAST_SLOTS, _LONGEST_S = 1_000, 1e8


def affordable_seconds(
    network: Network, settings: Settings | None = None, engine: Engine | None = None
) -> float:
    """The longest run that a study makes unasked, under its own or another scheduler's settings."""
    settings, slower = settings or network.settings, 1
    if (engine or fastest_engine(network)) != "fast":
        slower = _SLOWER_ON_LOCAL
    elif network.entry.plugin and not network.entry.compiled:
        slower = _SLOWER_IN_PYTHON
    if settings.radio.region:  # Every gateway follows every frame, and acks bring more frames.
        slower *= 1 + math.ceil(settings.access_points / _GATEWAYS_THAT_DOUBLE_COST)
        slower *= 2 if network.ap.confirmed else 1
    if settings.runs_protocol:
        slower *= _SLOWER_AS_PROTOCOL
    per_second, slot_s = packets_per_second(network), settings.plan.slot_ns / 1e9
    by_packets = min(_PACKETS / slower / max(per_second, 1e-9), _LONGEST_S)
    if settings.runs_protocol and (turns := idle_turns_per_second(network.entry, settings)):
        return min(by_packets, max(_FRAMES / slower / turns, _LEAST_SLOTS * slot_s))
    if settings.shape == "unslotted":  # There, time in which nothing happens costs nothing.
        return by_packets
    # A slot costs a frame for each device that may be heard in it, and two more.
    heard: float = settings.k * settings.channels
    if settings.plan.round_ns:
        heard = settings.devices
    elif settings.deadlines:
        heard = min(settings.devices, 20 * per_second * slot_s)
    return min(by_packets, max(_FRAMES / slower / (heard + 2), _LEAST_SLOTS) * slot_s)


def packets_per_second(network: Network) -> float:
    """The packets that arrive at all devices together, in the long run."""
    return network.offered_load * 1e9 / network.settings.plan.slot_ns
