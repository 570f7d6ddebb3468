"""Scenarios that f6ea11f saved give the figures that it gave, in every engine.

To run some, choose by name: `pytest tests/released/test_recorded_runs.py -k "local and csma"`.
"""

import json
import math

import pytest

from released.runs import figures, read_runs

RUNS = read_runs()
OVER_MQTT = ("request/network/small-0", "csma/network/small-0", "dist-greedy/network/tiny-0")
SLOWLY_OVER_MQTT = ("ipc/uplink/faults-0", "mws/deadline/small-0", "haggling/network/tiny-0")


def cases():
    for run in RUNS:
        name = run["name"]
        for engine in run["engines"] + ["mqtt"] * (name in OVER_MQTT + SLOWLY_OVER_MQTT):
            quick = {
                "fast": True,
                "local": name.endswith(("small-0", "faults-0")),
                "mqtt": name in OVER_MQTT,
            }
            marks = () if quick[engine] else pytest.mark.slow
            yield pytest.param(engine, run, id=f"{engine}-{name}", marks=marks)


def equal(then, now):
    """Floats were recorded to twelve digits."""
    if isinstance(then, float) and isinstance(now, float):
        return math.isclose(then, now, rel_tol=1e-10)
    return then == now


def differences(recorded, found):
    """A later version may add figures, but no frame, drop, fault or note that did not occur."""
    lists = ("overhead.by_frame.", "drops.", "faults.", "notes.", "measures.")
    parents = {path.rpartition(".")[0] for path in recorded if path.startswith(lists[0])}
    added = [
        path
        for path, value in found.items()
        if value and path.startswith(lists) and path.rpartition(".")[0] not in parents
    ]
    return [
        f"{path} was {recorded.get(path, 'absent')}, and is {found.get(path, 'absent')}"
        for path in dict.fromkeys([*recorded, *added])
        if not equal(recorded.get(path, "absent"), found.get(path, "absent"))
    ]


@pytest.mark.parametrize(("engine", "run"), list(cases()))
def test_run_gives_the_recorded_figures(engine, run):
    hosting = {"devices_per_process": 5} if engine == "mqtt" else {}
    if changed := differences(run["figures"], figures(run["scenario"], engine, **hosting)):
        count = f"{len(changed)} of {len(run['figures'])} figures differ:"
        pytest.fail("\n".join([count, *changed[:15], json.dumps(run["scenario"])]), pytrace=False)
