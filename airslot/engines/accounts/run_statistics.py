"""Gathers the evidence of a run: its devices one by one, their cohorts, and each group."""

from collections.abc import Callable
from typing import Any

import numpy as np

from airslot.engines.accounts.batches import Batches
from airslot.engines.accounts.battery_life import allowed_ua
from airslot.engines.accounts.cohorts import draws_hearing
from airslot.engines.accounts.device_tests import (
    DeviceTest,
    check_queues,
    check_shares,
    failing_devices,
)
from airslot.engines.accounts.levels import LevelTest
from airslot.engines.accounts.rare_events import rare_events
from airslot.engines.accounts.sample import FEW_BATCHES, DeviceSets, RunSample
from airslot.engines.accounts.snapshots import Snapshots, queued
from airslot.engines.plan.network import Network
from airslot.results import statistics, verdicts
from airslot.results.evidence import Cohorts, Evidence, GroupEvidence, Need, Queue
from airslot.results.statistics import Count
from airslot.results.verdicts import RARE, Judgement
from airslot_channel.traffic import Live


class RunStatistics:
    """The statistics of one run, from which its evidence and its devices' verdicts follow."""

    def __init__(self, network: Network, snapshots: Snapshots) -> None:
        self._sample = sample = RunSample(network, snapshots)
        self.in_time = sample.in_time
        """Each device's packets in time."""
        self._whole = self._count(sample.groups, sample.places)
        self.likely_shares = self._whole.share[sample.places]
        """The best guess of each device's share in time."""
        shares, self.likely_shares[sample.followed] = check_shares(sample, self._whole.share)
        self._tests: dict[Need, DeviceTest] = {"delivery": shares, "queue": check_queues(sample)}
        self._failed = np.zeros(network.devices, bool)
        self._failed[sample.followed] = shares.clear | self._tests["queue"].clear

        limits: dict[Need, list[float | None]] = {
            "battery": [allowed_ua(network, place) for place in range(len(sample.sizes))],
            "age": [needs.age_s for needs in sample.needs],
        }
        self._levels = {need: LevelTest(sample, need, of) for need, of in limits.items() if any(of)}
        self._tests |= {need: test.devices for need, test in self._levels.items()}

        self._cohorts, self._without_locks = self._whole, np.zeros(0)
        if sample.differ.any() or self._failed.any():
            sets = np.where(self._failed, -1, sample.cohorts)
            fates = sample.devices._replace(totals=sample.devices.totals[:2])
            batches = fates.summed(sets[sample.followed], sample.cohorts.max() + 1)
            self._cohorts = self._count(batches, sets)
            if sample.locks.cost < 1 and sample.locked.any():
                self._without_locks = self._count(batches, sets, with_locks=False).independent

    def evidence(self, margins: Callable[[int, Count, int], dict[Need, float]]) -> Evidence:
        """`margins` takes a group's place, the packets that its needs cover, and its `spare`."""
        sample, network, covered = self._sample, self._sample.network, self._sample.groups
        # A device that the coverage lets fail says nothing of its group's queue or margins.
        excused = self._failed & (sample.spare > 0)[sample.places]
        if excused.any():
            sets = np.where(excused, sample.places, -1)[sample.followed]
            theirs = sample.devices.summed(sets, len(sample.sizes)).totals[: len(covered.totals)]
            covered = covered._replace(totals=covered.totals - theirs)
        queues = self._queues(covered, np.where(excused, -1, sample.places))
        together = covered._replace(totals=covered.totals.sum(axis=2, keepdims=True))
        (queue,) = self._queues(together, np.where(excused, -1, 0)) if queues[1:] else queues

        sending = {
            group.table
            for group in network.model.groups
            if isinstance(group.traffic, Live) or group.traffic.per_tick(1)
        }
        wholes, counts = _each(self._whole), _each(Count(*covered.deliveries()))
        lost, spare = sample.groups.each("lost").sum(axis=0).tolist(), sample.spare.tolist()
        rare = rare_events(network, sample.locks, sample.seconds, sample.end.slots)
        failing = failing_devices(sample, self._tests)
        levels = {need: test.levels() for need, test in self._levels.items()}
        groups = [
            GroupEvidence(
                title=self._title(place),
                silent=place not in sending,
                goal=float(sample.goals[place]),
                asked=sample.asked[place],
                within_s=sample.needs[place].within_s,
                devices=network.counts[place],
                spare=spare[place],
                delivery=whole,
                late=max(whole.packets - whole.hits - lost[place], 0),
                cohorts=self._cohorts_in(place),
                unluckiest=self._unluckiest(place),
                rare=rare[place],
                queue=queues[place],
                levels={need: of[place] for need, of in levels.items() if place in of},
                failing=failing[place],
                margins=margins(place, counts[place], spare[place]) | self._device_margin(place),
            )
            for place, whole in enumerate(wholes)
        ]
        return Evidence(groups, queue)

    def device_verdicts(self, evidence: Evidence, judgement: Judgement) -> Any:
        """Whether each device meets its group's needs."""
        sample, places = self._sample, self._sample.places
        goals = np.array([verdicts.goal_with_unseen(group) for group in evidence.groups])
        of_cohort = np.zeros(len(self._cohorts.hits), int)
        of_cohort[sample.cohorts] = places
        met = self._cohorts.is_above(goals[of_cohort])[sample.cohorts]
        low = self._cohorts.chance_of_so_few(sample.goals[of_cohort]) < RARE / len(of_cohort)
        missed = low[sample.cohorts] & sample.differ[places]
        for level in self._levels.values():
            met &= level.within
        for test in self._tests.values():
            met[sample.followed] &= ~test.doubtful
            missed[sample.followed] |= test.clear
        for finding in judgement.findings:
            if (place := finding.group) is None or finding.alone or finding.verdict == "met":
                continue
            # Unless some devices are to blame, alike devices share the fate of their group.
            if not any(
                f.to_blame and f.verdict == "missed" for f in evidence.groups[place].failing
            ):
                alike = not sample.differ[place]
                met[sample.members(place)] &= not alike and finding.need != "queue"
                missed[sample.members(place)] |= alike and finding.verdict == "missed"
        met |= ((np.array(judgement.group_verdicts) == "met") & (sample.spare == 0))[places]
        return np.array(["unknown", "met", "missed"], object)[np.where(missed, 2, met)]

    def _title(self, place: int) -> str:
        sample = self._sample
        title, label = (
            sample.network.scenario.group_title(place),
            sample.label(sample.starts[place]),
        )
        return title if sample.sizes[place] > 1 else f"device {label} ({title})"

    def _device_margin(self, place: int) -> dict[Need, float]:
        """With deadlines or on a site, the margin of delivery is the worst covered device's."""
        sample, network, asked = self._sample, self._sample.network, self._sample.asked[place]
        has_targets, packets = network.scenario.traits.has_targets, self._whole.packets[place]
        on_site = network.site and not sample.needs[place].within_s
        if not ((has_targets or on_site) and asked and packets):
            return {}
        share = float(np.sort(self.likely_shares[sample.members(place)])[sample.spare[place]])
        if has_targets:
            return {"delivery": share / asked}
        return {"delivery": (1 - asked) / max(1 - share, 1 / float(packets))}

    def _count(self, batches: Batches, of_device: Any, with_locks: bool = True) -> Count:
        """The packets in time of sets of devices. `of_device` has each one's set, or -1."""
        sample, own, alone = self._sample, self._sample.correlation, self._sample.in_time
        hits, packets, variance = batches.deliveries()
        sets, arrived = DeviceSets(of_device, len(hits)), sample.end.devices["arrived"]
        share, misses = Count(hits, packets, packets).share, packets - hits
        binomial = np.maximum(share * misses, 1e-9)
        seen = variance * statistics.inflation(len(batches.spans)) / binomial
        # Silent or scripted batches cannot be compared, so there misses are taken to come in runs.
        runs = np.sqrt(np.minimum(hits, misses))
        seen = np.where(sets.mean(sample.scripted, arrived) > 0.5, np.minimum(seen, runs), seen)
        busy = np.count_nonzero(batches.each("known"), axis=0) >= FEW_BATCHES
        # Each of these is a number of packets that count as one.
        clumps = [
            np.where(busy, seen, runs),
            sets.mean(own.clump, arrived),
            sets.sum(own.shared),
            # A lock takes two devices, if the set has them.
            with_locks
            * sets.mean(sample.locked, alone.packets - alone.hits)
            * sets.sum(None).clip(1, 2),
        ]
        if sample.network.scenario.traits.has_needs:
            # Each device drew its phase once, so their differences are part of the uncertainty.
            apart = (alone.hits - share[of_device] * alone.packets) ** 2 * own.draws_phase
            clumps.append(2 * sets.sum(apart) / binomial - 1)
        return Count(hits, packets, packets / np.max(clumps, axis=0).clip(1))

    def _queues(self, batches: Batches, of_device: Any) -> list[Queue]:
        """The backlog of sets of devices. `of_device` has each one's set, or -1."""
        sample, own = self._sample, self._sample.correlation
        sets, arrived = (
            DeviceSets(of_device, batches.totals.shape[2]),
            sample.end.devices["arrived"],
        )
        shared = np.bincount(sample.places, own.shared)[sample.places]
        waiting = queued(sample.end.devices)
        holding, clump = sets.sum(waiting > 0), sets.mean(own.clump, arrived).clip(1)
        found: Any = batches.queues(
            sets.mean(np.maximum(own.clump, shared), arrived).clip(1),
            sets.mean(own.dispersion, arrived),
            holding,
            sample.usual_backlog(clump, holding, RARE),
        )
        # A scripted peak moves the level, and does no harm if it has been worked off.
        left = np.where(sets.mean(sample.scripted, arrived) > 0.5, sets.sum(waiting), np.inf)
        found = found._replace(drift=np.minimum(found.drift, left))
        return [Queue(*row) for row in np.column_stack(np.broadcast_arrays(*found)).tolist()]

    def _unluckiest(self, place: int) -> float | None:
        sample, members = self._sample, self._sample.members(place)
        if not sample.may_lock[members].any():
            return None
        shares = Count(*(part[members] for part in sample.in_time)).share
        return float(np.sort(shares)[sample.spare[place]])

    def _cohorts_in(self, place: int) -> Cohorts | None:
        sample, members = self._sample, self._sample.members(place)
        if not (sample.differ[place] or sample.spare[place]):
            return None
        numbers, firsts = np.unique(sample.cohorts[members], return_index=True)
        sizes = np.bincount(sample.cohorts[members] - numbers[0], ~self._failed[members])
        hits, packets, independent = (part[numbers].tolist() for part in self._cohorts)
        return Cohorts(
            labels=list(map(sample.label, (members.start + firsts).tolist())),
            devices=sizes.astype(int).tolist(),
            counts=(hits, packets, independent),
            drawn=draws_hearing(sample.network),
            without_locks=self._without_locks[numbers].tolist() if self._without_locks.size else [],
        )


def _each(counts: Count) -> list[Count]:
    """A count of numbers for each entry of a count of arrays."""
    return list(map(Count, *(part.tolist() for part in counts)))
