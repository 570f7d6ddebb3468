"""Turns a scenario's groups into the channel's, and into what a scheduler is told of them."""

import math
from dataclasses import replace
from statistics import fmean

from airslot.engines.plan.topology import Topology
from airslot.scenario import Scenario, schema
from airslot.scenario.context import Context, under
from airslot.scenario.keys import KeyProblem
from airslot.scenario.traffic import Log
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
    groups, ids, largest = [], range(0), largest_packet(scenario)
    for place, (keys, count) in enumerate(zip(scenario.devices, topology.counts, strict=True)):
        ids = range(ids.stop, ids.stop + count)
        with under(f"devices.{place}.fading"):
            profiles = keys.fading.build(context)
        with under(f"devices.{place}.{(keys.log or Log).key}"):
            sources = keys.arrivals.build(replace(context, devices=ids))
        sizes, confirmed = _sizes(scenario, keys), confirmed_flags(keys)
        sizes_below = [size if size < largest else 0 for size in sizes]
        with under(f"devices.{place}"):
            buffer = _buffer(keys, max(sizes))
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
                confirmed=confirmed[i % len(confirmed)],
                packet_bytes=sizes_below[i % len(sizes)],
            )
            for i in range(kinds)
        ]
    return groups


def packet_sizes(scenario: Scenario) -> list[int]:
    """The bytes of a packet for each of the scenario's groups, or their mean in one from a log."""
    return [round(fmean(_sizes(scenario, group), _frames(group))) for group in scenario.devices]


def largest_packet(scenario: Scenario) -> int:
    """The bytes of the largest packet that any device sends."""
    return max(size for group in scenario.devices for size in _sizes(scenario, group))


def _sizes(scenario: Scenario, keys: schema.Group) -> list[int]:
    """The bytes of a packet: one size for the whole group, or one for each device of its log."""
    usual = keys.from_log.read().usual if keys.from_log else ()
    logged = [frame.payload_bytes for frame in usual] or [None]
    return [keys.packet_bytes or size or scenario.radio.packet_bytes for size in logged]


def _frames(keys: schema.Group) -> list[int]:
    """The weights of `_sizes`."""
    return list(map(len, keys.from_log.read().frames)) if keys.from_log else [1]


def confirmed_flags(keys: schema.Group) -> list[bool]:
    """Whether acks are asked for: by the whole group, or by each device of its log."""
    if keys.from_log and keys.confirmed is None:
        return [frame.confirmed for frame in keys.from_log.read().usual]
    return [bool(keys.confirmed)]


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
    if keys.arrivals.kind != "live":
        return keys.buffer or NEVER
    # Packet numbers must not wrap within the queue, and all of it must fit in an envelope.
    most = min(SEQ_MASK // 2, MAX_LIVE_BYTES // packet_bytes)
    if keys.buffer and keys.buffer > most:
        raise KeyProblem("buffer", f"is {keys.buffer:,}, but live traffic allows {most:,} packets.")
    return keys.buffer or min(LIVE_BUFFER, most)
