"""Puts a scenario's radios on one plane, and works out which access point each device uses."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from airslot.engines.plan import lora
from airslot.engines.plan.groups import packet_sizes
from airslot.engines.plan.planning import radio_of
from airslot.engines.plan.topology import Topology
from airslot.scenario import Scenario
from airslot.scenario.context import under
from airslot.scenario.keys import KeyProblem
from airslot.scenario.readers.degrees import local_metres
from airslot.scenario.site import INTERFERER_DBM, Degrees, GroupPositions, SiteKeys
from airslot_channel.arrays import records
from airslot_channel.medium.path_loss import Antenna, PathLoss, loss_between
from airslot_channel.medium.reception import needed_snr_db
from airslot_channel.model import Interferer, Site
from airslot_protocol.draws import POSITIONS, SHADOWING, fold, stream
from airslot_protocol.events import AP
from airslot_protocol.frames import Data

MAX_PAIRS = 100_000_000
"""Devices times access points."""


@dataclass(frozen=True, eq=False)
class FloorPlan:
    """A site before any access point is put on it."""

    path: PathLoss
    devices: Any
    """A record array of `Antenna`."""
    origin: tuple[float, float] | None
    """The latitude and longitude of the point (0, 0), if the positions are in degrees."""

    def antenna(self, position: list[float] | Degrees, power_dbm: float) -> Antenna:
        """An antenna at a position of the scenario. Raises `KeyProblem` if the units differ."""
        if isinstance(position, Degrees) and self.origin:
            point = [position.lat, position.lon, position.height_m]
            position = local_metres([point], self.origin)[0].tolist()
        elif isinstance(position, Degrees):
            text = "is in degrees, but the devices' positions are in metres. Give it as [x, y]."
            raise KeyProblem("position", text)
        elif self.origin:
            raise KeyProblem(
                "position",
                "is in metres, but the devices' positions are in degrees. Give it as "
                f"{{ lat = {self.origin[0]:.5f}, lon = {self.origin[1]:.5f}, height_m = 3 }}.",
            )
        x, y, z = [*position, 0.0][:3]
        return Antenna(0, x, y, z, power_dbm)

    def losses_db(self, antenna: Antenna) -> Any:
        """The mean loss between each device and an antenna. Its `node` decides the shadowing."""
        return loss_between(self.path, self.devices, antenna)


def floor_plan(scenario: Scenario, topology: Topology) -> FloorPlan:
    """The devices of a scenario that has a site. Raises `KeyProblem`."""
    keys, radio = scenario.site or SiteKeys(), scenario.radio.values
    placements = _placements(scenario, topology, stream(keys.seed, POSITIONS))
    points, origin = np.concatenate([each.points for each in placements]), None
    if placements[0].in_degrees:
        origin = float(points[0, 0]), float(points[0, 1])
        points = local_metres(points, origin)
    devices = records(Antenna, len(points)).view(np.recarray)
    devices.node, (devices.x, devices.y, devices.z) = np.arange(len(points)), points.T
    powers = [radio.power_dbm if g.power_dbm is None else g.power_dbm for g in scenario.devices]
    devices.power_dbm = np.repeat(powers, topology.counts)
    losses = [group.extra_loss_db or 0.0 for group in scenario.devices]
    devices.extra_loss_db = np.repeat(losses, topology.counts)
    path = PathLoss(
        loss_db=radio.loss_db if keys.loss_db is None else keys.loss_db,
        exponent=radio.exponent if keys.exponent is None else keys.exponent,
        shadowing_db=keys.shadowing_db,
        shadowing_key=stream(keys.seed, SHADOWING),
    )
    return FloorPlan(path, devices, origin)


def sensitivities_dbm(scenario: Scenario, counts: list[int]) -> Any:
    """For each device of groups of these sizes, the power at which half of its frames arrive."""
    if region := lora.region_of(scenario):
        sfs = lora.highest_sfs(scenario, region)
        return np.repeat(lora.sensitivities_dbm(scenario, sfs), counts)
    radio = radio_of(scenario, sum(counts))
    sizes = np.array(packet_sizes(scenario)) + radio.measure(Data(0, 0, 0))[0]
    bits = (radio.bytes_ns(sizes) - radio.gap_ns) * (radio.bit_rate / 1e9)
    return np.repeat(scenario.radio.values.noise_dbm + needed_snr_db(bits), counts)


def access_point_antennas(scenario: Scenario, plan: FloorPlan) -> list[Antenna]:
    """The scenario's access points on the plane of its devices."""
    antennas = []
    for place, keys in enumerate(scenario.access_points or ()):
        power_dbm = scenario.radio.values.power_dbm if keys.power_dbm is None else keys.power_dbm
        with under(f"access_points.{place}"):
            antenna = plan.antenna(keys.position, power_dbm)
        antennas.append(replace(antenna, node=AP - place, extra_loss_db=keys.extra_loss_db))
    return antennas


