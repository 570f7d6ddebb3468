"""Works out how many devices there are, what they are called, and which conflict."""

from dataclasses import dataclass, field

from airslot.cautions import Caution, Topic
from airslot.scenario import Scenario
from airslot.scenario.conflicts import Complete, DeviceGraph, GraphFile, PositionsInRange
from airslot.scenario.context import under
from airslot.scenario.fading import K7
from airslot.scenario.keys import KeyProblem
from airslot.scenario.readers.file_graph import FileGraph
from airslot.scenario.readers.reading import Reading
from airslot.scenario.replay import copy_labels
from airslot.scenario.schema import Group
from airslot.scenario.site import FilePositions, Points
from airslot.scenario.traffic import Log

MAX_LINKS = 1_000_000
"""Devices times channels."""


@dataclass
class Topology:
    """The devices of a scenario: the size of each group, their names, and their graph."""

    counts: list[int] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    graph: DeviceGraph = field(default_factory=DeviceGraph)
    all_hear: bool = True
    position_rows: dict[int, list[int]] = field(default_factory=dict)
    """By group, where a file of positions names the devices of its log or trace: their rows."""
    readings: list[Reading] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def build_topology(scenario: Scenario, channels: int) -> Topology:
    """Reads the files that name devices. Raises `KeyProblem`."""
    topology, names = Topology(), []
    for place, group in enumerate(scenario.devices):
        with under(f"devices.{place}"):
            names.append(_placed_names(group, place, _names(group, topology), topology))
    counts = [len(n) if n else _count(g) for n, g in zip(names, scenario.devices, strict=True)]
    topology.counts = [count or 1 for count in counts]
    if sum(topology.counts) * channels > MAX_LINKS:
        raise KeyProblem(
            "devices",
            f"has {sum(topology.counts):,} devices on {channels} channels, but the limit on their "
            f"product is {MAX_LINKS:,}.",
        )

    graph = None
    key = "conflicts" if scenario.traits.receiver_per_link else "hearing"
    conflicts = getattr(scenario, key) or Complete()
    topology.all_hear = not scenario.traits.receiver_per_link and isinstance(conflicts, Complete)
    with under(key):
        if isinstance(conflicts, GraphFile | PositionsInRange):
            graph = _read_graph(conflicts, counts, topology)
        elif not topology.all_hear:
            topology.graph = conflicts.build(sum(topology.counts), scenario.seed)

    for named, count in zip(names, topology.counts, strict=True):
        ids = range(len(topology.labels), len(topology.labels) + count)
        topology.labels += named or [graph.labels[i] if graph else str(i) for i in ids]
    if graph and list(graph.labels) != topology.labels:
        topology.warnings.append(_paired_in_order(graph.reading.file, "trace or log"))
    return topology


def _count(group: Group) -> int | None:
    listed = len(group.positions.points) if isinstance(group.positions, Points) else None
    return group.count or listed


def _placed_names(group: Group, place: int, names: list[str], topology: Topology) -> list[str]:
    """The names of a group's devices, which a file of positions gives unless `names` has them."""
    if not isinstance(group.positions, FilePositions):
        return names
    with under("positions"):
        found = group.positions.read()
    if found.reading not in topology.readings:
        topology.readings.append(found.reading)
    if not names:
        return copy_labels(list(found.labels), min(group.count or len(found.labels), MAX_LINKS + 1))
    rows = {label: row for row, label in enumerate(found.labels)}
    originals = [name if name in rows else name.rpartition(" (")[0] for name in names]
    if all(name in rows for name in originals):
        topology.position_rows[place] = [rows[name] for name in originals]
    else:
        topology.warnings.append(_paired_in_order(found.reading.file, "trace or log"))
    return names


def _names(group: Group, topology: Topology) -> list[str]:
    """The devices that a trace or a log decides on; none if the group has neither."""
    names: list[str] = []
    for key, part in ("fading", group.fading), ((group.log or Log).key, group.log):
        if not isinstance(part, K7 | Log):
            continue
        with under(key):
            found, reading = part.read_devices()
        if reading not in topology.readings:
            topology.readings.append(reading)
        if isinstance(part, Log) and len(found) < (group.count or 0) <= MAX_LINKS:
            found = copy_labels(found, group.count or 0)
        if group.count not in (None, len(found)):
            text = f"is {group.count}, but {reading.file} gives {len(found)} devices. Leave it out."
            raise KeyProblem("count", text)
        if names and len(names) != len(found):
            text = (
                f"gives {len(found)} devices, but the trace gives {len(names)}. List its sources."
            )
            raise KeyProblem(key, text)
        if names and names != found:
            topology.warnings.append(_paired_in_order(reading.file, "trace"))
        names = names or found
    return names


def _read_graph(
    keys: GraphFile | PositionsInRange, counts: list[int | None], topology: Topology
) -> FileGraph:
    """The one group without a count, if there is just one, takes the links that remain."""
    flexible = counts.index(None) if counts.count(None) == 1 else None
    graph = keys.read(sum(topology.counts) if flexible is None else None)
    if flexible is not None:
        topology.counts[flexible] += max(len(graph.labels) - sum(topology.counts), 0)
    if len(graph.labels) != sum(topology.counts):
        raise KeyProblem(
            "file",
            f"has {len(graph.labels):,} links, but the groups have {sum(topology.counts):,} "
            "devices. Leave out the count of one group, and the file decides it.",
        )
    topology.readings.append(graph.reading)
    topology.graph = DeviceGraph(graph.edges, graph.positions)
    return graph


def _paired_in_order(file: object, other: str) -> Caution:
    text = f"{file} names the devices otherwise than the {other} does. They are paired in order."
    return Caution(text, Topic.PAIRING)
