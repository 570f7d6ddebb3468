import pytest

import airslot
from networks import paper_uplink, scenario
from recording import record

ONCE = {"kind": "periodic", "period": 10**9}


def run(name, devices, load, sizes=(1, 20), **changes):
    return airslot.run(paper_uplink(name, devices, load, sizes, **changes), "fast")


@pytest.mark.slow
@pytest.mark.parametrize("load", [0.5, 0.8])
@pytest.mark.parametrize(("sizes", "factor"), [((1, 20), 1.3), ((1, 1), 1.7)])
def test_backlog_stays_near_that_of_max_weight_at_any_size(load, sizes, factor):
    # Max-weight's backlog only rises with the devices, so that with 20 is the strictest measure.
    best = run("max-weight", 20, load, sizes, slots=600_000).mean_backlog
    for devices in (20, 10_000):
        assert run("request", devices, load, sizes, slots=600_000).mean_backlog < factor * best


def test_throughput_at_saturation():
    assert run("request", 20, 1.2, slots=100_000).throughput >= 0.98


def test_it_recovers_when_all_get_a_packet_at_once():
    summary = run("request", 10_000, 0.5, slots=25_000, **{"devices.traffic": ONCE})
    assert summary.packets.delivered == summary.packets.arrived == 10_000


@pytest.mark.parametrize("seed", range(5))
def test_lost_frames_strand_no_device(seed):
    changes = {"devices.traffic": ONCE, "radio.control_loss": 0.1, "seed": seed}
    assert run("request", 1000, 0.5, slots=6000, **changes).packets.delivered == 1000


def test_devices_with_nothing_to_send_get_no_turn():
    groups = [
        {"count": 3, "traffic": {"kind": "bernoulli", "p": 0.2}},
        {"traffic": ONCE},
        {"count": 50, "traffic": {"kind": "bernoulli", "p": 0}},
    ]
    run = record(scenario("uplink", "request", slots=500, devices=groups))
    last_turns = {node: slot for slot, node, _ in run.turns}
    assert max(last_turns) == 3
    assert last_turns[3] < 20 < 480 < last_turns[0]


@pytest.mark.slow
@pytest.mark.parametrize("doppler_hz", [0.1, 2])
def test_it_keeps_up_under_slow_fades_as_ipc_does(doppler_hz):
    fading = {"kind": "rayleigh", "snr_db": 10, "doppler_hz": doppler_hz}
    group = {"count": 20, "fading": fading, "traffic": {"kind": "bernoulli", "p": 0.035}}
    request, ipc = (
        airslot.run(scenario("uplink", name, slots=100_000, devices=[group]), "fast")
        for name in ("request", "ipc")
    )
    assert request.throughput == pytest.approx(ipc.throughput, abs=0.002)
    assert request.mean_backlog < ipc.mean_backlog
