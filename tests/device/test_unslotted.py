"""csma, tdma and aloha, against closed forms, the standard's timing and ns-3."""

from itertools import combinations, pairwise
from math import exp

import pytest

import airslot
from networks import network, poisson
from recording import record

FRAME_S = 3744e-6
HALVES = {"kind": "edges", "edges": [*combinations(range(10), 2), *combinations(range(10, 20), 2)]}
NEVER_ON = {"kind": "on-off", "p": 0}


def every(seconds, **more):
    return {"traffic": {"kind": "periodic", "every_s": seconds, "phase_s": 0}, **more}


def group(*arguments, **tables):
    return airslot.run(network(*arguments, **tables), "fast").groups[0]


def share(done):
    return done.delivered / (done.delivered + done.dropped)


@pytest.mark.parametrize("load", [0.1, 0.5, 1.0])
def test_aloha_without_capture_delivers_exp_minus_2g(load):
    devices = poisson(1000, load / FRAME_S / 1000)
    done = group("aloha", devices, duration_s=600 / load, radio={"capture": False})
    assert share(done) == pytest.approx(exp(-2 * load), rel=0.02)
    assert done.drops == {"collision": done.dropped}


@pytest.mark.parametrize("load", [0.1, 0.6])
def test_tdma_waits_for_its_cell_as_a_queue_with_vacations(load):
    frame_s = 20 * 0.01
    done = group("tdma", poisson(20, load / frame_s), duration_s=10_000)
    wait_s = done.latency_s.mean - 2120e-6 - FRAME_S
    assert wait_s == pytest.approx(frame_s / (2 * (1 - load)), rel=0.02)


def test_lone_csma_device_has_the_standards_latency_and_current():
    summary = airslot.run(network("csma", every(10), duration_s=200_000), "fast")
    assert summary.groups[0].latency_s.mean == pytest.approx(5.184e-3, rel=0.004)
    # 21.94 µC on the air and 8.4 µC to wake, every ten seconds, beside 3.1 µA asleep.
    assert summary.devices[0].mean_current_ua == pytest.approx(6.134, abs=0.005)
    assert summary.groups[0].battery_years == pytest.approx(225e3 / 6.134 / 8766, rel=0.001)
    assert summary.groups[0].age_s == pytest.approx(5.005, abs=0.001)


@pytest.mark.parametrize(
    ("load", "hearing", "delivered", "latency_ms"),
    [(60, None, 0.990, 7.2), (100, None, 0.956, 9.0), (60, HALVES, 0.990, 7.6)],
)
def test_csma_agrees_with_ns3(load, hearing, delivered, latency_ms):
    """benchmarks/ns3.py measures these."""
    done = group("csma", poisson(20, load / 20), duration_s=1000, hearing=hearing)
    assert share(done) == pytest.approx(delivered, abs=0.01)
    assert done.latency_s.mean * 1e3 == pytest.approx(latency_ms, rel=0.05)


def test_hidden_devices_need_capture():
    tables = {"duration_s": 1000, "hearing": HALVES, "radio": {"capture": False}}
    assert share(group("csma", poisson(20, 3), **tables)) == pytest.approx(0.72, abs=0.02)


def test_csma_drops_after_its_retries_and_when_the_channel_stays_busy():
    dead = airslot.run(network("csma", every(1, fading=NEVER_ON), duration_s=10), "local")
    assert (dead.drops, dead.overhead.by_frame["data"].count) == ({"retries": 10}, 40)
    assert group("csma", poisson(50, 10), duration_s=10).drops["channel_busy"] > 1000


def test_csma_keeps_the_standards_gaps():
    run = record(network({"name": "csma", "min_be": 0}, every(0.001), duration_s=0.05))
    gaps_us = {
        (type(before.frame).__name__, (after.start_ns - before.end_ns) // 1000)
        for before, after in pairwise(run.sent)
    }
    assert gaps_us == {("Data", 192), ("Ack", 640 + 128 + 192)}
    assert {sent.size for sent in run.sent} == {111, 5}


def test_tdma_listens_only_around_its_ack():
    def on_us(**more):
        scenario = network({"name": "tdma", "retries": 0}, every(1, **more), duration_s=1)
        return airslot.run(scenario, "local").devices[0].radio_on_us

    assert on_us() == 3744 + 200 + 480
    assert on_us(fading=NEVER_ON) == 3744 + 400


def test_tdma_gives_urgent_devices_more_cells_and_hops_without_collisions():
    slow, urgent = (poisson(n, 0.5, needs={"within_s": s}) for n, s in ((30, 20), (2, 0.1)))
    run = record(network("tdma", slow, urgent, channels=2, duration_s=30))
    assert {run.fate(sent) for sent in run.sent} == {"heard"}
    assert {sent.channel for sent in run.sent if sent.sender == 0} == {0, 1}
    assert run.summary.groups[1].latency_s.max < 0.1 < run.summary.groups[0].latency_s.mean
    assert any("no shared cells" in warning for warning in run.summary.warnings)


@pytest.mark.parametrize("name", ["csma", "aloha"])
def test_channels_part_the_devices(name):
    radio = {"receivers": 3}
    run = record(network(name, every(0.1, count=3), channels=3, radio=radio, duration_s=1))
    assert {(sent.sender, sent.channel) for _, sent in run.frames("data")} == {
        (0, 0),
        (1, 1),
        (2, 2),
    }
    assert run.summary.packets.delivered == 30


def test_aloha_names_a_fade_as_the_reason():
    done = group("aloha", poisson(1, 5, fading={"kind": "on-off", "p": 0.7}), duration_s=4000)
    assert done.drops == {"fade": done.dropped}
    assert share(done) == pytest.approx(0.7, abs=0.01)


def test_each_attempt_has_a_fade_of_its_own():
    done = group("csma", poisson(1, 5, fading={"kind": "on-off", "p": 0.5}), duration_s=8000)
    assert share(done) == pytest.approx(1 - 0.5**4, abs=0.005)
