"""A protocol gives one result for one seed, whichever engine runs it."""

from random import Random

import pytest

import airslot
from networks import poisson, random_site, result
from schedulers.protocols.runs import EXAMPLES, RESTLESS, adds_up, run


def restless_on_a_random_site(seed):
    rng = Random(seed)
    changes = {
        "scheduler": {"name": "restless", "options": {"slowness": rng.choice([1, 4, 12])}},
    }
    if seed % 2:
        changes |= {"devices.overflow": "drop-oldest", "devices.buffer": rng.choice([1, 2])}
    return random_site(seed, "aloha", most_devices=9, length=0.5).updated(changes)


@pytest.mark.parametrize(
    "seed", [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= 12)) for seed in range(40)]
)
def test_fast_equals_local_whatever_the_protocol_does(seed):
    site = restless_on_a_random_site(seed)
    local = airslot.run(site, "local", plugins=[RESTLESS])
    assert adds_up(local)
    assert result(airslot.run(site, "fast", plugins=[RESTLESS])) == result(local), site.tables()


def test_restless_protocol_reaches_every_kind_of_listener():
    summary = run(RESTLESS, poisson(4, 20), options={"slowness": 2}, duration_s=4)
    heard = {f"tiny from {way}" for way in ("0 at 0", "0 at ap", "ap at 0")}
    assert heard | {"data from 0 at ap", "sensed True", "sensed False"} <= set(summary.notes)


@pytest.mark.parametrize("engine", ["fast", pytest.param("mqtt", marks=pytest.mark.slow)])
def test_engines_agree_on_a_lora_radio(engine):
    group = poisson(6, 0.2, positions={"kind": "box", "size_m": [3000, 3000]}, buffer=1)
    tables = {
        "radio": {"preset": "lora-eu868", "packet_bytes": 12},
        "access_points": [{"position": [0, 0]}, {"position": [3000, 3000]}],
        "options": {"slowness": 1000, "lora": True},
        "duration_s": 200,
    }
    group["overflow"] = "drop-oldest"
    local = run(RESTLESS, group, **tables)
    assert local.packets.delivered
    assert result(run(RESTLESS, group, engine=engine, **tables)) == result(local)


@pytest.mark.parametrize("seed", [0, pytest.param(3, marks=pytest.mark.slow)])
def test_mqtt_equals_local_whatever_the_protocol_does(seed):
    site = restless_on_a_random_site(seed)
    over_mqtt = airslot.run(site, "mqtt", plugins=[RESTLESS], devices_per_process=9)
    assert result(over_mqtt) == result(airslot.run(site, "local", plugins=[RESTLESS]))


@pytest.mark.parametrize("engine", ["fast", pytest.param("mqtt", marks=pytest.mark.slow)])
@pytest.mark.parametrize("example", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.stem)
def test_engines_agree_on_every_example(example, engine):
    tables = {"channels": 2, "radio": {"receivers": 2}, "interferers": [{"share": 0.05}]}
    group = poisson(3, 25, fading={"kind": "on-off", "p": 0.9})
    local = run(example, group, **tables)
    assert local.packets.delivered > 30
    assert result(run(example, group, engine=engine, **tables)) == result(local)
