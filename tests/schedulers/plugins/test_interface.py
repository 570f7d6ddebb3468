"""What a plug-in can do and see."""

import asyncio
import json

import pytest

import airslot
from engines.mqtt.parts import outcome
from schedulers.plugins.runs import DEADLINE, DISTRIBUTED, EXAMPLES, UPLINK, command, run

KINDS = [(UPLINK, "in-turn"), (DEADLINE, "earliest-first"), (DISTRIBUTED, "backoff")]


def example(name):
    return EXAMPLES / f"{name.replace('-', '_')}.py"


@pytest.mark.parametrize("changes", [{}, {"channels": 3, "radio.control_loss": 0.2}])
def test_restated_round_robin_gives_the_built_in_summary(changes):
    changes = {"slots": 400, **changes}
    ours = run(UPLINK, None, "round-robin", changes)
    theirs = run(UPLINK, example("in-turn"), "in-turn", changes)
    assert theirs.packets.delivered > 50
    assert (theirs.fingerprint, theirs.overhead) == (ours.fingerprint, ours.overhead)
    assert theirs.fingerprint != run(UPLINK, None, "power-of-k", changes).fingerprint


@pytest.mark.parametrize(("base", "name"), KINDS)
def test_example_gives_one_result_on_both_engines(base, name):
    local = run(base, example(name), name)
    mqtt = run(base, example(name), name, engine="mqtt", devices_per_process=3)
    assert local.packets.delivered > 0
    assert local.overhead.frames_per_slot > 0
    assert outcome(mqtt.model_dump()) == outcome(local.model_dump())


def test_options_override_defaults_and_a_misspelt_one_is_refused():
    plain = run(DISTRIBUTED, example("backoff"), "backoff")
    changed = run(DISTRIBUTED, example("backoff"), "backoff", {"scheduler.options.pressure": 50})
    assert (plain.parameters["pressure"], changed.parameters["pressure"]) == (1.0, 50)
    assert plain.fingerprint != changed.fingerprint
    with pytest.raises(airslot.InputError, match=r"options\.presure .*pressure"):
        run(DISTRIBUTED, example("backoff"), "backoff", {"scheduler.options.presure": 50})


def test_uplink_scheduler_learns_what_the_frames_carried(write, tmp_path):
    plugin = write(
        UPLINK,
        """
        def sample(self, slot, channel):
            self.note(f"rate {self.mean_rate(15, channel)}")
            return range(self.k)
        def choose(self, slot, channel, samples):
            for sample in samples:
                self.note(f"queue {sample.queue > 0}")
            return super().choose(slot, channel, samples)
        def received(self, data):
            for _ in range(data.packets):
                self.note(f"from {data.sender}")
        """,
    )
    changes = {"devices.traffic.p": 0.05, "radio.control_loss": 0.3}
    summary = run(UPLINK, plugin, changes=changes, trace=tmp_path / "trace")
    frames = map(json.loads, (tmp_path / "trace").read_text().splitlines())
    heard = [frame for frame in frames if frame["fate"] == "heard"]
    assert summary.notes["rate 0.5"] == 61
    assert summary.notes["queue True"] == sum(frame.get("queue", 0) > 0 for frame in heard)
    data = [f"from {frame['sender']}" for frame in heard if frame["type"] == "data"]
    assert (
        {key: n for key, n in summary.notes.items() if key in data}
        == {key: data.count(key) for key in data}
        != {}
    )


def test_scheduler_may_use_up_its_arguments_and_answer_with_numpy(write):
    plugin = write(
        DEADLINE,
        """
        def schedule(self, slot, links):
            import numpy
            return numpy.array([links.pop().device])
        """,
    )
    assert run(DEADLINE, plugin).overhead.by_frame["data"].count > 20


def test_links_can_elect_a_sender_by_bids(write):
    plugin = write(
        DISTRIBUTED,
        """
        def start_slot(self):
            self.mine = round(self.deficit * 1000), self.device
            self.bid(*self.mine, at_ns=self.device * self.bid_ns)
            self.set_timer(self.control_ns - 1)
        def on_timer(self):
            if all(self.mine > (bid.weight, bid.priority) for bid in self.bids):
                self.transmit()
        """,
    )
    summary = run(DISTRIBUTED, plugin)
    assert summary.overhead.collisions_per_slot == 0
    assert all(device.delivered for device in summary.devices)


def test_random_numbers_differ_by_call_link_and_seed(write):
    body = "def setup(self): self.note(str(self.random())); self.note(str(self.random()))\n"
    plugin = write(DISTRIBUTED, body + "def start_slot(self): pass")
    first, again, other = (run(DISTRIBUTED, plugin, changes={"seed": s}).notes for s in (1, 1, 2))
    assert first == again
    assert len(first | other) == 2 * 5 * 2


def test_restart_gives_a_fresh_scheduler(write):
    plugin = write(UPLINK, "def setup(self): self.note('up')\ndef sample(self, *_): return []")
    faults = {"faults": [{"device": "ap", "slot": 5, "until": 9}]}
    assert run(UPLINK, plugin, changes=faults).notes == {"up": 2}


def test_run_does_not_see_the_globals_of_the_one_before(write):
    body = "slots = itertools.count()\ndef sample(self, *_): return [next(self.slots) % 20]"
    plugin = write(UPLINK, body)
    assert run(UPLINK, plugin).fingerprint == run(UPLINK, plugin).fingerprint


async def test_runs_at_the_same_time_keep_their_own_plugins(write):
    scenario = airslot.load("ipc").updated({"scheduler.name": "mine", "slots": 200})
    body = "def sample(self, *_): self.note('{}'); return []"
    plugins = [write(UPLINK, body.format(name), f"{name}.py") for name in "abcd"]
    runs = [airslot.run_async(scenario, "local", plugins=[plugin]) for plugin in plugins]
    assert [list(summary.notes) for summary in await asyncio.gather(*runs)] == [*map(list, "abcd")]


def test_what_a_plugin_prints_stays_out_of_the_json(write):
    plugin = write(UPLINK, "print('loading')\ndef sample(self, *_): print('asked'); return [0]")
    choice = "--set", "scheduler.name=mine", "--set", "slots=3"
    done = command("run", "ipc", "--plugin", plugin, *choice, "--engine", "local", "--json")
    assert json.loads(done.stdout)["scheduler"] == "mine"
    assert "loading\nasked" in done.stderr
    assert "No plug-in" not in done.stderr
