"""A bound says what it counts in, and claims nothing where its assumptions fail."""

from pathlib import Path

import pytest
from typer.testing import CliRunner

import airslot
from airslot.cli import app
from airslot.studies.sweeps import theory
from networks import NETWORK, network, poisson

CASES = Path(__file__).with_name("cases")


def printed(*arguments):
    return CliRunner().invoke(app, ["bound", *map(str, arguments)], catch_exceptions=False).stdout


def test_bound_states_the_slot_that_it_counts_in():
    long, short = (
        airslot.load(CASES / "sparse-alarms.toml", {"scheduler.control_us": control_us})
        for control_us in (2_400_000, 3_000)
    )
    assert airslot.bound(long).slot_us == pytest.approx(2.4e6, rel=0.01)
    assert airslot.bound(long).scale < 0.04 < 1 < airslot.bound(short).scale
    text = printed(CASES / "sparse-alarms.toml", "--set", "scheduler.control_us=2400000")
    assert "It counts in the 2.4 s slot of myopic" in text


def test_slow_fades_leave_no_optimum_and_no_guarantee():
    scenario = airslot.load(CASES / "slow-fades-deadline.toml")
    found = airslot.bound(scenario)
    assert (found.exact, found.binding, found.scale_reached) == (False, False, 0)
    assert (found.guarantees, "independent" in found.caveats["mws"]) == ({}, True)
    assert theory.limits(scenario) == theory.guarantees(scenario) == {}
    text = printed(CASES / "slow-fades-deadline.toml")
    assert text.startswith("Theory has no bound for this fading")
    assert "guaranteed" not in text


@pytest.mark.parametrize("example", ["ipc", "pattern-b"])
@pytest.mark.parametrize("change", [{"radio.control_loss": 0.1}, {"devices.buffer": 1}])
def test_losses_leave_an_upper_bound(example, change):
    ideal, lossy = (airslot.bound(airslot.load(example, changes)) for changes in ({}, change))
    assert (lossy.scale, lossy.exact, lossy.binding) == (ideal.scale, False, True)
    assert lossy.guarantees == ideal.guarantees
    assert any("the guarantees assume" in warning for warning in lossy.warnings)


def test_first_figure_of_the_uplink_paper_has_its_guarantee_despite_its_buffers():
    found = theory.guarantees(airslot.load("uplink-fig1", {"scheduler.k": 3}))
    assert 1 - found["ipc"] == pytest.approx(0.0323, abs=1e-4)


@pytest.mark.parametrize("name", NETWORK)
def test_no_scheduler_passes_its_bound_on_a_network(name):
    def flooded(**needs):
        return network(name, poisson(3, 300, needs={"within_s": 1, **needs}), duration_s=0.5)

    found, run = airslot.bound(flooded(delivery=1)), airslot.run(flooded(), "local")
    assert (found.exact, found.guarantees) == (False, {})
    assert found.per_second == pytest.approx(900 * found.scale)
    assert run.packets.delivered / run.seconds <= found.per_second * (1 + 1e-9) < 300


@pytest.mark.parametrize(
    ("name", "per_second"), [("aloha", 1 / 3.744e-3), ("csma", 1 / 4.096e-3), ("tdma", 100)]
)
@pytest.mark.parametrize("receivers", [1, 2])
def test_without_slots_the_air_at_each_receiver_is_the_bound(name, per_second, receivers):
    scenario = network(name, poisson(5, 1), channels=4, radio={"receivers": receivers})
    found = airslot.bound(scenario)
    assert (found.slot_us, found.throughput) == (None, None)
    assert found.per_second == pytest.approx(receivers * per_second)


def test_on_a_network_it_says_what_it_cannot_bound():
    text = printed("building")
    assert "no latency or battery life" in text
    assert " slot" not in text


def test_need_that_no_frame_can_meet():
    found = airslot.bound(network("csma", poisson(1, 1, name="a", needs={"within_s": 0.001})))
    assert found.scale == 0
    assert found.reason == "A packet takes at least 3.74 ms, but 'a' needs it within 1 ms."


def test_need_for_nothing_has_no_bound():
    with pytest.raises(airslot.InputError, match="no load is too much"):
        airslot.bound(network("csma", poisson(1, 1, needs={"delivery": 0})))
