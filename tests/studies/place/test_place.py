"""`airslot.place` on sites whose answers are known."""

import subprocess
import sys
import threading
import tomllib

import pytest

import airslot
from airslot.pages.placement_text import as_toml, placement_conclusion
from networks import network, poisson

CLUSTER = [[0, 0], [20, 0], [0, 20], [20, 20]]
FAR_CLUSTER = [[x + 900, y] for x, y in CLUSTER]


def site(points, scheduler="csma", per_second=0.1, needs=None, count=None, **tables):
    positions = points if isinstance(points, dict) else {"kind": "points", "points": points}
    needs = {"delivery": 0.9} | (needs or {})
    group = poisson(count or len(points), per_second, positions=positions, needs=needs)
    return network(scheduler, group, **tables)


def place(scenario, **arguments):
    return airslot.place(scenario, jobs=1, **arguments)


def steps_of(found):
    return [(step.access_points, step.verdict, step.need) for step in found.steps]


def text_of(found):
    return " ".join(placement_conclusion(found).lines)


def pasted(scenario, found):
    own = scenario.tables().get("access_points", [])
    return scenario.updated({"access_points": own + tomllib.loads(as_toml(found))["access_points"]})


def test_far_cluster_gets_an_access_point_and_the_scenarios_own_stays(tmp_path):
    hall = {"name": "ap2", "position": [5, 5, 3], "power_dbm": 4, "channel": 1}
    scenario = site(CLUSTER + FAR_CLUSTER, access_points=[hall], channels=2)
    found = place(scenario, out=tmp_path)
    assert steps_of(found) == [(1, "missed", "delivery"), (2, "met", None)]
    assert [step.ran for step in found.steps] == [False, True]
    new = {"name": "ap3", "position": [910, 10, 3], "channel": 0}
    assert [each.model_dump() for each in found.access_points] == [hall, new]
    assert (found.with_more_loss, found.without_capture, found.drawn) == ("met", "met", [])
    assert "is an assumption. With 6 dB more of it, the answer still holds." in text_of(found)
    for seed in 2, 3:
        changed = pasted(scenario, found).updated({"seed": seed, "duration_s": 5000})
        assert airslot.run(changed, "fast").verdict == "met"

    assert airslot.open(tmp_path) == found
    assert airslot.load(tmp_path).tables() == pasted(scenario, found).tables()
    assert list(found.to_pandas().verdict) == ["missed", "met"]
    assert "name = &#34;ap3&#34;" in airslot.report(tmp_path).page.read_text()
    assert [found._repr_html_().count(tag) for tag in ("<table", "<img")] == [1, 1]
    with pytest.raises(airslot.InputError, match=r"already holds results \(placement.json\)"):
        place(scenario, out=tmp_path)


def test_answer_without_a_margin_does_not_survive_more_loss():
    found = place(site([[0, 0], [160, 0]]))
    assert (found.verdict, found.access_points[0].position) == ("met", [80, 0])
    assert found.with_more_loss == "missed"
    assert "--set site.loss_db=46" in text_of(found)


def test_coverage_spares_an_outlier():
    found = place(site([*CLUSTER, [5000, 0]], needs={"coverage": 0.8}))
    assert (steps_of(found), found.access_points[0].position) == ([(1, "met", None)], [10, 10])
    assert [device.verdict == "missed" for device in found.devices] == [False] * 4 + [True]


@pytest.mark.slow
def test_load_is_shared_over_channels_where_reach_would_spend_them_elsewhere():
    # ALOHA delivers exp(-2G). That is 0.67 for all 40 together, and 0.82 for each half.
    box = {"kind": "box", "size_m": [20, 10]}
    tables = site(box, "aloha", 1.3, {"delivery": 0.72}, 40, channels=4).tables()
    tables["radio"]["capture"] = False
    tables["devices"].append(site([[60, 5]], needs={"delivery": 0.5}).tables()["devices"][0])
    found = place(airslot.Scenario.parse(tables))
    assert steps_of(found) == [(1, "missed", "delivery"), (2, "met", None)]
    assert [each.channel for each in found.access_points] == [0, 1]
    assert min(each.devices for each in found.served) >= 15
    assert (found.without_capture, found.drawn) == (None, ["positions"])


