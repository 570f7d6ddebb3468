"""Adds one access point after another, until a run shows that the needs are met."""

import logging
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from statistics import median

import numpy as np

from airslot.engines.deciding import BUDGET
from airslot.engines.plan.resolve import resolve
from airslot.engines.plan.site import access_point_antennas, floor_plan
from airslot.engines.plan.topology import build_topology
from airslot.errors import InputError
from airslot.results.placement import PlacedAccessPoint
from airslot.scenario import Scenario
from airslot.scenario.keys import KeyProblem
from airslot.scenario.site import MAX_ACCESS_POINTS
from airslot.schedulers.catalogue import CATALOGUE
from airslot.studies import lengths
from airslot.studies.place.attempts import Attempt, attempts, cost_of_proof
from airslot.studies.place.candidates import grid_candidates, listed_candidates
from airslot.studies.place.layouts import Layouts
from airslot.studies.place.link_budget import Coverage, margins_db
from airslot.studies.trials import Trials
from airslot.wording import counted, listed
from airslot_channel.medium.path_loss import Antenna, loss_between

_NAMED = 5
_UNDECIDED = "The needs seem to be met, but one more access point did not decide it either."
_TOO_LONG = (
    "The needs seem to be met, but showing it for every device takes a longer run than place makes."
)

log = logging.getLogger(__name__)