def build_site(scenario: Scenario, plan: FloorPlan) -> Site:
    """The site with its access points. Each device sends to the one that it hears best."""
    antennas, devices = access_point_antennas(scenario, plan), len(plan.devices)
    if not antennas:
        raise KeyProblem(
            "access_points",
            "is missing, but a site needs one. Add [[access_points]] with a position, or let "
            "`airslot place` choose.",
        )
    if len(antennas) * devices > MAX_PAIRS:
        raise KeyProblem(
            "access_points",
            f"has {len(antennas):,} entries for {devices:,} devices, but the limit on their "
            f"product is {MAX_PAIRS:,}.",
        )
    serving = np.zeros(devices, np.int64)
    best_dbm, best_loss_db = np.full(devices, -np.inf), np.zeros(devices)
    for place, antenna in enumerate(antennas):
        loss_db = plan.losses_db(antenna)
        better = antenna.power_dbm - loss_db > best_dbm
        serving[better], best_loss_db[better] = place, loss_db[better]
        best_dbm[better] = antenna.power_dbm - loss_db[better]
    radio = scenario.radio.values
    return Site(
        path=plan.path,
        rayleigh=(scenario.site or SiteKeys()).fading == "rayleigh",
        noise_dbm=radio.noise_dbm,
        cca_dbm=radio.cca_dbm,
        devices=np.asarray(plan.devices),
        access_points=tuple(antennas),
        names=tuple(map(scenario.access_point_name, range(len(antennas)))),
        serving=serving,
        received_dbm=plan.devices.power_dbm - best_loss_db,
    )


def build_interferers(
    scenario: Scenario, plan: FloorPlan | None, channels: list[int]
) -> tuple[Interferer, ...]:
    """The interferers, on those of the scenario's `channels` that the run uses."""
    found = []
    for place, keys in enumerate(scenario.interferers or ()):
        with under(f"interferers.{place}"):
            if plan and keys.position is None:
                raise KeyProblem("position", "is missing, but on a site an interferer needs one.")
            power_dbm = INTERFERER_DBM if keys.power_dbm is None else keys.power_dbm
            antenna = plan.antenna(keys.position, power_dbm) if plan and keys.position else None
        hit = [row for row, c in enumerate(channels) if keys.channels is None or c in keys.channels]
        found.append(Interferer(tuple(hit), keys.share, round(keys.burst_s * 1e9), antenna))
    return tuple(found)


def _placements(scenario: Scenario, topology: Topology, key: int) -> list[GroupPositions]:
    placements: list[GroupPositions] = []
    for place, (group, count) in enumerate(zip(scenario.devices, topology.counts, strict=True)):
        assert group.positions, "The scenario has checked that each group has positions."
        with under(f"devices.{place}.positions"):
            placement = group.positions.place(count, fold(key, place))
            if placements and placement.in_degrees != placements[0].in_degrees:
                own, other = ("degrees", "metres")[:: 1 if placement.in_degrees else -1]
                text = f"is in {own}, but devices.0.positions is in {other}. Use one for all."
                raise KeyProblem("", text)
        if (order := topology.position_rows.get(place)) is not None:
            everyone = group.positions.place(max(order) + 1, 0)
            placement = placement._replace(points=everyone.points[order])
        placements.append(placement)
    return placements
