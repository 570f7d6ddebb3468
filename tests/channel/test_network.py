"""Time, the radio and the batteries of `kind = "network"`."""

import pytest

import airslot
from airslot_channel.medium.reception import bit_error_rate
from networks import NETWORK, network, poisson, result
from recording import record

NEEDS = {"within_s": 0.5}
HALF_ON = {"kind": "on-off", "p": 0.5}
ONE_OF_EACH = ["ipc", "request", "gms-rd", "myopic", "dist-greedy", "csma", "tdma", "aloha"]


def periodic(count, every_s, **more):
    return {"count": count, "traffic": {"kind": "periodic", "every_s": every_s, **more}}


def test_lone_polled_device_waits_half_a_slot_and_then_for_its_data_frame():
    scenario = network("round-robin", poisson(1, 0.5), duration_s=20)
    run = record(scenario)
    data_end_s = run.frames("data")[0][1].end_ns % run.slot_ns / 1e9
    latency = airslot.run(scenario.updated({"duration_s": 20_000}), "fast").groups[0].latency_s
    assert latency.mean == pytest.approx(run.slot_ns / 2e9 + data_end_s, rel=0.005)


@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_no_packet_is_sent_before_it_arrives(name):
    group = periodic(1, 0.1, phase_s=0.0333) | {"needs": NEEDS}
    run = record(network(name, group, duration_s=1))
    starts_ns = [(sent.frame.seq, sent.start_ns) for _, sent in run.frames("data")]
    assert [seq for seq, _ in starts_ns] == list(range(10))
    assert all(start_ns >= 33_300_000 + seq * 10**8 for seq, start_ns in starts_ns)


def test_all_schedulers_meet_the_same_arrivals():
    bursts = {"kind": "bernoulli", "p": 0.02, "sizes": [1, 3]}
    groups = poisson(3, 4), periodic(4, 0.3, jitter_s=0.1), {"traffic": bursts}
    groups = [group | {"needs": NEEDS} for group in groups]
    runs = [airslot.run(network(name, *groups, duration_s=3), "local") for name in NETWORK]
    assert len({tuple(device.arrived for device in run.devices) for run in runs}) == 1


