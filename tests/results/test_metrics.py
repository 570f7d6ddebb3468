"""The table of metrics, and the manual's list of them."""

import re
from pathlib import Path

from airslot.results.comparison import COMPARED, EARLIER_NAMES
from airslot.results.metrics import METRICS, metric_named

MANUAL = (Path(__file__).parents[2] / "docs/metrics.md").read_text()


def test_manual_lists_every_metric_with_its_direction():
    rows = re.findall(r"^\| (`.*?) \| ?([↑↓]?) \|", MANUAL, re.MULTILINE)
    listed = {name: arrow for names, arrow in rows for name in re.findall(r"`(\w+)`", names)}
    arrows = {"higher": "↑", "lower": "↓", None: ""}
    assert listed == {name: arrows[metric.better] for name, metric in METRICS.items()}


def test_comparison_keeps_only_metrics_of_the_table():
    assert {*EARLIER_NAMES.values()} <= {*COMPARED} <= METRICS.keys()


def test_groups_metric_has_the_direction_of_its_row_whatever_the_group_is_called():
    metric = metric_named("current alarms.delay.in_time")
    assert (metric.group, metric.better) == ("current alarms.delay", "higher")
    assert metric_named("measures.in_time").better is None