class PlacementSearch:
    """The search on one site. `obstacle` says why it ended, if no attempt met the needs."""

    def __init__(self, scenario: Scenario, candidates: Path | None, trials: Trials) -> None:
        self._scenario, self._trials = scenario, trials
        self.obstacle: str | None = None
        try:
            self._plan = floor_plan(scenario, build_topology(scenario, scenario.channels or 1))
            self._kept = access_point_antennas(scenario, self._plan)
        except KeyProblem as problem:
            raise InputError(f"{scenario.source}: {problem}") from None
        self.path = self._plan.path
        heights = [antenna.z for antenna in self._kept] or self._plan.devices.z.tolist()
        height_m = round(median(heights), 2)
        self.candidates = (
            listed_candidates(candidates, self._plan, height_m)
            if candidates
            else grid_candidates(self._plan, height_m)
        )
        # Any access point will do for checking the scenario, and for learning its traffic.
        first = PlacedAccessPoint(name="first", position=self.candidates.position(0)).model_dump()
        stand_in = {} if self._kept else {"access_points": [first]}
        self._network = network = resolve(scenario.updated(stand_in))
        if network.live or not network.offered_load:
            raise InputError(
                f"{scenario.source}: a placement is proved by running it, but the traffic is live "
                "or there is none. Describe it as periodic or poisson."
            )
        # A proof takes a few times its least cost. Where that is too much, runs look for a miss.
        self._cost = cost_of_proof(network)
        self._budget = max(4 * self._cost, BUDGET / 4) if 4 * self._cost <= BUDGET else 1
        self._layouts = Layouts(network, self._plan, self._kept, self.candidates.points)

    def steps(self, most: int) -> Iterator[Attempt]:
        """The best attempt for each number of access points, with at most `most` new ones."""
        most = min(most, MAX_ACCESS_POINTS - len(self._kept))
        seemed_enough = tried_alone = False
        for added in range(0 if self._kept else 1, most + 1):
            attempt = self._best_attempt(added)
            log.info(
                f"{counted(attempt.step.access_points, 'access point')}: {attempt.step.verdict}"
            )
            yield attempt
            if attempt.step.verdict == "met":
                return
            if attempt.likely and (seemed_enough or self._cost > 1):
                self.obstacle = _UNDECIDED if seemed_enough else _TOO_LONG
                return
            seemed_enough = attempt.likely
            if attempt.trial and not (attempt.likely or tried_alone):
                self.obstacle, tried_alone = self._fails_alone(), True
            self.obstacle = (
                self.obstacle or self._out_of_reach(attempt) or self._no_more(attempt, added, most)
            )
            if self.obstacle:
                return

    def _best_attempt(self, added: int) -> Attempt:
        attempt = self._attempt(layout := self._layouts.for_reach(added))
        if attempt.likely or not (added and attempt.is_crowded):
            return attempt
        # A margin at which neither shadowing nor fading costs many frames.
        site = attempt.network.site
        enough_db = 3 + 3 * self.path.shadowing_db + 15 * bool(site and site.rayleigh)
        if (shared := self._layouts.for_load(added, enough_db)) == layout:
            return attempt
        other = self._attempt(shared)
        return other if other.likely else attempt

    def _attempt(self, layout: list[int]) -> Attempt:
        return dict(attempts({0: self._with(layout)}, self._trials, self._budget))[0]

    def _with(self, layout: list[int]) -> Scenario:
        """The scenario with new access points at these candidates."""
        scenario, power_dbm = self._scenario, self._scenario.radio.values.power_dbm
        tables = scenario.tables().get("access_points", [])
        names = {scenario.access_point_name(place) for place in range(len(tables))}
        others = [(a, table.get("channel", 0)) for a, table in zip(self._kept, tables, strict=True)]
        for row in layout:
            name = self.candidates.name(row)
            if not name or name in names:
                name = next(n for i in count(len(tables) + 1) if (n := f"ap{i}") not in names)
            x, y, z = self.candidates.points[row]
            antenna = Antenna(0, x, y, z, power_dbm)
            channel = self._quietest_channel(antenna, others)
            position = self.candidates.position(row)
            tables.append(
                PlacedAccessPoint(name=name, position=position, channel=channel).model_dump()
            )
            names.add(name)
            others.append((antenna, channel or 0))
        return scenario.updated({"access_points": tables})

    def _quietest_channel(self, antenna: Antenna, others: list[tuple[Antenna, int]]) -> int | None:
        """The channel for a new access point; None if it listens on all of them."""
        scenario, path = self._scenario, self.path._replace(shadowing_db=0.0)
        channels, receivers = scenario.channels or 1, scenario.radio.values.receivers
        if receivers >= channels or self._network.settings.radio.region:
            return None
        powers, own = np.zeros(channels), np.arange(receivers)
        for other, first in others:
            power_dbm = other.power_dbm - loss_between(path, antenna, other)
            powers[(first + own) % channels] += 10 ** (power_dbm / 10)
        for keys, each in zip(
            scenario.interferers or (), self._network.model.interferers, strict=True
        ):
            assert each.antenna
            power_dbm = each.antenna.power_dbm - loss_between(path, antenna, each.antenna)
            powers[keys.channels or slice(None)] += 10 ** (power_dbm / 10)
        return min(range(channels), key=lambda first: powers[(first + own) % channels].sum())

    def _out_of_reach(self, attempt: Attempt) -> str | None:
        """Why more cannot help, once the devices that fail are all too far from every candidate."""
        network, best_db = attempt.network, self._layouts.best_db
        failing = np.array([verdict == "missed" for verdict in attempt.device_verdicts])
        far, coverage = self._layouts.unreachable, Coverage.of(network)
        if attempt.trial and not (attempt.is_crowded or self.path.shadowing_db):
            far = far | failing & (margins_db(network) > best_db - 0.1)
        too_many = np.bincount(coverage.groups, far) > coverage.spare
        can_gain = np.bincount(coverage.groups, failing & ~far) > coverage.spare
        if not too_many.any() or can_gain.any():
            return None
        devices = np.flatnonzero(far & too_many[coverage.groups])
        named = [
            f"{best_db[device]:.1f} dB for device {network.labels[device]}"
            for device in devices[best_db[devices].argsort(kind="stable")]
        ]
        remedy = "Add a candidate nearby" if self.candidates.listed else "Raise power_dbm"
        return (
            "No number of access points can help, since every candidate position is too far from "
            f"{counted(len(devices), 'device')}. The best margin is {listed(named, _NAMED)}. "
            f"{remedy}, or lower needs.coverage."
        )

    def _fails_alone(self) -> str | None:
        """Why more cannot help, if a lone device beside its access point misses a need too."""
        scenario, beside = self._scenario, {"kind": "points", "points": [[0, 0]]}
        if lengths.is_recorded(scenario):  # Its devices cannot be taken singly.
            return None
        ideal = {"access_points": [{"position": [0, 0]}], "interferers": [], "site.shadowing_db": 0}
        with_needs = [group for group in scenario.tables()["devices"] if "needs" in group]
        alone = {
            place: scenario.updated(
                ideal | {"devices": [group | {"count": 1, "positions": beside}]}
            )
            for place, group in enumerate(with_needs[:_NAMED])
        }
        for _, attempt in attempts(alone, self._trials, 1):
            if attempt.step.verdict == "missed":
                return (
                    "No number of access points can help, since even a lone device beside an "
                    f"access point misses a need. {attempt.step.reason}"
                )
        return None

    def _no_more(self, attempt: Attempt, added: int, most: int) -> str | None:
        if not (entry := self._network.entry).several_access_points:
            able = [name for name, spec in CATALOGUE.items() if spec.several_access_points]
            return (
                f"{entry.name} works with only one access point. To place more, set "
                f"scheduler.name to {listed(able, last=' or ')}."
            )
        if added < min(most, len(self.candidates.points)):
            return None
        text = f"--max allows {counted(most, 'new one')}. Raise it to try more."
        if added < most:
            text = "Every candidate position has an access point."
        settings = attempt.network.settings
        shared = settings.channels < settings.access_points * settings.receivers
        if attempt.is_crowded and shared and not settings.radio.region:
            text += " The access points share channels, so raising `channels` may help."
        return text
