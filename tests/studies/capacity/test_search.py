"""The search on networks whose capacity is known, and `airslot capacity`."""

import json
import signal
import subprocess
import sys

import pytest

import airslot
from airslot.studies.capacity.edge import Probe, Range, find_edge
from airslot.studies.capacity.runner import find_capacity
from networks import network, poisson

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


def probe(truth, blur):
    def at(value):
        clear = abs(value / truth - 1) >= blur
        return Probe(
            ("met" if value <= truth else "missed") if clear else "unknown", value <= truth
        )

    return at


@pytest.mark.parametrize("guess", [0.01, 2, 300])
def test_the_edge_does_not_depend_on_the_guess(guess):
    edge = find_edge(probe(2, 0.02), guess, 0.1, Range(0.001, 1000), 0.01)
    assert 1.93 < edge.low <= 1.96 < 2.04 <= edge.high < 2.07
    assert edge.guess == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize("truth", [0.5, 1.5, 37.5])
def test_a_number_of_devices_is_found_exactly(truth):
    edge = find_edge(probe(truth, 0), 10, 0.1, Range(1, 1000, whole=True), 0.01)
    assert edge == (int(truth),) * 3 + (True,)


def test_a_group_grows_until_its_need_fails(trials):
    group = poisson(10, 0.5, name="meters", needs={"delivery": 0.8})
    found = find_capacity(network("aloha", group, radio={"capture": False}), trials, "meters")
    # Each of the others takes a share of 2 × 3.744 ms × 0.5 a second: exp(−2G) = 0.8.
    assert found.interval[0] <= 60 <= found.interval[1] < 66
    assert found.devices == pytest.approx(60, abs=2)
    assert found.limit == "the delivery of 'meters'"
    assert found.seconds == pytest.approx(found.slots * 0.01)


def test_an_unknown_group_is_refused():
    with pytest.raises(airslot.InputError, match=r"--grow alarm: there is no such group.*alarms"):
        airslot.capacity("building", grow="alarm")


def test_alike_devices_reach_the_closed_form(trials):
    scenario = uplink("ijst", (5, 0.5, 0.05)).updated({"scheduler.k": 2})
    found = find_capacity(scenario, trials)
    low, high = found.interval
    assert low <= (1 - 0.5**2) / 0.25 <= high <= low + 0.02 * found.scale
    assert found.throughput == pytest.approx(0.25 * found.scale)


def test_one_weak_device_sets_the_capacity_though_the_total_hides_it(trials):
    # Polled in a tenth of the slots, the weak one delivers 0.02 packets a slot.
    found = find_capacity(
        uplink("round-robin", (9, 1, 0.02), (1, 0.2, 0.01)), trials, precision=0.05
    )
    assert found.interval[0] <= 2 <= found.interval[1] < 2.3


def test_scale_counts_from_the_scenarios_own(trials):
    found = find_capacity(
        uplink("ipc", (1, 0.5, 0.1)).updated({"scale": 2}), trials, precision=0.05
    )
    assert (found.scale, found.bound.scale) == pytest.approx((2.5, 2.5), rel=0.02)


def test_a_device_that_is_never_on_leaves_no_capacity(trials):
    found = find_capacity(uplink("ipc", (1, 1, 0.1), (1, 0, 0.1)), trials)
    assert (found.scale, found.interval, found.efficiency) == (0, (0, 0), None)


def test_lost_control_frames_leave_no_capacity(trials):
    scenario = uplink("ipc", (2, 1, 0.1)).updated({"radio.control_loss": 1})
    assert find_capacity(scenario, trials, max_slots=4000).scale == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("admission", ["exact", "coin"])
def test_no_target_passes_one(trials, admission):
    link = {"target": 0.5, "traffic": {"kind": "bernoulli", "p": 0.5, "deadline": 1}}
    keys = {"admission": admission, "scheduler": {"name": "ldf"}, "devices": [link]}
    found = find_capacity(airslot.Scenario.parse({"kind": "deadline", **keys}), trials)
    assert (found.scale, found.interval[1], found.target) == (2, 2, 1)


def test_a_log_is_replayed_as_it_is(trials, tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("time,device\n" + "".join(f"{4 * i},a\n" for i in range(1000)))
    traffic = {"kind": "log", "file": str(log), "seconds_per_slot": 1}
    keys = {"slots": 4000, "devices": [{"traffic": traffic}]}
    found = find_capacity(airslot.Scenario.parse({"kind": "uplink", **keys}), trials)
    assert (found.slots, found.scale) == (4000, pytest.approx(4, rel=0.02))
    assert "trace or log" in found.warnings[0]


@pytest.mark.parametrize(("name", "warned"), [("ipc", True), ("round-robin", False)])
def test_only_the_measured_schedulers_guarantee_is_doubted(trials, name, warned):
    scenario = airslot.load("ipc", {"scheduler.name": name})
    found = find_capacity(scenario, trials, max_slots=4000)
    assert any("guarantee" in warning for warning in found.warnings) == warned


@pytest.mark.slow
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
    assert (found["engine"], found["interval"][0]) == ("fast", 0)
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


def test_live_traffic_is_refused(trials):
    with pytest.raises(airslot.InputError, match="live traffic cannot be scaled"):
        find_capacity(airslot.load("ipc", {"devices.0.traffic": {"kind": "live"}}), trials)


def test_a_best_guess_does_not_pass_an_exact_bound(trials):
    found = find_capacity(airslot.load("ipc"), trials, precision=0.05)
    assert found.bound.exact
    assert 0.95 < found.efficiency <= 1
    assert found.interval[0] <= found.scale <= found.interval[1]


def test_seeds_agree_on_how_many_periodic_devices_fit(trials):
    traffic = {"kind": "periodic", "every_s": 10}
    group = {"name": "sensors", "count": 25, "traffic": traffic, "needs": {"within_s": 10}}
    locked = network("aloha", group, radio={"packet_bytes": 40, "drift_ppm": 0})
    found = [find_capacity(locked.updated({"seed": s}), trials, "sensors") for s in (1, 11, 21, 31)]
    assert max(each.interval[0] for each in found) <= min(each.interval[1] for each in found)
    assert any("what a seed draws once" in text for text in found[0].warnings)


def test_a_logged_group_grows_by_copies(trials, tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("time,device\n" + "".join(f"{i * 0.1037:.4f},{i % 4}\n" for i in range(400)))
    group = {"name": "tags", "traffic": {"kind": "log", "file": str(log)}, "needs": {"within_s": 1}}
    found = find_capacity(network("tdma", group, duration_s=43), trials, "tags")
    # A cell of 10 ms carries a packet, and each device has 2.4 in a second.
    assert 4 < found.interval[0] <= found.devices <= 41
