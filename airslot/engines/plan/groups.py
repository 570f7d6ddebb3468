"""Turns a scenario's groups into the channel's, and into what a scheduler is told of them."""

import math
from dataclasses import replace
from statistics import fmean

from airslot.engines.plan.topology import Topology
from airslot.scenario import Scenario, schema
from airslot.scenario.context import Context, under
from airslot.scenario.keys import KeyProblem
from airslot_channel.model import Group
from airslot_protocol.deficits import PACKET
from airslot_protocol.frames import SEQ_MASK
from airslot_protocol.rules import NEVER
from airslot_protocol.spec import Demand

DEFAULT_TARGET = 0.9
LIVE_BUFFER = 10_000
MAX_LIVE_BYTES = 2 << 20


def build(scenario: Scenario, topology: Topology, context: Context) -> list[Group]:
    """The channel's groups. A trace or a log makes one for each device."""
    groups, ids, sizes = [], range(0), packet_sizes(scenario)
    largest = max(sizes)
    for place, (keys, count) in enumerate(zip(scenario.devices, topology.counts, strict=True)):
        ids = range(ids.stop, ids.stop + count)
        with under(f"devices.{place}.fading"):
            profiles = keys.fading.build(context)
        with under(f"devices.{place}.traffic"):
            sources = keys.traffic.build(replace(context, devices=ids))
        with under(f"devices.{place}"):
            buffer = _buffer(keys, sizes[place])
        kinds = max(len(profiles), len(sources))
        groups += [
            Group(
                count=count // kinds,
                fading=profiles[i % len(profiles)],
                traffic=sources[i % len(sources)],
                buffer=buffer,
                target=round(_target(scenario, keys) * PACKET),
                table=place,
                within_ns=round(((keys.needs and keys.needs.within_s) or 0) * 1e9),
                drops_oldest=keys.overflow == "drop-oldest",
                confirmed=bool(keys.confirmed),
                packet_bytes=sizes[place] if sizes[place] < largest else 0,
            )
            for i in range(kinds)
        ]
    return groups


def packet_sizes(scenario: Scenario) -> list[int]:
    """The bytes of a packet, for each of the scenario's groups."""
    return [group.packet_bytes or scenario.radio.packet_bytes for group in scenario.devices]


def demand(scenario: Scenario, group: Group, tick_ns: int) -> Demand:
    """What a scheduler is told of a group."""
    keys = scenario.devices[group.table]
    ticks = min((batch.min_deadline for batch in group.traffic.batches), default=0)
    return Demand(
        key=f"devices.{scenario.group_name(group.table)}",
        devices=group.count,
        per_second=group.traffic.per_tick(tick_ns) * 1e9 / tick_ns,
        on_share=min(fmean(math.fsum(profile.long_run().values()) for profile in group.fading), 1),
        within_s=(group.within_ns or ticks * tick_ns) / 1e9 or None,
        delivery=keys.needs.share if keys.needs else None,
        timer_mean_ns=round((keys.timer_mean_us or 0) * 1e3),
    )


def _target(scenario: Scenario, keys: schema.Group) -> float:
    if scenario.traits.has_targets:
        return (DEFAULT_TARGET if keys.target is None else keys.target) * scenario.scale
    if keys.target is not None:
        return keys.target
    # A deficit scheduler aims at its target exactly, so a need must lie below it.
    return (1 + share) / 2 if keys.needs and (share := keys.needs.share) else 0.0


def _buffer(keys: schema.Group, packet_bytes: int) -> int:
    if keys.traffic.kind != "live":
        return keys.buffer or NEVER
    # Packet numbers must not wrap within the queue, and all of it must fit in an envelope.
    most = min(SEQ_MASK // 2, MAX_LIVE_BYTES // packet_bytes)
    if keys.buffer and keys.buffer > most:
        raise KeyProblem("buffer", f"is {keys.buffer:,}, but live traffic allows {most:,} packets.")
    return keys.buffer or min(LIVE_BUFFER, most)
