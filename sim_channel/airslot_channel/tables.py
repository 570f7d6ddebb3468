"""Builds the tables of fading, traffic and counters that the rules work on, as arrays."""

from typing import Any

import numpy as np

from airslot_channel import chains, counters, traffic
from airslot_channel.arrays import as_records, floats, record_type, records, zeros
from airslot_channel.chains import Chain, Chains, Reader
from airslot_channel.counters import Counters
from airslot_channel.fading import CIRCLE, Fading, LinkFading, Modulated
from airslot_channel.histograms import DELAY_BINS, LATENCY_BINS
from airslot_channel.medium.signals import FATES
from airslot_channel.model import Model
from airslot_channel.traffic import Cursor, Entry, Markov, Periodic, Traffic
from airslot_protocol.deficits import Deficit, coin_key
from airslot_protocol.draws import (
    ARRIVALS,
    DRIFT,
    FADING,
    OWN_CHAIN,
    PHASES,
    SHARED_CHAIN,
    fold,
    stream,
    uniform,
)
from airslot_protocol.lora import BANDS
from airslot_protocol.rules import NEVER


def keys(seed: int, purpose: int, count: int) -> Any:
    """`fold(stream(seed, purpose), i)` for each device or channel i."""
    ids: Any = np.arange(count)
    return fold(stream(seed, purpose), ids)


class _Readers:
    """Collects the readers of chains."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._rows = [records(Reader, 0)]
        self._count = 0
        self._odds: list[float] = []
        self._matrices: dict[Chain, int] = {}

    def add(self, chain: Chain, own_keys: Any) -> Any:
        """A reader for each key. A shared chain has a key of its own, and ignores their values."""
        if chain not in self._matrices:
            self._matrices[chain] = len(self._odds)
            self._odds += chains.odds(chain)
        rows = records(Reader, len(own_keys))
        rows["key"] = own_keys
        if chain.shared is not None:
            rows["key"] = fold(stream(self._seed, SHARED_CHAIN), chain.shared)
        rows["matrix"] = self._matrices[chain]
        rows["states"] = rows["state"] = len(chain.transitions)
        self._rows.append(rows)
        self._count += len(rows)
        return np.arange(self._count - len(rows), self._count)

    def table(self) -> Chains:
        rows: Any = np.concatenate(self._rows, dtype=record_type(Reader))
        return Chains(rows, floats(self._odds))


def fading_table(model: Model) -> Fading:
    """The fading of each device on each channel."""
    seed, devices, channels = model.settings.seed, model.settings.devices, model.settings.channels
    links, readers = records(LinkFading, devices * channels), _Readers(seed)
    link_keys, chain_keys = keys(seed, FADING, devices), keys(seed, OWN_CHAIN, devices)
    values: list[float] = []
    first = 0
    for group in model.groups:
        members = slice(first, first := first + group.count)
        for channel, profile in enumerate(group.fading):
            rows = links.reshape(devices, channels)[members, channel]
            rows["kind"], rows["count"], numbers = profile.numbers()
            rows["first"], rows["key"] = len(values), fold(link_keys[members], channel)
            values += numbers
            if isinstance(profile, Modulated):
                own_keys: Any = fold(chain_keys[members], channel + 1)
                alike = profile.chain.shared is not None
                rows["reader"] = readers.add(profile.chain, own_keys[:1] if alike else own_keys)
    return Fading(links, floats(values), readers.table(), model.tick_ns, floats(CIRCLE))


def traffic_table(model: Model) -> Traffic:
    """The source of each device, before its first arrival."""
    settings, seed, devices = model.settings, model.settings.seed, model.settings.devices
    cursors, readers = records(Cursor, devices), _Readers(seed)
    cursors["key"] = keys(seed, ARRIVALS, devices)
    chain_keys: Any = fold(keys(seed, OWN_CHAIN, devices), 0)
    entries: list[Entry] = []
    first = 0
    for group in model.groups:
        members = slice(first, first := first + group.count)
        rows, source, encoding = cursors[members], group.traffic, group.traffic.encoding()
        rows["kind"], rows["grain"], rows["period"] = encoding.kind, encoding.grain, encoding.period
        rows["first"], rows["end"] = len(entries), len(entries) + len(source.batches)
        rows["within_ns"] = group.within_ns if settings.deadlines else 0
        for i, batch in enumerate(source.batches):
            when = encoding.when[i] if encoding.when else 0
            weight = encoding.weights[i] if encoding.weights else 0.0
            deadlines = batch.min_deadline, batch.max_deadline
            entries.append(Entry(when, *deadlines, batch.packets, weight, encoding.parameter))
        if isinstance(source, Markov):
            rows["reader"] = readers.add(source.chain, chain_keys[members])
        elif isinstance(source, Periodic):
            ids: Any = np.arange(members.start, members.stop)
            drawn = uniform(stream(seed, PHASES), ids) * source.period_ns
            rows["phase_ns"] = drawn if source.phase_ns is None else source.phase_ns
            if source.phase_ns is None and model.drift:
                errors = model.drift * (2 * uniform(stream(seed, DRIFT), ids) - 1)
                rows["period"] += np.rint(errors * source.period_ns).astype(np.int64)
    joins = traffic.AT_ONCE if settings.shape == "unslotted" else traffic.NEXT_SLOT
    return Traffic(
        cursors=cursors,
        entries=as_records(Entry, entries),
        chains=readers.table(),
        joins=joins if settings.traits.counts_seconds else traffic.IN_SLOT,
        slot_ns=settings.plan.slot_ns,
        tick_ns=model.tick_ns,
        data_ns=settings.plan.ack_at_ns - settings.radio.gap_ns,
        end_ns=model.end_ns,
        end_tick=model.end_ns // model.tick_ns + 1,
    )


def empty_counters(model: Model) -> Counters:
    """The counters before the first slot."""
    settings, counts = model.settings, [group.count for group in model.groups]
    accounts = records(counters.DeviceCounters, settings.devices)
    for field in "buffer", "drops_oldest", "target":
        accounts[field] = np.repeat([getattr(group, field) for group in model.groups], counts)
    accounts["group"] = np.repeat([group.table for group in model.groups], counts)
    gateways = settings.access_points if settings.radio.region else 0
    links, tables = settings.devices if settings.deadlines else 0, model.groups[-1].table + 1
    accounts["coin_key"][:links] = [coin_key(settings, link) for link in range(links)]
    groups = records(counters.GroupCounters, tables)
    for group in model.groups:
        groups["within_ns"][group.table] = group.within_ns or NEVER
    return Counters(
        timed=settings.traits.counts_seconds,
        devices=accounts,
        groups=groups,
        totals=records(counters.Totals, 1),
        batches=records(counters.QueuedBatch, 64),
        frames=records(counters.FrameCounters, max(settings.frame_names) + 1),
        delays=zeros(DELAY_BINS),
        latencies=zeros(tables, LATENCY_BINS),
        drops=zeros(tables, len(counters.DROPS)),
        fates=zeros(tables, len(FATES)),
        gateways=records(counters.GatewayCounters, gateways),
        bands_ns=zeros(gateways, BANDS),
        deficits=records(Deficit, links),
        deficit_areas=floats([0.0] * links),
    )
