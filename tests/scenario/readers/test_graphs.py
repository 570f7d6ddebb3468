"""Conflict graphs from DIMACS, edge lists, GraphML and positions."""

import networkx as nx
import numpy as np
import pytest

from airslot.errors import InputError
from airslot.scenario.readers.graphs import read_graph
from airslot.scenario.readers.options import GraphOptions, PositionOptions
from airslot.scenario.readers.positions import read_positions


def graphml(body):
    space = "http://graphml.graphdrawing.org/xmlns"
    return f'<?xml version="1.0"?>\n<graphml xmlns="{space}">\n<graph>\n{body}\n</graph></graphml>'


# A path over the first, second and fourth of four vertices.
EDGES = ((0, 1), (1, 3))
SAME_GRAPH = {
    "DIMACS": ("c a graph\np edge 4 2\ne 1 2\ne 2 4\n", "1234"),
    "DIMACS, edges twice": ("p edge 4 4 9\ne 1 2\ne 2 4\ne 2 1\ne 4 2\n", "1234"),
    "DIMACS from 0, a vertex's weight": ("p col 4 2\nn 0 5\ne 0 1\ne 1 3\n", "0123"),
    "from 1": ("1 2\n2 4\n3\n", "1234"),
    "from 0, self-loop, edge twice": ("0,1\n1,3\n2,2\n1,0\n", "0123"),
    "names": ("b;d\na;b\nc;\n", "abcd"),
    "header": ("Note,Target,Source\nwall,a,b\ndoor,d,b\n,c,c\n", "abcd"),
    "SNAP": ("# Nodes: 4\n# FromNodeId\tToNodeId\n0\t1\n1\t3\n2\t2\n", "0123"),
    "Inet, from 1": ("4 2\n1 70 31\n2 54 90\n3 26 44\n4 90 61\n1 2 88\n2 4 53\n", "1234"),
    "arrows": ("a -- b\nb -- d\nc -- c\n", "abcd"),
    "GraphML": (
        graphml(
            '<node id="d"/><edge source="d" target="b"/><node id="c"/><node id="b"/>'
            '<node id="a"><data key="x">1</data></node><edge source="a" target="b"/>'
        ),
        "abcd",
    ),
}
SAME_POSITIONS = {
    "header": "moteid x_location y_location\n1 0 0\n2 1.5 2\n3 9 9\n4 3 4\n",
    "no header": "1 0 0\n2 1.5 2\n3 9 9\n4 3 4\n",
    "aligned": "node id  made by  x (m)  y (m)\n"
    + "".join(
        f"{n}        A B Co   {p}\n" for n, p in enumerate(["0  0", "1.5  2", "9  9", "3  4"])
    ),
    "no ids": "0,0\n1.5,2\n9,9\n3,4\n",
    "decimal commas": "0 0\n1,5 2,0\n9,0 9,0\n3,0 4,0\n",
    "any order": "Y (m);Name;X (m);room\n4;n10;3;a\n0;n1;0;a\n2;n2;1,5;b\n9;n3;9;b\n",
    "three dimensions": "id,x,y,z\n1,0,0,0\n2,0,1.5,2\n3,0,0,9\n4,0,3,4\n",
    "three dimensions, no header": "0.5 0 0\n0.5 1.5 2\n0.5 0 9\n0.5 3 4\n",
    "ids and three dimensions": "1 0 0 0\n2 0 1.5 2\n3 0 0 9\n4 0 3 4\n",
}


@pytest.fixture
def read(saved):
    def read(content, devices=None, **keys):
        return read_graph(saved(content), GraphOptions(**keys), devices=devices)

    return read


@pytest.fixture
def place(saved):
    return lambda content, **keys: read_positions(saved(content), 2.5, PositionOptions(**keys))


@pytest.mark.parametrize("form", SAME_GRAPH)
def test_every_format_gives_the_same_graph(read, form):
    content, labels = SAME_GRAPH[form]
    graph = read(content)
    assert (graph.labels, graph.edges, graph.reading.warnings) == (tuple(labels), EDGES, ())


def numpy_savetxt(graph, path):
    np.savetxt(path, graph.edges)


@pytest.mark.parametrize("write", [nx.write_edgelist, nx.write_graphml, numpy_savetxt])
def test_files_from_networkx_and_numpy_read_back(tmp_path, write):
    written = nx.karate_club_graph()
    write(written, tmp_path / "graph")
    assert read_graph(tmp_path / "graph", GraphOptions()).edges == tuple(sorted(written.edges))


def test_description_counts_links_conflicts_and_what_was_skipped(read):
    assert read("0,1\n1,3\n2,2\n1,0\n").reading.describe() == (
        "input.txt: 4 rows, 4 links, 2 conflicts, 1 link with none; "
        "skipped 1 (self-loop), 1 (edge listed before)"
    )


def test_number_of_devices_fills_in_a_numbered_list(read):
    assert read("0 1\n", devices=3).labels == ("0", "1", "2")
    assert read("1 3\n", devices=3).edges == ((0, 2),)
    assert read("101 205\n").labels == ("101", "205")
    with pytest.raises(InputError, match=r"line 2: '7' .* not among the devices"):
        read("0 1\n1 7\n", devices=4)


