"""K7 traces: what the rows mean, and the spellings in which they are published."""

import json

import pytest

from airslot.errors import InputError
from airslot.scenario.readers.k7 import read_k7
from airslot.scenario.readers.options import K7Options

HEADER = {
    "start_date": "2018-01-11T10:00:00.0",
    "stop_date": "2018-01-11T10:01:00.0",
    "node_count": 3,
    "channels": [11, 12],
}
COLUMNS = "datetime,src,dst,channel,mean_rssi,pdr,tx_count\n"
ROWS = (
    "2018-01-11T10:00:01.0,2,0,11,-70.5,0.5,100\n"
    "2018-01-11T10:00:02.0,10,0,,-80.5,0.25,100\n"
    "2018-01-11T10:00:30.0,2,0,11,-71.5,0.75,100\n"
    "2018-01-11T10:00:40.0,2,0,12,-72.5,1.0,100\n"
)
CLEAN = json.dumps(HEADER) + "\n" + COLUMNS + ROWS
LINKS = {
    ("2", 11): ([0, 30], [0.5, 0.75]),
    ("2", 12): ([0, 40], [0, 1]),
    ("10", 11): ([0], [0.25]),
    ("10", 12): ([0], [0.25]),
}


def respelt(changes, rows=COLUMNS + ROWS):
    for old, new in changes.items():
        assert old in rows
        rows = rows.replace(old, new)
    return json.dumps(HEADER) + "\n" + rows


PERCENT = {",0.5,": ",50,", ",0.25,": ",25,", ",0.75,": ",75,", ",1.0,": ",100,"}
SAME_TRACE = {
    "clean": CLEAN,
    "ranges": respelt({"channel": "channels", ",,": ",11-12,"}),
    "lists": respelt({"channel": "channels", ",,": ",[11;12],", ",11,": ",[11],"}),
    "unquoted lists": respelt({",,": ",[11, 12],"}),
    "channel as a float": respelt({",11,": ",11.0,"}),
    "no RSSI": respelt({"-70.5": "", "-80.5": "None"}),
    "percent": respelt(PERCENT),
    "percent signs": respelt({old: new[:-1] + "%," for old, new in PERCENT.items()}),
    "semicolons": respelt({",": ";", ".": ","}),
    "tabs": respelt({",": "\t"}),
    "Mercator dates": respelt({"T10:00:": "_10.00.", ".0,2": ",2", ".0,10,": ",10,"}),
    "newest first": respelt({}, COLUMNS + "".join(reversed(ROWS.splitlines(keepends=True)))),
    "no column names": respelt({}, ROWS),
    "self-link": CLEAN + "2018-01-11T10:00:50.0,0,0,11,,1.0,100\n",
    "a row twice": CLEAN + ROWS.splitlines()[0],
    "header over several lines": json.dumps(HEADER, indent=2) + "\n" + COLUMNS + ROWS,
}


@pytest.fixture
def read(saved):
    return lambda content, **keys: read_k7(saved(content), K7Options(**keys))


@pytest.mark.parametrize("form", SAME_TRACE)
def test_published_spelling_reads_as_the_clean_trace(read, form):
    trace = read(SAME_TRACE[form])
    assert (trace.sinks(), trace.sources("0"), trace.channels) == (["0"], ["2", "10"], (11, 12))
    assert {(src, channel): trace.link(src, "0", channel) for src, channel in LINKS} == LINKS
    assert (trace.duration_s, trace.reading.warnings) == (60, ())


def test_description_gives_rows_nodes_span_and_what_was_skipped(read):
    assert read(SAME_TRACE["self-link"]).reading.describe() == (
        "input.txt: 4 rows, 3 nodes, channels 11-12, "
        "from 2018-01-11 10:00:00 to 2018-01-11 10:01:00 (60 s); skipped 1 (self-link)"
    )


@pytest.mark.parametrize("step", [1, -1])
def test_of_two_rows_at_one_time_the_one_with_fewer_channels_wins(read, step):
    rows = ["0,1,0,11,,0.1,1\n", "0,1,0,11-12,,0.2,1\n", "0,1,0,,,0.3,1\n"]
    trace = read(COLUMNS + "".join(rows[::step]) + "9,1,0,,,0.4,1\n")
    assert [trace.link("1", "0", channel)[1] for channel in (11, 12, 13)] == [
        [0.1, 0.4],
        [0.2, 0.4],
        [0.3, 0.4],
    ]


def test_mac_addresses_name_nodes_in_any_spelling(read):
    sink, source = "05-43-32-ff-03-d9-a8-81", "05-43-32-ff-02-d7-10-62"
    trace = read(f"{COLUMNS}0,{source},{sink},11,,0.5,1\n9,{source.upper()},{sink},11,,1,1\n")
    assert trace.name("05:43:32:FF:03:D9:A8:81") == sink
    assert trace.link(source, sink, 11) == ([0, 9], [0.5, 1])
    assert (len(trace.labels), trace.name("7")) == (2, None)


@pytest.mark.parametrize(
    ("field", "duration_s"),
    [
        ({"node_count": 50}, 60),
        ({"start_date": "2018-01-11 10:00:20"}, 59),
        ({"start_date": "2017-01-11 10:00:00"}, 59),
        ({"stop_date": "2018-01-11 10:00:20"}, 40),
        ({"stop_date": "2018-01-12 10:00:00"}, 40),
        ({"stop_date": "soon"}, 40),
        ({"channels": [26]}, 60),
    ],
)
def test_rows_win_over_the_header_with_a_warning(read, field, duration_s):
    trace = read(json.dumps(HEADER | field) + "\n" + COLUMNS + ROWS.replace(",,", ",12,"))
    (warning,) = trace.reading.warnings
    assert f"line 1: the header's {next(iter(field))} is" in warning
    assert (len(trace.labels), trace.channels, trace.duration_s) == (3, (11, 12), duration_s)


def test_without_a_header_the_trace_spans_its_rows(read):
    assert read(COLUMNS + ROWS).duration_s == 39
    broken = read('{"node_count": \n' + COLUMNS + ROWS)
    assert broken.duration_s == 39
    assert "not valid JSON" in broken.reading.warnings[0]


def test_two_values_for_one_instant_are_pointed_out(read):
    trace = read(CLEAN + "2018-01-11T10:00:30.0,2,0,11,,0.1,100\n")
    assert trace.link("2", "0", 11) == ([0, 30], [0.5, 0.1])
    assert "line 7: an earlier row gives this link another PDR" in trace.reading.warnings[0]


def test_lone_value_over_one_is_not_taken_for_percent(read):
    content = respelt({",0.75,": ",75,"})
    with pytest.raises(InputError, match=r"line 5: '75' .*`pdr_unit`"):
        read(content)
    assert read(content, pdr_unit="percent").link("2", "0", 11)[1] == [0.005, 0.75]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({",0.75,": ",-0.1,"}, "line 5: '-0.1' in column 'pdr' is not a PDR"),
        ({",12,": ",Nov-26,"}, "line 6: 'Nov-26' in column 'channel' is not a channel"),
        ({",0.75,": ",0,75,"}, "line 5: the row has 8 cells"),
        ({"pdr": "quality"}, "line 2: .*`pdr_column`"),
    ],
)
def test_bad_row_is_refused_by_its_line(read, changes, message):
    with pytest.raises(InputError, match=message):
        read(respelt(changes))