@pytest.mark.slow
def test_other_draws_of_the_shadowing_are_tried():
    scenario = site([[0, 0], [150, 0]], site={"shadowing_db": 8, "seed": 3})
    found = place(scenario)
    expected = {
        seed: airslot.run(pasted(scenario, found).updated({"site.seed": seed}), decide=True).verdict
        for seed in range(4, 8)
    }
    assert (found.verdict, found.other_site_seeds) == ("met", expected)
    missed = [*expected.values()].count("missed")
    assert f"fails under {missed}" in text_of(found)
    assert ("only with the luck of this site.seed" in text_of(found)) == (missed > 2)


def test_search_ends_at_once_if_no_number_can_save_the_battery():
    found = place(site(CLUSTER, needs={"battery_years": 20}))
    assert (found.verdict, steps_of(found)) == ("missed", [(1, "missed", "battery")])
    assert "even a lone device" in found.obstacle


def test_scheduler_for_one_access_point_says_so():
    found = place(site(CLUSTER + FAR_CLUSTER, "tdma"))
    assert (found.verdict, len(found.steps)) == ("missed", 1)
    assert "tdma works with only one access point" in found.obstacle


def test_max_counts_the_new_access_points():
    found = place(site([[0, 0], [900, 0], [1800, 0]], access_points=[{"position": [0, 0]}]), max=1)
    assert (found.verdict, found.added, len(found.access_points)) == ("missed", 1, 2)
    assert "--max" in found.obstacle


@pytest.fixture
def town(tmp_path):
    """Two streets, 1.1 km apart, and roofs beside each and between them."""
    rows = [f"{lat + i / 1e4},11.5" for lat in (48.1, 48.11) for i in range(3)]
    (tmp_path / "meters.csv").write_text("\n".join(["lat,lon", *rows]))
    roofs = "name,lat,lon,height\nschool,48.1002,11.5003,12\nmill,48.105,11.5,30\n"
    (tmp_path / "few.csv").write_text(roofs)
    (tmp_path / "roofs.csv").write_text(roofs + "church,48.11,11.5002,25\n")
    return site({"kind": "file", "file": str(tmp_path / "meters.csv")}, count=6)


def test_candidates_in_degrees_keep_their_names_and_positions(town, tmp_path):
    found = place(town, candidates=tmp_path / "roofs.csv")
    assert found.verdict == "met"
    assert tomllib.loads(as_toml(found))["access_points"] == [
        {"name": "church", "position": {"lat": 48.11, "lon": 11.5002, "height_m": 25}},
        {"name": "school", "position": {"lat": 48.1002, "lon": 11.5003, "height_m": 12}},
    ]


def test_grid_gives_degrees_too(town):
    latitudes = sorted(each.position.lat for each in place(town).access_points)
    assert latitudes == pytest.approx([48.1001, 48.1101], abs=2e-5)


def test_devices_that_no_candidate_hears_are_named(town, tmp_path):
    found = place(town, candidates=tmp_path / "few.csv")
    assert (found.verdict, [each.name for each in found.access_points]) == ("missed", ["school"])
    assert "too far from 3 devices. The best margin is -" in found.obstacle


def test_search_ends_once_a_weak_device_has_its_nearest_candidate(tmp_path):
    (tmp_path / "roofs.csv").write_text("x,y\n0,0\n-5,0\n-10,0\n-15,0\n")
    found = place(site([[-20, 0], [100, 0]]), candidates=tmp_path / "roofs.csv")
    assert (steps_of(found), found.steps[0].ran) == ([(1, "missed", "delivery")], True)
    assert "dB for device 1. Add a candidate nearby" in found.obstacle


