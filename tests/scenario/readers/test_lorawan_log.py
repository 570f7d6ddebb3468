"""A LoRaWAN network from its server's log: frames, receptions and the gaps in the counter."""

import base64
import json

import pytest

from airslot.errors import InputError
from airslot.scenario.readers.lorawan_log import read_lorawan_log
from airslot.scenario.readers.options import LorawanOptions

# Seconds, counter, and (gateway, RSSI, SNR) for each reception. The frame with counter 2 is lost.
UPLINKS = [
    (0, 0, [("north", -100, 0), ("south", -120, -10), ("north", -110, 0)]),
    (600, 1, [("south", -120, -10)]),
    (1800, 3, [("north", -100, 0)]),
]
NORTH, SOUTH = (0, pytest.approx(-103.01, abs=0.01)), (1, pytest.approx(-130.41, abs=0.01))
FRAMES = [(0, 0, (NORTH, SOUTH)), (600, 1, (SOUTH,)), (1200, 2, ()), (1800, 3, (NORTH,))]
PAYLOAD = base64.b64encode(b"ten bytes!").decode()


@pytest.fixture
def read(saved):
    return lambda content, **keys: read_lorawan_log(saved(content), LorawanOptions(**keys))


def iso(at):
    return f"2025-03-04T10:{at // 60:02}:{at % 60:02}.250Z"


def nonzero(**fields):
    """JSON from Protocol Buffers has no fields that are 0."""
    return {name: value for name, value in fields.items() if value}


def chirpstack_3(at, counter, heard):
    device = {"deviceName": "hall", "devEUI": "0f01", "_date": iso(at)}
    uplink = {
        "rxInfo": [{"gatewayID": g, "name": "mast", "rssi": r, "loRaSNR": s} for g, r, s in heard],
        "txInfo": {"frequency": 868_100_000, "dr": 3},
        "fCnt": counter,
        "confirmedUplink": True,
        "data": b"ten bytes!".hex(),
    }
    return [device | uplink, device | {"margin": 7}]


def chirpstack_4(at, counter, heard):
    device = {"time": iso(at), "deviceInfo": {"deviceName": "hall", "devEui": "0f01"}}
    uplink = nonzero(
        fCnt=counter,
        dr=3,
        confirmed=True,
        data=PAYLOAD,
        object={"counter": 77, "rssi": -1},
        rxInfo=[nonzero(gatewayId=g, rssi=r, snr=s) for g, r, s in heard],
        txInfo={"frequency": 868_100_000, "modulation": {"lora": {"spreadingFactor": 9}}},
    )
    return [device | uplink, device | uplink, device | {"devAddr": "01"}]


def things_stack(at, counter, heard):
    def reception(gateway, rssi, snr):
        broker = {"forwarder_gateway_id": gateway} if gateway == "south" else None
        ids = {"gateway_id": "packetbroker" if broker else gateway}
        return nonzero(gateway_ids=ids, packet_broker=broker, rssi=rssi, snr=snr, time=iso(9))

    message = nonzero(
        f_cnt=counter,
        frm_payload=PAYLOAD,
        confirmed=True,
        decoded_payload={"sf": 1, "snr": 5},
        rx_metadata=[reception(*one) for one in heard],
        settings={"data_rate": {"lora": {"spreading_factor": 9}}, "frequency": "867500000"},
    )
    event = {"end_device_ids": {"device_id": "hall"}, "received_at": iso(at)}
    return [{"result": event | {kind: message}} for kind in ("uplink_message", "join_accept")]


def helium(at, counter, heard):
    radio = {"spreading": "SF9BW125", "frequency": 868.3}
    hotspots = [{"id": f"1{g}", "name": g, "rssi": r, "snr": s} | radio for g, r, s in heard]
    frame = base64.b64encode(b"\x80" + bytes(22)).decode()
    uplink = {"fcnt": counter, "payload_size": 10, "raw_packet": frame, "hotspots": hotspots}
    return [{"dev_eui": "0f01", "reported_at": iso(at), "type": None} | uplink]


def table(header, row):
    rows = (row.format(iso(at), n, *one) for at, n, heard in UPLINKS for one in heard)
    return "\n".join([header, *rows]) + "\n"


def counted(*counters, every_s=600):
    rows = (f"{i * every_s},a,{n},g,-100,0,7,9\n" for i, n in enumerate(counters))
    return "time (s),device,fcnt,gateway,rssi,snr,sf,size\n" + "".join(rows)


LOGS = {
    server.__name__: "".join(json.dumps(e) + "\n" for uplink in UPLINKS for e in server(*uplink))
    for server in (chirpstack_3, chirpstack_4, things_stack, helium)
} | {
    "table": table(
        "Time;Counter (-);Gateway Alias;RSSI (dBm);SNR (dB);DevEUI;Type;SF;Freq;Payload size",
        "{};{}.0;{};{};{},0;0f01;CONF_DATA_UP;9;868100;10",
    )
}


