"""One seed, one result, whichever engine runs it."""

import pytest

import airslot
from airslot.schedulers.catalogue import BUILT_IN
from lora_networks import random_lora
from networks import paper_uplink, random_scenario, random_site, result, scenario

# The most devices, and the length in slots and in seconds. Seeds go through these in turn.
SIZES = [(8, 120, 1.0), (40, 40, 0.5), (18, 80, 0.7)]
QUICK_SEEDS, ALL_SEEDS = 3, 6


def random_cases():
    for name, spec in BUILT_IN.items():
        for kind in (*spec.kinds, "site") * (not spec.only_on_lora) + ("lora",) * spec.on_lora:
            # A scheduler that runs on one kind only gets as many scenarios as the others.
            more = 2 // len(spec.kinds)
            for seed in range(ALL_SEEDS * more):
                marks = pytest.mark.slow if seed >= QUICK_SEEDS * more else ()
                yield pytest.param(name, kind, seed, marks=marks)


def drawn(name, kind, seed):
    devices, slots, seconds = SIZES[seed % len(SIZES)]
    if kind == "lora":
        return random_lora(f"{name} {seed}", name)
    if kind == "site":
        return random_site(f"{name} {seed}", name, most_devices=devices, length=seconds)
    length = seconds if kind == "network" else slots
    return random_scenario(f"{name} {seed}", kind, name, most_devices=devices, length=length)


@pytest.mark.parametrize(("name", "kind", "seed"), list(random_cases()))
def test_fast_equals_local_and_packets_add_up(name, kind, seed):
    network = drawn(name, kind, seed)
    local = airslot.run(network, "local")
    assert result(airslot.run(network, "fast")) == result(local), network.tables()
    for device in local.devices:
        assert min(device.delivered, device.expired, device.dropped, device.queued) >= 0
    for count, total in local.packets:
        assert sum(getattr(device, count) for device in local.devices) == total
        if network.kind == "network":
            assert sum(getattr(group, count) for group in local.groups) == total
    assert all(sum(group.drops.values()) == group.dropped for group in local.groups)


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("name", "kind"),
    [
        *((name, "network") for name in ("csma", "tdma", "aloha", "request", "myopic")),
        *((name, "site") for name in ("csma", "ipc")),
        ("lorawan", "lora"),
        *((name, "uplink") for name in ("ijst", "request")),
        *((name, "deadline") for name in ("famix-ms", "dist-greedy")),
    ],
)
def test_mqtt_equals_fast(name, kind, seed):
    network = drawn(name, kind, seed)
    over_mqtt = airslot.run(network, "mqtt", devices_per_process=5 + 10 * seed)
    assert result(over_mqtt) == result(airslot.run(network, "fast")), network.tables()


@pytest.mark.parametrize("kind", ["uplink", "deadline"])
def test_fast_equals_local_on_a_trace_and_a_log(kind, tmp_path):
    trace, log = tmp_path / "site.k7", tmp_path / "gateway.csv"
    trace.write_text(
        '{"start_date": "2024-01-01 00:00:00"}\n'
        "datetime,src,dst,channel,mean_rssi,pdr,tx_count\n"
        "2024-01-01 00:00:00,1,0,11,-70,0.9,100\n"
        "2024-01-01 00:00:00,2,0,11,-80,0.4,100\n"
        "2024-01-01 00:01:00,1,0,11,-90,0.1,100\n"
        "2024-01-01 00:02:00,2,0,11,-60,1.0,100\n"
    )
    log.write_text("time,device\n" + "".join(f"{i * 0.7:.1f},{1 + i % 2}\n" for i in range(200)))
    steps = {"seconds_per_slot": 1, "repeat": True}
    due = {"deadline": 3} if kind == "deadline" else {}
    group = {
        "fading": {"kind": "k7", "file": str(trace), "sink": 0, **steps},
        "traffic": {"kind": "log", "file": str(log), **steps, **due},
    }
    network = scenario(kind, slots=400, devices=[group])
    local = airslot.run(network, "local")
    assert local.packets.delivered > 100
    assert result(airslot.run(network, "fast")) == result(local)


def test_fast_equals_local_when_its_counters_must_grow():
    overloaded = paper_uplink("ipc", load=12, sizes=(1, 1), slots=3000)
    local = airslot.run(overloaded, "local")
    assert local.packets.queued > 30_000
    assert result(airslot.run(overloaded, "fast")) == result(local)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ipc", "request"])
def test_fast_equals_local_with_three_byte_addresses(name):
    crowd = paper_uplink(name, devices=70_000, slots=200)
    assert result(airslot.run(crowd, "fast")) == result(airslot.run(crowd, "local"))


@pytest.mark.parametrize(
    ("changes", "arguments", "named"),
    [
        ({"faults": [{"device": 0, "slot": 5}]}, {}, "scripted faults"),
        ({"devices.traffic": {"kind": "live"}}, {}, "live traffic"),
        ({}, {"real_time": True}, "--real-time"),
    ],
)
def test_fast_refuses_by_name_what_it_cannot_run(changes, arguments, named):
    with pytest.raises(airslot.InputError, match=f"fast engine cannot run with {named}"):
        airslot.run(airslot.load("ipc", changes), "fast", **arguments)
