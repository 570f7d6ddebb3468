"""How long a study's runs must be. Packets decide a verdict, so they set the length."""

import math
from typing import Any

from airslot.engines.accounts.correlation import correlation_of
from airslot.engines.budget import packets_per_second
from airslot.engines.plan.network import Network
from airslot.results.verdicts import TOLERATED_LOSS
from airslot.scenario import Scenario
from airslot.scenario.fading import K7
from airslot_channel.traffic import Periodic, Timetable
from airslot_protocol.deficits import PACKET

WARMUP_SHARE = 0.2

_PACKETS, _CLUMPS, _MOST_PACKETS = 5_000, 2_000, 250_000
_VISITS = 10
"""How often a run goes through each device's packets, each period and each deadline."""

_MOST_BURSTS = 20

_LOSSES = 10
"""The losses that a group's need should allow for in all seeds together."""


def is_recorded(scenario: Scenario) -> bool:
    """Whether a trace or a log drives the scenario, so that its length cannot be chosen freely."""
    return any(isinstance(g.fading, K7) or g.log for g in scenario.devices)


def own_seconds(network: Network) -> float:
    """The length that the scenario states, or has by default."""
    scenario, model = network.scenario, network.model
    if scenario.traits.counts_seconds:
        return model.end_ns / 1e9
    return scenario.seconds or scenario.slots * model.settings.plan.slot_ns / 1e9


def enough_seconds(network: Network, seeds: int) -> float:
    """The length at which so many runs together decide any verdict that is not close."""
    tick_ns, per_second = network.model.tick_ns, packets_per_second(network)
    rates, clumps = [0.0] * len(network.counts), [1.0] * len(network.counts)
    allowed, cycles_ns = [TOLERATED_LOSS] * len(network.counts), [0]
    for group in network.model.groups:
        correlation, source, place = (
            correlation_of(group, network.model),
            group.traffic,
            group.table,
        )
        rates[place] += group.count * source.per_tick(tick_ns) * 1e9 / tick_ns
        clumps[place] = max(clumps[place], correlation.clump, correlation.shared * group.count)
        needs = network.scenario.devices[place].needs
        if share := (needs and needs.share) or group.target / PACKET:
            allowed[place] = min(max(1 - share, 1e-4), TOLERATED_LOSS)
        cycles_ns += (
            group.within_ns,
            source.batches[0].max_deadline * tick_ns if source.batches else 0,
        )
        if isinstance(source, Periodic | Timetable):
            cycles_ns.append(
                source.period_ns if isinstance(source, Periodic) else source.span * tick_ns
            )
    by_group = (
        _LOSSES * clump / loss / seeds / rate
        for rate, clump, loss in zip(rates, clumps, allowed, strict=True)
        if rate
    )
    clump = math.fsum(map(math.prod, zip(rates, clumps, strict=True))) / per_second
    seconds = max(_PACKETS / per_second, _CLUMPS * clump / per_second, *by_group)
    seconds = min(max(seconds, _VISITS * max(cycles_ns) / 1e9), _MOST_PACKETS / per_second)
    return max(seconds, _VISITS * network.devices / per_second) / (1 - WARMUP_SHARE)


def lasting(network: Network, slot_ns: int, seconds: float, warmup_s: float) -> dict[str, Any]:
    """The keys for a run of so many seconds, under a scheduler with that slot.

    They are the keys that the scenario already uses, since `--set` cannot take a key away.
    """
    scenario = network.scenario
    if scenario.seconds is not None:
        keys = {"duration_s": seconds, "warmup_s": round(warmup_s, 9)}
        return keys | ({"warmup": 0} if scenario.warmup else {})
    own_ns, end_ns = network.settings.plan.slot_ns, round(seconds * 1e9)
    if scenario.traits.counts_seconds:
        own_ns = slot_ns = network.model.tick_ns
    # No slot may start after the scenario's own last, where a trace may end.
    slots = min(end_ns // slot_ns, max(end_ns - own_ns, 0) // slot_ns + 1)
    keys = {"slots": slots, "warmup": max(min(round(warmup_s * 1e9) // slot_ns, slots - 1), 0)}
    return keys | ({"warmup_s": 0} if scenario.warmup_s else {})


def phases_within(network: Network, seconds: float, warmup_s: float) -> dict[str, float]:
    """The keys that let a run of this length meet a burst at a stated phase; none if it does.

    All stated phases move by the same time, so the run is the same network, started later.
    """
    clocks = {
        group.table: (source.phase_ns / 1e9, source.period_ns / 1e9)
        for group in network.model.groups
        if isinstance(source := group.traffic, Periodic) and source.phase_ns is not None
    }
    # A burst must come after the warm-up, and early enough for its packets to be delivered.
    span_s = (seconds - warmup_s) / 2

    def moved(by_s: float) -> dict[int, float]:
        return {
            place: phase_s - by_s if phase_s >= by_s else (phase_s - by_s) % period_s
            for place, (phase_s, period_s) in clocks.items()
        }

    def unseen(by_s: float) -> list[int]:
        return [
            place
            for place, phase_s in moved(by_s).items()
            if max(phase_s - warmup_s, (phase_s - warmup_s) % clocks[place][1]) > span_s
        ]

    start_s = warmup_s + 0.9 * span_s
    shifts_s = [
        phase_s - start_s + period_s * (phase_s < start_s)
        for phase_s, period_s in map(clocks.__getitem__, unseen(0)[:_MOST_BURSTS])
    ]
    if not (by_s := min([0, *shifts_s], key=lambda by_s: len(unseen(by_s)))):
        return {}
    scale = 1 if network.scenario.traits.has_targets else network.scenario.scale
    return {f"devices.{at}.traffic.phase_s": round(s * scale, 6) for at, s in moved(by_s).items()}
