"""What the page of a sweep says and draws."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from airslot.pages.sweep_page import sweep_page
from airslot.results.metrics import MeanOverSeeds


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
