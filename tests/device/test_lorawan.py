"""LoRaWAN class A: duty cycles, repeats, both windows, retries and batteries."""

from collections import Counter
from itertools import pairwise

import pytest

import airslot
from airslot_protocol.events import AP
from lora_networks import every, heard_at, lora, once
from recording import record

SF7_S, SF7_ACK_S, SF12_ACK_S = 0.071936, 0.041216, 0.991232
RX2_CHANNEL = 8


def uplinks(recording):
    return [sent for sent in recording.sent if sent.sender >= 0]


def acks(recording):
    """(start in seconds, gateway, spreading factor, whether it is in RX2)"""
    return [
        (round(sent.start_ns / 1e9, 6), AP - sent.sender, sent.sf, sent.channel == RX2_CHANNEL)
        for sent in recording.sent
        if sent.sender < 0
    ]


def starts_s(frames):
    return [sent.start_ns / 1e9 for sent in frames]


def test_device_rests_99_frames_in_each_band():
    sent = uplinks(record(lora(once(0, packets=200), duration_s=700)))
    for band in [s for s in sent if s.channel < 3], [s for s in sent if s.channel >= 3]:
        gaps_s = [later - earlier for earlier, later in pairwise(starts_s(band))]
        assert gaps_s == pytest.approx([100 * SF7_S] * len(gaps_s))
        assert len(gaps_s) >= 96


def test_free_device_takes_all_channels_alike():
    used = Counter(sent.channel for sent in record(lora(every(10), duration_s=8000)).sent)
    assert sorted(used) == list(range(8))
    assert 70 < min(used.values()) <= max(used.values()) < 130


def test_us915_has_no_duty_cycle_but_waits_for_both_windows():
    sent = record(lora(once(0, packets=3), region="us915")).sent
    cycle_s = SF7_S + 2 + 8 * 0.008192
    assert starts_s(sent) == pytest.approx([0, cycle_s, 2 * cycle_s])


def test_us915_acks_at_500_khz_without_a_duty_cycle():
    groups = [once(at_s, confirmed=True) for at_s in (1, 1.2)]
    recording = record(lora(*groups, region="us915"))
    assert acks(recording) == [(2 + SF7_S, 0, 7, False), (2.271936, 0, 7, False)]
    assert recording.summary.overhead.by_frame["ack"].airtime_us == 2 * 41_216 / 4
    assert recording.summary.access_points[0].duty_cycle_used is None


def test_repeats_deliver_a_packet_once():
    scheduler = {"name": "lorawan", "repeats": 3}
    (group,) = airslot.run(lora(every(100), scheduler=scheduler, duration_s=500), "fast").groups
    assert (group.arrived, group.frames, group.delivered, group.dropped) == (5, 15, 5, 0)


def test_server_answers_in_rx1_then_in_rx2_and_then_gives_up():
    groups = [once(at_s, confirmed=True) for at_s in (1, 1.2, 1.4)]
    scheduler = {"name": "lorawan", "retries": 0}
    recording = record(lora(*groups, scheduler=scheduler, channels=3))
    sent = [(s.start_ns / 1e9, s.sf, s.channel) for s in recording.sent if s.sender < 0]
    assert sent == [(2 + SF7_S, 7, recording.sent[0].channel), (3.271936, 12, 3)]
    summary = recording.summary
    assert [(group.delivered, group.acked) for group in summary.groups] == [(1, 1), (1, 1), (1, 0)]
    (gateway,) = summary.access_points
    assert gateway.sending_share == pytest.approx((SF7_ACK_S + SF12_ACK_S) / 20)
    assert gateway.duty_cycle_used == pytest.approx(10 * SF12_ACK_S / 20)


def test_gateway_keeps_to_the_duty_cycle_of_each_band():
    crowd = {"count": 60, "confirmed": True, "traffic": {"kind": "poisson", "per_second": 0.03}}
    sent = [each for each in record(lora(crowd, duration_s=300)).sent if each.sender < 0]
    for channels, rest in (range(3), 100), (range(3, 8), 100), ([RX2_CHANNEL], 10):
        band = [each for each in sent if each.channel in channels]
        rests = [(b.start_ns - a.start_ns) / (a.end_ns - a.start_ns) for a, b in pairwise(band)]
        assert rest <= min(rests) < 1.05 * rest
    assert all(one.end_ns <= other.start_ns for one, other in pairwise(sent))


def test_strongest_gateway_that_may_send_answers():
    gateways = [{"position": [0, 0], "extra_loss_db": loss_db} for loss_db in (5, 0, 90)]
    groups = [once(at_s, confirmed=True, **heard_at(-90)) for at_s in (1, 1.2, 1.4)]
    recording = record(lora(*groups, access_points=gateways, channels=3))
    assert [(gateway, sf) for _, gateway, sf, _ in acks(recording)] == [(1, 7), (0, 7), (1, 12)]


def test_device_hears_less_than_a_gateway_and_rx2_is_stronger():
    def acked(region, dbm):
        far = once(1, sf=7, confirmed=True, **heard_at(dbm))
        (group,) = airslot.run(lora(far, region=region, radio={"power_dbm": 14}), "fast").groups
        assert group.delivered == 1
        return group.acked

    assert [acked("eu868", -123.9), acked("eu868", -124.1)] == [1, 0]
    assert [acked("us915", -117.9), acked("us915", -118.1)] == [1, 0]
    # The first ack takes RX1's band, so the second goes to RX2, with 13 dB more for −137 dBm.
    near, far = (
        once(2, confirmed=True, **heard_at(-90)),
        once(0.5, confirmed=True, **heard_at(-140)),
    )
    assert airslot.run(lora(near, far, channels=3), "fast").groups[1].acked == 1


