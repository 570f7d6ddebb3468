"""The LoRa radio: times on air, demodulators, sensitivities and the rule of collisions."""

import pytest

import airslot
from airslot_protocol.lora import REGIONS, SFS
from lora_networks import fates, heard_at, lora, once
from networks import poisson
from recording import record

UPLINKS_US = 71_936, 133_632, 246_784, 452_608, 987_136, 1_810_432
ACKS_US = 41_216, 72_192, 144_384, 288_768, 577_536, 991_232


@pytest.mark.parametrize(
    ("sf", "uplink_us", "ack_us"), [*zip(SFS, UPLINKS_US, ACKS_US, strict=True)]
)
@pytest.mark.parametrize("engine", ["local", "fast"])
def test_times_on_air_are_exact(sf, uplink_us, ack_us, engine):
    summary = airslot.run(lora(once(1, sf=sf, confirmed=True)), engine)
    frames = {name: (f.bytes, f.airtime_us) for name, f in summary.overhead.by_frame.items()}
    assert frames == {"data": (32, uplink_us), "ack": (12, ack_us)}


def test_downlinks_at_500_khz_have_no_optimisation_for_low_rates():
    # 8,192 µs a symbol, and 20.25 + 5 × ceil(76 / 48) symbols.
    assert REGIONS["us915"].on_air_ns(12, 12, False) == 247_808_000


@pytest.mark.parametrize(("sf", "dbm"), [(7, -128.5), (9, -133.5), (12, -141)])
def test_gateway_needs_the_snr_of_the_spreading_factor(sf, dbm):
    above, below = once(1, sf=sf, **heard_at(dbm + 0.1)), once(5, sf=sf, **heard_at(dbm - 0.1))
    assert fates(lora(above, below)) == ["heard", "weak"]


@pytest.mark.parametrize(
    ("sf", "other_sf", "isolation_db"),
    [(7, 7, 6), (12, 12, 6), (7, 8, -16), (7, 12, -20), (9, 11, -25), (11, 12, -29)],
)
def test_frame_survives_by_the_isolation_table(sf, other_sf, isolation_db):
    def fate(spare_db):
        wanted = once(1, sf=sf, **heard_at(-80 + isolation_db + spare_db))
        return fates(lora(wanted, once(1, sf=other_sf, **heard_at(-80)), channels=1))[0]

    assert (fate(0.1), fate(-0.1)) == ("heard", "collided")


def test_interference_counts_by_its_overlap_and_adds_up():
    def fate(others):
        # Each covers 71.936 of the frame's 1,810.432 ms, which is 14.01 dB less than all of it.
        loud = once(1.5, sf=7, count=others, **heard_at(-100 + 36 + 14.01 - 1))
        return fates(lora(once(1, sf=12, **heard_at(-100)), loud, channels=1))[0]

    assert (fate(1), fate(2)) == ("heard", "collided")


def test_frame_too_weak_to_be_heard_still_disturbs():
    pair = once(1, sf=7, **heard_at(-127)), once(1, sf=7, **heard_at(-130))
    assert fates(lora(*pair, channels=1)) == ["collided", "weak"]


def test_without_capture_any_overlap_of_one_spreading_factor_destroys():
    groups = [once(1, sf=7, **heard_at(-60)), once(1.07, sf=7, **heard_at(-110))]
    groups.append(once(1, sf=8, **heard_at(-65)))
    assert fates(lora(*groups, channels=1)) == ["heard", "collided", "heard"]
    pessimistic = lora(*groups, channels=1, radio={"capture": False})
    assert fates(pessimistic) == ["collided", "collided", "heard"]


def test_each_frame_holds_a_demodulator_to_its_end():
    starts = {12: 1, 11: 1.1, 10: 1.2, 7: 2.2}
    groups = [once(at_s, sf=sf) for sf, at_s in starts.items()]
    network = lora(*groups, radio={"receivers": 2})
    assert fates(network) == ["heard", "heard", "no_demodulator", "heard"]
    (gateway,) = airslot.run(network, "fast").access_points
    assert gateway.received == 3
    assert gateway.load == pytest.approx((1.810432 + 0.987136 + 0.071936) / 2 / 20)


def test_gateway_is_deaf_while_it_sends_and_another_one_helps():
    def network(*gateways):
        # The ack lasts from 2.071936 to 2.113152 s.
        others = [once(at_s, sf=sf, **heard_at(-90)) for at_s, sf in [(2, 9), (2.1, 8), (2.12, 10)]]
        asking = once(1, sf=7, confirmed=True, **heard_at(-90))
        return lora(asking, *others, access_points=[{"position": [0, 0]} | g for g in gateways])

    assert fates(network({})) == ["heard", "gateway_sending", "gateway_sending", "heard"]
    assert fates(network({}, {"extra_loss_db": 3})) == ["heard"] * 4


def test_aloha_keeps_to_the_duty_cycle_and_follows_its_formula():
    eager = lora(once(0, sf=7, packets=3), scheduler="aloha")
    assert [sent.start_ns for sent in record(eager).sent] == [0, 7_193_600_000, 14_387_200_000]
    # A load of 0.25 frames on each channel, of which exp(−2 × 0.25) arrive.
    crowd = poisson(4000, 8 * 0.25 / 0.071936 / 4000, packet_bytes=19)
    radio = {"capture": False, "receivers": 64}
    packets = airslot.run(lora(crowd, scheduler="aloha", radio=radio, duration_s=1500), "fast")
    assert packets.groups[0].in_time.mean == pytest.approx(0.6065, abs=0.01)


class TwoRates(airslot.Protocol):
    """Sends each packet at SF7 and then at SF9, and the gateway notes what it heard."""

    name = "two-rates"

    class Device(airslot.Device):
        def on_arrival(self):
            self.tries = 1
            self.send_packet(sf=7)

        def on_sent(self):
            self.tries += 1
            if self.tries == 2:
                self.send_packet(sf=9)
            else:
                self.remove_packet()

    class AccessPoint(airslot.AccessPoint):
        def on_frame(self, frame):
            self.measure("sf", frame.sf)


@pytest.mark.parametrize("engine", ["local", "fast"])
def test_protocol_chooses_spreading_factors_and_waits_for_the_duty_cycle(engine):
    network = lora(once(1, **heard_at(-130)), scheduler="two-rates")
    summary = airslot.run(network, engine, plugins=[TwoRates])
    assert summary.groups[0].lost_frames == {"weak": 1}
    assert summary.measures == {"sf": 9}
    assert summary.groups[0].latency_s.mean == pytest.approx(7.1936 + 0.246784)
