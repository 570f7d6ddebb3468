"""The positions at which a new access point may stand: those in a file, or a grid."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from airslot.engines.plan.site import FloorPlan
from airslot.errors import InputError
from airslot.scenario.readers.degrees import degrees_at, local_metres
from airslot.scenario.readers.options import PositionOptions
from airslot.scenario.readers.positions import PointList, read_points
from airslot.scenario.site import Degrees
from airslot_protocol.draws import uniform

_SQUARES, _PAIRS = 20_000, 10_000


@dataclass(frozen=True, eq=False)
class CandidatePositions:
    """`points` has rows of x, y and z on the plane of the devices. `listed` is their file."""

    points: Any
    origin: tuple[float, float] | None
    listed: PointList | None = None

    def position(self, row: int) -> list[float] | Degrees:
        """A candidate's position in the scenario's own units."""
        x, y, z = self.points[row].tolist()
        if not self.origin:
            return [x, y, z] if z else [x, y]
        if self.listed:
            return Degrees(
                lat=self.listed.points[row, 0], lon=self.listed.points[row, 1], height_m=z
            )
        lat, lon = degrees_at((x, y), self.origin)
        return Degrees(lat=round(lat, 6), lon=round(lon, 6), height_m=z)

    def name(self, row: int) -> str | None:
        """What the file calls a candidate. A bare number would be taken for an index."""
        label = self.listed.labels[row][:90] if self.listed else None
        return f"candidate-{label}" if label and label.isdecimal() else label


def listed_candidates(file: Path, plan: FloorPlan, height_m: float) -> CandidatePositions:
    """The positions in a file. Those without a height get `height_m`. Raises `InputError`."""
    try:
        listed = read_points(file, PositionOptions())
    except InputError as error:
        # The reader may advise a `key`, which only a scenario's own files can have.
        advice = " Keys cannot be set for this file, so head its columns x and y, or lat and lon."
        raise InputError(f"--candidates: {error}{advice * ('`' in str(error))}") from None
    if listed.in_degrees != bool(plan.origin):
        own, other = ("degrees", "metres")[:: 1 if listed.in_degrees else -1]
        raise InputError(
            f"--candidates: {file} is in {own}, but the devices' positions are in {other}. "
            f"Give it the columns {'lat and lon' if plan.origin else 'x and y'}."
        )
    points = local_metres(listed.points, plan.origin) if plan.origin else listed.points
    if points.shape[1] == 2:
        points = np.column_stack([points, np.full(len(points), height_m)])
    return CandidatePositions(points, plan.origin, listed)


def grid_candidates(plan: FloorPlan, height_m: float) -> CandidatePositions:
    """A grid over the devices. Where they cluster it is coarse, so their midpoints are added."""
    devices = np.column_stack([plan.devices.x, plan.devices.y])
    low, spans = devices.min(axis=0), np.ptp(devices, axis=0)
    step_m = max(math.sqrt(spans.prod() / _SQUARES), spans.max() / _SQUARES, 0.1)
    lines = (np.linspace(0, span, 2 * round(span / step_m / 2) + 1) for span in spans)
    grid = low + np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 2)
    draws: Any = np.arange(2 * _PAIRS)
    pairs = (np.asarray(uniform(0, draws)) * len(devices)).astype(int) % len(devices)
    own = devices[:: math.ceil(len(devices) / _PAIRS)]
    flat = np.concatenate([grid, own, devices[pairs.reshape(2, -1)].mean(axis=0)])
    flat = np.unique(flat.round(1) + 0.0, axis=0)
    return CandidatePositions(np.column_stack([flat, np.full(len(flat), height_m)]), plan.origin)
