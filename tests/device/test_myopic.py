"""Myopic timers against closed forms, on links that always hold a packet."""

from math import exp

import pytest

import airslot
from airslot.engines.plan.resolve import resolve
from airslot_device.deadline.contending_link import ContendingLink
from airslot_protocol.events import Arrived, Estimate, Heard, TimerFired
from airslot_protocol.frames import Announce, Data
from networks import busy_links

SLOTS = 200_000


def run(count, edges, sense_us, control_us):
    timers = {"name": "myopic", "timer_mean_us": 100, "control_us": control_us}
    return airslot.run(busy_links(count, edges, timers, sense_us, slots=SLOTS), "fast")


def test_the_middle_of_a_path_sends_in_a_third_of_the_slots():
    summary = run(3, [[0, 1], [1, 2]], sense_us=0, control_us=5000)
    shares = [link.delivered / SLOTS for link in summary.devices]
    assert shares == pytest.approx([2 / 3, 1 / 3, 2 / 3], abs=0.004)
    assert summary.overhead.collisions_per_slot == 0


@pytest.mark.parametrize("sense_us", [9, 50, 320])
def test_neighbours_collide_when_their_timers_fire_within_the_sensing_delay(sense_us):
    summary = run(2, [[0, 1]], sense_us, control_us=5000)
    assert summary.overhead.collisions_per_slot == pytest.approx(
        1 - exp(-sense_us / 100), abs=0.004
    )
    assert summary.throughput == pytest.approx(1 - summary.overhead.collisions_per_slot)


@pytest.mark.parametrize("control_us", [50, 200])
def test_a_lone_link_is_silent_when_its_timer_outlasts_the_control_phase(control_us):
    summary = run(1, [], 0, control_us)
    assert 1 - summary.throughput == pytest.approx(exp(-control_us / 100), abs=0.004)


def contending_link():
    network = resolve(busy_links(2, [[0, 1]], "myopic"))
    link = ContendingLink(network.entry, network.settings, network.link(0), 0)
    link.handle(Arrived(at_ns=0, seq=0, packets=1, deadline=1))
    [timer] = link.handle(Estimate(at_ns=0, q=10_000))
    return link, TimerFired(timer.at_ns)


def test_link_that_heard_nobody_announces_and_sends():
    link, timer = contending_link()
    assert [send.frame for send in link.handle(timer)] == [Announce(0), Data(0, seq=0, packets=1)]


def test_link_that_heard_a_neighbour_stays_silent():
    link, timer = contending_link()
    link.handle(Heard(Announce(sender=1), timer.at_ns - 1))
    assert link.handle(timer) == []


def test_link_wins_in_proportion_to_its_timer_rate():
    timers = {"name": "myopic", "timer_mean_us": 300, "control_us": 9000}
    pair = busy_links(1, [[0, 1]], timers, slots=50_000)
    eager = pair.tables()["devices"][0] | {"timer_mean_us": 100}
    pair = pair.updated({"devices": [eager, *pair.tables()["devices"]]})
    shares = [link.delivered / 50_000 for link in airslot.run(pair, "fast").devices]
    assert shares == pytest.approx([3 / 4, 1 / 4], abs=0.006)
    assert airslot.bound(pair).caveats["myopic"] == "it needs one timer rate for all links"