def test_first_edge_to_the_last_vertex_is_no_count(read):
    assert len(read("3 4\n0 1\n1 2\n2 3\n0 2\n0 3\n").edges) == 6
    assert len(read("0 4\n0 1\n1 2\n2 3\n0 3\n").edges) == 5


def test_dimacs_counts_from_zero_when_told(read):
    assert read("p edge 3 1\ne 1 2\n", first_vertex=0).edges == ((1, 2),)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("1 2\n2 4\n", "no row names 1 number between 1 and 4"),
        ("p edge 4 9\ne 1 2\n", "line 1: this line gives 9 edges, but the file lists 1"),
        ("node1 node2\nnode2 node3\n", "line 1: taking this line as an edge"),
        ("1 2\n2 3\n3 4\nEND\n", "line 4: taking 'END' as a vertex"),
        ("3 5\n0 7 7\n1 8 8\n2 9 9\n0 1 4\n", "first line gives 5 links"),
        ("source,target\n,a\n,b\n", "no edges"),
        ("target,weight\na,1\nb,2\n", "taking the edges from column 'weight'"),
    ],
)
def test_guess_is_pointed_out(read, content, warning):
    (only,) = read(content).reading.warnings
    assert warning in only


@pytest.mark.parametrize(
    ("content", "devices", "keys", "edges"),
    [
        ("1 2\n", 3, {"first_vertex": 0}, ((1, 2),)),
        ("4 3\n1 2\n2 3\n1 4\n", None, {"header": True}, ((0, 1), (0, 3), (1, 2))),
        ("3\n0 1\n1 2\n0 2\n", None, {"header": True}, ((0, 1), (0, 2), (1, 2))),
        ("3 2\n0 1\n1 0\n1 2\n2 1\n", None, {"header": True}, ((0, 1), (1, 2))),
        ("link 1 2\nlink 2 3\n", None, {"from_column": 2, "to_column": 3}, ((0, 1), (1, 2))),
        ("1 2 3\n2 3\n", None, {"to_column": 2}, ((0, 1), (1, 2))),
        ("0,a,b\n1,b,c\n", None, {"to_column": 3, "from_column": 2}, ((0, 1), (1, 2))),
    ],
)
def test_ambiguous_list_names_the_key_that_settles_it(read, content, devices, keys, edges):
    with pytest.raises(InputError, match=rf"input\.txt, line 1: .*`{next(iter(keys))}`"):
        read(content, devices)
    assert read(content, devices, **keys).edges == edges


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("3\n2\n0 1\n1 2\n", "line 1: '3' may count the vertices"),
        ("p edge 2 1\ne 1 3\n", "line 2: there is no vertex 3"),
        ("p edge 2 1\ne 1\n", "line 2: 'e 1' is not an edge"),
        ("e 1 2\n", "`p edge VERTICES EDGES` is missing"),
        ("0 1 1\n1 0 0\n1 0 0\n", "adjacency matrix"),
        (",a,b,c\na,0,0.9,0\nb,0.9,0,0.5\nc,0,0.5,0\n", "adjacency matrix"),
        ("0 1 2\n1 3 4\n2 5\n", "`adjacency_list`"),
        ("graph g {\n a -- b\n}\n", "looks like DOT"),
        ('{"edges": [[0, 1]]}', "looks like JSON"),
        ("(1, 2)\n(2, 3)\n", "looks like Python tuples"),
        (graphml('<node id="a"/><edge source="a" target="b"/>'), "line 4: an edge names 'b'"),
        (graphml('<node id="a">'), "line 5: the XML is damaged"),
        ("<html></html>", "not GraphML"),
    ],
)
def test_broken_or_foreign_graph_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("form", SAME_POSITIONS)
def test_links_conflict_up_to_and_at_the_range(place, form):
    graph = place(SAME_POSITIONS[form])
    assert (len(graph.labels), graph.edges, graph.reading.warnings) == (4, EDGES, ())


def test_distance_equal_to_the_range_survives_rounding(saved):
    assert read_positions(saved("0.1 0\n0.4 0\n"), 0.3, PositionOptions()).edges == ((0, 1),)


@pytest.mark.parametrize("content", ["10 20 3\n40 20 3\n", "1.0 20 3\n2.0 20 3\n"])
def test_three_bare_columns_may_need_dimensions(place, content):
    with pytest.raises(InputError, match=r"line 1: .*`dimensions`"):
        place(content)
    assert place(content, dimensions=2).positions == ((20, 3), (20, 3))
    assert place(content, dimensions=3).positions[1][1:] == (20, 3)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,lat,east\n1,45.1,5.2\n", "which is the y column"),
        ("id,x (m),y (m),z (cm)\n1,1,1,250\n", "line 1: the coordinates differ in unit"),
        ("id,x,y\n1,0,0\n1,5,5\n", "line 3: '1' has another position on line 2"),
        ("id,x,y\n1,0,0\n2,nan,5\n", "line 3: 'nan' in column 'x' is not a number"),
    ],
)
def test_unusable_positions_are_refused(place, content, message):
    with pytest.raises(InputError, match=message):
        place(content)
