"""What the page of a sweep says and draws."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from airslot.pages.scaled_metric import scaled
from airslot.pages.sweep_page import sweep_page
from airslot.results.metrics import METRICS, MeanOverSeeds
from airslot.results.sweep import Plot, Sweep, SweepPoint


def drawn(sweep):
    sweep_page(sweep).charts[0].draw(figure := Figure())
    return figure.axes[0]


def test_verdict_names_who_lasts_longest(sweep_of):
    conclusion = sweep_page(sweep_of({"a": [2, None, None], "b": [3, 9, None]})).conclusion
    assert conclusion.headline == "“b” keeps up as far as scale = 0.7."
    assert conclusion.reasons[0] == "Next: “a” as far as 0.5."


def test_verdict_does_not_hide_a_tie(sweep_of):
    conclusion = sweep_page(sweep_of({"a": [2, 4, 9], "b": [3, 5, 8], "c": [1, 9, 30]})).conclusion
    assert (
        conclusion.headline
        == "At scale = 0.9, “b” has the lowest mean backlog: 8.00 ± 1.00 packets."
    )
    assert conclusion.reasons == ["Its 95% interval overlaps that of “a”."]


def test_interrupted_sweep_says_so_first(sweep_of):
    conclusion = sweep_page(sweep_of({"a": [2, 4, 9]}, complete=False)).conclusion
    assert conclusion.headline == "This sweep was interrupted, so some runs are missing."


def test_curve_is_in_order_and_carries_its_intervals_and_bound(sweep_of):
    axes = drawn(sweep_of({"a": [9, 2, 4], "b": [5, 5, 5]}, xs=(0.9, 0.5, 0.7)))
    lines = {line.get_label(): line for line in axes.lines}
    assert lines["a"].get_xydata().tolist() == [[0.5, 2], [0.7, 4], [0.9, 9]]
    assert [bar[:, 1].tolist() for bar in axes.collections[0].get_segments()] == [
        [1, 3],
        [3, 5],
        [8, 10],
    ]
    assert lines["bound"].get_xdata() == [0.95, 0.95]


def test_backlog_without_limit_is_a_gap_and_no_number(sweep_of):
    sweep = sweep_of({"a": [2, None, 4]})
    assert np.isnan(drawn(sweep).lines[0].get_ydata()).tolist() == [False, True, False]
    assert sweep_page(sweep).sections[1].tables[0].rows[1][2:4] == ["missed", "–"]


def test_sweep_in_which_nothing_settled_shows_the_throughput(sweep_of):
    assert [chart.name for chart in sweep_page(sweep_of({"a": [None] * 3})).charts] == [
        "throughput"
    ]


def test_values_that_are_no_numbers_stand_side_by_side(sweep_of):
    axes = drawn(sweep_of({"a": [2, 3, 4]}, xs=("low", "$x^$", [1, 2])))
    assert [label.get_text() for label in axes.get_xticklabels()] == ["low", "$x^$", "[1, 2]"]


@pytest.mark.parametrize(("curves", "charts"), [(12, 1), (13, 2), (500, 6)])
def test_many_curves_are_split_and_capped(sweep_of, curves, charts):
    page = sweep_page(sweep_of({f"s{i}": [1, 2, 3] for i in range(curves)}))
    assert len({chart.name for chart in page.charts}) == charts
    assert len(page.sections[1].tables[0].rows) == min(3 * curves, 300)


@pytest.mark.parametrize("log_y", [[], ["mean_backlog"]])
def test_no_error_bar_is_clipped(sweep_of, log_y):
    sweep = sweep_of({"ipc": [2, 4, 5]})
    wide = [MeanOverSeeds(mean=2, low=-30, high=34), MeanOverSeeds(mean=4, low=0.01, high=90)]
    for point, estimate in zip(sweep.points, wide, strict=False):
        point.metrics["mean_backlog"] = estimate
    sweep.plot.log_y.extend(log_y)
    sweep_page(sweep).charts[0].draw(figure := Figure())
    low, high = figure.axes[0].get_ylim()
    assert low < (0.01 if log_y else 0) < 90 < high
    legend = [text.get_text() for text in figure.legends[0].texts]
    assert ("interval reaches 0" in legend) == bool(log_y)


def on_a_network(verdicts, metric="latency_s", **means):
    """A sweep over the schedulers in `verdicts`, with `means` as their values of one metric."""
    points = [
        SweepPoint(
            settings={"scheduler.name": name},
            changes={},
            seeds=[1, 2],
            scheduler=name,
            verdict=verdict,
            metrics={metric: MeanOverSeeds(mean=means[name])},
        )
        for name, verdict in verdicts.items()
    ]
    plot = Plot(title="", x="scheduler.name", x_label="", series=[], metrics=[metric])
    return Sweep(kind="network", computed=0, reused=0, plot=plot, points=points)


def test_headline_starts_with_what_meets_the_needs_and_praises_nothing_that_misses():
    sweep = on_a_network({"csma": "met", "aloha": "missed"}, csma=0.004, aloha=0.002)
    assert sweep_page(sweep).conclusion.lines == [
        "Only “csma” meets every need.",
        "“aloha” does not.",
        "The mean latency of “csma” is 4.00 ms.",
    ]


def test_direction_of_a_metric_does_not_depend_on_its_groups_name():
    both = {"csma": "met", "aloha": "met"}
    sweep = on_a_network(both, "current alarms.in_time", csma=0.99, aloha=0.9)
    assert "“csma” has the highest share in time" in sweep_page(sweep).conclusion.reasons[0]


def test_point_without_a_verdict_is_not_said_to_keep_up(sweep_of):
    sweep = sweep_of({"a": [2, 4, 9]})
    sweep.points[2] = sweep.points[2].model_copy(update={"verdict": "unknown"})
    lines = sweep_page(sweep).conclusion.lines
    assert lines[0] == "The network keeps up as far as scale = 0.7."
    assert lines[-1] == "At 1 of 3 points, the runs were too short for a verdict."
    assert "no verdict" in [text.get_text() for text in drawn(sweep).figure.legends[0].texts]


def test_bound_of_one_scheduler_is_named_for_it(sweep_of):
    sweep = sweep_of({"csma": [2, 4, 9], "tdma": [3, 5, 8]})
    for point in sweep.points[:3]:
        point.bound.clear()
    labels = {line.get_label() for line in drawn(sweep).lines}
    assert ("bound, tdma" in labels, "bound" in labels) == (True, False)


def test_axes_fit_their_values():
    both = {"csma": "met", "tdma": "met"}
    assert drawn(on_a_network(both, csma=0.002, tdma=5)).get_yscale() == "log"
    shares = on_a_network(both, "in_time", csma=0.9, tdma=0.7)
    shares.points[1].metrics["in_time"] = MeanOverSeeds(mean=0.7, low=-0.5, high=1.9)
    assert drawn(shares).get_ylim() == pytest.approx((0, 1), abs=0.05)


@pytest.mark.parametrize(
    ("name", "mean", "half", "cell"),
    [
        ("margin", 1.82, 0.0001, "1.82"),
        ("margin", 1.82, 0.034, "1.82 ± 0.03"),
        ("in_time", 0.9999, 0, "0.99990"),
        ("goodput_bps", 1234.5, 20, "1.23 ± 0.02"),
    ],
)
def test_figure_has_the_digits_that_it_deserves(name, mean, half, cell):
    estimate = MeanOverSeeds(mean=mean, low=mean - half, high=mean + half)
    assert scaled(METRICS[name], mean).cell(estimate) == cell
