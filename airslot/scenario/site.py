"""The tables of a site: path loss, the positions of devices, access points and interferers."""

import math
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from airslot.scenario.keys import (
    File,
    Index,
    KeyProblem,
    Keys,
    NodeName,
    NonNegative,
    Number,
    Positive,
    Probability,
)
from airslot.scenario.radio import Dbm
from airslot.scenario.readers.options import PositionOptions
from airslot.scenario.readers.positions import PointList, read_points
from airslot_protocol.draws import fold, uniform

MAX_ACCESS_POINTS = 1_000
MAX_INTERFERERS = 100
INTERFERER_DBM = 10.0
"""About what a Wi-Fi radio of 20 dBm puts into one channel of IEEE 802.15.4."""

Metres = Annotated[Number, Field(ge=-1e8, le=1e8)]
Length = Annotated[NonNegative, Field(le=1e8)]
Point = Annotated[list[Metres], Field(min_length=2, max_length=3)]
LossDb = Annotated[Number, Field(ge=-100, le=300)]


def _a_loss(loss_db: float) -> float:
    if loss_db < 0:
        raise ValueError("a path loss is positive. Drop the minus sign")
    return loss_db


class SiteKeys(Keys):
    """The `[site]` table. `loss_db` and `exponent` have their defaults from the radio's preset."""

    loss_db: Annotated[LossDb, AfterValidator(_a_loss)] | None = None
    exponent: Annotated[NonNegative, Field(le=10)] | None = None
    shadowing_db: Annotated[NonNegative, Field(le=30)] = 0.0
    fading: Literal["none", "rayleigh"] = "none"
    seed: Index = 1


class Degrees(Keys):
    """A place on the earth."""

    lat: Annotated[Number, Field(ge=-90, le=90)]
    lon: Annotated[Number, Field(ge=-180, le=360)]
    height_m: Metres = 0.0


def _a_position(value: Any) -> Any:
    if isinstance(value, str | int | float) or (isinstance(value, dict) and "x" in value):
        raise ValueError("a position is [x, y] in metres, or { lat = ..., lon = ... }")
    return value


Position = Annotated[
    Annotated[Point, Tag("metres")] | Annotated[Degrees, Tag("degrees")],
    Discriminator(lambda value: "degrees" if isinstance(value, dict | Degrees) else "metres"),
    BeforeValidator(_a_position),
]


class AccessPointKeys(Keys):
    """One of `[[access_points]]`."""

    name: Annotated[NodeName, Field(min_length=1, max_length=100)] | None = None
    position: Position
    channel: Index | None = None
    power_dbm: Dbm | None = None
    extra_loss_db: LossDb = 0.0


class InterfererKeys(Keys):
    """One of `[[interferers]]`. Without `channels` it is on all of them."""

    channels: Annotated[list[Index], Field(min_length=1)] | None = None
    share: Probability
    burst_s: Annotated[Positive, Field(ge=1e-5, le=1e6)] = 0.002
    position: Position | None = None
    power_dbm: Dbm | None = None


class GroupPositions(NamedTuple):
    """The positions of a group's devices, as rows of x, y and z, or of degrees and a height."""

    points: Any
    in_degrees: bool = False


class _Positions(Keys):
    height_m: Metres = 0.0

    def _placed(self, points: Any, count: int, in_degrees: bool = False) -> GroupPositions:
        """The first `count` of the points, which are used again in turn if they are too few."""
        if points.shape[1] == 2:
            points = np.column_stack([points, np.full(len(points), self.height_m)])
        return GroupPositions(points[np.arange(count) % len(points)], in_degrees)


def _draws(key: int, count: int) -> tuple[Any, Any]:
    """Two uniform numbers for each device. A device keeps its own when the group grows."""
    devices: Any = np.arange(count)
    return uniform(fold(key, 0), devices), uniform(fold(key, 1), devices)


class FilePositions(_Positions, PositionOptions):
    """Positions from a file, in metres or in degrees."""

    kind: Literal["file"] = "file"
    file: File

    def read(self) -> PointList:
        return read_points(self.file, self)

    def place(self, count: int, key: int) -> GroupPositions:
        found = self.read()
        return self._placed(found.points, count, found.in_degrees)


class Points(_Positions):
    """Positions that the scenario lists, in metres."""

    kind: Literal["points"] = "points"
    points: Annotated[list[Point], Field(min_length=1)]

    def place(self, count: int, key: int) -> GroupPositions:
        rows = [[*point, self.height_m][:3] for point in self.points]
        return self._placed(np.array(rows, float), count)


class Box(_Positions):
    """Uniform positions in a rectangle with a corner at the origin."""

    kind: Literal["box"] = "box"
    size_m: Annotated[list[Length], Field(min_length=2, max_length=2)]

    def place(self, count: int, key: int) -> GroupPositions:
        return self._placed(np.column_stack(_draws(key, count)) * self.size_m, count)


class Disc(_Positions):
    """Uniform positions in a disc."""

    kind: Literal["disc"] = "disc"
    radius_m: Length
    centre: Point = [0.0, 0.0]

    @model_validator(mode="after")
    def _centre_is_flat(self) -> Self:
        if len(self.centre) > 2:
            raise KeyProblem("centre", "has three numbers, but takes [x, y]. Use height_m for z.")
        return self

    def place(self, count: int, key: int) -> GroupPositions:
        area, turns = _draws(key, count)
        radii, angles = self.radius_m * np.sqrt(area), 2 * math.pi * turns
        offsets = np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])
        return self._placed(offsets + self.centre, count)


def _has_a_kind(value: Any) -> Any:
    if isinstance(value, str) or (
        isinstance(value, dict) and "kind" not in value and "file" in value
    ):
        raise ValueError('a file is given as { kind = "file", file = "..." }')
    if isinstance(value, list):
        raise ValueError('a list is given as { kind = "points", points = [[x, y], ...] }')
    return value


Positions = Annotated[
    FilePositions | Points | Box | Disc, Field(discriminator="kind"), BeforeValidator(_has_a_kind)
]
