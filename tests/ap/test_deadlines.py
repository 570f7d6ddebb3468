"""What holds for every deadline scheduler, read from the frames on the air."""

from collections import defaultdict
from itertools import combinations

import pytest
from hypothesis import given
from hypothesis import strategies as st

import airslot
from networks import DEADLINE, busy_links, random_scenarios, seeded
from recording import record


@pytest.mark.slow
@pytest.mark.parametrize("name", DEADLINE)
@seeded(12)
@given(data=st.data())
def test_neighbours_never_succeed_together_and_no_packet_is_late(name, data):
    scenario = data.draw(random_scenarios(name, slots=80))
    run = record(scenario)
    last_slots = {
        (link, arrival.seq + packet): slot + arrival.deadline - 1
        for slot, link, arrival in run.arrivals
        for packet in range(arrival.packets)
    }
    winners, received = defaultdict(list), set()
    for slot, sent in run.frames("data"):
        assert slot <= last_slots[sent.sender, sent.frame.seq]
        if run.fate(sent) == "heard":
            winners[slot].append(sent.sender)
            received.add((sent.sender, sent.frame.seq))
    every_pair = combinations(range(len(run.summary.devices)), 2)
    edges = set(map(tuple, getattr(scenario.conflicts, "edges", every_pair)))
    for links in winners.values():
        assert edges.isdisjoint(combinations(sorted(links), 2))

    packets = run.summary.packets
    missed = [last for packet, last in last_slots.items() if packet not in received]
    assert packets.delivered == len(received)
    assert packets.expired == sum(last < scenario.slots for last in missed)
    assert packets.queued == sum(last >= scenario.slots for last in missed)
    assert packets.dropped == sum(arrival.dropped for _, _, arrival in run.arrivals)


@pytest.mark.parametrize("admission", ["exact", "coin"])
def test_deficit_grows_by_the_target_that_is_missed(admission):
    changes = {"devices.target": 0.9, "devices.fading": {"kind": "on-off", "p": 0.5}}
    lone = busy_links(1, [], "mws", slots=100_000, admission=admission).updated(changes)
    [link] = airslot.run(lone, "fast").devices
    assert link.final_deficit == pytest.approx(0.4 * lone.slots, rel=0.015)
    assert not link.meets_target


def test_dist_greedy_counts_the_links_that_its_rounds_leave_undecided():
    def run(rounds):
        path = [[link, link + 1] for link in range(11)]
        scheduler = {"name": "dist-greedy", "rounds": rounds}
        return airslot.run(busy_links(12, path, scheduler, slots=300), "local")

    few, enough = run(1), run(6)
    assert any("undecided" in warning for warning in few.warnings)
    assert not enough.notes
    assert enough.throughput > few.throughput
    assert enough.overhead.slot_us > few.overhead.slot_us
