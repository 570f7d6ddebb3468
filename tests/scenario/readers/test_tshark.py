"""What tshark writes for IEEE 802.15.4 frames and their acks, which have no source."""

import struct
import subprocess

import pytest

import programs
from airslot.scenario.readers.logs import read_log
from airslot.scenario.readers.options import LogOptions

ARRIVALS = {"0x0001": [0, 2.5], "0x0002": [1]}
FIELDS = "-T fields -E header=y"
EXPORTS = [
    "",
    "-t ad",
    "-T tabs",
    "-T json",
    "-T ek",
    "-T json -e frame.time_epoch -e wpan.src16",
    "-T fields -e frame.time_epoch -e wpan.src16",
    f"{FIELDS} -e frame.time_relative -e wpan.src64 -e wpan.src16 -e wpan.dst16",
    f"{FIELDS} -E separator=, -e frame.time -e wpan.src64 -e wpan.src16",
    f"{FIELDS} -E separator=, -E quote=d -e _ws.col.Time -e _ws.col.Source -e _ws.col.Info",
]


def seconds(log):
    return {label: list(ns / 1e9) for label, ns in zip(log.labels, log.times_ns, strict=True)}


def capture():
    data = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 230)
    for number, (at_us, source) in enumerate([(0, 1), (1_000_000, 2), (2_500_000, 1)]):
        frame = struct.pack("<HBHHH", 0x8861, number, 0xABCD, 9, source) + b"\0hello"
        for sent_us, octets in (at_us, frame), (at_us + 900, struct.pack("<HB", 2, number)):
            second, us = divmod(1_747_474_200 * 10**6 + sent_us, 10**6)
            data += struct.pack("<IIII", second, us, len(octets), len(octets)) + octets
    return data


@pytest.mark.slow
@pytest.mark.parametrize("flags", EXPORTS)
def test_every_export_gives_the_same_log(saved, flags):
    programs.need("tshark")
    command = ["tshark", "-r", saved(capture()), *flags.split()]
    log = read_log(
        saved(subprocess.run(command, capture_output=True, check=True).stdout), LogOptions()
    )
    assert seconds(log) == ARRIVALS
    assert log.reading.skipped == (("no device", 3),)


@pytest.mark.parametrize(
    "content",
    [
        "  1 0.000000 0x0001 → 0x0009 Data\n  2 0.000900    →    Ack\n"
        "  3 1.000000 0x0002 → 0x0009 Data\n  4 2.500000 0x0001 → 0x0009 Data\n",
        "frame.time,wpan.src64,wpan.src16\nMay  7, 2025 09:30:00.0 UTC,,0x0001\n"
        "May  7, 2025 09:30:01.0 UTC,,0x0002\nMay  7, 2025 09:30:02.5 UTC,,0x0001\n",
        "_ws.col.cls_time,_ws.col.def_src\n0,0x0001\n0.1,\n1,0x0002\n2.5,0x0001\n",
        "0.000\t\t0x0001\n0.001\t\t\n1.000\t\t0x0002\n2.500\t\t0x0001\n",
        "frame.time\twpan.src16\n"
        + "".join(
            f"May 17, 2025 11:30:{second:012.9f} W. Europe Daylight Time\t0x000{source}\n"
            for second, source in [(0, 1), (1, 2), (2.5, 1)]
        ),
    ],
    ids=["packet list", "comma in the date", "columns", "no header", "Windows"],
)
def test_saved_export(saved, content):
    assert seconds(read_log(saved(content), LogOptions())) == ARRIVALS


def test_frame_with_only_its_long_address_goes_to_the_same_device(saved):
    rows = "0,aa:01,0x0001\n1,,0x0002\n2,aa:01,\n3,,0x0002\n4,,0x0002\n5,aa:03,\n"
    log = read_log(saved("frame.time_relative,wpan.src64,wpan.src16\n" + rows), LogOptions())
    assert seconds(log) == {"0x0001": [0, 2], "0x0002": [1, 3, 4]}
    assert "leaves out 1 row with only column 'wpan.src64'" in log.reading.warnings[0]
