"""A protocol's calls do what docs/protocols.md says, and the examples what they claim."""

import math

import pytest

import airslot
from airslot.engines.accounts.rare_events import PhaseLocks
from airslot.engines.budget import affordable_seconds
from airslot.engines.plan.resolve import resolve
from airslot.schedulers.plugins import load_plugins
from networks import network, poisson
from schedulers.protocols.runs import EXAMPLES, adds_up, name_of, run, write

SLOTTED_ALOHA = """
def setup(self):
    self.slot_ns, self.is_busy = self.turnaround_ns + self.on_air_ns("data"), False
def on_arrival(self):
    if not self.is_busy:
        self.is_busy = True
        self.set_timer((self.now_ns // self.slot_ns + 1) * self.slot_ns)
def on_timer(self, name):
    self.send_packet()
def on_sent(self):
    self.remove_packet()
    self.is_busy = self.queue > 0
    if self.queue:
        self.send_packet()
"""
SILENT = {"traffic": {"kind": "bernoulli", "p": 0}}


@pytest.mark.parametrize("load", [0.5, 1, 2])
def test_slotted_aloha_delivers_e_to_the_minus_g(tmp_path, load):
    slot_s, devices = 192e-6 + (6 + 11 + 100) * 32e-6, 400
    protocol = write(tmp_path, SLOTTED_ALOHA, frames={"data": {}})
    group, tables = poisson(devices, load / slot_s / devices), {"radio": {"capture": False}}
    summary = run(protocol, group, engine="fast", duration_s=15_000 * slot_s / load, **tables)
    share = summary.packets.delivered / summary.packets.arrived
    assert share == pytest.approx(math.exp(-load), abs=0.012)


def test_fields_are_paid_for_and_an_ack_is_the_radios_own(tmp_path):
    frames = {"data": {"a": 9}, "ack": {}, "long": {"a": 64, "b": 1}}
    device = """
    def setup(self):
        for kind in "data", "ack", "long":
            self.measure(kind, self.on_air_ns(kind) / 32_000 - 6)
    """
    summary = run(write(tmp_path, device, frames=frames))
    assert summary.measures == {"data": 11 + 2 + 100, "ack": 5, "long": 11 + 9}


@pytest.mark.parametrize("engine", ["local", "fast"])
def test_events_of_one_instant_come_in_order(tmp_path, engine):
    device = """
    def setup(self):
        self.seen = []
        self.listen()
        end_ns = self.turnaround_ns + self.on_air_ns("hello")
        self.set_timer(end_ns, "first")
        self.set_timer(end_ns, "second")
        self.set_timer(end_ns + 1, "done")
        if self.id:
            self.send("hello", to=0)
    def on_frame(self, frame): self.seen.append("frame")
    def on_sent(self): self.seen.append("sent")
    def on_timer(self, name):
        self.note(" ".join(self.seen)) if name == "done" else self.seen.append(name)
    """
    summary = run(write(tmp_path, device), SILENT | {"count": 2}, engine=engine)
    assert summary.notes == {"frame first second": 1, "sent first second": 1}


@pytest.mark.parametrize("engine", ["local", "fast"])
@pytest.mark.parametrize("calls", ["self.sense(); {}", "{}; self.sense()"])
def test_sensing_ends_before_a_timer_of_the_same_instant(tmp_path, engine, calls):
    node = f"""
    def setup(self): self.is_sensed = False; {calls.format("self.set_timer(128_000)")}
    def on_sensed(self, busy): self.is_sensed = True
    def on_timer(self, name): self.note(str(self.is_sensed))
    """
    assert run(write(tmp_path, node, node), SILENT, engine=engine).notes == {"True": 2}


@pytest.mark.parametrize(("late_ns", "heard"), [(0, 1), (1, 0)])
def test_frame_is_heard_only_by_who_listened_to_all_of_it(tmp_path, late_ns, heard):
    device = f"""
    def setup(self): self.set_timer(self.turnaround_ns + {late_ns})
    def on_timer(self, name): self.listen()
    def on_frame(self, frame): self.note("heard")
    """
    summary = run(write(tmp_path, device, "def setup(self): self.send('hello')"), SILENT)
    assert summary.notes.get("heard", 0) == heard


@pytest.mark.parametrize("engine", ["local", "fast"])
def test_listening_costs_battery(tmp_path, engine):
    protocol = write(tmp_path, "def setup(self): self.id and self.listen()")
    asleep, listening = run(protocol, SILENT | {"count": 2}, engine=engine).devices
    assert asleep.mean_current_ua == pytest.approx(3.1)
    assert listening.mean_current_ua == pytest.approx(4600, rel=0.005)


def test_example_csma_is_short_and_agrees_with_the_built_in_one():
    assert len((EXAMPLES / "csma_ca.py").read_text().splitlines()) < 80
    own = run(EXAMPLES / "csma_ca.py", poisson(20, 5), engine="fast", duration_s=150)
    built_in = airslot.run(network("csma", poisson(20, 5), duration_s=150), "fast")
    assert own.packets.delivered == pytest.approx(built_in.packets.delivered, rel=0.01)
    for figure in (lambda s: s.groups[0].latency_s.mean), (lambda s: s.devices[0].mean_current_ua):
        assert figure(own) == pytest.approx(figure(built_in), rel=0.03)


