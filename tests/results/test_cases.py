"""Networks on which a verdict is easily wrong: devices differ, or a run sees too little."""

import threading

import numpy as np
import pytest

import airslot
from airslot.cautions import Topic, topic_of
from airslot.engines.fast.hooks import HookBinding
from airslot.engines.fast.world import CompiledWorld
from airslot.engines.plan.resolve import resolve
from airslot.results.summary import Transport
from networks import network, poisson, scenario

QUICK = {"within_s": 1, "delivery": 0.95}


def run(scenario, seed=1, **changes):
    return airslot.run(scenario.updated(changes | {"seed": seed}), "fast")


def verdicts(scenario, seeds):
    return {run(scenario, seed).verdict for seed in range(seeds)}


def said(summary, *topics):
    return " ".join(text for text in summary.warnings if topic_of(text) in topics)


def periodic(count, every_s, needs, **traffic):
    traffic |= {"kind": "periodic", "every_s": every_s}
    return {"count": count, "traffic": traffic, "needs": needs}


@pytest.fixture
def logged(tmp_path):
    def group(times, needs, devices=20, name="log", **keys):
        rows = (f"{time:.6f},{row % devices}\n" for row, time in enumerate(sorted(times)))
        (file := tmp_path / f"{name}.csv").write_text("time,device\n" + "".join(rows))
        return {"traffic": {"kind": "log", "file": str(file), **keys}, "needs": needs}

    return group


def spread(start, end, count):
    return np.random.default_rng(1).uniform(start, end, count).tolist()


def one_hidden(devices=60, per_second=0.2, **needs):
    edges = [[one, other] for one in range(1, devices) for other in range(1, one)]
    group = poisson(devices, per_second, needs={"within_s": 1} | needs)
    radio = {"packet_bytes": 40, "capture": False}
    hearing = {"kind": "edges", "edges": edges}
    return network("csma", group, hearing=hearing, radio=radio, duration_s=600)


def default_length(*groups):
    return airslot.Scenario.parse({"kind": "network", "devices": list(groups)})


def test_a_run_lasts_as_long_as_its_log_and_silence_changes_no_verdict(logged):
    peak = default_length(logged([*spread(0, 3600, 3000), *spread(3000, 3010, 3000)], QUICK))
    own = run(peak)
    assert (own.verdict, own.seconds) == ("missed", pytest.approx(3600, abs=3))
    for seconds in 3601, 150_000:
        longer = run(peak, duration_s=seconds)
        assert (longer.verdict, longer.groups[0].in_time) == ("missed", own.groups[0].in_time)


@pytest.mark.parametrize("peak", [(3000, 3010, 3000), (3000, 3000.5, 300), (1000, 3600, 20_000)])
def test_a_run_that_ends_before_a_peak_of_its_log_cannot_vouch_for_it(logged, peak):
    group = logged([*spread(0, 3600, 3000), *spread(*peak)], QUICK)
    part = default_length(group).updated({"duration_s": 600})
    summary = run(part)
    assert summary.verdict == "unknown"
    assert "The rest of the log has peaks" in " ".join(summary.warnings)
    whole = airslot.run(default_length(group), decide=True)
    assert airslot.run(part, decide=True).verdict == whole.verdict != "unknown"
    compared = airslot.compare(part, only=["csma"], jobs=1)
    assert compared.ranking[0].verdict == "unknown"
    assert "probably does" not in compared.recommendation


def test_a_part_of_an_even_log_speaks_for_the_rest(logged):
    even = default_length(logged(spread(0, 3600, 6000), QUICK))
    assert run(even, duration_s=600).verdict == "met"


def test_a_peak_that_is_worked_off_is_met(logged):
    group = logged([*spread(0, 3600, 1000), *spread(3000, 3010, 3000)], {"within_s": 60})
    assert run(default_length(group), **{"scheduler.name": "tdma"}).verdict == "met"


@pytest.mark.parametrize("engine", ["fast", "local"])
def test_the_silence_after_a_log_saves_no_battery(logged, engine):
    short = logged(spread(0, 60, 600), {"battery_years": 5})
    alone = run(default_length(short)).groups[0]
    beside = default_length(short, logged([0.5, 599.5], {}, 1, "long"))
    group = airslot.run(beside, engine).groups[0]
    assert (alone.verdict, group.verdict) == ("missed", "missed")
    assert group.battery_years == pytest.approx(alone.battery_years, rel=0.02)
    assert group.age_s == pytest.approx(alone.age_s, rel=0.02)


def test_a_log_can_say_that_its_silence_is_real(logged):
    short = logged(spread(0, 60, 600), {"battery_years": 3}, length_s=6000)
    summary = run(default_length(short))
    assert (summary.verdict, summary.seconds) == ("met", 6000)


@pytest.mark.parametrize("seconds", [20, 40, 900])
def test_one_storm_misses_however_much_silence_follows(seconds):
    storm = periodic(500, 1000, {"within_s": 2, "delivery": 0.9}, phase_s=1, jitter_s=0.1)
    assert run(network("tdma", storm, duration_s=seconds)).verdict == "missed"


