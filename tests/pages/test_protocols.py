"""The report on a user's protocol shows its frames under their own names."""

import pytest

from airslot.pages.airtime import frame_colours
from airslot.pages.folder import write_report
from networks import poisson
from schedulers.protocols.runs import RESTLESS, run


@pytest.mark.parametrize("engine", ["local", pytest.param("fast", marks=pytest.mark.slow)])
def test_figures_name_each_kind_of_frame_and_each_access_point(tmp_path, figure_texts, engine):
    group = poisson(3, 30, positions={"kind": "box", "size_m": [20, 20]})
    access_points = [{"name": "west", "position": [0, 0]}, {"name": "east", "position": [20, 0]}]
    outputs = {"out": tmp_path / "out"}
    run(RESTLESS, group, engine=engine, access_points=access_points, outputs=outputs, duration_s=3)
    write_report(tmp_path / "out")
    assert "A few exchanges, frame by frame" in (tmp_path / "out" / "report.html").read_text()
    texts = figure_texts(tmp_path / "out")
    assert {"data", "ack", "tiny", "wide one"} <= set(texts["airtime"])
    assert {"data", "AP west", "AP east"} <= set(texts["timeline"])
    assert {"tiny", "wide one"} & set(texts["timeline"])


def test_kinds_of_frame_differ_in_colour_though_they_borrow_built_in_names():
    colours = frame_colours(["beacon", "poll", "announce", "data", "ack"])
    assert len(set(colours.values())) == len(colours) == 5
