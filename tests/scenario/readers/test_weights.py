"""Tables of links with probabilities or gains, and lists of neighbours."""

import networkx as nx
import pytest

from airslot.errors import InputError
from airslot.scenario.readers.graphs import read_graph
from airslot.scenario.readers.options import GraphOptions

PATH, TRIANGLE = ((0, 1), (1, 2)), ((0, 1), (0, 2), (1, 2))


@pytest.fixture
def read(saved):
    return lambda content, **keys: read_graph(saved(content), GraphOptions(**keys))


@pytest.mark.parametrize(
    ("content", "least"),
    [
        ("src,dst,prr\n1,2,0.95\n2,3,0.5\n1,3,0.1\n3,1,0.2\n", 0.5),
        ("src;dst;channel;PDR (%)\n1;2;11;95\n2;3;11;50,5\n1;3;11;1\n", 50),
        ("from,to,rssi_dbm\na,b,-60\nb,c,-85 dBm\na,c,-99\nc,a,\n", -85),
        ("1 2 -60\n2 3 -85\n1 3 -99\n", -90),
        ("gain 0 1 -60\ngain 1 2 -85\ngain 0 2 -99\nnoise 0 -105 4\n", -90),
        ("p edge 3 3\ne 1 2 7\ne 2 3 5\ne 1 3 2\n", 5),
    ],
)
def test_weights_are_used_or_said_to_be_ignored(read, content, least):
    whole, strong = read(content), read(content, min_weight=least)
    assert (whole.edges, strong.edges, strong.reading.warnings) == (TRIANGLE, PATH, ())
    assert ["`min_weight`" in warning for warning in whole.reading.warnings] == [True]


@pytest.mark.parametrize("write", [nx.write_edgelist, nx.write_weighted_edgelist, nx.write_graphml])
def test_weights_from_networkx(tmp_path, write):
    written = nx.karate_club_graph()
    write(written, tmp_path / "graph")
    strong = sorted((a, b) for a, b, weight in written.edges(data="weight") if weight >= 4)
    assert read_graph(tmp_path / "graph", GraphOptions(min_weight=4)).edges == tuple(strong)


@pytest.mark.parametrize("header", ["src,dst,prr\n", ""])
@pytest.mark.parametrize("keys", [{}, {"min_weight": 0}])
def test_probability_of_0_is_no_link_and_its_devices_stay(read, header, keys):
    graph = read(header + "1,2,0.9\n2,3,0.9\n1,3,0.0\n1,4,0\n", **keys)
    assert (graph.labels, graph.edges) == (tuple("1234"), PATH)


def test_gain_of_0_db_is_a_link(read):
    assert read("src,dst,snr\n1,2,0\n2,3,1\n").edges == PATH


def test_numbers_that_may_not_be_weights_need_their_column_named(read):
    content = "src,dst,score\n1,2,9\n2,3,8\n1,3,0\n"
    assert "ignoring column 'score'" in read(content).reading.warnings[0]
    with pytest.raises(InputError, match="`weight_column`"):
        read(content, min_weight=5)
    assert read(content, min_weight=5, weight_column="score").edges == PATH
    assert read(content, weight_column=False).reading.warnings == ()


@pytest.mark.parametrize("name", [int, "n{}".format])
def test_adjacency_list_from_networkx_reads_back(tmp_path, name):
    written = nx.karate_club_graph()
    nx.write_adjlist(nx.relabel_nodes(written, name), tmp_path / "graph")
    graph = read_graph(tmp_path / "graph", GraphOptions())
    assert (graph.edges, graph.reading.warnings) == (tuple(sorted(written.edges)), ())


def test_short_adjacency_list_needs_colons_or_the_key(read):
    with pytest.raises(InputError, match="`adjacency_list`"):
        read("1 2 3\n2 3\n")
    assert read("1 2 3\n2 3\n", adjacency_list=True).edges == TRIANGLE
    assert read("1: 2 3\n2: 1 3\n3: 1 2\n").edges == TRIANGLE