@pytest.mark.parametrize("export", LOGS)
def test_every_export_gives_the_same_network(read, export):
    log = read(LOGS[export])
    (frames,) = log.frames
    assert (log.gateways, log.region, log.reading.warnings) == (("north", "south"), "eu868", ())
    assert [(f.time_ns / 1e9, f.counter, f.receptions) for f in frames] == FRAMES
    assert {(f.sf, f.payload_bytes, f.confirmed) for f in frames} == {(9, 10, True)}
    assert "3 of 4 frames delivered" in log.reading.describe()


def test_keys_name_the_columns_and_what_is_absent_is_pointed_out(read):
    keys = dict(zip(("time", "counter", "gateway", "rssi", "snr", "device"), "abcdef", strict=True))
    log = read(
        table("a,b,c,d,e,f", "{},{},{},{},{},hall"), **{f"{k}_column": v for k, v in keys.items()}
    )
    assert [(f.time_ns / 1e9, f.counter, f.receptions) for f in log.frames[0]] == FRAMES
    assert (log.region, log.frames[0][0][2:5]) == (None, (None, None, False))
    assert len(log.reading.warnings) == 2


@pytest.mark.parametrize(
    ("rate", "mhz", "airtime_ms", "region", "sf", "sizes"),
    [
        (3, 903.9, 71.936, "us915", 7, range(17, 20)),
        (0, 868.1, 1810.432, "eu868", 12, range(18, 20)),
        (2, 923.2, 452.608, None, 10, range(17, 20)),
    ],
)
def test_data_rate_and_airtime_stand_in_for_sf_and_size(
    read, rate, mhz, airtime_ms, region, sf, sizes
):
    """The airtimes are those of a payload of 19 bytes."""
    header = "time,fcnt,gateway,rssi,snr,device,dr,frequency,airtime (ms)"
    log = read(table(header, f"{{}},{{}},{{}},{{}},{{}},hall,{rate},{mhz},{airtime_ms}"))
    assert (log.region, log.frames[0][0].sf) == (region, sf)
    assert log.frames[0][0].payload_bytes in sizes


@pytest.mark.parametrize(
    ("heard", "sent", "lost"),
    [
        ([5, 6, 9], [5, 6, 7, 8, 9], [7, 8]),
        ([900, 901, 0, 2], [900, 901, 0, 1, 2], [1]),
        ([0, 1, 2, 0, 1, 2], [0, 1, 2, 0, 1, 2], []),
        ([65533, 65534, 1], [65533, 65534, 65535, 0, 1], [65535, 0]),
        ([65534, 65535, 65537], [65534, 65535, 65536, 65537], [65536]),
        ([60000, 60001, 0], [60000, 60001, 0], []),
        ([5, 6, 7, 9000, 9001], [5, 6, 7, 9000, 9001], []),
        ([5, 6, 6, 7], [5, 6, 7], []),
        ([5, 6, 5, 7], [5, 6, 7], []),
        ([5, 7, 6, 8], [5, 6, 7, 8], []),
    ],
)
def test_gaps_are_losses_but_restarts_leaps_and_late_frames_are_not(read, heard, sent, lost):
    (frames,) = read(counted(*heard)).frames
    assert [frame.counter for frame in frames] == sent
    assert [frame.counter for frame in frames if not frame.receptions] == lost
    assert [frame.time_ns for frame in frames] == sorted(frame.time_ns for frame in frames)


def test_delivered_frame_without_a_signal_is_not_taken_for_lost(read):
    log = read(counted(5, 6).replace("6,g,-100,0,7", "6,,,,"))
    assert [frame[2:] for frame in log.frames[0]] == [(7, 9, False, (NORTH,))] * 2
    assert "1 incomplete frame" in log.reading.describe()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (counted(5, 6).replace("fcnt", "x"), "no frame counters.*`counter_column`.*still be"),
        (counted(0, 0, 0), "no frame counters"),
        (counted(5, 6).replace("rssi", "x"), "no signal levels.*`rssi_column`.*still be"),
        (counted(5, 6).replace(",7,", ",70,"), "line 2: '70' .* not a spreading factor"),
    ],
)
def test_log_that_cannot_give_a_network_says_what_is_left_to_do(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_gateways_are_not_taken_for_the_devices_of_a_log_that_names_none(read):
    rows = [f"{60 * i},{i},{gateway},-90,5" for i in (0, 1, 3) for gateway in ("north", "south")]
    log = read("\n".join(["time_s,fcnt,gateway,rssi,snr", *rows]))
    assert [[len(frame.receptions) for frame in own] for own in log.frames] == [[2, 2, 0, 2]]


def test_counters_of_several_devices_under_one_name_are_warned_of(read):
    rows = [f"{30 * i},all,{i // 2 + 500 * (i % 2)},-90,5" for i in range(20)]
    log = read("\n".join(["time_s,device,fcnt,rssi,snr", *rows]))
    assert "counters restart 9 times" in " ".join(log.reading.warnings)


def test_channels_are_the_frequencies_in_regular_use(read):
    def channels(frames):
        mhz = [867.5, *([868.1, 868.299988, 868.3, 868.5] * frames)][:frames]
        rows = [f"{60 * i},hall,{i},-90,5,{mhz[i]}" for i in range(frames)]
        return read("\n".join(["time_s,device,fcnt,rssi,snr,frequency", *rows])).channels

    assert (channels(100), channels(10)) == (3, None)