def test_a_hidden_device_is_not_pooled():
    assert verdicts(one_hidden(), 20) <= {"unknown", "missed"}
    summary = run(one_hidden(), duration_s=20_000)
    assert summary.groups[0].in_time.low > 0.99 > summary.devices[0].in_time
    assert [device.verdict for device in summary.devices] == ["missed"] + ["met"] * 59
    assert "device 0 of" in said(summary, Topic.NEED)


def test_devices_whose_hearing_is_alike_are_pooled():
    ring = {"kind": "edges", "edges": [[i, (i + 1) % 100] for i in range(100)]}
    summary = run(network("csma", poisson(100, 0.02, needs=QUICK), hearing=ring, duration_s=600))
    assert summary.verdict == "met"


@pytest.mark.parametrize(("coverage", "verdict"), [(0.98, "met"), (0.99, "missed")])
def test_coverage_spares_one_device_in_sixty(coverage, verdict):
    summary = run(one_hidden(coverage=coverage), duration_s=20_000)
    assert (summary.verdict, summary.devices[0].verdict) == (verdict, "missed")


@pytest.mark.parametrize(("coverage", "verdict"), [(0.9, "met"), (1, "missed")])
def test_coverage_spares_the_growing_queue_of_a_device_that_is_cut_off(coverage, verdict):
    group = poisson(10, 5, needs={"within_s": 2, "delivery": 0.9, "coverage": coverage})
    faults = [{"kind": "blackout", "device": 3, "slot": 0}]
    summary = airslot.run(network("ipc", group, faults=faults, duration_s=40), "local")
    assert summary.devices[3].queued > 150
    assert (summary.verdict, summary.stable) == (verdict, verdict == "met")


@pytest.mark.parametrize("usual", [1, 0.8])
def test_a_run_that_met_no_outage_cannot_vouch_for_a_chain_that_has_them(usual):
    jammer = {"transitions": [[0.999912, 0.000088], [0.00167, 0.99833]]}
    meters = periodic(500, 1800, {"within_s": 60})
    meters["fading"] = {"kind": "markov", "chain": "jammer", "p": [usual, 0]}
    jammed = network("csma", meters, chains={"jammer": jammer}, input_slot_us=1e6, duration_s=7200)
    assert verdicts(jammed, 20) <= {"unknown", "missed"}
    assert airslot.run(jammed, decide=True).verdict == "missed"


@pytest.mark.parametrize(
    ("every_s", "seconds", "doubt"),
    [(100, 800, "(8 of 8 did, and 99% must). There were too few"), (0.05, 2000, "too close")],
)
def test_too_few_packets_is_not_too_close(every_s, seconds, doubt):
    group = periodic(1, every_s, {"delivery": 0.99})
    group["fading"] = {"kind": "on-off", "p": 0.99 if every_s < 1 else 1}
    assert doubt in said(run(network("aloha", group, duration_s=seconds)), Topic.DOUBT)


def test_late_is_not_lost():
    summary = run(network("tdma", poisson(1, 60, needs={"within_s": 0.02}), duration_s=60))
    assert summary.packets.dropped == 0
    assert "arrive within 20 ms, but 99% must" in said(summary, Topic.NEED)
    assert "were late and none was lost" in said(summary, Topic.NEED)


@pytest.mark.parametrize(("seconds", "verdict"), [(1, "unknown"), (600, "met")])
def test_a_stopped_run_is_judged_on_the_time_that_it_ran(seconds, verdict):
    planned, stop = resolve(airslot.load("building", {"duration_s": 1e6})), threading.Event()
    world = CompiledWorld(planned, HookBinding(planned, stop), stop)
    world.advance(round(seconds * 1e9 / planned.settings.plan.slot_ns))
    assert world.figures().summary("fast", Transport(), complete=False).verdict == verdict


@pytest.mark.parametrize(("age_s", "verdict"), [(0.55, "met"), (0.45, "missed")])
def test_a_packet_each_second_is_half_a_second_old(age_s, verdict):
    summary = run(network("csma", periodic(3, 1, {"age_s": age_s}), duration_s=600))
    assert [device.age_s for device in summary.devices] == pytest.approx([0.505] * 3, abs=0.01)
    assert summary.verdict == verdict
    assert ("old on average" in said(summary, Topic.NEED)) == (verdict == "missed")


def test_age_is_a_need_in_the_uplink_too_and_a_silent_device_misses_it():
    group = {"count": 2, "traffic": {"kind": "bernoulli", "p": 0.1}, "needs": {"age_s": 1}}
    fresh = scenario("uplink", {"name": "round-robin", "k": 1}, devices=[group], slots=5000)
    assert run(fresh).verdict == "met"
    assert run(fresh, **{"devices.0.traffic.p": 0}).verdict == "missed"


