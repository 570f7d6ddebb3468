"""A run as a statistical sample: its batches, and what the scenario says of each device."""

from typing import Any, NamedTuple

import numpy as np

from airslot.engines.accounts.batches import Batches, usual_backlog
from airslot.engines.accounts.cohorts import cohorts_of
from airslot.engines.accounts.correlation import Correlation, correlation_of
from airslot.engines.accounts.rare_events import PhaseLocks
from airslot.engines.accounts.snapshots import BATCHES, COLUMNS, Snapshots
from airslot.engines.plan.network import Network
from airslot.results.statistics import Count
from airslot.results.verdicts import TARGET_ALLOWANCE, TOLERATED_LOSS
from airslot.scenario.needs import Needs
from airslot.wording import shortened
from airslot_protocol.deficits import PACKET

FEW_BATCHES = 4
"""Fewer batches than this show no variance."""

_LONG_LOCK = 10
"""Locks of phases that cost fewer packets than this even out as other losses do."""


class RunSample:
    """The arrays that all tests of a run share. A group's index in the scenario is its place."""

    def __init__(self, network: Network, snapshots: Snapshots) -> None:
        scenario, model, ends = network.scenario, network.model, snapshots.batch_ends
        self.network, self.end = network, snapshots.end
        self.seconds = (ends[-1].slots - ends[0].slots) * model.settings.plan.slot_ns / 1e9

        # By group.
        self.groups = Batches.of_groups(ends)
        self.needs = [group.needs or Needs() for group in scenario.devices]
        self.sizes = np.array(network.counts)
        self.starts = np.cumsum([0, *self.sizes])
        self.spare = np.array(list(map(Needs.spare, self.needs, network.counts)))
        """How many of a group's devices may fail a need."""
        self.asked = [needs.share for needs in self.needs]
        """The share in time that the scenario states, if it does."""
        goals = [1 - TOLERATED_LOSS if share is None else share for share in self.asked]
        if scenario.traits.has_targets:
            targets = [network.group_of[first].target / PACKET for first in self.starts[:-1]]
            self.asked, goals = [*targets], [(1 - TARGET_ALLOWANCE) * each for each in targets]
        self.goals = np.array(goals)
        """The share in time that counts as met."""

        self.locks = PhaseLocks(network)

        # By followed device. A large network follows only those that had a few packets.
        self.followed = snapshots.followed()
        self.devices = Batches.of_devices(ends, self.followed)
        self._followed_starts = self.followed.searchsorted(self.starts)

        # By device.
        self.places = np.repeat(np.arange(len(self.sizes)), self.sizes)
        self.cohorts = cohorts_of(network, self.places)
        each = np.array([correlation_of(group, model) for group in model.groups], float)
        by_device = np.repeat(each, [group.count for group in model.groups], axis=0)
        self.correlation: Any = Correlation(*by_device.T)
        """A `Correlation` of arrays."""
        logs = np.array([bool(group.log) for group in scenario.devices])
        self.logged = logs[self.places] & scenario.traits.has_needs
        slow = self.correlation.cycle_ns / 1e9 > self.seconds / BATCHES
        timed = slow & (self.correlation.draws_phase == 0) & scenario.traits.has_needs
        self.scripted = self.logged | timed
        """Whether the scenario gives each batch other traffic, so that batches are not alike."""
        since_warm = ends[-1].devices - (ends[0].devices if ends[0].devices.size else 0)
        hits, known = (since_warm[COLUMNS.index(key)] for key in ("in_time", "known"))
        self.in_time = Count(np.minimum(hits, known), known, known)
        collisions = np.minimum(known - self.in_time.hits, self.end.devices["collided_frames"])
        lock = self.locks.packets()
        self.may_lock = (lock > _LONG_LOCK) & (self.locks.cost == 1)
        """Whether a lock of its phase can leave a device unheard until drift ends it."""
        most = np.min([lock, collisions, known * self.locks.cost], axis=0)
        self.locked = most * (lock > known * self.locks.cost / BATCHES)
        """The most packets lost in one such lock, where locks are too long for batches to show."""

        firsts, lasts = (
            f.reduceat(self.cohorts, self.starts[:-1]) for f in (np.minimum, np.maximum)
        )
        self.differ = firsts < lasts
        """By group, whether it has several cohorts."""

    def members(self, place: int) -> slice:
        """A group's part of an array by device."""
        return slice(*self.starts[place : place + 2])

    def followed_members(self, place: int) -> slice:
        """A group's part of an array by followed device."""
        return slice(*self._followed_starts[place : place + 2])

    def label(self, device: int) -> str:
        return shortened(self.network.labels[device], 30)

    def usual_backlog(self, clump: Any, holding: Any, tail: float) -> Any:
        """As the function of that name. But packets that expire cannot pile up for ever."""
        return usual_backlog(clump, holding, tail) * (
            np.inf if self.network.settings.deadlines else 1
        )


class DeviceSets(NamedTuple):
    """So many sets of devices, such as the groups. `of_device` has each one's set, or -1."""

    of_device: Any
    size: int

    def sum(self, values: Any) -> Any:
        return np.bincount(self.of_device + 1, values, self.size + 1)[1:]

    def mean(self, values: Any, weights: Any) -> Any:
        """The weighted mean in each set. Where all weights are 0, it is the plain mean."""
        weights = weights + 1e-9
        return self.sum(values * weights) / self.sum(weights).clip(1e-300)
