"""When live messages enter their queues, on a wall clock that the test moves."""

from types import SimpleNamespace

import pytest

import airslot
from airslot.engines import pace
from airslot.engines.emulation import Emulation
from airslot.engines.mqtt import live_timing
from airslot.engines.options import RunOptions
from airslot.engines.plan.resolve import resolve
from airslot.schedulers.nodes import make_node
from airslot_channel.live import LiveMessage
from airslot_protocol.events import AP, Arrived
from airslot_protocol.node_set import NodeSet

# Two messages that enter together collide, and neither is sent again.
FRAGILE = """
kind = "network"
scheduler = { name = "aloha", retries = 0 }
radio = { capture = false }

[[devices]]
count = 20
traffic = { kind = "live" }
"""


class PacedRun:
    def __init__(self, network, emulation, clock):
        self.emulation, self.clock, self.arrivals_s = emulation, clock, []
        self.schedule = live_timing.LiveSchedule(emulation.pace)
        self._nodes = NodeSet(
            lambda i: make_node(
                network.settings, None if i == AP else network.link(i), network.ap, i
            )
        )

    def read(self, device):
        self.schedule.add(device, LiveMessage(b"reading"))

    def catch_up(self):
        """Run every slot that is due, while the wall clock stands still."""
        world = self.emulation.world
        while not world.slot_number or not self.emulation.pause_s():
            self.schedule.offer(world)
            for turns in self.emulation.slot():
                events = [event for each in turns.values() for event in each]
                self.arrivals_s += [each.at_ns / 1e9 for each in events if type(each) is Arrived]
                world.apply({node: self._nodes.turn(node, each) for node, each in turns.items()})

    def keep_up(self, seconds):
        for _ in range(round(seconds / 0.001)):
            self.clock.now_s += 0.001
            self.catch_up()

    def counts(self):
        """The messages that came out, and those that were retimed."""
        self.keep_up(3)
        return len(self.emulation.world.messages), self.schedule.retimed


@pytest.fixture
def run(monkeypatch, tmp_path):
    clock = SimpleNamespace(now_s=100.0, monotonic=lambda: clock.now_s)
    for module in (pace, live_timing):
        monkeypatch.setattr(module, "time", clock)
    (path := tmp_path / "fragile.toml").write_text(FRAGILE)
    network = resolve(airslot.load(path), forever=True)
    with Emulation(network, RunOptions(speed=1, forever=True)) as emulation:
        yield PacedRun(network, emulation, clock)


@pytest.mark.parametrize("lagging", [False, True])
def test_messages_keep_their_spacing_whether_or_not_the_run_lags(run, lagging):
    run.catch_up()
    for device in range(20):
        run.clock.now_s += 0.0313
        run.read(device)
        if not lagging:
            run.catch_up()
    assert run.counts() == (20, 0)
    first_s = run.arrivals_s[0]
    assert run.arrivals_s == pytest.approx([first_s + 0.0313 * n for n in range(20)], abs=1e-6)


def test_burst_on_a_punctual_host_is_the_applications_own_and_collides(run):
    run.catch_up()
    run.keep_up(0.1)
    for device in range(20):
        run.read(device)
    assert run.counts() == (0, 0)


@pytest.mark.parametrize(("stall_s", "retimed"), [(0.6, 19), (5, 20)])
def test_messages_that_waited_through_a_stall_enter_one_by_one(run, stall_s, retimed):
    run.catch_up()
    run.clock.now_s += stall_s
    for device in range(20):
        run.read(device)
        run.catch_up()
    assert run.counts() == (20, retimed)


def test_messages_that_waited_for_the_run_enter_one_by_one(run):
    for device in range(20):
        run.read(device)
    run.clock.now_s += 60
    assert run.counts() == (20, 19)