def phase_lock(**radio):
    sensors = periodic(25, 10, {"within_s": 10}) | {"name": "sensors"}
    return network("aloha", sensors, radio={"packet_bytes": 40, **radio}, duration_s=600)


@pytest.mark.parametrize(("drift_ppm", "found"), [(20, {"unknown"}), (0, {"unknown", "missed"})])
def test_lucky_phases_prove_nothing_and_unlucky_ones_only_if_they_last(drift_ppm, found):
    assert verdicts(phase_lock(drift_ppm=drift_ppm), 25) == found


def test_more_seeds_find_the_phases_that_collide_for_ever():
    summary = airslot.run(phase_lock(drift_ppm=0), decide=True)
    assert (summary.verdict, summary.seconds) == ("missed", 600)
    assert summary.decision.seeds > 1
    assert min(device.in_time for device in summary.devices) < 0.9


def test_devices_that_sense_each_other_need_no_long_run_for_their_phases():
    assert run(phase_lock(), **{"scheduler.name": "csma"}).verdict == "met"


def test_a_run_between_an_interferers_long_bursts_cannot_vouch_for_them():
    jammer = [{"share": 0.03, "burst_s": 120}]
    jammed = network("csma", poisson(20, 0.5, needs={"within_s": 1}), interferers=jammer)
    runs = [run(jammed, seed, duration_s=600) for seed in range(5)]
    assert any(summary.groups[0].in_time.mean > 0.999 for summary in runs)
    assert "met" not in {summary.verdict for summary in runs}


@pytest.mark.parametrize(("coverage", "verdict"), [(1, "missed"), (0.98, "met")])
def test_a_good_mean_does_not_hide_the_far_device_of_a_site(coverage, verdict):
    points = [[200, 0], *([3 + i / 10, 1] for i in range(49))]
    group = poisson(50, 0.5, needs=QUICK | {"coverage": coverage})
    group["positions"] = {"kind": "points", "points": points}
    site = {"site": {"loss_db": 40, "exponent": 3}, "access_points": [{"position": [0, 0]}]}
    summary = run(network("csma", group, duration_s=600, **site))
    assert summary.groups[0].in_time.mean > 0.97
    assert summary.verdict == verdict
    assert [device.verdict for device in summary.devices] == ["missed"] + ["met"] * 49


@pytest.mark.parametrize("name", ["csma", "round-robin"])
@pytest.mark.parametrize("seconds", [4, 7])
def test_the_engines_agree_on_logs_that_end_at_different_times(logged, name, seconds):
    needs = {"within_s": 0.05, "battery_years": 1, "age_s": 1, "coverage": 0.7}
    early, late = logged(spread(0, 2, 40), needs, 4), logged([0.1, 3.99], needs, 1, "late")
    both = network(name, early, late, poisson(2, 5), duration_s=seconds, warmup_s=0.5)
    fast, local = (
        airslot.run(both, engine).model_dump(exclude={"engine", "transport"})
        for engine in ("fast", "local")
    )
    assert fast == local


@pytest.mark.slow
def test_compare_does_not_vouch_for_a_scheduler_whose_phases_lock():
    found = airslot.compare(phase_lock(), only=["aloha", "csma"], jobs=1)
    assert (found.ranking[0].scheduler, found.ranking[0].verdict) == ("csma", "met")
    assert [entry.verdict for entry in found.ranking if entry.scheduler == "aloha"] == ["unknown"]


def test_phases_that_happen_to_suit_their_cells_prove_nothing():
    # A packet waits up to 100 ms for its cell, so some of the phases are late.
    cells = network("tdma", periodic(10, 1, {"within_s": 0.098}), duration_s=100)
    runs = [run(cells, seed) for seed in range(10)]
    assert any(summary.groups[0].in_time.mean == 1 for summary in runs)
    assert "met" not in {summary.verdict for summary in runs}
    assert airslot.run(cells, decide=True).verdict == "missed"
    assert run(cells, **{"devices.0.needs.within_s": 0.2}).verdict == "met"


@pytest.mark.parametrize(
    ("needs", "verdict"),
    [
        ({}, "met"),
        ({"age_s": 1}, "met"),
        ({"age_s": 0.01}, "missed"),
        ({"delivery": 0.9}, "missed"),
    ],
)
def test_replaced_packets_count_only_against_a_stated_delivery(needs, verdict):
    fresh = poisson(5, 100, buffer=1, overflow="drop-oldest", needs=needs)
    summary = run(network("tdma", fresh, duration_s=60))
    assert summary.drops["replaced"] > summary.packets.delivered
    assert summary.verdict == verdict


def test_the_textbooks_fresh_source_keeps_up_in_the_uplink():
    always = {"kind": "bernoulli", "p": 1}
    group = {"count": 10, "buffer": 1, "overflow": "drop-oldest", "traffic": always}
    summary = run(scenario("uplink", {"name": "round-robin", "k": 1}, devices=[group], slots=2000))
    assert (summary.verdict, summary.warnings) == ("met", [])