def test_bad_input_is_refused_before_anything_runs(town, tmp_path):
    (tmp_path / "metres.csv").write_text("x,y\n1,2\n")
    for scenario, arguments, message in [
        ("building", {}, "the devices have no positions"),
        (town, {"candidates": tmp_path / "metres.csv"}, "is in metres, but the devices'"),
        (site(CLUSTER), {"candidates": tmp_path / "roofs.csv"}, "is in degrees, but the devices'"),
        (town, {"candidates": tmp_path / "none.csv"}, "--candidates: .*none.csv"),
        (town, {"max": 0}, "at least 1"),
        (site(CLUSTER, per_second=0), {}, "there is none"),
    ]:
        with pytest.raises(airslot.InputError, match=message):
            place(scenario, **arguments)


def test_stopping_keeps_the_steps_so_far(tmp_path):
    (stop := threading.Event()).set()
    found = place(site(CLUSTER + FAR_CLUSTER), stop=stop, out=tmp_path)
    assert (found.complete, found.verdict) == (False, "unknown")
    assert steps_of(airslot.open(tmp_path)) == [(1, "missed", "delivery")]


@pytest.mark.slow
def test_plug_in_stays_loaded_while_its_runs_get_longer(request):
    file = request.config.rootpath / "examples/plugins/in_turn.py"
    found = place(site(CLUSTER, "in-turn", duration_s=5), plugins=[file])
    assert (found.scheduler, found.verdict) == ("in-turn", "met")


@pytest.mark.slow
def test_what_the_command_prints_can_be_pasted(tmp_path):
    command = [sys.executable, "-m", "airslot"]
    own, printed = (
        subprocess.check_output([*command, name, "office"], text=True)
        for name in ("examples", "place")
    )
    (tmp_path / "office.toml").write_text(own + printed[printed.index("\n#") :])
    assert airslot.run("office", "fast").verdict == "missed"
    assert airslot.run(tmp_path / "office.toml", decide=True).verdict == "met"


@pytest.mark.parametrize(
    ("changes", "advice"),
    [
        ({"site.loss_db": -40}, "site.loss_db is -40, but .* Drop the minus sign"),
        ({"devices.positions": "motes.txt"}, 'kind = "file"'),
        ({"devices.positions": [[1, 2]]}, 'kind = "points"'),
        ({"access_points.position": {"x": 1, "y": 2}}, r"a position is \[x, y\]"),
        ({"access_points.hall.channel": 1}, "no access point has that name"),
    ],
)
def test_mistake_in_a_site_gets_the_way_out(changes, advice):
    with pytest.raises(airslot.InputError, match=advice):
        place("office", changes=changes)


@pytest.mark.slow
def test_need_that_no_run_can_show_ends_the_search_at_the_first_likely_number():
    found = place(site([[0, 0]], needs={"delivery": 1}))
    assert (found.verdict, steps_of(found)) == ("unknown", [(1, "unknown", "delivery")])
    assert "seem to be met" in found.obstacle


@pytest.mark.slow
def test_lora_gateways_reach_as_far_as_the_highest_spreading_factor():
    # SF7 reaches about 4.4 km here, and SF12 about 9.5 km.
    points = {"kind": "points", "points": [[0, 0], [14_000, 0], [60_000, 0]]}
    group = poisson(3, 0.001, positions=points, packet_bytes=10, needs={"delivery": 0.9})
    tables = {"kind": "network", "radio": {"preset": "lora-eu868"}, "devices": [group]}
    found = place(airslot.Scenario.parse(tables | {"duration_s": 86_400}))
    assert steps_of(found) == [(1, "missed", "delivery"), (2, "met", None)]
    assert [each.channel for each in found.access_points] == [None, None]
    assert found.without_capture == "met"
