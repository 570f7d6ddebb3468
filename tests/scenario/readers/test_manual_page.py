"""The examples on the manual's page about input files."""

import re
import tomllib
from pathlib import Path

PAGE = (Path(__file__).parents[3] / "docs" / "input-files.md").read_text(encoding="utf-8")


def test_first_log_has_two_packets_from_two_devices(read):
    log = read(re.search(r"```csv\n(.*?)```", PAGE, re.DOTALL)[1])
    assert (log.labels, log.reading.rows) == (("hall", "roof"), 2)


def test_pattern_reads_the_devices_of_zigbee2mqtt(read):
    keys = tomllib.loads(re.search(r"^pattern = .*", PAGE, re.MULTILINE)[0])
    line = "[2025-03-04 10:00:00] info: z2m:mqtt: MQTT publish: topic 'zigbee2mqtt/{}', payload 1\n"
    assert read(line.format("bridge/state") + line.format("hall"), **keys).labels == ("hall",)
