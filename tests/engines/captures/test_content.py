"""Captures hold what was on the air."""

import json
import subprocess
from dataclasses import replace

import pytest

import airslot
from airslot.engines.captures import pcapng
from airslot.engines.plan.resolve import resolve
from airslot_channel.transmission import Transmission
from airslot_protocol.frames import FRAME_NAMES, Data, Poll
from brokers import AIRSLOT
from engines.captures.reading import pcap_totals, summary_totals, trace, trace_totals, tshark
from engines.mqtt.parts import Parts, write_scenario
from programs import need

RATES = {"kind": "rates", "rates": [0, 1, 3], "p": [0.3, 0.3, 0.4]}
RUNS = {
    "ipc": ("ipc", {"channels": 2, "devices.fading": RATES, "devices.traffic.p": 0.05}),
    "request": ("ipc", {"devices.traffic.p": 0.05}),
    "mws": ("myopic", {"devices.2.count": 12}),
    "dist-greedy": ("myopic", {}),
    "myopic": ("myopic", {"radio.sense_us": 5, "scheduler.timer_mean_us": 10}),
    "csma": ("building", {"duration_s": None, "scale": 25}),
}
NUMBERS = ("slot", "channel", "airtime_ns", "bytes", "queue", "packets", "seq", "deficit", "q")
SHARED = ("type", "fate", *NUMBERS, "deadline", "weight", "priority")


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder, done = tmp_path_factory.mktemp("captures"), {}
    for name, (example, changes) in RUNS.items():
        changes = {"scheduler.name": name, "slots": 120, "radio.control_loss": 0.1, **changes}
        files = {"pcap": folder / f"{name}.pcapng", "trace": folder / f"{name}.jsonl"}
        summary = airslot.run(airslot.load(example).updated(changes), "local", **files)
        done[name] = summary.model_dump(), *files.values()
    return done


def test_these_runs_have_every_frame_and_fate(runs):
    lines = [line for _, _, path in runs.values() for line in trace(path)]
    assert {line["type"] for line in lines} == set(FRAME_NAMES.values()) - {"control"}
    assert {line["fate"] for line in lines} == {"heard", "faded", "collided", "lost"}
    assert any(line.get("chance") for line in lines)


@pytest.mark.parametrize("name", RUNS)
def test_counts_and_bytes_equal_the_summary(runs, name):
    summary, pcap, lines = runs[name]
    assert trace_totals(lines) == summary_totals(summary)
    starts = [line["start_ns"] for line in trace(lines)]
    assert starts == sorted(starts)
    assert pcap_totals(pcap) == summary_totals(summary)


def test_dissector_reads_each_field_as_the_trace_has_it(runs, tmp_path):
    # A pcapng file may have several sections, which saves starting tshark for each.
    (tmp_path / "all").write_bytes(b"".join(pcap.read_bytes() for _, pcap, _ in runs.values()))
    lines = [line for _, _, path in runs.values() for line in trace(path)]
    fields = [f"airslot.{key}" for key in (*SHARED, "sender", "device", "chance")]
    rows = tshark(tmp_path / "all", *fields, "frame.time_epoch", "frame.interface_name")
    for row, line in zip(rows, lines, strict=True):
        if line["type"] == "ack" and line["bytes"] == 5:
            del line["packets"]  # The standard's ack has no room for it.
        assert list(row.values()) == [
            *(str(line.get(key, "")) for key in SHARED),
            str(line["sender"]).replace("ap", ""),
            ",".join(map(str, line.get("devices", [line.get("device", "")]))),
            str(line.get("chance") or ""),
            f"{line['start_ns'] / 1e9:.9f}",
            f"channel {line['channel']}",
        ]


def test_heard_data_is_what_was_delivered(tmp_path):
    scenario = airslot.load("myopic").updated({"slots": 100})
    summary = airslot.run(scenario, "local", trace=tmp_path / "trace")
    fates = [line["fate"] for line in trace(tmp_path / "trace") if line["type"] == "data"]
    assert fates.count("heard") == summary.packets.delivered < len(fates)


def test_dissector_reads_long_addresses_payloads_and_late_times(tmp_path):
    settings = replace(resolve(airslot.load("ipc")).settings, devices=100_000)
    late_ns = 10**18
    frames = [(Poll((99_999, 1)), 7), (Data(70_000, 5, 1, b"hi"), 9)]
    frames += [(Data(2, 0, 255, bytes(255 * 65_535)), 7 + 255 * 65_535)]
    records = [
        pcapng.record(
            settings, Transmission(0, frame.code, 0, late_ns, late_ns + 1, size, frame=frame)
        )
        for frame, size in frames
    ]
    newer = records[0].replace(b"format=1", b"format=2")
    (tmp_path / "wide").write_bytes(b"".join([pcapng.header(settings), *records, newer]))
    names = ("device", "sender", "payload", "bytes", "slot", "newer")
    poll, data, huge, newer = tshark(tmp_path / "wide", *(f"airslot.{name}" for name in names))
    assert poll["airslot.device"] == "99999,1"
    assert poll["airslot.slot"] == str(late_ns // settings.plan.slot_ns)
    assert (data["airslot.sender"], data["airslot.payload"]) == ("70000", "6869")
    assert huge["airslot.bytes"] == str(frames[-1][1])
    assert newer["airslot.newer"]
    assert not poll["airslot.newer"]


@pytest.mark.slow
async def test_channel_writes_the_same_files_as_a_local_run(broker, tmp_path):
    scenario, parts = write_scenario(tmp_path), Parts()
    airslot.run(scenario, "local", pcap=tmp_path / "local.pcapng", trace=tmp_path / "local.jsonl")
    (tmp_path / "air.jsonl").write_text("earlier")
    files = "--pcap", tmp_path / "air.pcapng", "--trace", tmp_path / "air.jsonl", "--overwrite"
    try:
        await parts.ap(broker)
        await parts.device(broker, "--count", 3)
        await (await parts.channel(broker, scenario, *files)).ends()
    finally:
        await parts.close()
    for suffix in ("pcapng", "jsonl"):
        air, local = (tmp_path / f"{name}.{suffix}" for name in ("air", "local"))
        assert air.read_bytes() == local.read_bytes() != b""


@pytest.mark.slow
def test_mqtt_run_and_the_printed_dissector(tmp_path):
    need("tshark")
    pcap, lua = tmp_path / "air.pcapng", tmp_path / "printed.lua"
    lua.write_bytes(subprocess.check_output([AIRSLOT, "dissector"]))
    command = [AIRSLOT, "run", write_scenario(tmp_path), "--pcap", pcap, "--json"]
    summary = json.loads(subprocess.check_output(command, timeout=120))
    assert pcap_totals(pcap, dissector=lua) == summary_totals(summary)
