"""Positions as latitudes and longitudes, and positions in JSON."""

import json
import math

import pytest

from airslot.errors import InputError
from airslot.scenario.readers.options import PositionOptions
from airslot.scenario.readers.positions import read_positions

SITES = {"a": (-33.5, 151.25), "b": (-33.5, 151.251), "c": (-33.501, 151.25)}
SAME_SITES = {
    "CSV": "name,lat,lon\na,-33.5,151.25\nb,-33.5,151.251\nc,-33.501,151.25\n",
    "decimal commas": (
        "Longitude (°);Latitude (°);id\n151,250;-33,500;a\n151,251;-33,500;b\n151,250;-33,501;c\n"
    ),
    "minutes and seconds": (
        "id;lat;lon\na;33°30'S;151°15'E\nb;33.5 S;151°15′3.6″E\nc;S33.501;151.25°\n"
    ),
    "nested": json.dumps(
        {
            "totalCount": 3,
            "result": [
                {"name": name, "location": {"latitude": lat, "longitude": lon}}
                for name, (lat, lon) in SITES.items()
            ],
        }
    ),
    "by name": json.dumps({name: {"lat": lat, "lng": lon} for name, (lat, lon) in SITES.items()}),
    "GeoJSON": json.dumps(
        {
            "name": "layer",
            "features": [
                {
                    "geometry": {"type": "Point", "coordinates": [lon, lat]},
                    "properties": {"id": name, "x": 0, "y": 0},
                }
                for name, (lat, lon) in SITES.items()
            ],
        }
    ),
}


@pytest.fixture
def place(saved):
    def place(content, within=100, **keys):
        return read_positions(saved(content), within, PositionOptions(**keys))

    return place


@pytest.mark.parametrize("form", SAME_SITES)
def test_every_form_gives_the_same_metres(place, form):
    graph = place(SAME_SITES[form])
    assert (graph.labels, graph.edges, graph.reading.warnings) == (tuple("abc"), ((0, 1),), ())
    assert graph.positions[1] == pytest.approx((92.9, 0), abs=0.05)
    assert graph.positions[2] == pytest.approx((0, -110.9), abs=0.05)


@pytest.mark.parametrize(
    ("rows", "metres"),
    [
        ("0,179.9995\n0,-179.9995", 111.32),
        ("89.9995,0\n89.9995,180", 111.69),
        # Vincenty's line from Flinders Peak to Buninyong is 54,972.27 m over the ground.
        ("-37.95103342,144.42486789\n-37.65282114,143.92649554", 54_972.1),
    ],
)
def test_distances_hold_anywhere_on_earth(place, rows, metres):
    assert place("lat,lon\n" + rows, metres + 0.1).edges == ((0, 1),)
    assert place("lat,lon\n" + rows, metres - 0.1).edges == ()


def test_altitude_counts_unless_it_has_gaps(place):
    content = "lat,lon,alt\n47,8,400\n47,8,550\n"
    assert math.dist(*place(content).positions) == pytest.approx(150)
    assert place(content, dimensions=2).edges == ((0, 1),)
    assert "has gaps" in place(content + "47,8,\n").reading.warnings[0]


@pytest.mark.parametrize("header", ["id,x,y\n", ""])
def test_coordinates_that_look_like_degrees_need_a_key(place, header):
    content = header + "a,151.25,-33.5\nb,151.251,-33.5\nc,151.25,-33.501\n"
    with pytest.raises(InputError, match=r"look like degrees.*`degrees`"):
        place(content)
    assert place(content, degrees=True, x_column=2, y_column=3).edges == ((0, 1),)
    assert len(place(content, degrees=False).edges) == 3


def test_list_within_a_record_is_not_taken_for_the_records(place):
    sites = [{"on": n, "antennas": [{"lat": y, "lon": x}]} for n, (y, x) in SITES.items()]
    content = json.dumps({"gateways": sites})
    with pytest.raises(InputError, match="`x_column`"):
        place(content)
    assert place(
        content, x_column="antennas.0.lon", y_column="antennas.0.lat", degrees=True
    ).edges == ((0, 1),)


def test_rows_are_numbered_if_their_names_are_of_no_use(place):
    content = "name,lat,lon\nlamp,47,8\nlamp,48,8\n"
    with pytest.raises(InputError, match=r"`id_column` \(false for none"):
        place(content)
    assert place(content, id_column=False).labels == ("0", "1")


def test_columns_that_are_named_the_other_way_round_are_still_degrees(place):
    assert place(SAME_SITES["CSV"], x_column="lat", y_column="lon").edges == ((0, 1),)


@pytest.mark.parametrize(
    "content",
    [
        '[{"id": "a", "x": 0, "y": 0}, {"id": "b", "x": 300, "y": 4}]',
        '{"nodes": [{"id": "a", "pos": [0, 0]}, {"id": "b", "pos": [300, 4]}], "links": []}',
        '{"a": [0, 0], "b": [300, 4]}',
    ],
)
def test_plane_in_json(place, content):
    graph = place(content)
    assert (graph.labels, graph.positions) == (("a", "b"), ((0, 0), (300, 4)))


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("lat,lon\n47,8\n0,0\n", "line 3: 0° N, 0° E"),
        ("lat,lon\n47,8\n48,\n", "skipped 1 row with no longitude"),
        ("x,y\n2.3522,48.8566\n7.7521,43.5734\n", "look like degrees"),
        (
            '{"features": [{"geometry": {"type": "Point", "coordinates": [8, 47]}},'
            '{"geometry": {"type": "LineString", "coordinates": [[8, 47], [9, 47]]}}]}',
            "not points",
        ),
    ],
)
def test_doubt_is_pointed_out(place, content, warning):
    (only,) = place(content).reading.warnings
    assert warning in only


@pytest.mark.parametrize(
    ("content", "within", "message"),
    [
        ("lat,lon\n151.25,-33.5\n", 100, "line 2: '151.25' in column 'lat' is over 90°"),
        ('[{"geometry": {"coordinates": [2600000, 1200000]}}]', 100, "`degrees` to false"),
        ("lat,lon\n47,8\n", 0.001, "`range` of 0.001 is in metres"),
    ],
)
def test_unusable_degrees_are_refused(place, content, within, message):
    with pytest.raises(InputError, match=message):
        place(content, within)
