"""A LoRaWAN network from its server's log: what a run reproduces, and what it refuses to guess."""

import json
import random
import subprocess
import sys
from pathlib import Path

import pytest

import airslot
from airslot.engines.plan.resolve import resolve
from airslot.errors import InputError
from airslot.pages.log_text import beside_the_log
from airslot.scenario import replay
from airslot.scenario.log_template import scenario_text
from networks import result

HEADER = "time,device,fcnt,sf,frequency,size,confirmed,gateway,rssi,snr"
START = 1_700_000_000.5


def row(at, device, counter, gateway="north", sf=7, mhz=868.1, confirmed=False, rssi=-100, snr=9):
    size = 20 if device == "barn" else 10
    return (
        f"{START + at:.3f},{device},{counter},{sf},{mhz},{size},{confirmed},{gateway},{rssi},{snr}"
    )


def farm(**more):
    """20 frames each. 'hall' loses 4, and 5 reach only 'south'. Only 'north' hears 'barn'."""
    rows = [row(300 * i + 100, "barn", i, sf=9, **more) for i in range(20)]
    for i in sorted({*range(20)} - {3, 4, 11, 17}):
        gateways = ["south"] if i in (0, 1, 2, 5, 6) else ["north", "south"]
        rows += [row(300 * i, "hall", i, gateway, **more) for gateway in gateways]
    return rows


def crowd(devices, link_loss=0.0):
    """Equally strong devices on two channels. Any overlap of a quarter or more destroys a frame."""
    rng, frame_s = random.Random(1), 0.371
    sent = sorted(
        (60 * (i + rng.random() * 0.3) + phase, f"d{device}", i, rng.choice([868.1, 868.3]))
        for device, phase in enumerate(60 * rng.random() for _ in range(devices))
        for i in range(50)
    )
    sent = [frame for frame in sent if rng.random() >= link_loss]
    return [
        row(at, device, counter, sf=10, mhz=mhz)
        for place, (at, device, counter, mhz) in enumerate(sent)
        if sum(
            abs(other[0] - at) < 0.75 * frame_s and other[3] == mhz
            for other in sent[max(place - 9, 0) : place + 10]
        )
        == 1
    ]


@pytest.fixture
def log(tmp_path):
    def write(rows, header=HEADER):
        (path := tmp_path / "uplinks.csv").write_text("\n".join([header, *rows]))
        return path

    return write


@pytest.fixture
def logged(log):
    def scenario(rows, changes=None, header=HEADER):
        (path := log(rows, header).with_suffix(".toml")).write_text(
            'kind = "network"\nradio.preset = "lora-eu868"\n'
            '[[devices]]\nname = "logged"\nfrom_log = { file = "uplinks.csv" }\n'
            "needs = { delivery = 0.7 }\n"
        )
        return airslot.load(path, changes)

    return scenario


def by_label(summary, field):
    return {device.label: getattr(device, field) for device in summary.devices}


def delivery(summary):
    return summary.packets.delivered / summary.packets.arrived


def test_run_sends_the_lost_frames_and_loses_them_again(logged):
    summary = airslot.run(logged(farm()), "local")
    assert by_label(summary, "arrived") == {"barn": 20, "hall": 20}
    assert by_label(summary, "delivered") == {"barn": 20, "hall": 16}
    assert by_label(summary, "sf") == {"barn": 9, "hall": 7}
    assert by_label(summary, "access_point") == {"barn": "north", "hall": "south"}
    assert {each.name: each.received for each in summary.access_points} == {
        "north": 31,
        "south": 16,
    }
    assert summary.overhead.by_frame["data"].bytes == 20 * (13 + 20) + 20 * (13 + 10)
    assert (summary.groups[0].logged.sent, summary.groups[0].logged.delivered) == (40, 36)
    assert beside_the_log(summary) == "The log delivered 90%, and this run 90%."


def test_frame_that_only_a_removed_gateway_heard_is_lost(logged):
    south, north = (
        airslot.run(logged(farm(), {"devices.from_log.without_gateways": [name]}), "local")
        for name in ("south", "north")
    )
    assert by_label(south, "delivered") == {"barn": 20, "hall": 11}
    assert by_label(north, "delivered") == {"barn": 0, "hall": 16}
    assert by_label(north, "received_dbm")["barn"] is None
    assert beside_the_log(north) == (
        "The log delivered 90%. Without 'north' it would have delivered 40%, and this run 40%."
    )


def test_short_run_is_set_beside_the_same_part_of_the_log(logged):
    summary = airslot.run(logged(farm(), {"duration_s": 1450}), "local")
    assert beside_the_log(summary) == "In the same time, the log delivered 80%, and this run 80%."


