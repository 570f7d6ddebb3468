"""Files past a limit are refused in little memory, and XML entities are never expanded."""

import gzip
import tracemalloc

import pytest

from airslot.errors import InputError
from airslot.scenario.readers import file_graph, table, text
from airslot.scenario.readers.graphs import read_graph
from airslot.scenario.readers.k7 import read_k7
from airslot.scenario.readers.logs import read_log
from airslot.scenario.readers.options import GraphOptions, K7Options, LogOptions, PositionOptions
from airslot.scenario.readers.positions import read_positions

MIB = 2**20


def assert_refused(message, read, *arguments):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            read(*arguments)
        assert tracemalloc.get_traced_memory()[1] < 8 * MIB
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("piece", "message"),
    [
        (b"x" * 1023 + b"\n", "unpacks to more than 256 MiB"),
        (b"x", r"has a line \(line 1\) over 8 MiB"),
        (b"\n", "more than 10,000,000 lines"),
    ],
    ids=["size", "line", "lines"],
)
def test_gzip_that_unpacks_to_a_gibibyte(saved, piece, message):
    path = saved(gzip.compress(piece * (MIB // len(piece))) * 1024)
    assert_refused(message, text.read_text, path)


def test_large_plain_file(saved):
    path = saved("")
    with path.open("wb") as file:
        file.truncate(text.MAX_BYTES + 1)
    assert_refused("more than 256 MiB", text.read_text, path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("p edge 999999999999 1\ne 1 2\n", "line 1: .* over 1,000,000 vertices"),
        ("p edge 10 999999999999\ne 1 2\n", "line 1: .* over 2,000,000 edges"),
        ("<graphml>" + "<a>" * 100_000, "nest over 100 deep"),
    ],
    ids=["vertices", "edges", "nesting"],
)
def test_graph_past_a_limit(saved, content, message):
    assert_refused(message, read_graph, saved(content), GraphOptions())


@pytest.mark.parametrize(
    "content",
    ["a b\nb c\n", '<graph><node id="a"/><node id="b"/><node id="c"/></graph>'],
)
def test_vertices_are_counted_in_every_format(saved, content, monkeypatch):
    monkeypatch.setattr(file_graph, "MAX_VERTICES", 2)
    assert_refused("over 2 vertices", read_graph, saved(content), GraphOptions())


def test_long_list_is_refused_before_its_end(saved, monkeypatch):
    monkeypatch.setattr(file_graph, "MAX_VERTICES", 100)
    path = saved("".join(f"{i} 0\n" for i in range(100_000)))
    assert_refused(r"line \d{3}: .* over 100 vertices", read_graph, path, GraphOptions())
    assert_refused(r"line \d{3}: .* over 100 vertices", read_positions, path, 1, PositionOptions())


def test_too_many_edges_are_refused_before_any_is_read(saved, monkeypatch):
    monkeypatch.setattr(file_graph, "MAX_EDGES", 100)
    assert_refused("over 100 edges", read_graph, saved('a,"b\n' + "a,b\n" * 500), GraphOptions())


def test_large_vertex_number_is_only_a_name(saved):
    path = saved("1 999999999999\n")
    assert read_graph(path, GraphOptions()).labels == ("1", "999999999999")
    assert_refused("over 1,000,000 vertices", read_graph, path, GraphOptions(first_vertex=1))


def test_positions_that_all_conflict(saved):
    assert_refused("Lower `range`", read_positions, saved("0 0\n" * 5000), 1, PositionOptions())


def test_nested_k7_header(saved):
    assert_refused("nests over 100 deep", read_k7, saved('{"a":' + "[" * 100_000), K7Options())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[" * 1_000_000, "line 1: the JSON nests over 100 deep"),
        ('{"t": 1}\n' + '{"a":' * 1_000_000, "line 2: the JSON nests over 100 deep"),
        ('{"t": "' + "x" * 4 * MIB, "line 1: a record is over 1,048,576 characters"),
        ('{"t": 1}\n{"t": 2}\n{"t": "' + "x" * 4 * MIB, "line 3: a record is over"),
    ],
    ids=["lists", "objects", "first record", "later record"],
)
def test_json_past_a_limit(saved, content, message):
    assert_refused(message, read_log, saved(content), LogOptions())


@pytest.mark.parametrize(
    ("start", "between", "end"), [("", "\n", ""), ("[", ",", "]"), ('{"result": [', ",", "]}")]
)
def test_json_is_never_held_whole(saved, start, between, end):
    rows = (f'{{"t": {i}, "node": 1, "rx": ["{i:08000}"]}}' for i in range(1500))
    path = saved(start + between.join(rows) + end)
    tracemalloc.start()
    try:
        assert read_log(path, LogOptions()).reading.rows == 1500
        assert tracemalloc.get_traced_memory()[1] < path.stat().st_size / 2
    finally:
        tracemalloc.stop()


def test_wide_or_large_table(saved, monkeypatch):
    assert_refused("1,000 columns", read_log, saved("time,device" + ",x" * 5000), LogOptions())
    monkeypatch.setattr(table, "MAX_CELLS", 3)
    assert_refused("over 3 cells", read_log, saved("time,device\n1,a\n2,b\n"), LogOptions())


@pytest.mark.parametrize("entity", ['"aaaaaaaa"', 'SYSTEM "other.txt"'])
def test_graphml_entities(saved, entity):
    path = saved(f'<!DOCTYPE g [<!ENTITY e {entity}>]><graph><node id="a">&e;</node></graph>')
    assert_refused("entities are not read", read_graph, path, GraphOptions())
