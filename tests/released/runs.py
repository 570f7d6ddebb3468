"""The file of runs that f6ea11f recorded, and which of a summary's figures it holds."""

import gzip
import json
from pathlib import Path

import airslot

FOLDER = Path(__file__).resolve().parent / "f6ea11f"
RUNS = FOLDER / "runs.jsonl.gz"
PLUGINS = FOLDER / "plugins.py"

# What happened on the air. Verdicts, intervals and warnings are judgements, which may improve.
TOTALS = """fingerprint parameters slots seconds complete packets drops throughput goodput_bps
    mean_backlog delay_slots overhead faults notes measures"""
OF_GROUPS = "arrived delivered expired dropped queued drops latency_s age_s battery_years"
OF_DEVICES = """arrived delivered expired dropped queued mean_backlog radio_on_us mean_current_ua
    mean_deficit final_deficit"""


def read_runs():
    """Each has a `name`, a `scenario`, its `figures`, and the `engines` that are to repeat it."""
    with gzip.open(RUNS, "rt") as lines:
        return [json.loads(line.replace("$FOLDER", str(FOLDER))) for line in lines]


def write_runs(runs):
    text = "".join(json.dumps(run, separators=(",", ":")) + "\n" for run in runs)
    RUNS.write_bytes(gzip.compress(text.replace(str(FOLDER), "$FOLDER").encode(), mtime=0))


def figures(tables, engine, **arguments):
    """Run a scenario, and return its figures by their paths, such as `devices.3.radio_on_us`."""
    scenario = airslot.Scenario.parse(tables)
    plugins = [PLUGINS] if f'name = "{scenario.scheduler.name}"' in PLUGINS.read_text() else []
    summary = airslot.run(scenario, engine, plugins=plugins, **arguments).model_dump(mode="json")
    kept = _only(summary, TOTALS)
    kept["groups"] = [_only(group, OF_GROUPS) for group in summary["groups"]]
    kept["devices"] = [_only(device, OF_DEVICES) for device in summary["devices"]]
    return dict(_by_path(kept))


def _only(fields, names):
    return {name: fields[name] for name in names.split() if name in fields}


def _by_path(value, path=()):
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _by_path(inner, (*path, str(key)))
    else:
        yield ".".join(path), value
