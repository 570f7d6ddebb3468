"""Everyday exports: which rows are packets, which are one packet, and whose they are."""

import json
import re
import tomllib

import pytest
from pydantic import ValidationError

from airslot.errors import InputError

NAMES = ("hall", "roof", "shed")
PACKETS = [(60 * n + 2 * i, name, n) for n in range(8) for i, name in enumerate(NAMES)]
ARRIVALS = [[at for at, sender, _ in PACKETS if sender == name] for name in NAMES]


def clock(at):
    return f"10:{int(at) // 60:02}:{at % 60:02}"


def iso(at, ms=0):
    return f"2025-03-04T{clock(at)}.{ms:03}Z"


def each(write, header=""):
    return header + "".join(write(*packet) for packet in PACKETS)


def line(**fields):
    return json.dumps(fields) + "\n"


def seconds(log):
    return [list(ns / 1e9) for ns in log.times_ns]


def history(minimal):
    lists = [[{"state": "1", "last_changed": iso(at)} for at in times] for times in ARRIVALS]
    for name, states in zip(NAMES, lists, strict=True):
        for state in states[: 1 if minimal else None]:
            state |= {"entity_id": f"sensor.{name}", "last_updated": state["last_changed"]}
    return json.dumps(lists)


EXPORTS = {
    "mosquitto_sub -v": each(lambda t, d, n: f"tele/{d}/SENSOR " + line(Time=iso(t), id=n)),
    "mosquitto_sub -v, other payloads": each(
        lambda t, d, n: f"z2m/{d}/LWT Online\nz2m/old {d} " + line(last_seen=iso(t))
    ),
    "mosquitto_sub -F %J": each(lambda t, d, n: line(tst=iso(t), topic=f"a/{d}", payload={"c": n})),
    "InfluxDB 2": each(
        lambda t, d, n: "".join(f",,0,{iso(t)},{n},{field},air,{d}\n" for field in "abc"),
        "#default,_result,,,,,,\n,result,table,_time,_value,_field,_measurement,sensor_id\n",
    ),
    "a row for each quantity": each(
        lambda t, d, n: f"{iso(t)},{d},co2,{n}\n{iso(t, 2)},{d},lux,{n}\n", "ts,node,metric,value\n"
    ),
    "a row for each gateway": each(
        lambda t, d, n: "".join(f"{d},gw{g},{n},{iso(t, 300 * g)}\n" for g in (2, 0, 1)),
        "deveui,gateway,fcnt,time\n",
    ),
    "gateways without a counter": each(
        lambda t, d, n: f"{iso(t)},{d},a\n{iso(t, 9)},{d},b\n", "time,device,gateway_id\n"
    ),
    "counter that leaves out its 0": each(
        lambda t, d, n: "".join(f"{iso(t)},{d},{n or ''},{g}\n" for g in "ab"), "t,dev,f_cnt,gw\n"
    ),
    "topics of one level": each(lambda t, d, n: f"{d} " + line(ts=iso(t))),
    "counter that restarts": each(lambda t, d, n: f"{iso(t)},{d},{n % 3}\n" * 2, "t,dev,f_cnt\n"),
    "restart before most packets": each(
        lambda t, d, n: f"{iso(t)},{d},{int(n == 3)}\n", "t,dev,fcnt\n"
    ),
    "counter that is stuck": each(lambda t, d, n: f"{iso(t)},{d},255\n", "t,dev,seq\n"),
    "counter of pulses": each(lambda t, d, n: f"{iso(t)},{d},{5 + n // 3}\n", "t,dev,counter\n"),
    "frames sent again": each(
        lambda t, d, n: f"{iso(t)},{d},{n}\n{iso(t + (50 if n > 1 else 4))},{d},{n}.0\n",
        "time,device,fCnt\n",
    ),
    "events": each(
        lambda t, d, n: f"{iso(t)},{d},{'up' if n else 'Up.'}\n{iso(t + 1)},{d},txack\n",
        "time,device,event_type\n",
    ),
    "directions": each(
        lambda t, d, n: f"{iso(t)},{d},UnconfirmedDataUp,{n}\n{iso(t + 1)},{d},JoinAccept,9\n",
        "time,devaddr,mType,fcnt\n",
    ),
    "kinds of reading": each(lambda t, d, n: f"{iso(t)},{d},{'ab'[n % 2]}\n", "time,dev,type\n"),
    "ChirpStack 3 without applicationID": each(
        lambda t, d, n: (
            line(devEUI=d, fCnt=n, fPort=1, _date=iso(t))
            + line(devEUI=d, margin=7, _date=iso(t + 1))
        )
    ),
    "another program's devEUI": each(lambda t, d, n: line(devEUI=d, batteryLevel=n, time=iso(t))),
    "Helium with a null type": each(
        lambda t, d, n: line(dev_eui=d, hotspots=[{"id": "h"}], reported_at=iso(t), type=None)
    ),
    "Home Assistant's CSV": each(
        lambda t, d, n: f"sensor.{d},{n},{iso(t)}\nsensor.{d},unavailable,{iso(t + 9)}\n",
        "entity_id,state,last_changed\n",
    ),
    "Home Assistant's API": history(minimal=False),
    "Home Assistant's minimal response": history(minimal=True),
    "Home Assistant's API, pasted": f"```json\n{history(minimal=False)}\n```\n",
}
TEXT_LOGS = {
    "Zigbee2MQTT": each(
        lambda t, d, n: "".join(
            f"[2025-03-04 {clock(t)}] info: \tz2m:mqtt: MQTT publish: topic 'z2m/{topic}', "
            'payload \'{"battery":90,"state":"ON"}\'\n'
            for topic in ("bridge/state", d)
        )
    ),
    "Mosquitto": each(
        lambda t, d, n: f"{1741082400 + t}: Received PUBLISH from {d} (d0, q0, r0, m0, 'a/b')\n"
    ),
    "syslog": each(lambda t, d, n: f"Mar  4 {clock(t)} pi gw[7]: packet from {d}, rssi -7{n}\n"),
    "words like headings": each(
        lambda t, d, n: f"2025-03-04 {clock(t)},000 INFO received from device {d} seq {n}\n"
    ),
    "InfluxDB's line protocol": each(
        lambda t, d, n: f"air,sensor_id={d} co2={n},lux=3 {1741082400 + t}000000000\n"
    ),
    "mosquitto_sub with times": each(lambda t, d, n: f"{iso(t)} z2m/{d} " + line(a=n, b=2)),
}


