"""Latitudes and longitudes, turned into metres."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from airslot.scenario.readers.cells import is_missing
from airslot.scenario.readers.numerals import decimal_mark, number, read_numbers
from airslot.scenario.readers.options import PositionOptions
from airslot.scenario.readers.roles import ColumnRole, unit_of
from airslot.scenario.readers.table import Column


def _angle(axis: str, index: int, name: str) -> ColumnRole:
    owner = "gps|geo|wgs84|location|position|gateway|gw|node|device|sensor|site|station"
    spelled = f"({owner})?({name})(deg|degrees|dd|wgs84)?"
    return ColumnRole(axis, (f"geometrycoordinates{index}", spelled), numeric=True, nested=True)


LONGITUDE = _angle("x", 0, "lon|lng|long|longitude")
LATITUDE = _angle("y", 1, "lat|latitude")
GEOJSON_HEIGHT = ColumnRole("z", ("geometrycoordinates2",))

METRES_IN = {"mm": 0.001, "cm": 0.01, "m": 1, "km": 1000, "ft": 0.3048}

# The WGS 84 ellipsoid.
_RADIUS_M = 6_378_137
_ECCENTRICITY_SQUARED = 6.694_379_990_14e-3
_FIGURE = r"(\d{1,3}(?:[.,]\d+)?)"
_SEXAGESIMAL = re.compile(
    rf"([-NSEW]?) ?{_FIGURE} ?"
    rf"""(?:[°º] ?(?:{_FIGURE}['′] ?(?:{_FIGURE}(?:["″]|''))?)?)? ?([NSEW]?)"""
)


def is_named(role: ColumnRole, column: Column) -> bool:
    return bool(role.find([column.heading], PositionOptions()))


def is_geojson(column: Column) -> bool:
    return column.heading.startswith("geometry.coordinates.")


def usable_axes(axes: list[Column], options: PositionOptions) -> list[Column]:
    """The axes, less a height that only some rows have."""
    if len(axes) == 3 and options.dimensions is None and any(map(is_missing, axes[2].values)):
        axes[2].source.warn(
            f"ignoring {axes[2].title}, which has gaps. Set `dimensions` to 2 to confirm."
        )
        return axes[:2]
    return axes


def read_degrees(axes: list[Column], options: PositionOptions) -> NDArray[np.float64]:
    """Each row's latitude, longitude and any height, from the columns x, y and any z."""
    lon, lat = _angles(axes[0], 360), _angles(axes[1], 90)
    if (unset := (lon == 0) & (lat == 0)).any():
        axes[0].source.warn(
            "0° N, 0° E often stands for an unknown position. Check the row.",
            int(axes[0].lines[unset][0]),
        )
    if len(axes) == 2:
        return np.stack([lat, lon], axis=1)
    if METRES_IN.get(unit_of(axes[2].heading), 1) != 1:
        raise axes[2].error(0, "is not in metres. Convert it, or set `dimensions` to 2.")
    heights = read_numbers(axes[2], options.decimal or decimal_mark(axes, ","))
    return np.stack([lat, lon, heights], axis=1)


def local_metres(points: ArrayLike, origin: Sequence[float]) -> NDArray[np.float64]:
    """Rows of latitude and longitude as metres east and north of `origin`, on flat ground.

    `origin` is a latitude and a longitude. A third column, the height, stays as it is.
    """
    flat = np.array(points, dtype=np.float64)
    flat[:, :2] = east_north_up(flat[:, :2], origin[:2])[:, :2]
    return flat


def degrees_at(point: Sequence[float], origin: Sequence[float]) -> tuple[float, float]:
    """The latitude and longitude that `local_metres` turns into this point."""
    found, degree_m = np.array(origin[:2], np.float64), np.radians(_RADIUS_M)
    for _ in range(20):
        east, north = point[:2] - local_metres([found], origin)[0]
        found += north / degree_m, east / degree_m / np.cos(np.radians(found[0]))
    return float(found[0]), float((found[1] + 180) % 360 - 180)


def east_north_up(points: NDArray[np.float64], origin: Sequence[float]) -> NDArray[np.float64]:
    """Rows of latitude, longitude and any height as metres from `origin`, on the curved earth."""
    both = np.vstack([origin, points])
    lat, lon = np.radians(both[:, :2].T)
    height = both[:, 2] if both.shape[1] == 3 else 0
    up = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)
    normal = _RADIUS_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    centred = up * (normal + height)[:, None]
    centred[:, 2] -= _ECCENTRICITY_SQUARED * normal * np.sin(lat)
    east = np.array([-np.sin(lon[0]), np.cos(lon[0]), 0])
    frame = np.stack([east, np.cross(up[0], east), up[0]], axis=1)
    # To the micrometre, which drops the noise of the rotation. Adding 0 turns -0.0 into 0.0.
    return np.asarray(((centred[1:] - centred[0]) @ frame).round(6) + 0.0)


def check_not_degrees(axes: list[Column], points: NDArray[np.float64], within: float) -> None:
    """Stop or warn if `x` and `y` look like degrees. `within` is the radio's range.

    Degrees have many decimals, and lie close together for their size or for the range.
    """
    flat = points[:, :2]
    sizes, extent = np.abs(flat).max(axis=0), float(np.ptp(flat, axis=0).max())
    fits = extent > 0 and sizes.max() <= 180 and sizes.min() <= 90
    clustered = sizes.max() > 10 * extent
    fine = (flat.round(1 if clustered else 2) != flat).any()
    if not (fits and fine) or unit_of(axes[0].heading) in METRES_IN:
        return
    message = (
        f"{axes[0].title} and {axes[1].title} look like degrees. If they are, set `degrees` to "
        "true, with the longitude as `x_column` and the latitude as `y_column`. If not, set it "
        "to false."
    )
    if clustered and within > 10 * extent:
        raise axes[0].source.error(message, int(axes[0].lines[0]))
    if clustered or within > 10 * extent:
        axes[0].source.warn(message, int(axes[0].lines[0]))


def _angles(column: Column, largest: int) -> NDArray[np.float64]:
    def parse(text: str) -> float:
        # No angle has thousands, so either mark is a decimal one.
        text = text.replace(",", ".")
        if parts := _SEXAGESIMAL.fullmatch(text):
            degrees = sum(float(part or 0) / 60**i for i, part in enumerate(parts.groups()[1:4]))
            degrees *= -1 if {parts[1], parts[5]} & set("-SW") else 1
        else:
            degrees = float(number(text, "."))
        if abs(degrees) > largest:
            raise ValueError(
                f"is over {largest}°. Set `x_column` to the longitude and `y_column` to the "
                "latitude, or `degrees` to false."
            )
        return degrees

    angles = np.array(column.parse(parse))[column.codes]
    counts_back = unit_of(column.heading).lstrip("° ") in ("s", "w") and (angles >= 0).all()
    return -angles if counts_back else angles
