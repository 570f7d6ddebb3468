"""Builds the flat tables that rules work on: arrays for the kernel, and lists for Python."""

from dataclasses import astuple, fields, is_dataclass
from functools import cache
from itertools import starmap
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar, get_args

import numpy as np

from airslot_channel import chains, counters, traffic
from airslot_channel.chains import Chain, Chains, Reader
from airslot_channel.counters import Counters
from airslot_channel.fading import Fading, Modulated, Path
from airslot_channel.histograms import DELAY_BINS, LATENCY_BINS
from airslot_channel.model import Model
from airslot_channel.traffic import Cursor, Entry, Markov, Periodic, Traffic
from airslot_protocol.deficits import Deficit, coin_key
from airslot_protocol.draws import (
    ARRIVALS,
    FADING,
    OWN_CHAIN,
    PHASES,
    SHARED_CHAIN,
    fold,
    stream,
    uniform,
)
from airslot_protocol.frames import FRAME_TYPES
from airslot_protocol.rules import NEVER, Floats

_Table = TypeVar("_Table", bound=NamedTuple)


@cache
def record_type(record: type) -> Any:
    """The NumPy type of a dataclass of numbers."""
    return np.dtype([(field.name, field.type) for field in fields(record)], align=True)


def record_of(annotation: Any) -> type | None:
    """The dataclass of which a table's field is a list, if it is."""
    return next((item for item in get_args(annotation) if is_dataclass(item)), None)  # type: ignore[return-value]


def records(record: type, count: int) -> Any:
    """An array of so many records, each with the defaults."""
    if not any(defaults := astuple(record())):
        return np.zeros(count, record_type(record))
    return np.full(count, np.array(defaults, record_type(record)))


def as_records(record: type, rows: Any) -> Any:
    """A copy of a list or an array of records, as an array."""
    if isinstance(rows, np.ndarray):
        return rows.copy()
    kind = record_type(record)
    return np.array(list(map(attrgetter(*kind.names), rows)), kind)


def record_view(rows: Any) -> Any:
    """An array of records, seen so that Python quickly reads and writes plain numbers in them."""
    return (_c_type(rows.dtype) * len(rows)).from_buffer(rows.data)


_c_type = cache(np.ctypeslib.as_ctypes_type)


def as_lists(table: _Table) -> _Table:
    """Plain lists are several times as fast as arrays when Python reads one number at a time."""

    def convert(part: Any, annotation: Any) -> Any:
        if isinstance(part, np.ndarray):
            record = record_of(annotation)
            return list(starmap(record, part.tolist())) if record else part.tolist()
        return as_lists(part) if hasattr(part, "_fields") else part

    return table._make(map(convert, table, type(table).__annotations__.values()))


def as_arrays(table: _Table) -> _Table:
    """The annotations give the types, which an empty list does not show."""

    def convert(part: Any, annotation: Any) -> Any:
        if not isinstance(part, list):
            return as_arrays(part) if hasattr(part, "_fields") else part
        if record := record_of(annotation):
            return as_records(record, part)
        return np.array(part, np.float64 if annotation == Floats else np.int64)

    return table._make(map(convert, table, type(table).__annotations__.values()))


def zeros(*shape: int) -> Any:
    return np.zeros(shape, np.int64)


def floats(values: Any) -> Any:
    return np.array(values, np.float64)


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
    seed, devices, channels = model.settings.seed, model.settings.devices, model.settings.channels
    links, readers = records(Path, devices * channels), _Readers(seed)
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
    return Fading(links, floats(values), readers.table(), model.tick_ns)


def traffic_table(model: Model) -> Traffic:
    settings, seed, devices = model.settings, model.settings.seed, model.settings.devices
    cursors, readers = records(Cursor, devices), _Readers(seed)
    cursors["key"] = keys(seed, ARRIVALS, devices)
    chain_keys: Any = fold(keys(seed, OWN_CHAIN, devices), 0)
    entries: list[Entry] = []
    first = 0
    for group in model.groups:
        members = slice(first, first := first + group.count)
        rows, source, layout = cursors[members], group.traffic, group.traffic.layout()
        rows["kind"], rows["grain"], rows["period"] = layout.kind, layout.grain, layout.period
        rows["first"], rows["end"] = len(entries), len(entries) + len(source.batches)
        rows["within_ns"] = group.within_ns if settings.deadlines else 0
        for i, batch in enumerate(source.batches):
            when = layout.when[i] if layout.when else 0
            weight = layout.weights[i] if layout.weights else 0.0
            deadlines = batch.min_deadline, batch.max_deadline
            entries.append(Entry(when, *deadlines, batch.packets, weight, layout.parameter))
        if isinstance(source, Markov):
            rows["reader"] = readers.add(source.chain, chain_keys[members])
        elif isinstance(source, Periodic):
            ids: Any = np.arange(members.start, members.stop)
            drawn = uniform(stream(seed, PHASES), ids) * source.period_ns
            rows["phase_ns"] = drawn if source.phase_ns is None else source.phase_ns
    joins = traffic.AT_ONCE if settings.shape == "unslotted" else traffic.NEXT_SLOT
    return Traffic(
        cursors=cursors,
        entries=as_records(Entry, entries),
        chains=readers.table(),
        joins=joins if settings.kind == "network" else traffic.IN_SLOT,
        slot_ns=settings.plan.slot_ns,
        tick_ns=model.tick_ns,
        data_ns=settings.plan.ack_at_ns - settings.radio.gap_ns,
        end_ns=model.end_ns,
        end_tick=model.end_ns // model.tick_ns + 1,
    )


def empty_counters(model: Model) -> Counters:
    settings, counts = model.settings, [group.count for group in model.groups]
    accounts = records(counters.DeviceCounters, settings.devices)
    for field, of_group in ("buffer", "buffer"), ("target", "target"), ("group", "table"):
        accounts[field] = np.repeat([getattr(group, of_group) for group in model.groups], counts)
    links, tables = settings.devices if settings.deadlines else 0, model.groups[-1].table + 1
    accounts["coin_key"][:links] = [coin_key(settings, link) for link in range(links)]
    groups = records(counters.GroupCounters, tables)
    for group in model.groups:
        groups["within_ns"][group.table] = group.within_ns or NEVER
    return Counters(
        timed=settings.kind == "network",
        devices=accounts,
        groups=groups,
        totals=records(counters.Totals, 1),
        batches=records(counters.Batch, 64),
        frames=records(counters.FrameCounters, max(FRAME_TYPES) + 1),
        delays=zeros(DELAY_BINS),
        latencies=zeros(tables, LATENCY_BINS),
        drops=zeros(tables, len(counters.DROPS)),
        deficits=records(Deficit, links),
        deficit_areas=floats([0.0] * links),
    )