@pytest.mark.parametrize("export", EXPORTS)
def test_export_gives_each_packet_once(read, export):
    log = read(EXPORTS[export])
    assert (seconds(log), log.reading.warnings) == (ARRIVALS, ())


def test_merged_rows_are_counted_and_keys_turn_the_rules_off(read):
    gateways, events = EXPORTS["a row for each gateway"], EXPORTS["events"]
    assert "48 (merged: same device and column 'fcnt')" in read(gateways).reading.describe()
    assert read(gateways, counter_column=False).reading.rows == 72
    assert read(events, event_column=False).reading.rows == 48


def test_devices_under_one_name_keep_their_own_counters(read):
    assert seconds(read("t,dev,fcnt\n0,a,5\n0,b,5\n9,a,6\n", device_column=False)) == [[0, 0, 9]]


def test_merging_without_a_column_of_devices_is_pointed_out(read):
    assert "no column names devices" in read("t,fcnt\n0,5\n2,5\n60,6\n").reading.warnings[0]


def test_entities_of_one_device_are_pointed_out_and_can_be_merged(read):
    content = each(
        lambda t, d, n: f"s.{d}_humidity,1,{iso(t)}\ns.{d}_battery,2,{iso(t, 1)}\n",
        "entity_id,state,last_changed\n",
    )
    assert "`pattern`" in read(content).reading.warnings[0]
    pattern = r"^(?P<device>[^,]+)_(?P<field>\w+),\d+,(?P<time>.+)"
    assert seconds(read(content, pattern=pattern)) == ARRIVALS


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        ("a/hall 20.5\na/roof 21.5\n", "mosquitto_sub -F %J"),
        ('a/hall {"c": 20}\na/roof {"c": 21}\n', "mosquitto_sub -F %J"),
        ('[{"metric": {"job": "a"}, "values": [[1, "20"], [2, "21"]]}]', "with jq"),
        (line(time=iso(0), phyPayload="QA==") * 2, "network server's events"),
        ("<log/>", "Save it as CSV or JSON"),
    ],
)
def test_file_that_no_key_can_read_is_told_how_to_convert(read, content, advice):
    with pytest.raises(InputError, match=advice):
        read(content)


def test_two_points_in_one_second_stay_two_packets(read):
    assert seconds(read("t,dev,_field\n0,a,x\n0,a,x\n0,a,y\n0,a,y\n")) == [[0, 0]]


def test_fast_stream_with_a_stuck_counter_is_not_one_packet(read):
    assert read("t,dev,seq\n" + "".join(f"{i / 10},a,0\n" for i in range(50))).reading.rows == 50


