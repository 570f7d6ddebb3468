import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import airslot
from airslot_device.deadline.contention import LinkStatus
from airslot_device.deadline.weighted_myopic import weighted_timer_ns
from airslot_protocol.deficits import REPORTED_PACKET, SURE
from airslot_protocol.frames import MAX_DEADLINE, MAX_DEFICIT

WIFI = {"radio.preset": "ieee80211", "radio.sense_us": 9}
PAPER_NETWORKS = ["pattern-b", "myopic"]


def timers(w=10, q=1.0, deadline=1, degree=1, control_ns=216_000, sense_ns=0, key=1):
    link = LinkStatus(w * REPORTED_PACKET, round(q * SURE), deadline), degree
    return [weighted_timer_ns(key, slot, *link, control_ns, sense_ns) for slot in range(500)]


def run(example, changes, engine="fast"):
    scenario = airslot.load(example).updated({"scheduler.name": "weighted-myopic", **changes})
    return airslot.run(scenario, engine)


def at_share_of_optimum(example, share):
    return {"scale": share * airslot.bound(example).scale, "slots": 100_000}


def worst_deficit(summary):
    return max(link.final_deficit for link in summary.devices)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"w": 20}, {"w": 10}),
        ({"q": 0.9}, {"q": 0.6}),
        ({"deadline": 2}, {"deadline": 3}),
        ({"deadline": 1, "q": 0.5}, {"deadline": 2, "q": 1.0}),
        ({"w": 10**6, "deadline": 1}, {"w": 10**6, "deadline": 2}),
        ({"w": 200, "deadline": 1000}, {"w": 0, "deadline": 1}),
    ],
)
def test_with_ideal_sensing_the_worthier_link_always_fires_first(first, second):
    assert max(timers(**first)) < min(timers(**second))


def test_equal_links_win_equally_often():
    wins = sum(a < b for a, b in zip(timers(key=1 << 40), timers(key=2 << 40), strict=True))
    assert 210 < wins < 290


def test_timers_are_equal_or_a_whole_sensing_delay_apart():
    assert {timer % 9_000 for timer in timers(sense_ns=9_000)} == {1}


def test_a_link_with_more_neighbours_spreads_its_timers_wider():
    few, many = (set(timers(degree=degree, sense_ns=9_000)) for degree in (1, 12))
    assert 1 < len(few) < len(many)


@settings(derandomize=True, max_examples=300)
@given(
    slot=st.integers(0, 10**12),
    deficit=st.integers(0, MAX_DEFICIT),
    q=st.integers(1, SURE),
    deadline=st.integers(1, MAX_DEADLINE),
    degree=st.integers(0, 10**6),
    control_ns=st.integers(10, 10**12),
    sense_ns=st.integers(0, 10**12),
)
def test_the_timer_fires_inside_any_control_phase(deficit, q, deadline, **known):
    own = LinkStatus(deficit, q, deadline)
    assert 0 < weighted_timer_ns(key=1, status=own, **known) < known["control_ns"]


def test_a_link_whose_channel_is_off_leaves_the_slot_to_its_neighbour():
    dead, alive = run("pattern-b", {"devices.0.fading.p": 0, "devices.1.fading.p": 1}).devices
    assert (dead.radio_on_us, alive.expired) == (0, 0)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        WIFI | {"scale": 2},
        WIFI | {"radio.control_loss": 0.2, "admission": "coin"},
        {"radio.sense_us": 320, "scheduler.control_us": 1000, "devices.0.fading.p": [0, 0.3]},
        {"radio.sense_us": 5000, "scheduler.control_us": 1000},
    ],
)
def test_nodes_and_kernel_agree(changes):
    local, fast = (run("myopic", {"slots": 500, **changes}, engine) for engine in ("local", "fast"))
    skipped = {"engine", "transport"}
    assert local.model_dump(exclude=skipped) == fast.model_dump(exclude=skipped)


@pytest.mark.slow
def test_processes_and_kernel_agree():
    mqtt, fast = (run("myopic", WIFI | {"slots": 100}, engine) for engine in ("mqtt", "fast"))
    assert mqtt.fingerprint == fast.fingerprint


@pytest.mark.parametrize("example", PAPER_NETWORKS)
def test_with_ideal_sensing_it_sustains_97_percent_of_the_optimum(example):
    """A shortfall of 1% would end in a deficit of about 300."""
    assert worst_deficit(run(example, at_share_of_optimum(example, 0.97))) < 60


@pytest.mark.parametrize("example", PAPER_NETWORKS)
def test_with_sensing_delay_it_sustains_more_than_myopic_in_the_same_slot(example):
    changes = WIFI | at_share_of_optimum(example, 0.87)
    weighted, blind = run(example, changes), run(example, changes | {"scheduler.name": "myopic"})
    assert weighted.overhead.slot_us == blind.overhead.slot_us
    assert weighted.overhead.by_frame.keys() == blind.overhead.by_frame.keys()
    assert worst_deficit(weighted) < 60
    assert worst_deficit(blind) > 1000


def test_an_overloaded_clique_does_not_collapse_into_collisions():
    link = {"count": 20, "target": 1, "traffic": {"kind": "bernoulli", "p": 1, "deadline": 1}}
    assert run("pattern-b", WIFI | {"devices": [link], "slots": 20_000}).throughput > 0.9


def test_a_weak_link_in_need_gets_past_a_strong_one_that_has_met_its_target():
    assert max(timers(w=200, q=0.05, deadline=50)) < min(timers(w=0, q=1.0, deadline=1))
