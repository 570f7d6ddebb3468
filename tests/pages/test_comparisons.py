"""What the page of a comparison says and draws."""

import pytest
from matplotlib.figure import Figure

import airslot
from airslot.pages.comparison_page import comparison_page
from airslot.results.comparison import Comparison, RankedSetting
from airslot.results.metrics import MeanOverSeeds
from networks import network, poisson


@pytest.fixture(scope="module")
def page():
    run = airslot.run(network("csma", poisson(2, 5, name="meters"), duration_s=1), "local")
    ranking = [
        RankedSetting(
            **{"rank": rank, "label": name, "scheduler": name, "settings": {}, "engine": "fast"},
            **{"slot_us": 1e4, "slots": 100, "seconds": 1, "runs": 3, "groups": run.groups},
            verdict=verdict,
            keeps_up=verdict != "missed",
            tied=rank == 2,
            baseline=rank == 3,
            metrics={"margin": MeanOverSeeds(mean=margin, low=margin - 2, high=margin + 90)},
        )
        for rank, (name, verdict, margin) in enumerate(
            [("request", "met", 40), ("tdma", "unknown", 30), ("csma", "missed", 0.5)], 1
        )
    ]
    return comparison_page(
        Comparison(
            **{"kind": "network", "devices": 2, "seconds": 1, "seeds": [1, 2, 3]},
            **{"ranking": ranking, "refused": [], "warnings": [], "headroom": 2.5},
            recommendation="Use request: it meets every need.\nThat is at 95% confidence.",
        )
    )


def test_page_has_verdicts_ties_groups_and_headroom(page):
    assert (page.conclusion.tone, page.conclusion.headline) == ("good", "Use request.")
    assert page.conclusion.reasons == ["It meets every need.", "That is at 95% confidence."]
    assert (page.facts["Headroom"][0], page.facts["What runs today"][0]) == ("2.5 ×", "missed")
    ranking, first, today, _ = (table for section in page.sections for table in section.tables)
    shown = [(rank, verdict) for rank, _, _, verdict, *_ in ranking.rows]
    assert shown == [("1", "met"), ("2=", "unknown"), ("3", "missed")]
    assert first.rows[0][0] == today.rows[0][0] == "meters"


def test_no_interval_is_clipped(page):
    page.charts[0].draw(figure := Figure())
    low, high = figure.axes[0].get_xlim()
    assert low <= 28 < 130 <= high
