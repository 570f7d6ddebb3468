"""Cooja's logs and simulations."""

import pytest

from airslot.errors import InputError
from airslot.scenario.readers.options import PositionOptions
from airslot.scenario.readers.positions import read_positions


def seconds(log):
    return {label: list(ns / 1e9) for label, ns in zip(log.labels, log.times_ns, strict=True)}


@pytest.mark.parametrize("gap", ["\t", " ", "   ", ",", ";"])
def test_messages_hold_anything_and_times_pass_the_hour(read, gap):
    rows = ['59:59.500\tID:2\t"a, b;\t# 1', '1:00:01.000\tID:10\t"a, b;\t# 2']
    log = read("\n".join(rows).replace("\t", gap))
    assert (seconds(log), log.reading.warnings) == ({"2": [0], "10": [1.5]}, ())


@pytest.mark.parametrize(
    "form", ["{}\tID:{}\tsent\n", "{} {} [INFO: App ] sent\n", "{}:{}:sent\n", "{} node-{} sent\n"]
)
def test_scripts_times_need_their_unit(read, form):
    content = form.format(1_000_000, 2) + form.format(3_500_000, 1) + "TEST OK\n"
    with pytest.raises(InputError, match=r"line 1: .*`time_unit`"):
        read(content)
    assert seconds(read(content, time_unit="us")) == {"1": [2.5], "2": [0]}


def test_messages_of_several_kinds_are_pointed_out_and_can_be_chosen(read):
    content = "00:00.5\tID:1\tStarting\n00:02.0\tID:2\tSending 0\n00:03.0\tID:2\tSending 1\n"
    (warning,) = read(content).reading.warnings
    assert "`message_contains`" in warning
    log = read(content, message_contains="Sending")
    assert (seconds(log), log.reading.warnings) == ({"2": [0, 1]}, ())
    with pytest.raises(InputError, match="Leave out `message_contains`"):
        read("time,device\n1,a\n", message_contains="a")


def test_table_with_a_header_keeps_its_names(read):
    assert read("ts\tnode\tnote\n1\tnode-1\tok\n").labels == ("node-1",)


def test_simulation_with_motes_in_their_type_and_in_plugins(saved):
    motes = "".join(
        f"<mote><interface_config>Position<pos {place}/></interface_config>"
        f"<interface_config>MoteID<id>{mote}</id></interface_config></mote>"
        for mote, place in [(7, 'x="3.125" y="4"'), (2, 'x="3" y="4" z="9"')]
    )
    path = saved(
        f"<simconf><simulation><motetype>{motes}</motetype></simulation>"
        '<plugin><plugin_config><mote>0</mote></plugin_config><bounds x="1" y="1"/></plugin>'
        "</simconf>"
    )
    graph = read_positions(path, 5, PositionOptions())
    assert (graph.labels, graph.positions) == (("2", "7"), ((3, 4, 9), (3.125, 4, 0)))
    assert (graph.edges, graph.reading.warnings) == ((), ())
