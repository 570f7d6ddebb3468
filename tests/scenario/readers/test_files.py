"""One small file of each kind that users bring, and what it holds."""

import gzip
from pathlib import Path

import pytest

from airslot.scenario.readers.graphs import read_graph
from airslot.scenario.readers.logs import read_log
from airslot.scenario.readers.options import GraphOptions, LogOptions, PositionOptions
from airslot.scenario.readers.positions import read_positions

FILES = Path(__file__).parent / "files"
ARRIVALS_S = [[0, 30, 60, 90.5], [4.25, 34.5, 64.75, 95], [9.5, 41.125, 72, 103.25]]


def seconds(log):
    return [list(ns / 1e9) for ns in log.times_ns]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    "name",
    [
        "clean-log.csv",
        "chirpstack.jsonl",
        "things-stack.jsonl",
        "array.json",
        "cooja.txt",
        "tshark.csv",
    ],
)
def test_log_of_three_devices(saved, name, pack):
    log = read_log(saved(pack((FILES / name).read_bytes())), LogOptions())
    assert (seconds(log), log.reading.warnings) == (ARRIVALS_S, ())


@pytest.mark.parametrize(("name", "warnings"), [("one-device.csv", 0), ("packet-id.csv", 1)])
def test_log_of_one_device(name, warnings):
    log = read_log(FILES / name, LogOptions())
    assert seconds(log) == [list(range(0, 360, 30))]
    assert ["`device_column`" in warning for warning in log.reading.warnings] == [True] * warnings
    assert read_log(FILES / name, LogOptions(device_column=False)).reading.warnings == ()


def test_microseconds_are_not_silently_taken_for_dates():
    (warning,) = read_log(FILES / "microseconds.csv", LogOptions()).reading.warnings
    assert "`time_unit`" in warning
    log = read_log(FILES / "microseconds.csv", LogOptions(time_unit="us"))
    assert (seconds(log), log.reading.warnings) == (ARRIVALS_S, ())


@pytest.mark.parametrize("name", ["degrees.csv", "sites.geojson", "motes.csc"])
def test_five_positions(name):
    graph = read_positions(FILES / name, 100, PositionOptions())
    assert (len(graph.labels), graph.edges) == (5, ((0, 1), (1, 2), (2, 3)))
    assert graph.positions[3][:2] == pytest.approx((160, 90), abs=0.6)
    assert graph.reading.warnings == ()


@pytest.mark.parametrize(
    ("name", "labels", "edges"),
    [
        ("link-gains.txt", "012", ((0, 1), (0, 2), (1, 2))),
        ("inet.txt", "0123", ((0, 1), (1, 2), (2, 3))),
    ],
)
def test_generated_topology(name, labels, edges):
    graph = read_graph(FILES / name, GraphOptions())
    assert (graph.labels, graph.edges) == (tuple(labels), edges)