def test_periodic_devices_have_phases_of_their_own_unless_told():
    def busiest_second(**phase):
        run = record(network("aloha", periodic(300, 30, **phase), duration_s=30))
        seconds = [event.at_ns // 10**9 for _, _, event in run.arrivals]
        assert len(seconds) == 300
        return max(map(seconds.count, seconds))

    assert busiest_second() < 25
    assert busiest_second(phase_s=2) == 300


def test_scale_makes_arrivals_more_frequent():
    scenario = network("aloha", periodic(5, 2), duration_s=20, scale=4)
    assert airslot.run(scenario, "local").packets.arrived == 5 * 40


@pytest.mark.parametrize("name", ["gms-rd", "myopic"])
def test_deadline_scheduler_never_delivers_late(name):
    group = poisson(4, 20, fading=HALF_ON, needs={"within_s": 0.025})
    [done] = airslot.run(network(name, group, duration_s=60), "fast").groups
    assert 0.024 < done.latency_s.max <= 0.025
    assert done.in_time.mean == pytest.approx(done.delivered / (done.delivered + done.expired))
    hopeless = network(name, group | {"needs": {"within_s": 0.003}}, duration_s=5)
    summary = airslot.run(hopeless, "fast")
    assert summary.packets.expired == summary.packets.arrived > 0
    assert any("outlasts the 3 ms" in warning for warning in summary.warnings)


def test_packet_that_still_waits_counts_once_it_is_late():
    dead = periodic(1, 1, phase_s=0.5) | {"fading": {"kind": "on-off", "p": 0}}
    scenario = network("ipc", dead | {"needs": {"within_s": 3}}, duration_s=2)
    assert airslot.run(scenario, "local").groups[0].in_time is None
    assert airslot.run(scenario.updated({"duration_s": 5}), "local").groups[0].in_time.mean == 0


def test_control_frames_fade_unless_told_otherwise():
    def reports(**radio):
        scenario = network("ipc", poisson(8, 1, fading=HALF_ON), duration_s=100, radio=radio)
        return airslot.run(scenario, "fast").overhead.reports_per_slot

    assert reports() == pytest.approx(2, abs=0.03)
    assert reports(control_fades=False) == 4


@pytest.mark.parametrize("name", NETWORK)
def test_nothing_wedges_under_fades_and_lost_frames(name):
    fades = {"kind": "markov", "p": [1, 0], "transitions": [[0.9, 0.1], [0.2, 0.8]]}
    group = poisson(5, 0.5, fading=fades, needs={"within_s": 30})
    scheduler = {"name": name, "sleep": True}
    summary = airslot.run(
        network(scheduler, group, duration_s=200, radio={"control_loss": 0.2}), "fast"
    )
    assert summary.packets.queued < 10
    assert min(device.delivered / device.arrived for device in summary.devices) > 0.5


def test_of_two_frames_that_start_together_one_is_captured():
    scenario = network("aloha", periodic(2, 0.01, phase_s=0), duration_s=200)
    survives = (1 - bit_error_rate(1)) ** (8 * 117)
    assert 0.8 < survives < 0.9
    for device in airslot.run(scenario, "fast").devices:
        assert device.delivered / device.arrived == pytest.approx(survives / 2, abs=0.01)


def test_frame_that_starts_second_is_lost_and_turnarounds_overlap_nothing():
    def delivered(later_s, **radio):
        groups = (periodic(1, 0.02, phase_s=phase_s) for phase_s in (0, later_s))
        summary = airslot.run(network("aloha", *groups, duration_s=2, radio=radio), "local")
        return [device.delivered for device in summary.devices]

    assert delivered(0.003743) == [100, 0]
    assert delivered(0.003743, capture=False) == [0, 0]
    assert delivered(0.003744, capture=False) == [100, 100]


def test_hidden_links_do_not_hear_each_others_announcements():
    def collisions(**tables):
        scheduler = {"name": "myopic", "timer_mean_us": 50, "control_us": 2000}
        busy = periodic(2, 0.004) | {"needs": {"within_s": 0.02}}
        scenario = network(scheduler, busy, duration_s=5, radio={"sense_us": 0}, **tables)
        return airslot.run(scenario, "fast").overhead.collisions_per_slot

    assert collisions() == 0
    assert collisions(hearing={"kind": "edges", "edges": []}) > 0.99


def test_polled_device_listens_to_every_poll_unless_it_sleeps():
    def idle(sleep):
        scheduler = {"name": "ipc", "sleep": sleep}
        summary = airslot.run(network(scheduler, poisson(50, 0), duration_s=10), "fast")
        return summary.overhead.by_frame, summary.devices

    frames, devices = idle(False)
    assert min(device.radio_on_us for device in devices) >= frames["poll"].airtime_us
    frames, devices = idle(True)
    assert list(frames) == ["poll"]
    assert {(device.radio_on_us, device.mean_current_ua) for device in devices} == {(0, 3.1)}


def test_sleeper_listens_from_its_arrival_until_it_hears_a_poll():
    scheduler = {"name": "round-robin", "sleep": True}
    run = record(network(scheduler, periodic(1, 1, phase_s=0.0101), duration_s=0.1))
    [(_, ack)] = run.frames("ack")
    assert run.summary.devices[0].radio_on_us == (ack.end_ns - 10_100_000) / 1e3


@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_faults_cost_their_packets_and_no_more(name):
    faults = [
        {"device": 0, "slot": 100, "until": 200},
        {"device": 1, "kind": "blackout", "slot": 250, "until": 260},
        {"device": "ap", "slot": 300, "until": 310},
    ]
    group = periodic(3, 0.05, jitter_s=0.05) | {"needs": {"within_s": 2}}
    summary = airslot.run(
        network({"name": name, "sleep": True}, group, duration_s=5, faults=faults), "local"
    )
    assert 18 <= summary.drops["device_down"] <= 23
    assert sum(summary.drops.values()) == summary.packets.dropped
    assert summary.packets.queued < 10 < 200 < summary.packets.delivered


@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_trace_and_log_keep_their_own_time(name, tmp_path):
    trace, log = tmp_path / "site.k7", tmp_path / "gateway.csv"
    trace.write_text(
        '{"start_date": "2024-01-01 00:00:00"}\n'
        "datetime,src,dst,channel,mean_rssi,pdr,tx_count\n"
        "2024-01-01 00:00:00,1,0,11,-70,1.0,100\n"
        "2024-01-01 00:00:00,2,0,11,-80,1.0,100\n"
        "2024-01-01 00:00:03,1,0,11,-90,0.0,100\n"
        "2024-01-01 00:00:10,2,0,11,-60,1.0,100\n"
    )
    log.write_text("time,device\n" + "".join(f"{i / 4},{1 + i % 2}\n" for i in range(20)))
    group = {
        "fading": {"kind": "k7", "file": str(trace), "sink": 0},
        "traffic": {"kind": "log", "file": str(log)},
        "needs": NEEDS,
    }
    local = airslot.run(scenario := network(name, group, duration_s=6), "local")
    assert [device.delivered for device in local.devices] == [6, 10]
    assert result(airslot.run(scenario, "fast")) == result(local)


def test_everyone_hears_everyone_at_any_size():
    crowd = poisson(20_000, 0.002, needs=NEEDS)
    assert (
        airslot.run(network("myopic", crowd, duration_s=20), "fast").groups[0].in_time.mean > 0.99
    )
