"""GraphML, read as a stream of nodes and edges. Entities are refused and never expanded."""

import re
from xml.parsers.expat import ErrorString

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from airslot.errors import InputError
from airslot.scenario.readers.conflicts import Graph, check_edges, check_vertices, conflict_graph
from airslot.scenario.readers.labels import ordered_labels, warn_of_odd_names
from airslot.scenario.readers.reading import Source, quoted

MAX_NESTING = 100


def parse_graphml(source: Source) -> Graph:
    """A vertex for each node, named by its id. The direction of an edge is ignored."""
    found = _Elements(source)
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
    pairs = [index[name] for name in found.ends]
    return conflict_graph(source, len(names) + len(pairs) // 2, labels, pairs)


class _Elements:
    """The parser's target: it keeps the ids of nodes and the ends of edges, and no tree."""

    def __init__(self, source: Source) -> None:
        self.nodes: dict[str, None] = {}
        self.groups: set[str] = set()
        self.ends: list[str] = []
        self.first_use: dict[str, int] = {}
        self._source = source
        self._open: list[tuple[str, str]] = []
        self._graphs = 0
        self._parser = DefusedXMLParser(target=self)
        self._expat = self._parser.parser
        # Nothing may precede the XML declaration, but people leave blank lines and code fences.
        self._start = source.text.index("<")
        self._lines_above = source.text.count("\n", 0, self._start)

    def read(self) -> None:
        try:
            self._parser.feed(self._source.text[self._start :].rstrip("`\n "))
            self._parser.close()
        except DefusedXmlException:
            raise self._error("XML entities are not read. Remove the DOCTYPE.") from None
        except ParseError as error:
            raise self._source.error(
                f"the XML is damaged ({ErrorString(error.code)}). Export it again.",
                error.position[0] + self._lines_above,
            ) from None

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = re.sub(r"^\{.*\}", "", tag)
        parent, parent_id = self._open[-1] if self._open else ("", "")
        self._open.append((tag, attributes.get("id", "").strip()))
        if len(self._open) > MAX_NESTING:
            raise self._error(f"the elements nest over {MAX_NESTING} deep, the limit.")
        if not parent and tag not in ("graphml", "graph"):
            raise self._error(f"this is XML, but {quoted(tag)} is not GraphML. Save it as GraphML.")
        if (parent, tag) == ("graph", "node"):
            self.nodes[self._required(tag, "id", attributes)] = None
            check_vertices(self._source, len(self.nodes), self._line())
        elif (parent, tag) == ("graph", "edge"):
            for end in ("source", "target"):
                self.ends.append(name := self._required(tag, end, attributes))
                self.first_use.setdefault(name, self._line())
            check_edges(self._source, len(self.ends) // 4, self._line())
        elif (parent, tag) == ("graph", "hyperedge"):
            raise self._error("a hyperedge is not a conflict. Write an edge for each pair.")
        elif (parent, tag) == ("node", "graph"):
            self.groups.add(parent_id)
        elif (parent, tag) == ("graphml", "graph"):
            self._graphs += 1
            if self._graphs > 1:
                raise self._error("a second graph starts here. Keep one graph in the file.")

    def end(self, _tag: str) -> None:
        self._open.pop()

    def _required(self, tag: str, key: str, attributes: dict[str, str]) -> str:
        if value := attributes.get(key, "").strip():
            return value
        raise self._error(f"the {tag} has no {key}. Add one.")

    def _line(self) -> int:
        return int(self._expat.CurrentLineNumber) + self._lines_above

    def _error(self, message: str) -> InputError:
        return self._source.error(message, self._line())
