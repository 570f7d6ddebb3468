"""Logs in JSON: its layouts, dotted paths, and the events of LoRaWAN servers."""

import json

import pytest

from airslot.errors import InputError

PACKETS = [(0, "a"), (1, "b"), (2.5, "a")]
ARRIVALS = {"a": [0, 2.5], "b": [1]}
ROWS = [{"time": at, "node": name, "rx": [{"id": "g", "time": 9}]} for at, name in PACKETS]


def lines(rows, form="{}\n"):
    return "".join(form.format(json.dumps(row)) for row in rows)


def iso(at):
    return f"2025-05-17T09:30:{at:012.9f}Z"


def epoch_ms(at):
    return 1_747_474_200_000 + round(at * 1000)


LAYOUTS = {
    "lines": lines(ROWS),
    "lines with commas": lines(ROWS, "{},\n"),
    "no line ends": lines(ROWS, "{}"),
    "mosquitto_sub -v": lines(ROWS, "v3/barn@ttn/devices/a/up {}\n"),
    "event stream": lines(ROWS, "data: {}\n\n"),
    "comments": "# export\n" + lines(ROWS, "// next\n{}\n"),
    "indented objects": "".join(json.dumps(row, indent=2) + "\n" for row in ROWS),
    "array": json.dumps(ROWS),
    "array with a last comma": "[\n" + lines(ROWS, "{},\n") + "]\n",
    "two arrays": lines([ROWS[:2], ROWS[2:]]),
    "wrapped": json.dumps({"name": "barn", "total": 3, "page": {"rows": ROWS}}, indent=1),
    "pages": lines([{"result": ROWS[:1]}, {"result": ROWS[1:]}]),
    "by key": json.dumps({f"-N{i}": row for i, row in enumerate(ROWS)}),
    "nested": lines({"id": at, "m": {"ts": at, "device": {"id": n}}} for at, n in PACKETS),
    "seconds and nanos": lines(
        {"time": {"seconds": int(at), "nanos": int(at % 1 * 1e9)}, "node": n} for at, n in PACKETS
    ),
    "NaN": lines(row | {"celsius": float("nan")} for row in ROWS),
    "dates of any name": lines({"rx": iso(at), "node": n, "data": {"t": 21}} for at, n in PACKETS),
}


def chirpstack_4(at, name):
    info = {"applicationName": "barn", "deviceName": name, "devEui": f"0f{name}"}
    event = {"deduplicationId": f"{at}", "time": iso(at), "deviceInfo": info}
    heard = [{"gatewayId": "g", "nsTime": iso(9)}]
    uplink = event | {"devAddr": f"{at}", "fCnt": 1, "fPort": 1, "rxInfo": heard}
    others = [{"devAddr": "01"}, {"margin": 7}, {"level": "ERROR"}, {"downlinkId": 1}]
    return [uplink, *(event | other for other in others)]


def chirpstack_3(at, name, **more):
    event = {"applicationID": "1", "deviceName": name, "devEUI": f"AgI{name}=", **more}
    heard = {"rxInfo": [{"name": "roof", "time": None}, {"name": "mast", "time": iso(at)}]}
    uplink = event | heard | {"adr": True, "fCnt": 1, "fPort": 1, "object": {"time": iso(9)}}
    others = [heard | {"devAddr": "01"}, {"acknowledged": True, "fCnt": 1}, {"batteryLevel": 9}]
    return [uplink, *(event | other for other in others)]


def things_stack(at, name):
    event = {"end_device_ids": {"device_id": name, "dev_addr": f"{at}"}, "received_at": iso(at)}
    message = {
        "decoded_payload": {"device": "model 7", "time": 5},
        "rx_metadata": [{"gateway_ids": {"gateway_id": "g"}, "time": iso(9), "timestamp": 77}],
        "received_at": iso(9),
    }
    kinds = ("uplink_message", "join_accept", "downlink_queued", "location_solved")
    return [event | {kind: message} for kind in kinds]


def things_console(at, name):
    ids = [{"device_ids": {"device_id": name}}]
    event = {"time": iso(at), "identifiers": ids, "data": things_stack(at, name)[0]}
    return [event | {"name": part} for part in ("as.up.data.forward", "ns.up.data.process")]


def helium(at, name):
    heard = [{"id": "h", "name": "icy-fiery-hippo", "reported_at": epoch_ms(9)}]
    event = {"dev_eui": name, "hotspots": heard, "id": f"u{name}", "reported_at": epoch_ms(at)}
    return [event | {"type": "uplink"}, event | {"type": "join"}]


def helium_events(at, name):
    event = {"device_id": name, "reported_at": str(epoch_ms(at)), "router_uuid": f"r{at}"}
    kinds = ("uplink_integration_req", "uplink_unconfirmed", "uplink_unconfirmed")
    return [event | {"category": "uplink", "sub_category": kind} for kind in kinds]


