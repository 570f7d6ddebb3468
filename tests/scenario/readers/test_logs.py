"""Arrival logs, and through them the forms of table that every reader takes."""

import pytest

from airslot.errors import InputError

ARRIVALS = {"n2": [0, 2.25], "n10": [1]}
SAME_LOG = {
    "commas": "time,device\n0.5,n2\n1.5,n10\n2.75,n2\n",
    "no last line end": "time,device\n0.5,n2\n1.5,n10\n2.75,n2",
    "semicolons and decimal commas": "time;device\n0,5;n2\n1,5;n10\n2,75;n2\n",
    "quoted decimal commas": 'time,device\n"0,5",n2\n"1,5",n10\n"2,75",n2\n',
    "tabs": "time\tdevice\n0.5\tn2\n1.5\tn10\n2.75\tn2\n",
    "spaces": "time  device\n 0.5  n2\n 1.5  n10\n2.75  n2\n",
    "spaces and decimal commas": "time device\n0,5 n2\n1,5 n10\n2,75 n2\n",
    "order, case and padding": " DEVICE , Time \n n2 , 0.5\n n10 , 1.5\n n2 , 2.75\n",
    "extra columns": "no,time,rssi,device,\n1,0.5,-70,n2,\n2,1.5,,n10,\n3,2.75,-71,n2,\n",
    "comments": "# export\ntime,device\n0.5,n2 # first\n# 1,n3\n1.5,n10\n2.75,n2\n",
    "empty rows": "\ntime,device\n\n0.5,n2\n,\n1.5,n10\n  \n2.75,n2\n,\n",
    "title": "Uplinks by time, site 4\n\ntime,device\n0.5,n2\n1.5,n10\n2.75,n2\n",
    "sep line": "sep=;\ntime;device\n0.5;n2\n1.5;n10\n2.75;n2\n",
    "no header": "0.5,n2\n1.5,n10\n2.75,n2\n",
    "no header, device first": "n2 0.5\nn10 1.5\nn2 2.75\n",
    "header in a comment": "# rssi time device\n-70 0.5 n2\n-71 1.5 n10\n-72 2.75 n2\n",
    "rows in any order": "time,device\n1.5,n10\n2.75,n2\n0.5,n2\n",
    "joined files": "time,device\n0.5,n2\n\ufefftime,device\n1.5,n10\n2.75,n2\n",
    "unit in the heading": "time (ms),device\n500,n2\n1500,n10\n2750,n2\n",
    "row of units": "time,device\nms,\n500,n2\n1500,n10\n2750,n2\n",
    "totals": "time,device\n0.5,n2\n1.5,n10\n2.75,n2\nTotal,3\n",
    "commas in a remark": "time,device,note\n0.5,n2,up, late\n1.5,n10,\n2.75,n2,ok\n",
    "Wireshark": (
        '"No.","Time","Source","Destination","Info"\n"1","0.500000","n2","ap","Data, 5 B"\n'
        '"2","1.500000","n10","ap","two\nlines"\n"3","2.750000","n2","ap",""\n'
    ),
}


def seconds(log):
    return {label: list(ns / 1e9) for label, ns in zip(log.labels, log.times_ns, strict=True)}


@pytest.mark.parametrize("form", SAME_LOG)
def test_ordinary_table_reads_as_the_clean_one(read, form):
    log = read(SAME_LOG[form])
    assert list(seconds(log).items()) == list(ARRIVALS.items())
    assert log.reading.warnings == ()


def test_network_server_export_is_timed_by_its_dates_and_not_its_counter(read):
    export = (
        "Date Time;Gateway;DevEUI;Timestamp;SNR\n"
        "23/01/2024 18:13;roof;00aa000000000001;1911000000;-8,5\n"
        "23/01/2024 18:13;mast;00aa000000000001;576000000;-7\n"
        "02/01/2024 18:12;mast;00aa000000000001;4258000000;-9\n"
    )
    log = read(export, device_column="gateway")
    assert seconds(log) == {"mast": [0, 21 * 86_400 + 60], "roof": [21 * 86_400 + 60]}
    assert log.reading.describe() == (
        "input.txt: 3 rows, 2 devices by column 'Gateway', times in column 'Date Time' "
        "from 2024-01-02 18:12:00 to 2024-01-23 18:13:00 (1,814,460 s)"
    )
    assert log.reading.warnings == ()
    assert read(export).labels == ("00aa000000000001",)


def test_date_beside_the_same_time_as_a_number_needs_no_warning(read):
    content = "timestamp,date\n1700000000250,2023-11-14T23:13:20.250+01:00\n"
    assert read(content).reading.warnings == ()


def test_bare_list_of_times_is_one_device(read):
    assert seconds(read("3\n5\n4\n")) == {"0": [0, 1, 2]}


def test_log_of_one_device_may_hold_no_number(read):
    log = read("created_at,status\n2025-05-17 09:30 UTC,ok\n2025-05-17 09:31 UTC,low\n")
    assert (seconds(log), log.reading.warnings) == ({"0": [0, 60]}, ())


def test_mostly_empty_column_yields_to_a_full_one(read):
    log = read("time,dev_eui,dev_addr\n1,,a\n2,0f,b\n3,,a\n")
    assert seconds(log) == {"a": [0, 2], "b": [1]}
    assert "'dev_eui' is mostly empty" in log.reading.warnings[0]


