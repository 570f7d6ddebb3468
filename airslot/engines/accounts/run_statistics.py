"""Gathers the evidence of a run: each group as a whole, and then its devices one by one."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from airslot.engines.accounts.batches import Batches, usual_backlog
from airslot.engines.accounts.battery_life import allowed_ua, charges
from airslot.engines.accounts.correlation import correlation_of
from airslot.engines.accounts.snapshots import BatchEnd, Snapshot, queued
from airslot.engines.plan.network import Network
from airslot.results import statistics, verdicts
from airslot.results.evidence import Current, Evidence, FailingDevices, GroupEvidence, Need, Queue
from airslot.results.statistics import Count
from airslot.results.verdicts import RARE
from airslot.wording import shortened
from airslot_channel.traffic import Live
from airslot_protocol.deficits import PACKET

_SUSPICIOUS = 0.05
"""The chance that some device raises a doubt for no reason."""

_NAMED = 5


class RunStatistics:
    """`likely_shares` has the best guess of each device's share in time, once `evidence` is out."""

    def __init__(self, network: Network, batch_ends: list[BatchEnd], end: Snapshot) -> None:
        self._network, model = network, network.model
        self._groups, self._devices = Batches.of_groups(batch_ends), Batches.of_devices(batch_ends)
        self._rows = batch_ends[-1].rows
        self._starts = np.cumsum([0, *network.counts])
        correlations = [correlation_of(group, model.tick_ns) for group in model.groups]
        traits = np.array([(m.clump, m.dispersion, m.sharing) for m in correlations], float)
        self._clump, self._dispersion, self._sharing = np.repeat(
            traits, [group.count for group in model.groups], axis=0
        ).T
        self._weights = end.devices["arrived"] + 1e-9
        self._holding = queued(end.devices) > 0
        # Packets that expire cannot pile up for ever.
        self._bounded = np.inf if network.settings.deadlines else 1
        self._alone = self._devices.deliveries()
        self._own_queues = self._devices.queues(
            clump := self._clump[self._rows],
            self._dispersion[self._rows],
            1,
            self._bounded * usual_backlog(clump, 1, RARE / network.devices),
        )
        self.likely_shares = np.ones(network.devices)

    def evidence(self, margins: Callable[[int, Count], dict[Need, float]]) -> Evidence:
        queues, counts = self._queues(self._groups, self._starts[:-1]), self._counts()
        sending = {
            group.table
            for group in self._network.model.groups
            if isinstance(group.traffic, Live) or group.traffic.per_tick(1)
        }
        groups = []
        for place, (queue, count) in enumerate(zip(queues, counts, strict=True)):
            goal, asked = self._goal(place)
            current, hungry = self._current(place)
            found = [*self._losing(place, count, goal), *self._growing(place), *hungry]
            groups.append(
                GroupEvidence(
                    title=self._title(place),
                    silent=place not in sending,
                    goal=goal,
                    asked=asked,
                    delivery=count,
                    queue=queue,
                    current=current,
                    failing=found,
                    margins=margins(place, count) | self._target_margin(place, count),
                )
            )
        return Evidence(groups, self._queues(self._groups.summed(), [0])[0])

    def _title(self, place: int) -> str:
        title = self._network.scenario.group_title(place)
        label = shortened(self._network.labels[self._starts[place]], 30)
        return title if self._network.counts[place] > 1 else f"device {label} ({title})"

    def _target_margin(self, place: int, count: Count) -> dict[Need, float]:
        """With deadlines, the worst link's share over its target."""
        target = self._goal(place)[1]
        if self._network.settings.kind != "deadline" or not (target and count.packets):
            return {}
        worst = self.likely_shares[self._starts[place] : self._starts[place + 1]].min()
        return {"delivery": float(worst / target)}

    def _goal(self, place: int) -> tuple[float, float | None]:
        if self._network.settings.kind == "deadline":
            target = self._network.group_of[self._starts[place]].target / PACKET
            return target * (1 - verdicts.TARGET_ALLOWANCE), target
        needs = self._network.scenario.devices[place].needs
        if needs and needs.share is not None:
            return needs.share, needs.share
        return 1 - verdicts.TOLERATED_LOSS, None

    def _mean(self, trait: Any, starts: Any) -> Any:
        """Over the packets of each run of devices."""
        weights = self._weights
        return np.add.reduceat(trait * weights, starts) / np.add.reduceat(weights, starts)

    def _queues(self, batches: Batches, starts: Any) -> list[Queue]:
        clump, holding = self._mean(self._clump, starts), np.add.reduceat(1 * self._holding, starts)
        found = batches.queues(
            self._mean(self._clump * self._sharing, starts),
            self._mean(self._dispersion, starts),
            holding,
            self._bounded * usual_backlog(clump, holding, RARE),
        )
        return [Queue(*row) for row in np.column_stack(np.broadcast_arrays(*found)).tolist()]

    def _counts(self) -> list[Count]:
        hits, packets, variance = self._groups.deliveries()
        variance *= statistics.inflation(len(self._groups.spans))
        clumps = self._mean(self._clump * self._sharing, self._starts[:-1])
        binomial = hits * (packets - hits) / np.maximum(packets, 1)
        alike = np.maximum(clumps, variance / np.maximum(binomial, 1e-9))
        return list(map(Count, hits.tolist(), packets.tolist(), (packets / alike).tolist()))

    def _members(self, place: int) -> slice:
        """The group's columns among the devices that were followed."""
        return slice(*self._rows.searchsorted(self._starts[place : place + 2]))

    def _losing(self, place: int, whole: Count, goal: float) -> Iterator[FailingDevices]:
        self.likely_shares[self._starts[place] : self._starts[place + 1]] = whole.share
        members = self._members(place)
        heard = self._alone[1][members] > 0
        if self._network.counts[place] < 2 or whole.share == 1 or not heard.any():
            return
        rows = self._rows[members][heard]
        hits, packets, variance = (column[members][heard] for column in self._alone)
        shares, tail = hits / packets, RARE / self._network.devices
        binomial = np.maximum(hits * (1 - shares), 1e-9)
        # One that lost all or nothing shows no variance, and takes that of its fellows.
        seen = np.maximum(variance / binomial, variance.sum() / binomial.sum())
        alike = np.maximum(self._clump[rows], seen)
        wary = np.maximum(alike, seen * statistics.inflation(len(self._devices.spans), tail))
        chances, below = np.ones(len(rows)), shares < goal
        chances[below] = statistics.chance_of_so_few(
            shares[below], (packets / wary)[below], min(goal, 1 - 1e-9)
        )
        clear, doubtful = chances < tail, chances < _SUSPICIOUS / self._network.devices
        likely = np.full(len(rows), whole.share)
        if apart := statistics.unpooled(shares, packets / alike, 2 * statistics.TAIL):
            likely, doubtful = apart[0], doubtful | (apart[1] < goal)
        self.likely_shares[rows] = likely = np.where(clear & (likely >= goal), shares, likely)
        shortfall = goal * packets - hits
        yield from self._failing_devices(
            "delivery", rows, clear, doubtful, likely < goal, shortfall
        )

    def _growing(self, place: int) -> Iterator[FailingDevices]:
        if self._network.counts[place] < 2:
            return
        members = self._members(place)
        every: Any = self._own_queues
        queue = Queue(*(part[members] if np.ndim(part) else part for part in every))
        rows, devices = self._rows[members], self._network.devices
        clear = verdicts.grows(queue, RARE / devices)
        rising = verdicts.grows(queue._replace(excess=2 * queue.excess), _SUSPICIOUS / devices)
        # One of many like queues is bound to stray, so each gets more room than their sum.
        restless = ~verdicts.is_flat(queue, devices + 2) & (queue.excess > 0.7)
        gain = queue.growth - queue.error
        yield from self._failing_devices("queue", rows, clear, rising | restless, rising, gain)

    def _current(self, place: int) -> tuple[Current | None, list[FailingDevices]]:
        if not (allowed := allowed_ua(self._network, place)):
            return None, []
        members, batches = self._members(place), self._devices
        spans, rows = batches.spans, self._rows[members]
        times_ns = (batches.each(key)[:, members] for key in ("radio_ns", "send_ns"))
        used = charges(self._network, spans, *times_ns) / spans.sum()
        currents, errors = statistics.total_and_error(used, spans)
        mean, error = statistics.total_and_error(used.mean(axis=1, keepdims=True), spans)
        # With few packets the batches understate the noise: the next one may change it all.
        packets = batches.each("arrived")[:, members].sum() / self._clump[rows].max()
        if packets < 20 and self._network.offered_load:
            error += allowed / (1 + packets) ** 2
        batch_count, devices = len(spans), self._network.devices
        errors = np.maximum(errors, np.sqrt((errors**2).mean()))
        clear = currents - statistics.student(batch_count, RARE / devices) * errors > allowed
        current = Current(mean.item(), error.item(), batch_count, currents.max().item(), allowed)
        return current, list(
            self._failing_devices("battery", rows, clear, clear, clear, currents - allowed)
        )

    def _failing_devices(
        self, need: Need, rows: Any, clear: Any, doubtful: Any, failing: Any, badness: Any
    ) -> Iterator[FailingDevices]:
        """`badness` is above 0 where a device falls short."""
        if len(picked := np.flatnonzero(clear if clear.any() else doubtful)):
            worst = rows[picked[np.argsort(-badness[picked], kind="stable")[:_NAMED]]]
            yield FailingDevices(
                need=need,
                verdict="missed" if clear.any() else "unknown",
                likely=not failing[picked].any(),
                to_blame=bool(badness.sum() <= badness[picked].sum()) and len(picked) < len(rows),
                devices=len(picked),
                labels=[shortened(self._network.labels[row], 30) for row in worst],
            )
