"""Sites: path loss, reception by SINR, sensing, several access points and interferers."""

import math
import statistics

import pytest

import airslot
from airslot.engines.plan.resolve import resolve
from airslot.engines.plan.site import sensitivities_dbm
from airslot_channel.medium.reception import bit_error_rate
from networks import network, poisson

FRAME_S, FRAME_BITS = 0.003744, 936
"""Of a data frame with 100 bytes, its preamble included."""


def at(*points, per_second=5, **more):
    group = poisson(len(points), per_second, **more)
    return group | {"positions": {"kind": "points", "points": [list(point) for point in points]}}


def site(scheduler, *groups, access_points=((0, 0),), **tables):
    placed = [ap if isinstance(ap, dict) else {"position": list(ap)} for ap in access_points]
    return network(scheduler, *groups, access_points=placed, **tables)


def run(*arguments, **tables):
    return airslot.run(site(*arguments, **tables), "fast")


def share(counts):
    return counts.delivered / (counts.delivered + counts.dropped)


def test_power_follows_the_distance_and_the_losses_of_both_ends():
    walled = at((0, 10), extra_loss_db=7, power_dbm=4)
    hall = {"name": "hall", "position": [0, 0], "extra_loss_db": 2}
    summary = run("csma", at((0.2, 0), (100, 0)), walled, access_points=[hall], duration_s=1)
    assert [device.received_dbm for device in summary.devices] == pytest.approx([-42, -102, -75])
    assert (summary.devices[1].position, summary.devices[1].access_point) == ([100, 0], "hall")


def test_shadowing_is_normal_and_belongs_to_the_site_and_not_to_the_run():
    def powers(seed, site_seed):
        tables = {"seed": seed, "site": {"shadowing_db": 6, "seed": site_seed}}
        group = at((10, 0)) | {"count": 4000}
        return resolve(site("csma", group, **tables)).site.received_dbm.tolist()

    found = powers(1, 1)
    assert statistics.fmean(found) == pytest.approx(-70, abs=0.3)
    assert statistics.stdev(found) == pytest.approx(6, abs=0.2)
    assert powers(2, 1) == found != powers(1, 2)


@pytest.mark.parametrize("snr_db", [-6, -1.5, -0.5, 3])
def test_lone_frame_arrives_at_the_error_rate_of_its_snr(snr_db):
    summary = run("aloha", at((1, 0), extra_loss_db=58 - snr_db), duration_s=4000)
    expected = (1 - bit_error_rate(10 ** (snr_db / 10))) ** FRAME_BITS
    assert share(summary.packets) == pytest.approx(expected, abs=0.01)
    assert summary.drops.keys() == summary.groups[0].lost_frames.keys() <= {"weak"}


def test_rayleigh_fading_loses_the_frames_that_fall_below_the_sensitivity():
    scenario = site("aloha", at((40, 0)), site={"fading": "rayleigh"}, duration_s=4000)
    summary, needed_dbm = airslot.run(scenario, "fast"), sensitivities_dbm(scenario, [1])[0]
    margin = 10 ** ((summary.devices[0].received_dbm - needed_dbm) / 10)
    assert share(summary.packets) == pytest.approx(math.exp(-1 / margin), abs=0.01)


@pytest.mark.parametrize("capture", [True, False])
def test_near_device_survives_a_far_one_only_if_it_starts_first_and_has_capture(capture):
    group = at((2, 0), (30, 0), per_second=30)
    near, far = run("aloha", group, radio={"capture": capture}, duration_s=1000).devices
    busy = 30 * FRAME_S
    assert share(far) == pytest.approx((1 - busy) * math.exp(-busy), abs=0.01)
    assert share(near) == pytest.approx(1 / (1 + busy) if capture else share(far), abs=0.015)


def test_devices_below_the_sensing_threshold_are_hidden_from_each_other():
    def collided(cca_dbm):
        group = at((-10, 0), (10, 0), per_second=30)  # Each reaches the other at −79 dBm.
        [found] = run("csma", group, radio={"cca_dbm": cca_dbm}, duration_s=200).groups
        return found.lost_frames["collided"] / found.frames

    assert collided(-78) > 4 * collided(-80)


def test_access_points_share_the_air_unless_they_have_channels_of_their_own():
    def delivered(second_channel):
        points = [{"position": [0, 0]}, {"position": [20, 0], "channel": second_channel}]
        group = at((-1, 0), (21, 0), per_second=30)
        summary = run("aloha", group, access_points=points, channels=4, duration_s=300)
        assert [device.access_point for device in summary.devices] == ["0", "1"]
        return share(summary.packets)

    # A receiver that has locked on to the other cell's frame misses its own.
    assert delivered(0) == pytest.approx(1 / (1 + 30 * FRAME_S), abs=0.015)
    assert delivered(3) == 1


