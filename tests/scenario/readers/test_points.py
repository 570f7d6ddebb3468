"""Positions as a list of points, without a range or a graph."""

import math

import pytest

from airslot.errors import InputError
from airslot.scenario.readers.degrees import local_metres
from airslot.scenario.readers.options import PositionOptions
from airslot.scenario.readers.positions import read_points


@pytest.mark.parametrize(
    ("content", "labels", "points", "in_degrees"),
    [
        ("x,y\n45,30\n135,30\n", "01", [[45, 30], [135, 30]], False),
        ("id,x,y,z,sf\n2,5,6,1.2,7\n1,-3,4,15,9\n", "12", [[-3, 4, 15], [5, 6, 1.2]], False),
        ("x (km),y (km)\n1.5,2\n", "0", [[1500, 2000]], False),
        ("name,lon,lat,place\na,-78.5,38.25,floor 3\n", "a", [[38.25, -78.5]], True),
        ("lat,lon,alt\n47,8,400\n", "0", [[47, 8, 400]], True),
    ],
)
def test_points_are_in_metres_or_latitude_first(saved, content, labels, points, in_degrees):
    found = read_points(saved(content), PositionOptions())
    assert (found.labels, found.points.tolist()) == (tuple(labels), points)
    assert (found.in_degrees, found.reading.warnings) == (in_degrees, ())


def test_degrees_under_the_names_x_and_y_are_not_taken_for_metres(saved):
    with pytest.raises(InputError, match="look like degrees"):
        read_points(saved("x,y\n151.25,-33.5\n151.251,-33.501\n"), PositionOptions())


def test_points_about_one_origin_share_a_plane_and_keep_their_heights():
    origin = (-33.5, 151.25)
    (mast,) = local_metres([[-33.5, 151.251, 15]], origin)
    near, far = local_metres([[-33.501, 151.25], [-33.6, 151.251]], origin)
    assert mast == pytest.approx((92.9, 0, 15), abs=0.05)
    assert near == pytest.approx((0, -110.9), abs=0.05)
    assert math.dist(mast[:2], far) == pytest.approx(11_091.4, abs=0.5)
