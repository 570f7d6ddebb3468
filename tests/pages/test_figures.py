"""In every kind of figure, the labels stay apart, inside the figure, and distinct."""

from itertools import combinations
from pathlib import Path

import pytest
from matplotlib.text import Text

import airslot
from airslot.pages.drawing import drawn, short_names
from airslot.pages.folder import page_of
from airslot.pages.key_labels import key_label
from airslot.pages.page import Chart
from airslot.pages.run_page import run_page
from airslot.pages.saved_run import saved_run
from airslot.pages.site_page import site_sections
from networks import network, poisson

RELEASED = Path(__file__).parents[1] / "released"
STORED = [
    *(RELEASED / "1a414e3/stored" / name for name in ("uplink", "comparison", "bound")),
    *(RELEASED / "f6ea11f/stored" / name for name in ("network", "sweep", "comparison", "growth")),
]
WEST, EAST = (f"{'building-' * 3}{side}-{'sensors-' * 3}roof" for side in ("west", "east"))
GROUPS = WEST, EAST, "温度センサー"


@pytest.fixture
def labels_of(monkeypatch):
    """Draws a chart, checks the place of every label that is drawn, and gives their texts."""
    seen, draw = {}, Text.draw

    def recording(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            seen[text] = Text.get_window_extent(text, renderer)

    monkeypatch.setattr(Text, "draw", recording)

    def check(chart):
        with drawn(chart) as figure:
            seen.clear()
            figure.canvas.draw()
        for text, box in seen.items():
            inside = all(figure.bbox.padded(0.5).contains(*corner) for corner in box.corners())
            assert inside, f"{chart.name}: {text} leaves the figure"
        for one, other in combinations(seen, 2):
            apart = not seen[one].padded(-0.5).overlaps(seen[other].padded(-0.5))
            assert apart, f"{chart.name}: {one} overlaps {other}"
        return [text.get_text() for text in seen]

    return check


def awkward_network(**tables):
    groups = (poisson(4, 2, name=name, needs={"within_s": 0.05}) for name in GROUPS)
    return network("csma", *groups, duration_s=3, **tables)


def charts_of(folder):
    result = airslot.open(folder)
    if isinstance(result, airslot.Summary):
        return run_page(saved_run(folder, result, with_bound=False)).charts
    return page_of(result).charts


@pytest.mark.parametrize("place", [(0.5, 0.5), (0.99, 0.1)])
def test_the_check_finds_labels_that_overlap_or_leave(labels_of, place):
    def draw(figure):
        figure.text(0.5, 0.5, "one label")
        figure.text(*place, "another")

    with pytest.raises(AssertionError, match=r"overlaps|leaves"):
        labels_of(Chart("bad", "", "", draw))


def test_run_with_long_and_japanese_names(labels_of, tmp_path):
    airslot.run(awkward_network(), "local", out=tmp_path)
    charts = {chart.name: chart for chart in charts_of(tmp_path)}
    texts = {name: labels_of(chart) for name, chart in charts.items()}
    assert [sum(side in text for text in texts["latency"]) for side in ("west", "east")] == [1, 1]
    assert "#2" in texts["latency"]
    assert "#2 is 温度センサー." in charts["latency"].caption


def test_sweep_with_long_and_japanese_names(labels_of):
    # A fault keeps a sweep on the local engine, which needs no compiling.
    scenario = awkward_network(faults=[{"device": 0, "slot": 10**6}])
    vary = {f"devices.{WEST}.traffic.per_second": [1, 2]}
    sweep = airslot.sweep(scenario, vary, seeds=2, jobs=1, bound=False)
    texts = [labels_of(chart) for chart in page_of(sweep).charts]
    in_time = {text for own in texts for text in own if text.startswith("Share in time")}
    assert len(in_time) == 3
    assert all("csma" in own and not any("\\" in text for text in own) for own in texts)


@pytest.mark.parametrize(
    "xs", [GROUPS, [1_000_000 * x for x in (1, 1.000001, 1.000002)], (0.001, 1, 1000)]
)
def test_sweep_over_awkward_values(labels_of, sweep_of, xs):
    for chart in page_of(sweep_of({name: [2, 4, 5e4] for name in GROUPS}, xs)).charts:
        texts = labels_of(chart)
        assert any("west" in text for text in texts)
        assert any("east" in text for text in texts)


def test_links_with_awkward_names(labels_of, labelled_run):
    for chart in charts_of(labelled_run):
        assert labels_of(chart)


@pytest.mark.slow
@pytest.mark.parametrize("folder", STORED, ids=lambda path: path.name)
def test_stored_results(labels_of, folder):
    for chart in charts_of(folder):
        assert labels_of(chart)


def test_figure_of_a_capacity_prints_its_values_and_explains_its_marks(labels_of):
    found = airslot.open(RELEASED / "f6ea11f/stored/capacity")
    texts = labels_of(page_of(found).charts[0])
    assert {f"{found.scale:.4g}", f"{found.bound.scale:.4g}", "best guess"} <= set(texts)
    assert "interval, {:.4g} to {:.4g}".format(*found.interval) in texts


def test_names_that_cannot_be_told_apart_become_numbers():
    names = ["x" * 30 + "a" + "x" * 30 + tail + "x" * 30 for tail in "12"] + ["x" * 92]
    assert len(set(short_names(names, 18))) == 3


@pytest.mark.parametrize(
    ("key", "label"),
    [
        ("devices.readings.traffic.every_s", "Time between packets (s), readings"),
        ("devices.1.count", "Number of devices, group 1"),
        ("devices.fading.p", "Chance that the channel is on"),
        ("scheduler.timer_mean_us", "Timer mean (µs)"),
        ("radio.control_loss", "Control loss"),
    ],
)
def test_key_gets_a_name_and_a_unit(key, label):
    assert key_label(key) == label


def site_summary(devices, access_points, size_m):
    """A run whose access points stand on a diagonal, so that its corners are out of reach."""
    box = {"kind": "box", "size_m": size_m}
    group = poisson(devices, 0.2, name=WEST, positions=box, needs={"delivery": 0.8})
    placed = [
        {
            "name": f"{GROUPS[i % 3]}{i}",
            "position": [(i + 1) * s / (access_points + 1) for s in size_m],
        }
        for i in range(access_points)
    ]
    return airslot.run(network("aloha", group, access_points=placed, duration_s=200), "fast")


@pytest.mark.parametrize(
    ("devices", "access_points", "size_m"),
    [(10, 1, [300, 300]), (40, 6, [2000, 2]), (400, 50, [400, 400])],
)
def test_map_of_a_site_marks_each_device_that_misses(labels_of, devices, access_points, size_m):
    summary = site_summary(devices, access_points, size_m)
    site, losses = site_sections(summary.access_points, summary.devices, summary.groups)
    assert "access point" in labels_of(site.charts[0])
    assert "too weak" in labels_of(losses.charts[0])
    with drawn(site.charts[0]) as figure:
        crosses = [line for line in figure.axes[0].lines if line.get_marker() == "x"]
    missed = [device.position for device in summary.devices if device.verdict == "missed"]
    assert crosses[-1].get_xydata().tolist() == missed != []
    assert [int(row[3]) for row in site.tables[0].rows] == [
        a.devices for a in summary.access_points
    ]
    assert sum(int(row[4]) for row in site.tables[0].rows) == len(missed)
