"""A protocol takes part in every command, as a file or as a class."""

import json

import pytest

import airslot
from networks import network, poisson, result
from schedulers.plugins.runs import command
from schedulers.protocols.runs import EXAMPLES

pytestmark = pytest.mark.slow

PLUGIN = "--plugin", EXAMPLES / "acked_aloha.py"


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "own.toml").write_text(
        'kind = "network"\nduration_s = 20\nscheduler.name = "acked-aloha"\n[[devices]]\n'
        'count = 5\ntraffic = { kind = "poisson", per_second = 4 }\n'
        "needs = { delivery = 0.9, within_s = 1 }\n"
    )
    return tmp_path / "own.toml"


def answer(*words):
    done = command(*words, *PLUGIN, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_sweep_varies_an_option_and_has_the_measures(scenario):
    vary = "--vary", "scheduler.options.tries=1,4"
    once, often = answer("sweep", scenario, *vary, "--seeds", 2, "--jobs", 1)["points"]
    [tries] = [name for name in once["metrics"] if "tries" in name]
    assert once["metrics"][tries]["mean"] == 1 < often["metrics"][tries]["mean"]


def test_compare_ranks_it_and_its_page_can_be_made_without_it(scenario, tmp_path):
    # A need that is plainly missed keeps the runs short.
    only = "--only", "acked-aloha", "--only", "aloha", "--set", "devices.needs.battery_years=50"
    found = answer("compare", scenario, *only, "--seeds", 2, "--jobs", 1, "--out", tmp_path / "out")
    assert '"acked-aloha"' in json.dumps(found)
    assert command("report", tmp_path / "out").returncode == 0
    assert "acked-aloha" in (tmp_path / "out" / "report.html").read_text()


def test_capacity_lies_below_the_bound(scenario):
    short = "--max-slots", 500, "--precision", 0.3, "--jobs", 1
    capacity, bound = answer("capacity", scenario, *short), answer("bound", scenario)
    assert 1 < capacity["scale"] < bound["scale"]


def test_class_that_has_no_file_runs_in_every_engine_and_in_a_sweep():
    class Eager(airslot.Protocol):
        name = "eager"
        defaults = {"level": 1}
        frames = {"data": {"level": 8}}

        class Device(airslot.Device):
            def on_arrival(self):
                if self.queue == 1:
                    self.send_packet(level=self.options["level"])

            def on_sent(self):
                self.remove_packet()
                if self.queue:
                    self.send_packet()

    scenario = network("eager", poisson(3, 10), duration_s=1)
    local = airslot.run(scenario, "local", plugins=[Eager])
    assert local.packets.delivered > 10
    for engine in "fast", "mqtt":
        assert result(airslot.run(scenario, engine, plugins=[Eager])) == result(local)
    vary = {"scheduler.options.level": [2, 3]}
    assert airslot.sweep(scenario, vary=vary, seeds=1, jobs=1, plugins=[Eager]).computed == 2
