"""The studies on a LoRa radio."""

import pytest

import airslot
from airslot.engines.plan.resolve import resolve
from airslot.studies.compare.candidates import candidates
from lora_networks import every, heard_at, lora
from networks import poisson

NEEDS = {"delivery": 0.9}


def tried(*groups):
    found, _ = candidates(resolve(lora(*groups)), ["lorawan"], ())
    assert [each.label for each in found if each.baseline] == ["lorawan, standard"]
    return found


def values(found, key):
    return {each.settings.get(key) for each in found}


def test_compare_tries_margins_only_where_they_decide_a_spreading_factor():
    assert values(tried(every(600, **heard_at(-120))), "scheduler.margin_db") == {0, 5, 10, 15}
    assert values(tried(every(600, sf=9, **heard_at(-120))), "scheduler.margin_db") == {10}
    assert values(tried(every(600)), "scheduler.margin_db") == {10}


def test_compare_turns_acks_on_and_off_for_all_groups_and_for_each():
    confirmed = tried(every(600, confirmed=True))
    assert values(confirmed, "devices.confirmed") == {None, False}
    assert any(each.label.endswith("devices.confirmed = false") for each in confirmed)
    both = tried(every(600), every(60))
    assert values(both, "devices.confirmed") == values(both, "devices.1.confirmed") == {None, True}
    assert values([e for e in both if "devices.confirmed" in e.settings], "scheduler.repeats") == {
        1
    }


def test_compare_finds_that_a_lossy_link_needs_more_tries():
    lossy = poisson(20, 1 / 300, needs=NEEDS, fading={"kind": "on-off", "p": 0.8})
    found = airslot.compare(lora(lossy), only="lorawan", seeds=2, jobs=1)
    best, standard = found.ranking[0], next(each for each in found.ranking if each.baseline)
    assert (best.verdict, standard.verdict, found.without_capture) == ("met", "missed", "met")
    assert "Standard LoRaWAN is not enough" in found.recommendation


@pytest.mark.slow
def test_capacity_without_capture_is_that_of_pure_aloha():
    meters = poisson(100, 1 / 600, name="meters", packet_bytes=19, sf=9, needs=NEEDS)
    found = airslot.capacity(lora(meters, channels=3), grow="meters", jobs=1)
    # exp(−2 × devices × 0.246784 / 600 / 3) = 0.9
    low, high = found.without_capture.interval
    assert low <= 384 <= high < 1.3 * low
    # An equally strong frame is survived if it covers less than a quarter.
    assert found.devices == pytest.approx(384 / 0.749, rel=0.08)
    assert found.limit == "the delivery of 'meters'"


def test_bound_is_the_tighter_of_the_demodulators_and_the_duty_cycle():
    few = airslot.bound(lora(every(600, count=10, sf=7)))
    assert few.scale == pytest.approx(0.02 * 600 / 0.071936)
    many = airslot.bound(lora(every(600, count=1000, sf=7), every(600, count=100, sf=12)))
    assert many.scale == pytest.approx(0.02 * 600 / 1.810432)
    crowd = airslot.bound(lora(every(600, count=5000, sf=7), every(600, count=500, sf=12)))
    assert crowd.scale == pytest.approx(8 * 600 / (5000 * 0.071936 + 500 * 1.810432))


def test_bound_knows_that_a_low_spreading_factor_is_quick():
    needs = {"within_s": 0.1, "delivery": 0.9}
    assert airslot.bound(lora(every(600, needs=needs))).scale > 0
    assert airslot.bound(lora(every(600, sf=8, needs=needs))).scale == 0


def test_place_adds_a_gateway_for_a_village_that_is_out_of_reach():
    def village(x):
        spread = {"kind": "disc", "radius_m": 500, "centre": [x, 0]}
        return poisson(15, 1 / 600, positions=spread, needs=NEEDS)

    found = airslot.place(lora(village(0), village(25_000), duration_s=86_400), jobs=1)
    assert (found.verdict, found.added, found.without_capture) == ("met", 1, "met")
    assert found.access_points[1].position[0] > 16_000
