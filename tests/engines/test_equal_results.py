"""One seed, one result, whichever engine runs it."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import airslot
from networks import (
    DEADLINE,
    NETWORK,
    UPLINK,
    paper_uplink,
    random_networks,
    random_scenarios,
    result,
    scenario,
    seeded,
)


@pytest.mark.parametrize("name", UPLINK + DEADLINE)
@seeded(12)
@given(data=st.data())
def test_fast_equals_local_and_packets_add_up(name, data):
    network = data.draw(random_scenarios(name))
    local = airslot.run(network, "local")
    assert result(airslot.run(network, "fast")) == result(local)
    for device in local.devices:
        assert min(device.delivered, device.expired, device.dropped, device.queued) >= 0
    for count, total in local.packets:
        assert sum(getattr(device, count) for device in local.devices) == total


@pytest.mark.slow
@pytest.mark.parametrize("name", NETWORK)
@seeded(8)
@given(data=st.data())
def test_on_a_network_too_and_each_drop_has_its_reason(name, data):
    network = data.draw(random_networks(name))
    local = airslot.run(network, "local")
    assert result(airslot.run(network, "fast")) == result(local)
    for count, total in local.packets:
        assert sum(getattr(device, count) for device in local.devices) == total
        assert sum(getattr(group, count) for group in local.groups) == total
    assert min(device.queued for device in local.devices) >= 0
    assert all(sum(group.drops.values()) == group.dropped for group in local.groups)


@pytest.mark.parametrize("name", ["csma", "tdma", "aloha", "request", "myopic"])
@seeded(2)
@given(data=st.data())
def test_mqtt_equals_fast_on_a_network(name, data):
    network = data.draw(random_networks(name, duration_s=0.3))
    over_mqtt = airslot.run(network, "mqtt", devices_per_process=5)
    assert result(over_mqtt) == result(airslot.run(network, "fast"))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ijst", "request", "famix-ms", "dist-greedy"])
@seeded(2)
@given(data=st.data())
def test_mqtt_equals_fast(name, data):
    network = data.draw(random_scenarios(name, slots=40))
    over_mqtt = airslot.run(network, "mqtt", devices_per_process=3)
    assert result(over_mqtt) == result(airslot.run(network, "fast"))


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


def test_fast_equals_local_when_its_books_must_grow():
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
