"""GraphML, read as a stream of nodes and edges."""

import numpy as np

from airslot.scenario.readers.file_graph import FileGraph, check_edges, check_vertices, file_graph
from airslot.scenario.readers.labels import ordered_labels, warn_of_odd_names
from airslot.scenario.readers.options import GraphOptions
from airslot.scenario.readers.reading import SourceFile, quoted
from airslot.scenario.readers.table import Column
from airslot.scenario.readers.weights import WEIGHT, strong_rows
from airslot.scenario.readers.xml_stream import XmlReader


def parse_graphml(source: SourceFile, options: GraphOptions) -> FileGraph:
    """A vertex for each node, named by its id. The direction of an edge is ignored."""
    found = _GraphmlElements(source, options)
    found.read()
    for name, line in found.first_use.items():
        if name not in found.nodes:
            raise source.error(f"an edge names {quoted(name)}, but no node has that id.", line)
    # An editor's group is a node that holds a graph. It is no device unless an edge joins it.
    groups = found.groups - found.first_use.keys()
    source.skip("group of nodes", len(groups))
    names = [name for name in found.nodes if name not in groups]
    labels, index = ordered_labels(names)
    if len(labels) < len(names):
        # GraphML keeps ids such as 1 and 01 apart.
        labels = tuple(sorted(names, key=lambda name: (index[name], name)))
        index = {name: i for i, name in enumerate(labels)}
    warn_of_odd_names(source, labels)
    pairs = np.array([index[name] for name in found.ends], dtype=np.int64).reshape(-1, 2)
    weights = Column.of(source, found.weight_name, [w.strip() for w in found.weights], found.lines)
    strong = strong_rows(source, weights, len(pairs), options)
    return file_graph(source, len(names) + len(pairs), labels, pairs[strong])


class _GraphmlElements(XmlReader):
    """The ids of nodes, and the ends, weights and lines of edges."""

    def __init__(self, source: SourceFile, options: GraphOptions) -> None:
        super().__init__(source)
        self.nodes: dict[str, None] = {}
        self.groups: set[str] = set()
        self.ends: list[str] = []
        self.first_use: dict[str, int] = {}
        self.weights: list[str] = []
        self.lines: list[int] = []
        self.weight_name = ""
        self._weight_key: str | None = None
        self._options = options
        self._graphs = 0

    def opened(self, tag: str, attributes: dict[str, str]) -> None:
        parent, parent_attributes = self.parents[-1] if self.parents else ("", {})
        if not parent and tag not in ("graphml", "graph"):
            way_out = 'Set `kind` to "positions"' if tag == "simconf" else "Save it as GraphML"
            raise self.error(f"this is XML, but {quoted(tag)} is not GraphML. {way_out}.")
        if (parent, tag) == ("graph", "node"):
            self.nodes[self._required(tag, "id", attributes)] = None
            check_vertices(self.source, len(self.nodes), self.line())
        elif (parent, tag) == ("graph", "edge"):
            for end in ("source", "target"):
                self.ends.append(name := self._required(tag, end, attributes))
                self.first_use.setdefault(name, self.line())
            self.weights.append("")
            self.lines.append(self.line())
            check_edges(self.source, len(self.ends) // 4, self.line())
        elif tag == "key" and attributes.get("for") != "node" and self._weight_key is None:
            if WEIGHT.find([name := attributes.get("attr.name", "")], self._options):
                self.weight_name, self._weight_key = name, attributes.get("id")
        elif (parent, tag) == ("graph", "hyperedge"):
            raise self.error("a hyperedge is not a conflict. Write an edge for each pair.")
        elif (parent, tag) == ("node", "graph"):
            self.groups.add(parent_attributes.get("id", "").strip())
        elif (parent, tag) == ("graphml", "graph"):
            self._graphs += 1
            if self._graphs > 1:
                raise self.error("a second graph starts here. Keep one graph in the file.")

    def data(self, text: str) -> None:
        in_edge = self.weights and [tag for tag, _ in self.parents[-2:]] == ["edge", "data"]
        if in_edge and self.parents[-1][1].get("key", "") == self._weight_key:
            self.weights[-1] += text

    def _required(self, tag: str, key: str, attributes: dict[str, str]) -> str:
        if value := attributes.get(key, "").strip():
            return value
        raise self.error(f"the {tag} has no {key}. Add one.")
