"""A class in `plugins=`, as from a notebook or a script."""

import json
import subprocess
import sys
import threading

import pytest

import airslot
from airslot.schedulers.packing import as_files
from schedulers.plugins.runs import UPLINK, command, run


def trained(weights):
    class Trained(airslot.UplinkScheduler):
        name = "mine"

        def sample(self, slot, channel):
            self.measure("weight", weights[0])
            return [slot % self.devices]

    return Trained


@pytest.mark.parametrize("engine", ["local", "fast", "mqtt"])
def test_class_runs_with_the_values_that_it_has_now(engine):
    plugin = trained(weights := [0.25])
    more = {"devices_per_process": 20} if engine == "mqtt" else {}
    for weights[0] in (0.25, 0.5)[engine == "mqtt" :]:
        summary = run(UPLINK, plugin, engine=engine, **more)
        assert summary.measures == {"weight": weights[0]}
        assert summary.transport.plugin == "interpreted"


def test_equal_classes_give_one_file():
    assert as_files([trained([1])]) == as_files([trained([1])]) != as_files([trained([2])])


@pytest.mark.parametrize(
    ("plugin", "message"),
    [
        (dict, "the class dict: there is no scheduler in it"),
        (trained(threading.Lock()), "Trained refers to something that cannot be copied"),
        (7, "plugins holds 7, which is neither a file nor a class"),
    ],
)
def test_what_cannot_be_a_plugin_is_bad_input(plugin, message):
    with pytest.raises(airslot.InputError, match=message):
        run(UPLINK, plugin)


SCRIPT = """
import json, sys
import numpy as np
import airslot

WEIGHTS = np.array([float(sys.argv[1])])

class Mine(airslot.UplinkScheduler):
    name = "mine"
    def sample(self, slot, channel):
        self.measure("weight", WEIGHTS[0])
        return [slot % self.devices]

changes = {"scheduler.name": "mine", "slots": 100}
done = airslot.sweep("ipc", changes=changes, seeds=2, jobs=1, out="out", plugins=[Mine])
print(json.dumps([done.reused, done.failed, sys.argv[1] in done.model_dump_json()]))
"""


@pytest.mark.slow
def test_sweep_of_a_scripts_class_is_resumed_until_its_weights_change(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    found = [
        json.loads(subprocess.check_output([sys.executable, "script.py", weight], cwd=tmp_path))
        for weight in ("0.3125", "0.3125", "0.6875")
    ]
    assert found == [[0, 0, True], [2, 0, True], [0, 0, True]]


def test_failure_names_the_line_in_the_classs_own_file():
    with pytest.raises(
        airslot.RunError, match=r"slot 0, at test_classes\.py, line \d+: IndexError"
    ):
        run(UPLINK, trained([]))


@pytest.mark.slow
def test_class_takes_part_in_studies_and_on_a_cluster():
    distributed = pytest.importorskip("distributed")
    given = {"changes": {"scheduler.name": "mine", "slots": 100}, "plugins": [trained([0.3125])]}
    place = {"n_workers": 1, "threads_per_worker": 1, "processes": False, "protocol": "tcp"}
    with distributed.LocalCluster(host="127.0.0.1", dashboard_address=None, **place) as cluster:
        given |= {"cluster": cluster.scheduler_address, "interpret": True}
        swept = airslot.sweep("ipc", seeds=2, bound=False, **given)
        compared = airslot.compare("ipc", only=["mine"], ks=[2], seeds=2, **given)
        found = airslot.capacity("ipc", max_slots=200, precision=0.3, **given)
    assert swept.points[0].metrics["weight"].mean == 0.3125
    assert all('"mine"' in study.model_dump_json() for study in (compared, found))


def test_file_that_a_plug_in_leaves_open_is_flushed_when_the_command_ends(write, tmp_path):
    plugin = write(
        UPLINK,
        f"log = open({str(tmp_path / 'log')!r}, 'a')\n"
        "def sample(self, slot, _): self.log.write('.'); return [0]",
    )
    choice = "--set", "scheduler.name=mine", "--set", "slots=9", "--plugin", plugin
    command("run", "ipc", "--engine", "local", *choice)
    assert (tmp_path / "log").read_text().count(".") >= 9