def test_row_numbers_yield_to_a_nested_name(read):
    assert read("id,time,meta.node\n1,1,a\n2,2,a\n").labels == ("a",)


def test_epoch_times_are_told_from_numbered_devices(read):
    assert seconds(read("1700000000,1\n1700000000,2\n1700000001,3\n"))["3"] == [1]


@pytest.mark.parametrize(
    ("names", "labels"),
    [
        (["10", "9", "09", "9.0"], ("9", "10")),
        (["lab 10", "lab\xa010", "lab  10", "Lab 9"], ("Lab 9", "lab 10")),
        (["caf\xe9", "cafe\u0301"], ("caf\xe9",)),
        (["0x0010", "0x10", "0xA", "0x9"], ("0x9", "0xA", "0x10")),
        (["00:1B:44:11:3A:B7", "00-1b-44-11-3a-b7"], ("00-1b-44-11-3a-b7",)),
        (["1", "1,000"], ("1", "1,000")),
        (["node #a", "node #b", "room # 1"], ("node #a", "node #b", "room # 1")),
    ],
)
def test_spellings_of_a_name_make_one_device_in_natural_order(read, names, labels):
    assert read("time;device\n" + "".join(f"1;{name}\n" for name in names)).labels == labels


def test_skipped_rows_are_counted_with_their_reason(read):
    log = read("time,device\n1,a\n# pause\n,a\n2,n/a\n3,a\n4")
    assert seconds(log) == {"a": [0, 2]}
    assert log.reading.describe().endswith(
        "skipped 1 (comment), 1 (cut short), 1 (no time), 1 (no device)"
    )
    assert len(log.reading.warnings) == 3


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("time,device\n1,hall\n2,HALL\n", "'HALL' and 'hall' as two nodes"),
        ("time,device\n1,7.03E+15\n", "a spreadsheet has rounded"),
        ("time,device\n1,кухня\n".encode("cp1251"), "Set `encoding`"),
        ("time,device\n1,節劣表ケカ\n".encode("cp932"), "Set `encoding`"),
        ("time,device\n1,KÃ¼che\n", "looks garbled"),
        ("device,time\n#1,5\nb,7\n", "line 2: taking this line as a comment"),
        ("time,device\n" + "".join(f"{i},d{i}\n" for i in range(9)), "a device of its own"),
        ("time,id\n1,1\n2,2\n3,3\n", "a device of its own"),
        ("time,id\n" + "".join(f"{i},{i // 2}\n" for i in range(20)), "may number the packets"),
        ("time,gateway\n1,roof\n2,roof\n", "names gateways"),
        ("time,nr\n1,7\n2,8\n3,7\n", "and not column 'nr' as the devices"),
        ("1700000000,21.5\n1700000060,21.5\n", "may be measurements"),
        ("time,device,dev_eui\n1,a,01\n2,a,02\n", "though column 'dev_eui' has 2"),
        ("time,device\n#DIV/0!,a\n1,b\n", "line 2: taking this line as a comment"),
        ("1,7\n2,7\n3,8\n", "taking the times from column 1"),
        ("time,device,created_at\n1700000000,a,2020-01-01 10:00\n", "and not column 'time'"),
    ],
)
def test_guess_is_pointed_out(read, content, warning):
    (only,) = read(content).reading.warnings
    assert warning in only


@pytest.mark.parametrize(
    ("content", "line", "keys", "arrivals"),
    [
        ("foo,device\n1,a\n3,a\n", 1, {"time_column": "foo"}, {"a": [0, 2]}),
        ("time,who\n1,a\n2,b\n3,a\n", 1, {"device_column": 2}, {"a": [0, 2], "b": [1]}),
        ("time,who\n1,a\n2,b\n3,a\n", 1, {"device_column": False}, {"0": [0, 1, 2]}),
        ("time,id,id\n1,a,b\n", 1, {"device_column": 3}, {"b": [0]}),
        ("5,1\n5,2\n6,3\n", 1, {"time_column": 1}, {"1": [0], "2": [0], "3": [1]}),
        ('time,device\n0,a\n"1,500",a\n', 3, {"decimal": ","}, {"a": [0, 1.5]}),
        ("time;device\n0;a\n1.500;a\n", 3, {"decimal": ","}, {"a": [0, 1500]}),
    ],
)
def test_ambiguity_names_the_line_and_the_key_that_settles_it(read, content, line, keys, arrivals):
    with pytest.raises(InputError, match=rf"input\.txt, line {line}: .*`{next(iter(keys))}`"):
        read(content)
    assert seconds(read(content, **keys)) == arrivals


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ("time,device\n", "line 1: the table has a header but no rows"),
        ("time,device\n1,a\nsoon,a\n3,a\n", "line 3: 'soon' in column 'time'"),
        ("time,device,rssi\n1,lab, east,-70\n", "line 2: the row has 4 cells"),
        ('time,device\n1,"a\n2,b\n', "line 2: a quote is out of place"),
        ('time,device\n1,"a\n2,b"\n3,c\n', "line 2: .* runs over several lines"),
        ("time,device\n1,\n", "no row is complete"),
    ],
)
def test_broken_table_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_absent_column_lists_those_present(read):
    with pytest.raises(InputError, match=r"no column 'mote'.* one of 'time', 'device'"):
        read("time,device\n1,a\n", device_column="mote")
