"""Reads captures back, with Debian's tshark and as JSON."""

import json
import subprocess

from airslot.engines.captures import DISSECTOR
from programs import need


def tshark(path, *fields, dissector=DISSECTOR):
    """A dict of texts for each packet. Fails if tshark finds the file damaged."""
    command = [need("tshark"), "-X", f"lua_script:{dissector}", "-r", path, "-T", "fields"]
    command += [word for field in fields for word in ("-e", field)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return [dict(zip(fields, row.split("\t"), strict=True)) for row in done.stdout.splitlines()]


def trace(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def totals(frames):
    """From (type, bytes) to the count and bytes of each type."""
    found = {}
    for kind, size in frames:
        count, total = found.get(kind, (0, 0))
        found[kind] = count + 1, total + int(size)
    return found


def trace_totals(path):
    return totals((line["type"], line["bytes"]) for line in trace(path))


def pcap_totals(path, **options):
    return totals(row.values() for row in tshark(path, "airslot.type", "frame.len", **options))


def summary_totals(summary):
    return {
        kind: (of["count"], of["bytes"]) for kind, of in summary["overhead"]["by_frame"].items()
    }
