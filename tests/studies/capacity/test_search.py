"""The search on networks whose capacity is known, and `airslot capacity`."""

import json
import signal
import subprocess
import sys

import pytest

import airslot
from airslot.results.statistics import Estimate
from airslot.studies.capacity.drift import Overload
from airslot.studies.capacity.edge import Probe, find_edge
from airslot.studies.capacity.search import find_capacity

COMMAND = [sys.executable, "-m", "airslot", "capacity"]

FIRST_ONLY = """
import airslot

class FirstOnly(airslot.UplinkScheduler):
    name = "first-only"

    def sample(self, slot, channel):
        return [0]
"""


def uplink(name, *groups):
    devices = [
        {
            "count": count,
            "fading": {"kind": "on-off", "p": on},
            "traffic": {"kind": "bernoulli", "p": rate},
        }
        for count, on, rate in groups
    ]
    keys = {"scheduler": {"name": name, "k": 1}, "devices": devices}
    return airslot.Scenario.parse({"kind": "uplink", **keys})


def command(*arguments):
    line = [*COMMAND, *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, timeout=900)


def test_estimate_is_students_interval():
    found = Estimate.of([1, 2, 3, 4, 5])
    assert (found.low, found.mean, found.high) == pytest.approx((1.0368, 3, 4.9632), abs=1e-4)


@pytest.mark.parametrize("guess", [0.01, 2, 300])
@pytest.mark.parametrize("under_overload", [2, 0.5])
def test_the_edge_depends_neither_on_the_guess_nor_on_a_collapse(guess, under_overload):
    def probe(scale):
        served = under_overload if scale > 2.02 else min(scale, 2)
        return Probe(Overload(0.01, True) if scale > 2.02 else None, Estimate.of([served] * 2))

    edge = find_edge(probe, guess, 0.1, 1000)
    assert abs(edge.scale - 2) <= edge.margin < 0.021


def test_devices_with_room_to_spare_do_not_raise_the_edge():
    def probe(scale):
        served = 0.75 * scale + 0.25 * min(scale, 2)
        overload = Overload(0.01, True) if served < 0.99 * scale else None
        return Probe(overload, Estimate.of([served] * 2))

    assert find_edge(probe, 1, 0.1, 1000).scale == pytest.approx(2, rel=0.005)


def test_alike_devices_reach_the_closed_form(workers):
    scenario = uplink("ijst", (5, 0.5, 0.05)).updated({"scheduler.k": 2})
    found = find_capacity(scenario, workers)
    low, high = found.interval
    assert low <= (1 - 0.5**2) / 0.25 <= high <= low + 0.02 * found.scale
    assert found.throughput == pytest.approx(0.25 * found.scale)


def test_one_weak_device_sets_the_capacity_though_the_total_hides_it(workers):
    # Polled in a tenth of the slots, the weak one delivers 0.02 packets a slot.
    found = find_capacity(uplink("round-robin", (9, 1, 0.02), (1, 0.2, 0.01)), workers, 0.05)
    assert found.interval[0] <= 2 <= found.interval[1] < 2.3


def test_scale_counts_from_the_scenarios_own(workers):
    found = find_capacity(uplink("ipc", (1, 0.5, 0.1)).updated({"scale": 2}), workers, 0.05)
    assert (found.scale, found.bound.scale) == pytest.approx((2.5, 2.5), rel=0.02)


def test_a_device_that_is_never_on_leaves_no_capacity(workers):
    found = find_capacity(uplink("ipc", (1, 1, 0.1), (1, 0, 0.1)), workers)
    assert (found.scale, found.interval, found.efficiency) == (0, (0, 0), None)


def test_lost_control_frames_leave_no_capacity(workers):
    scenario = uplink("ipc", (2, 1, 0.1)).updated({"radio.control_loss": 1})
    assert find_capacity(scenario, workers, max_slots=4000).scale == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("admission", ["exact", "coin"])
def test_no_target_passes_one(workers, admission):
    link = {"target": 0.5, "traffic": {"kind": "bernoulli", "p": 0.5, "deadline": 1}}
    keys = {"admission": admission, "scheduler": {"name": "ldf"}, "devices": [link]}
    found = find_capacity(airslot.Scenario.parse({"kind": "deadline", **keys}), workers)
    assert (found.scale, found.interval[1], found.target) == (2, 2, 1)


def test_a_log_is_replayed_as_it_is(workers, tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("time,device\n" + "".join(f"{4 * i},a\n" for i in range(1000)))
    traffic = {"kind": "log", "file": str(log), "seconds_per_slot": 1}
    keys = {"slots": 4000, "devices": [{"traffic": traffic}]}
    found = find_capacity(airslot.Scenario.parse({"kind": "uplink", **keys}), workers)
    assert (found.slots, found.scale) == (4000, pytest.approx(4, rel=0.02))
    assert "trace or log" in found.warnings[0]


@pytest.mark.parametrize(("name", "warned"), [("ipc", True), ("round-robin", False)])
def test_only_the_measured_schedulers_guarantee_is_doubted(workers, name, warned):
    scenario = airslot.load("ipc", {"scheduler.name": name})
    found = find_capacity(scenario, workers, max_slots=4000)
    assert any("guarantee" in warning for warning in found.warnings) == warned


def test_command_prints_and_keeps_the_same_answer(tmp_path):
    done = command("pattern-b", "--max-slots", 4000, "--jobs", 1, "--json", "--out", tmp_path)
    found = json.loads(done.stdout)
    assert found == json.loads((tmp_path / "capacity.json").read_text())
    assert found["interval"][0] < found["scale"] < found["interval"][1]
    assert found["efficiency"] == pytest.approx(found["scale"] * 0.55 / 0.6)
    assert "--max-slots to 16000" in found["warnings"][0]
    assert command("pattern-b", "--out", tmp_path).returncode == 2


@pytest.mark.slow
def test_a_plug_in_that_starves_a_device_sustains_next_to_nothing(tmp_path):
    (tmp_path / "first.py").write_text(FIRST_ONLY)
    scenario = tmp_path / "scenario.json"
    scenario.write_text(json.dumps(uplink("first-only", (2, 1, 0.1)).tables()))
    done = command(scenario, "--plugin", tmp_path / "first.py", "--max-slots", 400, "--json")
    found = json.loads(done.stdout)
    assert (found["engine"], found["interval"][0]) == ("local", 0)
    assert found["efficiency"] < 0.05


@pytest.mark.slow
def test_ctrl_c_gives_the_answer_so_far():
    line = [*COMMAND, "ipc", "--precision", "0.003", "--max-slots", "100000000"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as child:
        assert any(text.startswith("Runs of") for text in child.stderr)
        child.send_signal(signal.SIGINT)
        out, errors = child.communicate(timeout=60)
    assert (child.returncode, "Traceback" in errors) == (130, False)
    assert "ipc (k = 4) sustains 1.2" in out
    assert "interrupted" in out


def test_live_traffic_is_refused(workers):
    with pytest.raises(airslot.InputError, match="live traffic cannot be scaled"):
        find_capacity(airslot.load("ipc", {"devices.0.traffic": {"kind": "live"}}), workers)