def test_device_without_an_ack_retries_1_to_3_seconds_after_rx2_opens():
    unheard = every(100, sf=7, confirmed=True, **heard_at(-150))
    recording = record(lora(unheard, region="us915", duration_s=2000))
    gaps_s = [(b.start_ns - a.end_ns) / 1e9 - 2 for a, b in pairwise(recording.sent)]
    waits_s = [gap_s for gap_s in gaps_s if gap_s < 20]
    assert len(waits_s) == 20 * 7
    assert 1 <= min(waits_s) < 1.1 < 2.9 < max(waits_s) <= 3
    assert recording.summary.drops == {"retries": 20}


@pytest.mark.parametrize("confirmed", [True, False])
def test_new_packet_ends_the_tries_of_one_that_was_sent(confirmed):
    unheard = every(20, sf=7, confirmed=confirmed, **heard_at(-150))
    scheduler = {"name": "lorawan", "repeats": 8}
    summary = airslot.run(lora(unheard, scheduler=scheduler, channels=3, duration_s=199), "fast")
    (group,) = summary.groups
    assert (group.arrived, group.dropped, group.queued, group.frames) == (10, 9, 1, 28)


def test_device_takes_the_lowest_spreading_factor_that_leaves_the_margin():
    def sfs(**tables):
        groups = [
            once(1, packet_bytes=5, **heard_at(dbm)) for dbm in (-118.4, -118.6, -126.1, -150)
        ]
        network = lora(*groups, radio={"power_dbm": 14}, **tables)
        return [device.sf for device in airslot.run(network, "fast").devices]

    assert sfs() == [7, 8, 11, 12]
    assert sfs(region="us915") == [7, 8, 10, 10]
    assert sfs(scheduler={"margin_db": 0}) == [7, 7, 7, 12]


@pytest.mark.parametrize(
    ("region", "sf", "confirmed", "send_uc", "listen_s"),
    [
        ("eu868", 7, False, 25_500 * SF7_S, 8 * (0.001024 + 0.032768)),
        ("eu868", 12, False, 25_500 * 1.810432, 16 * 0.032768),
        ("eu868", 7, True, 25_500 * SF7_S, SF7_ACK_S),
        ("us915", 7, False, 103_800 * SF7_S, 8 * (0.000256 + 0.008192)),
    ],
)
def test_battery_life_is_that_of_a_hand_calculation(region, sf, confirmed, send_uc, listen_s):
    meter = every(3600, sf=sf, confirmed=confirmed)
    (group,) = airslot.run(lora(meter, region=region, duration_s=36_000), "fast").groups
    current_ua = 3.1 + (send_uc + 4_600 * listen_s + 8.4) / 3600
    assert group.battery_years == pytest.approx(2.4e6 / current_ua / 8766, rel=1e-3)


@pytest.mark.parametrize(
    ("group", "tables", "message"),
    [
        ({"packet_bytes": 52, "sf": 10}, {}, "is 52, but SF10 carries at most 51 .* set sf = 9"),
        (heard_at(-130), {"region": "us915"}, "SF10 carries at most 11 .* 1 device .* gateways"),
        ({"packet_bytes": 243}, {}, r"devices.0.packet_bytes is 243.* Send smaller packets\."),
        ({"sf": 11}, {"region": "us915"}, "devices.0.sf is 11, but this region allows 7 to 10"),
        ({"sf": 6}, {}, "devices.0.sf is 6"),
        ({}, {"radio": {"bit_rate": 300}}, "radio.bit_rate is set, but on a LoRa radio"),
        ({}, {"scheduler": "csma"}, "does not run on .* Choose from: aloha, lorawan"),
        ({}, {"scheduler": "ipc"}, "does not run on the radio 'lora-eu868'"),
        ({}, {"radio": {"preset": "ieee802154"}}, "does not run on the radio 'ieee802154'"),
        ({"sf": 7}, {"radio": {"preset": "ieee802154"}}, "sf is set, but it needs a LoRa radio"),
    ],
)
def test_bad_input_names_the_key_and_the_way_out(group, tables, message):
    with pytest.raises(airslot.InputError, match=message):
        airslot.run(lora(once(1) | group, **tables), "local")


@pytest.mark.parametrize(
    ("group", "tables", "warning"),
    [
        (every(90, sf=12), {}, "but the duty cycle allows 2%"),
        (every(91, sf=12), {}, None),
        (every(180, sf=12), {"channels": 3}, "but the duty cycle allows 1%"),
        (every(180, sf=12), {"scheduler": "aloha"}, "but the duty cycle allows 1%"),
        (every(180, sf=12), {"scheduler": {"repeats": 2}}, "but the duty cycle allows 2%"),
        (every(3), {"region": "us915"}, None),
        (once(1, confirmed=True), {"scheduler": "aloha"}, "aloha ignores confirmed"),
        (once(1), {"channels": 16}, "a common gateway listens on 8"),
        (once(1, **heard_at(-90)), {"scheduler": {"margin_db": 0}}, "guards against fading"),
    ],
)
def test_doubtful_input_gets_a_warning(group, tables, warning):
    text = " ".join(airslot.run(lora(group, **tables), "local").warnings)
    assert warning in text if warning else "on the air" not in text
