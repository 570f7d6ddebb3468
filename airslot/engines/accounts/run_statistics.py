"""Gathers the evidence of a run: its devices one by one, their cohorts, and each group."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from airslot.engines.accounts.batches import Batches, usual_backlog
from airslot.engines.accounts.battery_life import allowed_ua
from airslot.engines.accounts.cohorts import cohorts_of, draws_hearing
from airslot.engines.accounts.correlation import Correlation, correlation_of
from airslot.engines.accounts.rare_events import PhaseLocks, rare_events
from airslot.engines.accounts.snapshots import BATCHES, COLUMNS, Snapshots, queued
from airslot.engines.plan.network import Network
from airslot.results import statistics, verdicts
from airslot.results.evidence import (
    Cohorts,
    Evidence,
    FailingDevices,
    GroupEvidence,
    Level,
    Need,
    Queue,
)
from airslot.results.statistics import Count
from airslot.results.verdicts import NAMED, RARE, Judgement
from airslot.scenario.needs import Needs
from airslot.scenario.traffic import Log
from airslot.wording import shortened
from airslot_channel.traffic import Live
from airslot_protocol.deficits import PACKET

_SUSPICIOUS = 0.05
"""The chance that some device raises a doubt for no reason."""

_FEW_BATCHES = 4
"""Fewer batches than this show no variance."""


class DeviceTest(NamedTuple):
    """How each followed device fares in one need. `badness` is above 0 where it falls short."""

    clear: Any
    """Whether it clearly fails."""
    doubtful: Any
    failing: Any
    """The best guess of whether it fails."""
    badness: Any


class RunStatistics:
    """The statistics of one run. Arrays are by device, or by followed device (`_rows`)."""

    def __init__(self, network: Network, snapshots: Snapshots) -> None:
        self._network, self._end, model = network, snapshots.end, network.model
        self._ends, self._rows = snapshots.batch_ends, snapshots.followed()
        self._groups = Batches.of_groups(self._ends)
        self._devices = Batches.of_devices(self._ends, self._rows)
        self._needs = [group.needs or Needs() for group in network.scenario.devices]
        self._counts = counts = np.array(network.counts)
        self._starts, self._places = np.cumsum([0, *counts]), np.repeat(range(len(counts)), counts)
        self._members = self._rows.searchsorted(self._starts)
        self._goals = [self._goal(place) for place in range(len(counts))]
        coverage = np.array([needs.coverage or 1 for needs in self._needs])
        self._spare = counts - np.ceil(coverage * counts - 1e-9).astype(int)
        self._cohorts = cohorts_of(network, self._places)
        self._first_cohorts = np.minimum.reduceat(self._cohorts, self._starts[:-1])
        self._differ = np.maximum.reduceat(self._cohorts, self._starts[:-1]) > self._first_cohorts

        each = np.array([correlation_of(group, model.tick_ns) for group in model.groups], float)
        self._own = Correlation(*np.repeat(each, [group.count for group in model.groups], axis=0).T)
        self._seconds = (
            (self._ends[-1].slots - self._ends[0].slots) * model.settings.plan.slot_ns / 1e9
        )
        self._on_network = network.scenario.traits.has_needs
        logs = [isinstance(group.traffic, Log) for group in network.scenario.devices]
        self._logged = np.array(logs)[self._places] & self._on_network
        # Where each batch has traffic of its own by the scenario's script, batches are not samples.
        scripted = (self._own.cycle_ns / 1e9 > self._seconds / BATCHES) & (
            self._own.draws_phase == 0
        )
        self._uneven = self._logged | (scripted & self._on_network)
        self._weights = self._end.devices["arrived"] + 1e-9

        first, last = self._ends[0].devices, self._ends[-1].devices
        since_warm = last[:2] - (first[:2] if first.size else 0)
        self.in_time = Count(np.minimum(*since_warm), since_warm[COLUMNS.index("known")], None)
        """Each device's packets in time."""
        misses = self.in_time.packets - self.in_time.hits
        # The collisions of a lock come in one unbroken run.
        collisions = np.minimum(misses, self._end.devices["collided_frames"])
        self._loss_runs = np.minimum(PhaseLocks(network).packets()[self._places], collisions)
        self._misses = misses + 1e-9

        self._whole = self._count(self._groups, self._places)
        self.likely_shares = self._whole.share[self._places]
        """The best guess of each device's share in time."""
        self._tests: dict[Need, DeviceTest] = {"delivery": self._losing(), "queue": self._growing()}
        self._levels: list[dict[Need, Level]] = [{} for _ in counts]
        self._below_levels = np.ones(network.devices, bool)
        self._test_level("battery", [allowed_ua(network, place) for place in range(len(counts))])
        self._test_level("age", [needs.age_s for needs in self._needs])
        self._failed = np.zeros(network.devices, bool)
        self._failed[self._rows] = self._tests["delivery"].clear | self._tests["queue"].clear
        self._cohort_counts = self._whole
        if self._cohorts[-1] >= len(counts) or self._differ.any() or self._failed.any():
            sets = np.where(self._failed, -1, self._cohorts)
            fates = self._devices._replace(totals=self._devices.totals[:2])
            batches = fates.summed(sets[self._rows], self._cohorts.max() + 1)
            self._cohort_counts = self._count(batches, sets)

    def evidence(self, margins: Callable[[int, Count, int], dict[Need, float]]) -> Evidence:
        """`margins` gives those of the group in a place, from the packets that its needs cover."""
        network, batches = self._network, self._groups
        # The queue of a device that the coverage lets fail says nothing of its group.
        excused = self._failed & (self._spare > 0)[self._places]
        if excused.any():
            theirs = self._devices.summed(
                np.where(excused, self._places, -1)[self._rows], len(self._counts)
            )
            batches = batches._replace(totals=batches.totals - theirs.totals[: len(batches.totals)])
        queues = self._queues(batches, np.where(excused, -1, self._places))
        together = batches._replace(totals=batches.totals.sum(axis=2, keepdims=True))
        sending = {
            group.table
            for group in network.model.groups
            if isinstance(group.traffic, Live) or group.traffic.per_tick(1)
        }
        wholes = list(map(Count, *(part.tolist() for part in self._whole)))
        covered = list(map(Count, *(part.tolist() for part in batches.deliveries())))
        lost, rare = self._groups.each("lost").sum(axis=0), rare_events(network, self._seconds)
        failing, groups = self._failing_devices(), []
        for place, (whole, (goal, asked)) in enumerate(zip(wholes, self._goals, strict=True)):
            groups.append(
                GroupEvidence(
                    title=self._title(place),
                    silent=place not in sending,
                    goal=goal,
                    asked=asked,
                    within_s=self._needs[place].within_s,
                    devices=network.counts[place],
                    spare=int(self._spare[place]),
                    delivery=whole,
                    late=max(whole.packets - whole.hits - float(lost[place]), 0),
                    cohorts=self._cohorts_in(place),
                    rare=rare[place],
                    queue=queues[place],
                    levels=self._levels[place],
                    failing=failing.get(place, []),
                    margins=margins(place, covered[place], int(self._spare[place]))
                    | self._target_margin(place, whole),
                )
            )
        return Evidence(groups, self._queues(together, np.where(excused, -1, 0))[0])

    def device_verdicts(self, evidence: Evidence, judgement: Judgement) -> Any:
        """Whether each device meets its group's needs."""
        goals = np.array([verdicts.goal_with_unseen(group) for group in evidence.groups])
        counts = Count(*(part[self._cohorts] for part in self._cohort_counts))
        met = counts.is_above(goals[self._places]) & self._below_levels
        goals = np.array([group.goal for group in evidence.groups])[self._places]
        tail = RARE / len(self._cohort_counts.hits)
        missed = (counts.chance_of_so_few(goals) < tail) & self._differ[self._places]
        for test in self._tests.values():
            met[self._rows] &= ~test.doubtful
            missed[self._rows] |= test.clear
        for finding in judgement.findings:
            if (place := finding.group) is None or finding.alone or finding.verdict == "met":
                continue
            # Unless some devices are to blame, alike devices share the fate of their group.
            group, members = evidence.groups[place], slice(*self._starts[place : place + 2])
            if not any(f.to_blame and f.verdict == "missed" for f in group.failing):
                alike = not self._differ[place]
                met[members] &= not alike and finding.need != "queue"
                missed[members] |= alike and finding.verdict == "missed"
        met |= ((np.array(judgement.group_verdicts) == "met") & (self._spare == 0))[self._places]
        return np.array(["unknown", "met", "missed"], object)[np.where(missed, 2, met)]

    def _title(self, place: int) -> str:
        title = self._network.scenario.group_title(place)
        label = self._label(self._starts[place])
        return title if self._counts[place] > 1 else f"device {label} ({title})"

    def _label(self, device: int) -> str:
        return shortened(self._network.labels[device], 30)

    def _goal(self, place: int) -> tuple[float, float | None]:
        """The share in time that counts as met, and the share that the scenario states."""
        if self._network.scenario.traits.has_targets:
            target = self._network.group_of[self._starts[place]].target / PACKET
            return target * (1 - verdicts.TARGET_ALLOWANCE), target
        share = self._needs[place].share
        return (1 - verdicts.TOLERATED_LOSS, None) if share is None else (share, share)

    def _target_margin(self, place: int, count: Count) -> dict[Need, float]:
        """With deadlines, the worst link's share over its target."""
        target = self._goals[place][1]
        if not (self._network.scenario.traits.has_targets and target and count.packets):
            return {}
        shares = np.sort(self.likely_shares[self._starts[place] : self._starts[place + 1]])
        return {"delivery": float(shares[self._spare[place]] / target)}

    def _count(self, batches: Batches, sets: Any) -> Count:
        """The packets in time of sets of devices. `sets` has each device's, or -1 for none."""
        hits, packets, variance = batches.deliveries()
        by_set = _BySet(sets, len(hits), self._weights)
        share, misses = Count(hits, packets, None).share, packets - hits
        binomial = np.maximum(share * misses, 1e-9)
        seen = variance * statistics.inflation(len(batches.spans)) / binomial
        # Silence is no evidence: without batches to compare, misses are taken to come in runs.
        runs = np.sqrt(np.minimum(hits, misses))
        busy = np.count_nonzero(batches.each("known"), axis=0) >= _FEW_BATCHES
        seen = np.where(by_set.mean(self._uneven) > 0.5, np.minimum(seen, runs), seen)
        clumps = [
            np.where(busy, seen, runs),
            by_set.mean(self._own.clump),
            by_set.sum(self._own.shared),
            2 * by_set._replace(weights=self._misses).mean(self._loss_runs),
        ]
        if self._on_network:
            # Each device drew its phase once, so their differences are part of the uncertainty.
            apart = (self.in_time.hits - share[sets] * self.in_time.packets) ** 2
            clumps.append(2 * by_set.sum(apart * self._own.draws_phase) / binomial - 1)
        return Count(hits, packets, packets / np.max(clumps, axis=0).clip(1))

    def _queues(self, batches: Batches, sets: Any) -> list[Queue]:
        """The backlog of sets of devices. `sets` has each device's, or -1 for none."""
        by_set = _BySet(sets, batches.totals.shape[2], self._weights)
        shared = np.bincount(self._places, self._own.shared)[self._places]
        waiting = queued(self._end.devices)
        holding, clump = by_set.sum(waiting > 0), by_set.mean(self._own.clump).clip(1)
        found = batches.queues(
            by_set.mean(np.maximum(self._own.clump, shared)).clip(1),
            by_set.mean(self._own.dispersion),
            holding,
            self._usual_backlog(clump, holding, RARE),
        )
        # A scripted peak moves the level, and does no harm if it has been worked off.
        left = np.where(by_set.mean(self._uneven) > 0.5, by_set.sum(waiting), np.inf)
        found = found._replace(drift=np.minimum(found.drift, left))
        return [Queue(*row) for row in np.column_stack(np.broadcast_arrays(*found)).tolist()]

    def _usual_backlog(self, clump: Any, holding: Any, tail: float) -> Any:
        """Packets that expire cannot pile up for ever, so with deadlines any backlog is usual."""
        bounded = np.inf if self._network.settings.deadlines else 1
        return bounded * usual_backlog(clump, holding, tail)

    def _cohorts_in(self, place: int) -> Cohorts | None:
        if not (self._differ[place] or self._spare[place]):
            return None
        start, end = self._starts[place : place + 2]
        numbers, firsts = np.unique(self._cohorts[start:end], return_index=True)
        sizes = np.bincount(self._cohorts[start:end] - numbers[0], ~self._failed[start:end])
        hits, packets, independent = (part[numbers].tolist() for part in self._cohort_counts)
        return Cohorts(
            labels=list(map(self._label, (start + firsts).tolist())),
            devices=sizes.astype(int).tolist(),
            counts=(hits, packets, independent),
            drawn=draws_hearing(self._network),
        )

    def _losing(self) -> DeviceTest:
        """Tests each device's share in time, allowing for how many devices there are."""
        rows, places, devices = self._rows, self._places[self._rows], self._network.devices
        hits, packets, variance = self._devices.deliveries()
        goals, tail = np.array([goal for goal, _ in self._goals])[places], RARE / devices
        shares, clump = Count(hits, packets, None).share, self._own.clump[rows]
        binomial = np.maximum(hits * (1 - shares), 1e-9)
        # A device that lost all or nothing shows no variance, and takes that of its group.
        usual = np.bincount(places, variance) / np.bincount(places, binomial).clip(1e-9)
        seen = np.maximum(variance / binomial, usual[places])
        wary = seen * statistics.inflation(len(self._devices.spans), tail)
        chances = Count(hits, packets, packets / np.maximum(clump, wary)).chance_of_so_few(goals)
        locked = Count(
            hits, packets, packets / np.max([clump, wary, self._loss_runs[rows]], axis=0)
        )
        clear = locked.chance_of_so_few(goals) < tail
        # A lock ends, so it is no proof of a miss. But it can leave a device unheard for hours.
        if (has_runs := self._loss_runs[rows] > 1).any():
            bare = Count(hits, packets, packets / clump).chance_of_so_few(goals)
            chances = np.where(has_runs, bare, chances)
        doubtful, likely = chances < _SUSPICIOUS / devices, self.likely_shares[rows]
        trials = packets / np.maximum(clump, seen)
        for place in np.flatnonzero((self._counts > 1) & (self._whole.share < 1)):
            members = np.arange(*self._members[place : place + 2])
            heard = members[packets[members] > 0]
            if apart := statistics.unpooled(shares[heard], trials[heard], 2 * statistics.TAIL):
                likely[heard] = apart[0]
                doubtful[heard] |= apart[1] < goals[heard]
        self.likely_shares[rows] = likely = np.where(clear & (likely >= goals), shares, likely)
        return DeviceTest(clear, doubtful | clear, likely < goals, goals * packets - hits)

    def _growing(self) -> DeviceTest:
        """Tests each device's queue, allowing for how many devices there are."""
        clump, devices = self._own.clump[self._rows], self._network.devices
        usual = self._usual_backlog(clump, 1, RARE / devices)
        queue = self._devices.queues(clump, self._own.dispersion[self._rows], 1, usual)
        rising = verdicts.grows(queue._replace(excess=2 * queue.excess), _SUSPICIOUS / devices)
        # One of many alike queues is bound to stray, so each gets more room than their sum.
        restless = ~verdicts.is_flat(queue, devices + 2) & (queue.excess > 0.7)
        clear = verdicts.grows(queue, RARE / devices)
        return DeviceTest(clear, rising | restless, rising, queue.growth - queue.error)

    def _test_level(self, need: Need, limits: list[float | None]) -> None:
        """Tests each device's current or age, and sums up each group's. All are followed."""
        if not any(limits):
            return
        places, batches = self._places, len(self._devices.spans)
        allowed = np.array([limit or np.inf for limit in limits])[places]
        spans = np.diff(np.minimum(self._devices.slots, self._end.metered_slots), axis=0)
        slots, used = spans.sum(axis=0).clip(1), self._devices.each(need)
        packets = self._devices.each("arrived").sum(axis=0) / self._own.clump
        # Part of a cycle may hold a device's packet or not, which the batches do not show.
        cycles = self._own.cycle_ns / self._network.settings.plan.slot_ns / slots * ~self._logged

        def mean_and_error(used: Any, devices: Any, packets: Any, cycles: Any) -> tuple[Any, Any]:
            means, errors = statistics.total_and_error(used / slots[devices], spans[:, devices])
            scripted = np.minimum(errors, means / np.sqrt(packets.clip(1)))
            errors = np.where(self._uneven[devices], scripted, errors)
            return means, np.maximum(errors, means * np.maximum(cycles, batches < _FEW_BATCHES))

        means, errors = mean_and_error(used, slice(None), packets, cycles / 2)
        by_group = _BySet(places, len(limits), np.ones(len(places)))
        # A device with few packets shows little variance, and takes that of its group.
        usual = np.sqrt(by_group.mean((errors / means.clip(1e-30)) ** 2))[places]
        chance = statistics.student(batches, RARE / len(places))
        # A level that keeps rising has a large variance, which capping it takes away.
        capped = np.minimum(used, 2 * np.minimum(allowed, 1e30) * spans)
        low, spread = mean_and_error(capped, slice(None), packets, cycles / 2)
        clear = (means - chance * np.maximum(errors, usual * means) > allowed) | (
            low - chance * np.maximum(spread, low / (batches * packets.clip(1)) ** 0.5) > allowed
        )
        highs = means + statistics.student(batches) * errors * self._differ[places]
        self._tests[need] = DeviceTest(clear, clear, clear, means - allowed)
        self._below_levels &= highs <= allowed

        # The coverage leaves out each group's worst devices.
        order = np.lexsort((highs, places))
        last = self._starts[1:] - 1 - self._spare
        kept = np.empty(len(places), bool)
        kept[order] = np.arange(len(places)) <= last[places]
        firsts, sizes, lots = self._starts[:-1], self._counts - self._spare, by_group.sum(packets)
        # Drawn phases even out over the devices, and a shared clock does not.
        part = cycles[firsts] / 2
        part = np.where(
            self._own.draws_phase[firsts],
            np.minimum(part, np.sqrt(2 * part)) / np.sqrt(sizes),
            part,
        )
        mean, error = mean_and_error(
            np.add.reduceat(used * kept, firsts, axis=1) / sizes, firsts, lots, part
        )
        for place, limit in enumerate(limits):
            if limit:
                # With few packets the batches understate the noise: the next one may change it all.
                few = lots[place] < 20 and self._network.offered_load > 0
                noise = error[place] + few * limit / (1 + lots[place]) ** 2
                most = highs[order[last[place]]]
                self._levels[place][need] = Level(
                    *map(float, (mean[place], noise, batches, most, limit))
                )

    def _failing_devices(self) -> dict[int, list[FailingDevices]]:
        """By group, the devices that fail or may, where they are more than the coverage allows."""
        found: dict[int, list[FailingDevices]] = {}
        for need, test in self._tests.items():
            doubts = np.bincount(self._places[self._rows], test.doubtful, len(self._counts))
            for place in np.flatnonzero((doubts > self._spare) & (self._counts > 1)).tolist():
                members = slice(*self._members[place : place + 2])
                own = DeviceTest(*(part[members] for part in test))
                found.setdefault(place, []).append(
                    self._name(need, place, own, self._rows[members])
                )
        return found

    def _name(self, need: Need, place: int, test: DeviceTest, rows: Any) -> FailingDevices:
        missed = test.clear.sum() > self._spare[place]
        picked = np.flatnonzero(test.clear if missed else test.doubtful)
        worst = rows[picked[np.argsort(-test.badness[picked], kind="stable")[:NAMED]]]
        explained = test.badness.sum() <= test.badness[picked].sum()
        return FailingDevices(
            need=need,
            verdict="missed" if missed else "unknown",
            likely=bool(test.failing[picked].sum() <= self._spare[place]),
            to_blame=bool(explained and len(picked) < len(rows)),
            devices=len(picked),
            labels=list(map(self._label, worst.tolist())),
        )


class _BySet(NamedTuple):
    """Sums and weighted means over sets of devices. `sets` has each device's, or -1 for none."""

    sets: Any
    size: int
    weights: Any

    def sum(self, values: Any) -> Any:
        return np.bincount(self.sets + 1, values, self.size + 1)[1:]

    def mean(self, values: Any) -> Any:
        return self.sum(values * self.weights) / self.sum(self.weights).clip(1e-300)
