"""What the page of a run says."""

import json
import threading

import pytest
from matplotlib.figure import Figure

import airslot
from airslot.engines.choice import execute
from airslot.engines.options import RunOptions
from airslot.engines.plan.resolve import resolve
from airslot.pages.folder import write_report
from airslot.pages.run_page import run_page
from airslot.pages.saved_run import saved_run
from airslot.results import store
from airslot.studies import stored


def page_of(folder):
    return run_page(saved_run(folder, stored.open(folder), with_bound=True))


def section(page, title):
    return next(section for section in page.sections if section.title.startswith(title))


def drawn(page, name):
    next(chart for chart in page.charts if chart.name == name).draw(figure := Figure())
    return figure.axes[0]


@pytest.mark.parametrize(
    ("example", "changes", "tone", "headline"),
    [
        (
            "ipc",
            {"slots": 1000, "devices.traffic.sizes": [1, 1], "scale": 1.5},
            "good",
            "ipc keeps up with this load.",
        ),
        ("ipc", {"slots": 600, "scale": 4}, "bad", "ipc does not keep up"),
        ("ipc", {"devices.fading.p": 0}, "bad", "ipc delivered nothing"),
        ("ipc", {"scale": 0}, "mixed", "No packet arrived"),
        ("ipc", {"devices.buffer": 2}, "bad", "ipc drops"),
        ("myopic", {"devices.target": 0.2}, "good", "myopic meets the target of every link."),
        ("myopic", {"slots": 20}, "mixed", "This run is too short to tell"),
        ("pattern-b", {"devices.target": 0.99}, "bad", "famix-nd misses the target of 2 of 2"),
    ],
)
def test_verdict(saved, example, changes, tone, headline):
    conclusion = page_of(saved(example, changes)).conclusion
    assert (conclusion.tone, conclusion.headline[: len(headline)]) == (tone, headline)


def test_load_is_set_against_the_bound(saved):
    page = page_of(saved("ipc", {"scheduler.k": 2}))
    assert "The load is 84% of the outer bound, which is 0.9519" in page.conclusion.reasons[1]
    bound = next(line for line in drawn(page, "throughput").lines if "bound" in line.get_label())
    assert bound.get_ydata()[0] == pytest.approx(0.951923)


def test_only_a_settled_run_has_an_interval(saved):
    settled = page_of(saved("ipc", {"slots": 600, "scale": 0.5}))
    (band,) = drawn(settled, "backlog").collections
    low, high = band.get_paths()[0].get_extents().intervaly
    assert low < high
    assert (low + high) / 2 == pytest.approx(float(settled.facts["Mean backlog"][0]), rel=0.01)
    assert not drawn(page_of(saved("ipc", {"slots": 600, "scale": 4})), "backlog").collections


def test_timeline_names_who_was_polled(saved):
    (table,) = section(page_of(saved("ipc", {"scheduler.name": "round-robin"})), "A few").tables
    assert len(table.rows) == 6
    for slot, polled, *_ in table.rows:
        assert polled == ", ".join(str((4 * int(slot) + i) % 20) for i in range(4))


def test_timeline_names_who_announced_and_collided(saved):
    # Both timers fire long before either announcement can be sensed.
    timers = {"name": "myopic", "timer_mean_us": 1, "control_us": 100}
    page = page_of(saved("pattern-b", {"scheduler": timers, "radio.sense_us": 320}))
    (table,) = section(page, "A few").tables
    first = dict(zip(table.header, table.rows[0], strict=True))
    assert set(first["Announced"].split(", ")) == set(first["Collided"].split(", ")) == {"0", "1"}
    assert "collided" in drawn(page, "timeline").get_legend_handles_labels()[1]


def test_crowd_shares_a_lane_and_the_table_keeps_the_worst(saved):
    folder = saved("ipc", {"scheduler.name": "max-weight", "devices.count": 300, "slots": 12})
    page, devices = page_of(folder), json.loads((folder / "summary.json").read_text())["devices"]
    assert drawn(page, "timeline").get_yticklabels()[-1].get_text() == "576 others"
    assert "Only the first 2,000 frames" in section(page, "A few").text
    rows = section(page, "Devices").tables[0].rows
    assert len(rows) == 100
    assert rows[0][0] == str(max(devices, key=lambda device: device["mean_backlog"])["id"])


def test_run_that_was_stopped_at_once_has_a_page(tmp_path):
    (stop := threading.Event()).set()
    store.save(execute(resolve(airslot.load("ipc")), "local", RunOptions(stop=stop)), tmp_path)
    assert write_report(tmp_path).verdict[0].startswith("The run ended early")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "changes"),
    [
        ("ipc", {"devices.fading.p": 0}),
        ("ipc", {"slots": 1}),
        ("myopic", {"devices.fading.p": 0, "warmup": 50}),
        (
            "ipc",
            {"channels": 3, "radio.control_loss": 0.2, "faults": [{"device": "ap", "slot": 9}]},
        ),
    ],
)
def test_odd_runs_are_drawn_without_a_warning(saved, example, changes, recwarn):
    report = write_report(saved(example, changes))
    assert "airtime.pdf" in [path.name for path in report.figures]
    assert not recwarn.list


@pytest.mark.slow
def test_labels_stay_text_in_figures(labelled_run, figure_texts):
    texts = figure_texts(labelled_run)
    for name in "targets", "conflicts":
        # The font has no Japanese, so the last link goes by its id.
        assert {"<script>", "$x^$", "=1+1", "[bold]x", "#5"} <= set(texts[name])


def test_page_does_without_the_bound_once_the_input_files_are_gone(copied_run):
    scenario = copied_run / "scenario.json"
    scenario.write_text(scenario.read_text().replace("links.csv", "moved.csv"))
    page = page_of(copied_run)
    assert page.warnings[-1].startswith("The bound is left out:")
    assert "moved.csv" in page.warnings[-1]
    assert "conflicts" in [chart.name for chart in page.charts]


def test_short_run_shows_its_links_as_guesses(saved):
    page = page_of(saved("myopic", {"slots": 30, "devices.target": 0.6}))
    (links,) = next(section for section in page.sections if section.title == "Links").tables
    assert page.conclusion.tone == "mixed"
    assert {row[links.header.index("Verdict")][:5] for row in links.rows} == {"seems"}