def test_confirmed_packet_keeps_its_logged_outcome_however_weak_its_signal(logged):
    group = airslot.run(logged(farm(confirmed=True, rssi=-135, snr=-20)), "local").groups[0]
    assert (group.delivered, group.acked) == (36, 36)
    assert group.frames == 36 + 4 * 8


@pytest.mark.parametrize("link_loss", [0, 0.2])
def test_collisions_of_the_log_count_once(logged, link_loss):
    summary = airslot.run(logged(crowd(40, link_loss)), "local")
    group = summary.groups[0]
    assert group.logged.delivery < 0.86 - link_loss / 2
    assert delivery(summary) == pytest.approx(group.logged.delivery, abs=0.025)
    assert group.lost_frames.get("weak", 0) / group.frames == pytest.approx(link_loss, abs=0.05)


def test_frames_that_acks_drown_count_once(logged):
    """Each ack to 'pump' lasts a second, in which the gateway misses the frame of 'hall'."""
    rows = [row(600 * i, "pump", i, sf=12, confirmed=True) for i in range(10)]
    rows += [row(200 * i + 3, "hall", i) for i in range(30) if i % 3]
    with_acks = airslot.run(logged(rows), "local")
    assert with_acks.groups[0].lost_frames.keys() == {"gateway_sending"}
    assert with_acks.packets.delivered == 30
    without = airslot.run(logged(rows, {"devices.confirmed": False}), "local")
    assert without.packets.delivered == without.packets.arrived == 39


def test_copies_lose_what_a_network_of_that_size_does(logged):
    twice = logged(crowd(80, 0.1)).from_log.read()
    true = sum(bool(frame.receptions) for own in twice.frames for frame in own) / len(twice.senders)
    summary = airslot.run(logged(crowd(40, 0.1), {"devices.count": 80}), "local")
    assert delivery(summary) == pytest.approx(true, abs=0.04)
    assert "with 40 devices, and this run" in beside_the_log(summary)


def test_copies_of_one_device_drift_apart_as_real_clocks_do(logged):
    def gaps_ns(changes):
        groups = resolve(logged(farm(), {"devices.count": 8} | changes)).model.groups
        return {group.traffic.times[10] - group.traffic.times[9] for group in groups}

    assert gaps_ns({"radio.drift_ppm": 0}) == {300e9}
    assert len(drifting := gaps_ns({})) == 7
    assert max(abs(gap_ns / 300e9 - 1) for gap_ns in drifting) <= 20e-6


def test_short_run_of_copies_is_the_start_of_the_long_one_and_holds_more(logged, monkeypatch):
    whole, start = (
        resolve(logged(farm(), {"devices.count": 6} | length)).model.groups
        for length in ({}, {"duration_s": 1450})
    )
    for long, short in zip(whole, start, strict=True):
        assert short.traffic.times == tuple(at for at in long.traffic.times if at < 1450e9)
    monkeypatch.setattr(replay, "MAX_ARRIVALS", 100)
    with pytest.raises(InputError, match="Lower the group's count to 5, or shorten the run"):
        resolve(logged(farm(), {"devices.count": 6}))
    assert resolve(logged(farm(), {"devices.count": 20, "duration_s": 1450})).devices == 20


def test_run_that_does_not_reproduce_its_log_says_so(logged):
    def warns(changes):
        summary = airslot.run(logged(crowd(30), changes), "local")
        return any("does not reproduce its log" in text for text in summary.warnings)

    assert warns({"radio.receivers": 1})
    assert not warns({})
    assert not warns({"channels": 1})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"scheduler.margin_db": 0}, "margin_db does nothing here"),
        ({"scheduler.repeats": 2}, "mend only collisions"),
        ({"devices.confirmed": True}, "mend only collisions"),
        ({"devices.count": 3}, "copies of the logged ones"),
    ],
)
def test_question_that_a_log_cannot_answer_is_warned_of(logged, changes, words):
    assert words in " ".join(resolve(logged(farm(), changes)).warnings)
    assert words not in " ".join(resolve(logged(farm())).warnings)


POISSON = {"kind": "poisson", "per_second": 1}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"devices.from_log.without_gateways": ["nort"]}, "no such gateway. Did you mean 'north'"),
        ({"devices.from_log.without_gateways": ["north", "south"]}, "names every gateway"),
        ({"access_points": [{"position": [0, 0]}]}, "access_points is set, but from_log gives"),
        ({"devices.positions": {"kind": "disc", "radius_m": 9}}, "positions is set, but from_log"),
        ({"devices.extra_loss_db": 3}, "another place or power"),
        ({"devices.sf": 12}, "what another spreading factor would have rescued"),
        ({"devices.traffic": POISSON}, "traffic is set, but from_log gives the traffic"),
        ({"devices": [{"traffic": POISSON}, {"from_log": {"file": "a"}}]}, "must be the only one"),
        ({"devices.count": 1}, "count is 1, but uplinks.csv gives 2 devices"),
        ({"radio.preset": "ieee802154"}, 'Set it to "lora-eu868"'),
        ({"radio.preset": "lora-us915"}, 'Set it to "lora-eu868"'),
        ({"devices.packet_bytes": 200}, "SF9 carries at most 115 bytes"),
        ({"devices.from_log.file": "absent.csv"}, "devices.0.from_log.file cannot be used"),
    ],
)
def test_key_that_does_not_suit_the_log_is_refused(logged, changes, message):
    with pytest.raises(InputError, match=message):
        resolve(logged(farm(), changes))


