"""The defaults of a real radio: one radio a node, drifting clocks, wake-ups, sizes, standards."""

import pytest

import airslot
from airslot.engines.plan.resolve import resolve
from networks import network, poisson
from recording import record


def periodic(count, every_s, **more):
    return {"count": count, "traffic": {"kind": "periodic", "every_s": every_s, **more}}


def run(*arguments, **tables):
    return airslot.run(network(*arguments, **tables), "fast")


def warns(summary, words):
    return any(words in warning for warning in summary.warnings)


def test_sixteen_channels_do_not_give_the_access_point_sixteen_radios():
    loop = periodic(40, 0.1) | {"needs": {"within_s": 0.05, "delivery": 0.9999}}
    tables = {"channels": 16, "duration_s": 60}
    one = run("csma", loop, radio={"packet_bytes": 20}, **tables)
    assert one.verdict == "missed"
    assert one.groups[0].in_time.mean < 0.95
    assert warns(one, "uses only the first of the 16 channels, since an access point has one radio")
    for more in ({"radio": {"packet_bytes": 20, "receivers": 16}}, {"format": 1}):
        assert run("csma", loop, **tables | more).groups[0].in_time.mean > 0.999


def test_tsch_hops_over_all_channels_with_one_cell_in_each_timeslot():
    storm = periodic(500, 1000, phase_s=1)
    sent = [s for _, s in record(network("tdma", storm, channels=16, duration_s=3)).frames("data")]
    assert len(sent) == len({frame.start_ns for frame in sent}) == 200
    assert len({frame.channel for frame in sent}) == 16


@pytest.mark.parametrize("name", ["round-robin", "max-weight", "ijst", "request"])
def test_device_uses_one_channel_at_a_time_however_many_receivers_there_are(name):
    tables = {"channels": 16, "radio": {"receivers": 16}, "duration_s": 2}
    summary = run({"name": name, "k": 1}, poisson(1, 1500), **tables)
    assert 0.5 < summary.throughput <= 1
    assert summary.devices[0].mean_current_ua < 4800


def test_more_receivers_serve_more_devices_at_once():
    tables = {"channels": 4, "radio": {"receivers": 4}, "duration_s": 5}
    assert run("max-weight", poisson(8, 500), **tables).throughput == pytest.approx(4, abs=0.1)


def test_plug_in_keeps_its_channels_but_only_one_is_polled():
    class OnePerChannel(airslot.UplinkScheduler):
        name = "one-per-channel"

        def sample(self, slot, channel):
            assert self.channels == 3
            return [channel]

    scenario = network({"name": "one-per-channel", "k": 1}, poisson(3, 20), channels=3, slots=200)
    for engine in "fast", "local":
        summary = airslot.run(scenario, engine, plugins=[OnePerChannel])
        assert [device.delivered > 0 for device in summary.devices] == [True, False, False]
        assert warns(summary, "Set radio.receivers")


def test_clocks_drift_within_their_limit_unless_the_phase_is_stated():
    def periods_ns(**more):
        scenario = network("aloha", periodic(30, 0.5, **more), duration_s=1, seed=3)
        starts = {}
        for _, sent in record(scenario).frames("data"):
            starts.setdefault(sent.sender, []).append(sent.start_ns)
        return [times[1] - times[0] for times in starts.values() if len(times) > 1]

    errors_ppm = [(period - 5e8) / 500 for period in periods_ns()]
    assert -20 <= min(errors_ppm) < -10 < 10 < max(errors_ppm) <= 20
    assert set(periods_ns(phase_s=0.1)) == {500_000_000}


def test_node_draws_what_nordic_measured_and_its_sensor_adds_to_that():
    def current_ua(**more):
        group = periodic(1, 1) | more
        summary = run("csma", group, radio={"packet_bytes": 11}, duration_s=120)
        return summary.devices[0].mean_current_ua

    assert 18.3 < current_ua() < 21.3
    assert current_ua(base_ua=8) == pytest.approx(current_ua() + 8)


@pytest.mark.parametrize(
    "scheduler", ["csma", "aloha", "tdma", "mws", {"name": "ipc", "sleep": True}], ids=str
)
def test_each_wake_up_costs_its_charge(scheduler):
    def current_ua(wake_uc):
        group = periodic(1, 1) | {"needs": {"within_s": 1}}
        summary = run(scheduler, group, radio={"wake_uc": wake_uc}, duration_s=100)
        return summary.devices[0].mean_current_ua

    assert current_ua(10) - current_ua(0) == pytest.approx(10, rel=0.02)


@pytest.mark.parametrize("name", ["csma", "tdma", "ipc", "myopic"])
def test_frame_lasts_as_long_as_its_own_bytes_in_a_slot_for_the_largest(name):
    groups = [poisson(1, 20, packet_bytes=size, needs={"within_s": 1}) for size in (10, 90)]
    scenario = network(name, *groups, duration_s=1)
    lengths = {(s.sender, s.end_ns - s.start_ns) for _, s in record(scenario).frames("data")}
    assert lengths == {(0, 32_000 * (10 + 17)), (1, 32_000 * (90 + 17))}
    alike = network(name, poisson(2, 20, needs={"within_s": 1}), radio={"packet_bytes": 90})
    assert resolve(scenario).settings.plan == resolve(alike).settings.plan
    summary = airslot.run(scenario, "fast")
    bits = 8 * (10 * summary.groups[0].delivered + 90 * summary.groups[1].delivered)
    assert summary.goodput_bps == pytest.approx(bits / summary.seconds)


def test_bursts_of_a_period_come_at_each_devices_own_phase():
    summary = run("csma", periodic(4, 60, packets=103), radio={"packet_bytes": 20}, duration_s=600)
    assert summary.packets.arrived == 4 * 10 * 103
    assert summary.packets.dropped == 0


def test_csma_counts_its_times_in_symbols():
    def lost(slower):
        radio = {"bit_rate": round(250_000 / slower)}
        radio |= dict.fromkeys(["preamble_us", "turnaround_us"], 192 * slower)
        packets = run("csma", poisson(20, 5 / slower), radio=radio, duration_s=300 * slower).packets
        return packets.dropped / packets.arrived

    assert lost(2.5) == pytest.approx(lost(1), abs=0.004)


def test_tsch_has_an_enhanced_ack_and_a_slotframe_of_sixteen_bits():
    alarms = poisson(10, 0.01, needs={"within_s": 0.5})
    summary = run("tdma", periodic(300, 21_600), alarms)
    acks = summary.overhead.by_frame["ack"]
    assert (acks.bytes / acks.count, summary.parameters["slotframe"] <= 65_535) == (9, True)
    assert warns(summary, "32 in Contiki-NG")


def test_cell_that_held_the_plain_ack_is_lengthened_and_not_refused():
    summary = run({"name": "tdma", "cell_us": 7216}, poisson(1, 1), duration_s=5)
    assert summary.parameters["cell_us"] == 7344
    assert warns(summary, "lengthened to 7,344 µs")


def test_more_channels_than_the_band_has_are_warned_of():
    assert warns(run("tdma", poisson(1, 1), channels=17, duration_s=1), "has 16 at 2.4 GHz")


def test_format_1_keeps_its_radio_when_it_is_changed_or_stored_again():
    old = network("csma", poisson(1, 1), format=1).updated({"radio": {"packet_bytes": 20}})
    again = airslot.Scenario.parse(old.tables())
    assert (again.format, again.radio.drift_ppm, again.radio.wake_uc) == (1, 0, 0)
    assert warns(airslot.run(again, "fast"), "format = 1")
    assert network("csma", poisson(1, 1)).format == 2