SERVERS = {
    "ChirpStack 4": chirpstack_4,
    "ChirpStack 3": lambda at, name: chirpstack_3(at, name, publishedAt=iso(at)),
    "ChirpStack 3, gateways' times": chirpstack_3,
    "The Things Stack": things_stack,
    "The Things Stack's console": things_console,
    "The Things Network 2": lambda at, name: [{"dev_id": name, "metadata": {"time": iso(at)}}],
    "Helium": helium,
    "Helium's event log": helium_events,
}


def seconds(log):
    return {label: list(ns / 1e9) for label, ns in zip(log.labels, log.times_ns, strict=True)}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_log(read, layout):
    log = read(LAYOUTS[layout])
    assert (seconds(log), log.reading.warnings) == (ARRIVALS, ())


@pytest.mark.parametrize(
    "write",
    [
        lines,
        json.dumps,
        lambda events: lines(events, '{{"result": {}}}\n'),
        lambda events: json.dumps({"events": events}),
        lambda events: json.dumps({f"k{i}": event for i, event in enumerate(events)}),
    ],
    ids=["lines", "array", "envelopes", "wrapped", "by key"],
)
@pytest.mark.parametrize("server", SERVERS)
def test_only_a_servers_uplinks_arrive(read, server, write):
    events = [event for packet in PACKETS for event in SERVERS[server](*packet)]
    log = read(write(events))
    assert (seconds(log), log.reading.warnings) == (ARRIVALS, ())
    assert sum(rows for _, rows in log.reading.skipped) == len(events) - len(PACKETS)


@pytest.mark.parametrize("server", ["ChirpStack 4", "ChirpStack 3", "The Things Stack", "Helium"])
def test_one_event_is_not_taken_for_its_list_of_gateways(read, server):
    assert seconds(read(json.dumps(SERVERS[server](1, "a")[0], indent=1))) == {"a": [0]}


def test_devices_of_one_name_are_told_apart_by_their_eui(read):
    events = [chirpstack_4(*packet)[0] for packet in PACKETS]
    for event in events:
        event["deviceInfo"]["deviceName"] = "probe"
    assert read(lines(events)).labels == ("0fa", "0fb")


@pytest.mark.parametrize("path", ["up.rx.0.at", "up.rx[0].at", "up.rx.at", "rx.0.at"])
def test_keys_take_dotted_paths(read, path):
    rows = ({"time": 7, "up": {"rx": [{"at": at}], "by": name}} for at, name in PACKETS)
    assert seconds(read(lines(rows), time_column=path, device_column="up.by")) == ARRIVALS


def test_digits_of_a_number_are_kept(read):
    log = read('{"t": 1747474200.000000001}\n{"t": 1747474200.000000004}\n')
    assert log.times_ns[0].tolist() == [0, 3]


def test_two_lists_of_records_need_a_key(read):
    content = json.dumps({"old": ROWS[:1], "new": ROWS})
    with pytest.raises(InputError, match=r"both 'new' and 'old' .* Set `records`"):
        read(content)
    assert seconds(read(content, records="new")) == ARRIVALS
    with pytest.raises(InputError, match="no list of records at 'newer'"):
        read(content, records="newer")


def test_fields_beside_the_records_are_not_dropped_silently(read):
    content = lines({"serial": name, "rx": [{"time": at}]} for at, name in PACKETS)
    assert "without 'serial'" in read(content).reading.warnings[0]
    assert seconds(read(content, time_column="rx.0.time", device_column="serial")) == ARRIVALS


def test_path_into_the_list_of_records_does_not_give_one_row(read):
    with pytest.raises(InputError, match="`time_column` to one of 'at'"):
        read('{"rows": [{"at": 1}, {"at": 2}]}', time_column="rows.0.at")


@pytest.mark.parametrize("content", [lines(ROWS + ROWS[:1])[:-9], json.dumps(ROWS + ROWS[:1])[:-9]])
def test_file_that_is_cut_short_gives_its_whole_records(read, content):
    log = read(content)
    assert seconds(log) == ARRIVALS
    assert "ends in the middle" in log.reading.warnings[0]


def test_table_below_a_line_of_json_is_a_table(read):
    assert seconds(read('{"site": 4}\ntime,device\n0,a\n1,b\n2.5,a\n')) == ARRIVALS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"t": 1}\n{"t": 2\n{"t": 3}\n', r"line 3: the JSON is damaged \(after key and value"),
        ('{"t": 1}\n\n{"t": "soon"}\n', "line 3: 'soon' in column 't'"),
        ('{"a": {"b": 1}, "c": 2}\n' * 2, "`time_column` to one of 'a.b', 'c'"),
        (lines({"t": at, "a": {"by": name}} for at, name in PACKETS), "'a.by' may name devices"),
        (lines(things_stack(0, "a")[1:]), r"no rows; 3 skipped \(not an uplink\)"),
        ('{"t": ' + "9" * 5000 + "}", "line 1: the JSON is damaged"),
        (lines({"t": at, "ids": [{"dev": name}]} for at, name in PACKETS), "'ids.0.dev' may name"),
        ("[]", "holds no rows"),
    ],
)
def test_unusable_json_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)