@pytest.mark.parametrize(
    ("column", "lack"), [("fcnt", "frame counters"), ("rssi", "signal levels")]
)
def test_log_without_counters_or_signals_says_what_it_is_still_good_for(logged, column, lack):
    with pytest.raises(InputError, match=f'no {lack}.*traffic = {{ kind = "log"'):
        resolve(logged(farm(), header=HEADER.replace(column, "other")))


def test_place_refuses_a_log(logged):
    with pytest.raises(InputError, match="does not tell what a new gateway would hear"):
        airslot.place(logged(farm()))


def command(*words, cwd):
    words = [sys.executable, "-m", "airslot", *map(str, words)]
    return subprocess.run(words, cwd=cwd, capture_output=True, text=True, check=True).stdout


def test_init_prints_a_scenario_that_runs_from_another_folder(log, tmp_path):
    log(farm(mhz=903.9), HEADER.replace("rssi", "level"))
    (other := tmp_path / "other").mkdir()
    text = command("init", "uplinks.csv", "--set", "rssi_column=level", cwd=tmp_path)
    (other / "farm.toml").write_text(text)
    assert 'preset = "lora-us915"' in text
    assert '77.5%     50%  "north"' in text

    words = "--set", "devices.from_log.without_gateways=['north']", "--engine", "local"
    sentence = "it would have delivered 40%, and this run 40%."
    assert sentence in command("run", "farm.toml", *words, "--out", "out", cwd=other)
    command("report", "out", cwd=other)
    assert sentence in (other / "out" / "report.html").read_text(encoding="utf-8")
    stored = json.loads((other / "out" / "summary.json").read_text())
    assert airslot.run(other / "out", "local").fingerprint == stored["fingerprint"]


def test_init_marks_what_the_log_does_not_tell_as_a_guess(log, tmp_path):
    rows = [f"{START + 60 * i},hall,{i},-90" for i in (0, 1, 3)]
    text = scenario_text(log(rows, "time,device,fcnt,rssi"), {})
    (path := tmp_path / "hall.toml").write_text(text)
    assert text.count("A guess") == 3
    assert delivery(airslot.run(path, "local")) == 0.75
    path.write_text(text.replace("sf = 7", ""))
    with pytest.raises(InputError, match=r"sf is missing, but uplinks\.csv does not tell it"):
        airslot.run(path, "local")


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["fast", "mqtt"])
def test_engines_agree(logged, engine):
    rows = [*farm(confirmed=True), *crowd(8, 0.1)]
    scenario = logged(rows, {"devices.count": 14, "duration_s": 1300})
    assert result(airslot.run(scenario, engine)) == result(airslot.run(scenario, "local"))


@pytest.mark.slow
def test_capacity_grows_a_log(logged):
    scenario = logged(crowd(10), {"devices.needs": {"delivery": 0.7, "coverage": 0.5}})
    # Pure ALOHA on two channels: exp(-n × 1.5 × 0.371 / 60 / 2) is 0.7 for n = 77.
    assert 50 < airslot.capacity(scenario, grow="logged", precision=0.2).devices < 100


@pytest.mark.slow
def test_simulated_town_is_reproduced_and_grows_as_an_independent_model_does(tmp_path):
    """The log is twelve simulated hours of 500 devices, whose only losses are collisions."""
    text = scenario_text(Path(__file__).with_name("town-500.csv.gz"), {})
    (path := tmp_path / "town.toml").write_text(text)
    once, twice = (
        airslot.run(airslot.load(path, {"devices.count": count}), "fast") for count in (500, 1000)
    )
    assert delivery(once) == pytest.approx(0.946, abs=0.01)
    assert once.groups[0].lost_frames.get("weak", 0) < 0.005 * once.packets.arrived
    assert delivery(twice) == pytest.approx(0.89, abs=0.02)


@pytest.mark.slow
def test_sweep_takes_gateways_away(logged):
    vary = {"devices.from_log.without_gateways": [[], ["south"], ["north"]]}
    found = airslot.sweep(logged(farm(), {"sweep": {"vary": vary, "seeds": 1}}))
    assert [row["delivery_ratio"] for row in found.rows()] == [0.9, 0.775, 0.4]
    assert "cannot tell what a new gateway would hear" in " ".join(found.warnings)