def test_constant_name_does_not_hide_the_column_of_devices(read):
    content = each(lambda t, d, n: f"climate,{iso(t)},{d},{n}\n", "name,time,room,temperature\n")
    with pytest.raises(InputError, match="Set `device_column` to 'room'"):
        read(content)
    assert seconds(read(content, device_column="room")) == ARRIVALS
    assert (
        "though column 'room' has 3" in read(content + f"x,{iso(1)},hall,1\n").reading.warnings[0]
    )


def test_several_topics_for_each_device_are_pointed_out(read):
    content = each(lambda t, d, n: f"tele/{d}/{'AB'[n % 2]} " + line(Time=iso(t)))
    assert "`pattern`" in read(content).reading.warnings[0]
    pattern = r'^tele/(?P<device>\w+)/.*"Time": "(?P<time>[^"]+)'
    assert seconds(read(content, pattern=pattern)) == ARRIVALS


@pytest.mark.parametrize(
    ("suffix", "reading", "gap"), [("", "20.5", ""), (" temperature", "20 °C", "undefined")]
)
def test_column_for_each_device(read, suffix, reading, gap):
    content = each(
        lambda t, d, n: ",".join([iso(t), *(reading if d == x else gap for x in NAMES)]) + "\n",
        ",".join(["Time", *(name + suffix for name in NAMES)]) + "\n",
    )
    assert seconds(log := read(content)) == ARRIVALS
    assert "`wide`" in log.reading.warnings[0]
    assert read(content, wide=True).reading.warnings == ()


def test_full_columns_may_be_devices_or_quantities(read):
    content = "time,hall,roof\n0,1.5,2.5\n9,1.5,2.5\n"
    assert "Set `wide` to true" in read(content).reading.warnings[0]
    assert seconds(read(content, wide=True)) == [[0, 9], [0, 9]]
    assert read(content.replace("hall,roof", "temp,humidity")).reading.warnings == ()


@pytest.mark.parametrize("coordinator", ["0x0000", "0x0009"])
def test_capture_counts_the_data_that_devices_send_once(read, coordinator):
    def frames(at, name, n):
        device = f"0x000{1 + NAMES.index(name)}"
        return (
            f"{at},0x0001,{device},{coordinator},{n}\n{at}.004,0x0001,{device},{coordinator},{n}\n"
            f"{at}.5,0x0000,{device},,{n + 99}\n{at}.7,0x0001,{coordinator},{device},{at}\n"
        )

    log = read(
        each(frames, "frame.time_relative,wpan.frame_type,wpan.src16,wpan.dst16,wpan.seq_no\n")
    )
    assert (seconds(log), log.reading.warnings) == (ARRIVALS, ())


def test_capture_without_sequence_numbers_says_that_it_counts_retransmissions(read):
    rows = ["0.0,0x0000,,Beacon", "1.0,0x0001,0x0000,Data", "1.004,0x0001,0x0000,Data"]
    log = read("\n".join(["Time,Source,Destination,Info", *rows]))
    assert (log.labels, log.reading.rows) == (("0x0001",), 2)
    assert "each retransmission counts" in log.reading.warnings[0]


@pytest.mark.parametrize("program", TEXT_LOGS)
def test_text_log_is_refused_with_a_pattern_that_reads_it(read, program):
    with pytest.raises(InputError, match="Set `pattern`") as refusal:
        read(TEXT_LOGS[program])
    keys = tomllib.loads(re.search("pattern = .*", str(refusal.value))[0])
    log = read(TEXT_LOGS[program] + "stopping\n", **keys)
    assert (seconds(log), log.reading.warnings) == (ARRIVALS, ())
    assert dict(log.reading.skipped)["no match"] in (1, 25)


def test_further_groups_of_a_pattern_are_columns(read):
    pattern = r"(?P<time>\d+) (?P<device>\w) #(?P<fcnt>\d)"
    assert seconds(read("0 a #5\n3 a #5\n9 a #6\n", pattern=pattern)) == [[0, 9]]


def test_dates_without_a_year_pass_new_year(read):
    assert seconds(read("time,dev\nDec 31 23:59:59,a\nJan  1 00:00:01,a\n")) == [[0, 2]]


@pytest.mark.parametrize(
    ("pattern", "error", "message"),
    [
        (r"(?P<time>\d+) (?P<device>(a|aa)+)$", InputError, "line 2: `pattern` takes too long"),
        (r"(?P<time>x)(?P<device>y)", InputError, "matches no line. The first is '1 a'"),
        (r"(?P<time>\d+)", ValidationError, "needs the groups"),
        (r"(?P<time>", ValidationError, "not a regular expression"),
    ],
)
def test_unusable_pattern_is_refused(read, pattern, error, message):
    with pytest.raises(error, match=message):
        read("1 a\n2 " + "a" * 80 + "!\n", pattern=pattern)