@pytest.mark.parametrize("burst_s", [0.001, 0.02])
def test_interferer_destroys_the_frames_that_meet_a_burst(burst_s):
    wifi = [{"channels": [1], "share": 0.2, "burst_s": burst_s}]
    tables = {"interferers": wifi, "channels": 2, "radio": {"receivers": 2}, "duration_s": 4000}
    spared, hit = airslot.run(network("aloha", poisson(2, 3), **tables), "fast").devices
    assert share(spared) == 1
    assert share(hit) == pytest.approx(0.8 ** (1 + FRAME_S / burst_s), abs=0.015)


def test_interferer_on_a_site_is_sensed_and_matters_only_where_it_is_strong():
    def drops(distance):
        wifi = [{"share": 1, "position": [distance, 0]}]
        return run("csma", at((5, 0)), interferers=wifi, duration_s=20).drops

    assert drops(10).keys() == {"channel_busy"}
    assert drops(200) == {}


@pytest.mark.parametrize("name", ["round-robin", "request", "mws", "myopic", "tdma"])
def test_scheduled_device_out_of_reach_delivers_nothing_and_is_named(name):
    group = at((5, 0), (200, 0), needs={"within_s": 1})
    summary = run(name, group, duration_s=60)
    near, far = summary.devices
    assert (near.delivered > 0.9 * near.arrived, far.delivered) == (True, 0)
    assert summary.verdict == "missed"
    # It arrives at −109.0 dBm, and half of its frames need −98.75 dBm.
    assert any("device 1 is 10.3 dB short" in warning for warning in summary.warnings)


def test_positions_are_used_again_in_turn_and_a_box_keeps_its_devices_as_it_grows():
    def positions(count, **keys):
        scenario = site("csma", poisson(count, 1) | {"positions": keys})
        return resolve(scenario).site.devices[["x", "y", "z"]].tolist()

    listed = positions(3, kind="points", points=[[1, 2], [3, 4, 5]], height_m=9)
    assert listed == [(1, 2, 9), (3, 4, 5), (1, 2, 9)]
    box = positions(50, kind="box", size_m=[40, 10])
    assert positions(60, kind="box", size_m=[40, 10])[:50] == box
    assert all(0 < x < 40 and 0 < y < 10 for x, y, _ in box)
    disc = positions(4000, kind="disc", radius_m=10, centre=[100, 0])
    inner = sum(math.hypot(x - 100, y) < 5 for x, y, _ in disc)
    assert inner / len(disc) == pytest.approx(0.25, abs=0.02)


@pytest.fixture
def in_degrees(tmp_path):
    (file := tmp_path / "meters.csv").write_text("id,lat,lon\na,45.0000,5.0\nb,45.0009,5.0\n")
    traffic = {"kind": "poisson", "per_second": 1}
    return {"traffic": traffic, "positions": {"kind": "file", "file": str(file)}}


def test_file_in_degrees_decides_the_devices(in_degrees):
    mast = {"position": {"lat": 45, "lon": 5, "height_m": 10}}
    summary = run("csma", in_degrees, access_points=[mast], duration_s=1)
    assert [device.label for device in summary.devices] == ["a", "b"]
    assert [d.received_dbm for d in summary.devices] == pytest.approx([-70, -100.07], abs=0.02)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"devices.0.positions": None}, r"devices\.0\.positions is missing"),
        ({"access_points": []}, "access_points is missing.*airslot place"),
        ({"hearing": {"kind": "complete"}}, "hearing is set, but on a site"),
        ({"access_points.0.position": {"lat": 1, "lon": 2}}, "is in degrees, but the devices'"),
        ({"access_points.0.channel": 11}, "names channel 11, but channels is 1"),
        ({"interferers": [{"share": 0.1}]}, r"interferers\.0\.position is missing"),
        ({"scheduler.name": "tdma"}, "works with one access point, but the site has 2"),
        ({"kind": "uplink"}, 'applies only to kind = "network"'),
    ],
)
def test_bad_site_is_refused_with_its_key(changes, message):
    scenario = site("csma", at((1, 1)), access_points=[(0, 0), (9, 9)])
    with pytest.raises(airslot.InputError, match=message):
        resolve(scenario.updated(changes))


def test_degrees_do_not_mix_with_metres(in_degrees):
    with pytest.raises(airslot.InputError, match="is in metres, but the devices' positions"):
        resolve(site("csma", in_degrees))
    with pytest.raises(airslot.InputError, match=r"devices\.1\.positions is in metres"):
        resolve(site("csma", in_degrees, at((1, 1))))
