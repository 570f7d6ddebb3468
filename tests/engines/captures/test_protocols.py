"""Captures of a user's protocol, of several access points, and of LoRa's second window."""

import pytest

import airslot
from engines.captures.reading import pcap_totals, summary_totals, trace, trace_totals, tshark
from networks import network, poisson
from schedulers.protocols.runs import RESTLESS, run

TWO = [{"position": [0, 0]}, {"position": [20, 0]}]
BOX = {"kind": "box", "size_m": [20, 20]}


@pytest.fixture
def files(tmp_path):
    return {"pcap": tmp_path / "air.pcapng", "trace": tmp_path / "air.jsonl"}


def checked_lines(summary, files):
    totals, lines = summary_totals(summary.model_dump()), trace(files["trace"])
    assert trace_totals(files["trace"]) == pcap_totals(files["pcap"]) == totals
    starts = [line["start_ns"] for line in lines]
    assert starts == sorted(starts)
    return lines


def test_frames_have_the_protocols_names_and_values(files):
    group = poisson(4, 20, positions=BOX)
    summary = run(RESTLESS, group, access_points=TWO, outputs=files, radio={"packet_bytes": 3})
    lines = checked_lines(summary, files)
    assert {line["type"]: list(line.get("fields", ())) for line in lines} == {
        "data": ["mark"],
        "ack": [],
        "tiny": ["bit"],
        "wide one": ["a", "b", "c"],
    }
    assert {"all", "ap", "ap0", 0} <= {line.get("to") for line in lines}
    assert {line["access_point"] for line in lines if line["sender"] == "ap"} == {0, 1}
    assert all(
        line["hex"].endswith(f"{line['fields']['mark']:04x}") for line in lines if "seq" in line
    )

    keys = "type", "fate", "to", "access_point", "seq", "payload"
    rows = tshark(files["pcap"], *(f"airslot.{key}" for key in (*keys, "sender", "field")))
    for row, line in zip(rows, lines, strict=True):
        assert list(row.values()) == [
            *(str(line.get(key, "")) for key in keys),
            str(line["sender"]).replace("ap", ""),
            ",".join(f"{name}={value}" for name, value in line.get("fields", {}).items()),
        ]


def test_ack_in_the_second_window_has_an_interface_of_its_own(files):
    groups = [poisson(10, 0.02, positions=BOX, confirmed=True, sf=sf) for sf in (7, 12)]
    radio = {"preset": "lora-eu868", "packet_bytes": 12}
    town = network("lorawan", *groups, access_points=TWO, radio=radio, channels=3, duration_s=200)
    lines = checked_lines(airslot.run(town, "local", **files), files)
    rows = tshark(files["pcap"], "frame.interface_name", "airslot.sf")
    assert {line["sf"] for line in lines if line["channel"] == 3} == {12}
    for row, line in zip(rows, lines, strict=True):
        name = "RX2" if line["channel"] == 3 else f"channel {line['channel']}"
        assert list(row.values()) == [name, str(line["sf"])]
