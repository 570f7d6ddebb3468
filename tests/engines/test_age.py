"""Age of information, and buffers in which a new packet replaces the oldest."""

import pytest

import airslot
from airslot.schedulers.catalogue import BUILT_IN
from engines.test_equal_results import drawn
from networks import result, scenario


def fresh_sources(count, **more):
    """Round robin over perfect links, with a new packet in every slot."""
    group = {"count": count, "buffer": 1, "traffic": {"kind": "bernoulli", "p": 1}}
    group |= {"overflow": "drop-oldest", **more}
    scheduler = {"name": "round-robin", "k": 1}
    return scenario("uplink", scheduler, devices=[group], slots=4000, warmup=200)


@pytest.mark.parametrize("count", [2, 5, 10])
def test_round_robin_has_the_textbook_age(count):
    summary = airslot.run(fresh_sources(count), "fast")
    [group], slot_s = summary.groups, summary.overhead.slot_us / 1e6
    # The age falls to the latency at each delivery, and then grows for `count` slots.
    sending = group.latency_s.mean / slot_s
    assert 0 < sending <= 1
    for age_s in group.age_s, *(device.age_s for device in summary.devices):
        assert age_s / slot_s == pytest.approx(count / 2 + sending, abs=0.02)
    assert set(group.drops) == {"replaced"}


def test_need_for_an_age_is_judged_and_replaced_packets_are_no_loss():
    age_s = airslot.run(fresh_sources(10), "fast").groups[0].age_s
    needs = {"age_s": 1.2 * age_s}, {"age_s": 0.8 * age_s}
    verdicts = [airslot.run(fresh_sources(10, needs=need), "fast").verdict for need in needs]
    assert verdicts == ["met", "missed"]


@pytest.mark.slow
def test_age_is_a_metric_of_sweeps():
    vary = {"devices.overflow": ["drop-oldest", "drop-newest"]}
    table = airslot.sweep(fresh_sources(10), vary=vary, seeds=2, jobs=1).to_pandas()
    ages_s = table.groupby("devices.overflow").age_s.mean()
    assert ages_s["drop-newest"] > 2 * ages_s["drop-oldest"] > 0


def cases():
    for name, spec in BUILT_IN.items():
        for kind in () if spec.only_on_lora else (*spec.kinds, "site"):
            for seed in 0, 1:
                yield pytest.param(name, kind, seed, marks=[pytest.mark.slow] * seed)


@pytest.mark.parametrize(("name", "kind", "seed"), list(cases()))
def test_fast_equals_local_when_packets_are_replaced(name, kind, seed):
    changes = {"devices.overflow": "drop-oldest", "devices.buffer": 1 + seed}
    network = drawn(name, kind, 3 * seed).updated(changes)
    local = airslot.run(network, "local")
    assert result(airslot.run(network, "fast")) == result(local), network.tables()
    for device in local.devices:
        assert min(device.delivered, device.expired, device.dropped, device.queued) >= 0
        assert device.queued <= 1 + seed
    assert sum(local.drops.values()) == local.packets.dropped
