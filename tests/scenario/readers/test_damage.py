"""A damaged file gives a result or a message that names it, and never another exception."""

import gzip
import re
from functools import partial

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from airslot.errors import InputError
from airslot.scenario.readers.graphs import read_graph
from airslot.scenario.readers.k7 import read_k7
from airslot.scenario.readers.logs import read_log
from airslot.scenario.readers.options import GraphOptions, K7Options, LogOptions, PositionOptions
from airslot.scenario.readers.positions import read_positions

k7 = partial(read_k7, options=K7Options())
log = partial(read_log, options=LogOptions())
graph = partial(read_graph, options=GraphOptions())
positions = partial(read_positions, within=3, options=PositionOptions())

SAMPLES = {
    "K7": (
        k7,
        '{"start_date": "2018-01-11T10:00:00.0", "stop_date": "2018-01-11 10:01", '
        '"channels": [11, 12], "node_count": 3}\ndatetime,src,dst,channels,mean_rssi,pdr\n'
        "2018-01-11T10:00:01.0,2,0,[11;12],-70.5,0.5\n2018-01-11T10:00:02.0,1,0,,None,1\n"
        "2018-01-11T10:00:30.0,2,0,11-12,,0.75\n",
    ),
    "dated log": (log, "Date;Time;Node\n23/01/2024;18:13;Küche\n02/01/2024;07:00:01,5;n2\n"),
    "quoted log": (log, '"No.","Time","Source"\n"1","0.25","0x02"\n"2","1.5","0x0a"\n'),
    "bare log": (log, "1700000000 1\n1700000001.5 2\n1700000003 1\n"),
    "JSON Lines": (
        log,
        '{"t": 1.5, "dev": {"id": "a"}}\n{"t": 2, "dev": {"id": "a"}, "x": [null]}\n',
    ),
    "wrapped JSON": (log, '{"rows": [\n{"t": 1, "node": 1},\n{"t": 2, "node": 1}]}'),
    "Cooja": (log, "59:58.000\tID:1\tsent 1\n1:00:01.500\tID:2\tsent 2\n"),
    "tshark": (log, "  1 0.000000 0x01 → 0x09 Data\n  2 0.500000 0x02 → 0x09 Data\n"),
    "Inet": (graph, "3 2\n0 7 7\n1 8 8\n2 9 9\n0 1 4\n1 2 4\n"),
    "degrees": (positions, "id,lat,lon,alt\n1,47°1'N,8.5,400\n2,-47.25,8,410\n"),
    "GeoJSON": (positions, '{"features": [{"geometry": {"coordinates": [8.5, 47]}}]}'),
    "motes": (
        positions,
        '<simconf><mote><interface_config><pos x="1" y="2"/><id>1</id>'
        "</interface_config></mote></simconf>",
    ),
    "DIMACS": (graph, "c graph\np edge 4 3\ne 1 2\ne 2 3\ne 4 1\n"),
    "edge list": (graph, "1 2\n2 3\n3 4\n4 1\n5\n"),
    "named edges": (graph, "source,target,note\na,b,x\nb,c,y z\nc,d,x\nd,a,x\n"),
    "GraphML": (
        graph,
        '<?xml version="1.0" encoding="UTF-8"?>\n<graphml><graph>\n<node id="a"/><node id="b"/>\n'
        '<edge source="a" target="b"/>\n</graph></graphml>\n',
    ),
    "positions": (positions, "id;x;y;z\n1;0,5;1;0\n2;2;1,25;3\n3;4;4;0\n"),
    "bare positions": (positions, "1 0.5 1\n2 2 1.25\n3 4 4\n"),
}
FORMS = [str.encode, lambda text: text.encode("utf-16"), lambda text: gzip.compress(text.encode())]
DEBRIS = [
    *'\n\r\t\0 ,;|"#%-+:./[]{}<>&0٣²é',
    *("", "nan", "inf", "1e999", "1e-999", "-1", "9" * 30, "9" * 5000, "0000-00-00", "Total"),
]

seeded = settings(
    max_examples=100,
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
each_sample = pytest.mark.parametrize(("read", "sample"), SAMPLES.values(), ids=SAMPLES)


def assert_result_or_message(read, path):
    try:
        result = read(path)
    except InputError as error:
        message = str(error)
    else:
        assert result.labels
        message = result.reading.describe()
    assert re.search(r"input\.txt(, line \d+)?: \S", message)
    assert len(message) < 1000


@each_sample
def test_file_cut_at_every_byte(saved, read, sample):
    assert read(saved(sample)).reading.warnings == ()
    for length in range(len(whole := sample.encode())):
        assert_result_or_message(read, saved(whole[:length]))


@pytest.mark.slow
@each_sample
@seeded
@given(lot=st.randoms(use_true_random=True))
def test_words_and_marks_replaced(saved, read, sample, lot):
    pieces = re.findall(r"\w+|\W", sample)
    for _ in range(lot.randint(1, 4)):
        start = lot.randrange(len(pieces))
        pieces[start : start + lot.choice([0, 1, 1, 3])] = [
            lot.choice(lot.choice([DEBRIS, pieces]))
        ]
    assert_result_or_message(read, saved("".join(pieces)))


@pytest.mark.slow
@each_sample
@seeded
@given(lot=st.randoms(use_true_random=True))
def test_bytes_overwritten_and_cut(saved, read, sample, lot):
    data = bytearray(lot.choice(FORMS)(sample))
    for _ in range(lot.randint(0, 3)):
        data[lot.randrange(len(data))] = lot.randrange(256)
    assert_result_or_message(read, saved(data[: lot.choice([None, lot.randrange(len(data))])]))