@pytest.mark.parametrize("free", [0, 2])
def test_learner_finds_the_free_channel(free):
    interferer = {"share": 0.5, "channels": list({0, 1, 2} - {free})}
    tables = {"channels": 3, "radio": {"receivers": 3}, "interferers": [interferer]}
    summary = run(EXAMPLES / "channel_learner.py", poisson(4, 2), duration_s=60, **tables)
    assert summary.notes[f"sent on channel {free}"] > 0.8 * sum(summary.notes.values())
    assert summary.packets.delivered > 0.97 * summary.packets.arrived


def test_oldest_first_gives_a_busy_device_more_than_its_turn():
    groups = poisson(1, 90), poisson(9, 0.5)
    summary = run(EXAMPLES / "oldest_first.py", *groups, engine="fast", duration_s=10)
    # One packet in each round of ten polls would be about 50 a second.
    assert summary.packets.delivered > 0.97 * summary.packets.arrived
    assert summary.measures["age_ms"] > 1


@pytest.mark.parametrize("device", [1, "ap"])
@pytest.mark.parametrize("kind", ["down", "blackout"])
@pytest.mark.parametrize("example", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.stem)
def test_protocol_recovers_from_a_fault(example, kind, device):
    fault = {"device": device, "kind": kind, "slot": 30, "until": 60}
    before = run(example, poisson(3, 15), faults=[fault], duration_s=0.6)
    after = run(example, poisson(3, 15), faults=[fault], duration_s=2)
    assert adds_up(after)
    assert after.devices[1].delivered > before.devices[1].delivered + 8


@pytest.mark.parametrize("device", [0, "ap"])
def test_node_is_set_up_again_after_it_was_down(tmp_path, device):
    setup = "def setup(self): self.note(f'{self.id} at {self.now_ns}')"
    fault = {"device": device, "slot": 30, "until": 60}
    summary = run(write(tmp_path, setup, setup), SILENT, faults=[fault])
    assert set(summary.notes) == {"0 at 0", "-1 at 0", f"{-(device == 'ap')} at 600000000"}


def test_removing_a_packet_that_was_replaced_keeps_the_new_one(tmp_path):
    device = """
    def on_arrival(self):
        if not hasattr(self, "has_sent"):
            self.has_sent = True
            self.send_packet()
            self.set_timer(self.now_ns + 150_000_000)
    def on_timer(self, name):
        self.remove_packet()
        self.measure("queue", self.queue)
    """
    group = {"traffic": {"kind": "periodic", "every_s": 0.1}, "buffer": 1}
    summary = run(write(tmp_path, device), group | {"overflow": "drop-oldest"})
    assert summary.measures == {"queue": 1}
    assert summary.packets.delivered == 1


def test_budget_counts_what_a_protocol_does_while_idle():
    def affordable_s(example):
        load_plugins([EXAMPLES / example])
        scenario = network(name_of(EXAMPLES / example), poisson(10, 1e-3))
        return affordable_seconds(resolve(scenario))

    assert affordable_s("oldest_first.py") < 1000 < 1e6 < affordable_s("acked_aloha.py")


def test_protocol_that_does_not_sense_is_open_to_locked_phases():
    def locks(example):
        load_plugins([EXAMPLES / example])
        group = {"count": 20, "traffic": {"kind": "periodic", "every_s": 10}}
        return PhaseLocks(resolve(network(name_of(EXAMPLES / example), group))).events(0, 600)

    assert locks("acked_aloha.py")
    assert not locks("csma_ca.py")


@pytest.mark.parametrize(
    ("preset", "header", "ack"),
    [("ieee802154", 11, 5), ("ieee80211", 28, 14), ("lora-eu868", 13, 12)],
)
def test_frames_have_the_sizes_of_their_radio(tmp_path, preset, header, ack):
    device = 'def setup(self): self.send("ack" if self.id else "hello")'
    protocol = write(tmp_path, device, frames={"ack": {}, "hello": {}})
    group = SILENT | {"count": 2, "positions": {"kind": "box", "size_m": [9, 9]}}
    summary = run(protocol, group, radio={"preset": preset}, access_points=[{"position": [0, 0]}])
    sizes = {kind: totals.bytes for kind, totals in summary.overhead.by_frame.items()}
    assert sizes == {"hello": header, "ack": ack}


def test_lora_frame_waits_for_the_duty_cycle(tmp_path):
    device = """
    def setup(self): self.send("hello", sf=9)
    def on_sent(self):
        self.note(f"after {self.now_ns / self.on_air_ns('hello', sf=9):g} frames")
        self.setup()
    """
    group = SILENT | {"positions": {"kind": "box", "size_m": [9, 9]}}
    tables = {"radio": {"preset": "lora-eu868"}, "access_points": [{"position": [0, 0]}]}
    summary = run(write(tmp_path, device), group, duration_s=20, **tables)
    assert summary.notes == {"after 1 frames": 1, "after 101 frames": 1}
