"""Finds where a scenario stops being met, with ever longer runs, until that is precise enough."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from airslot.engines.accounts.run_warnings import draws_phases
from airslot.engines.budget import affordable_seconds, packets_per_second
from airslot.engines.plan.network import Network
from airslot.engines.plan.resolve import resolve
from airslot.engines.plan.topology import MAX_LINKS
from airslot.errors import InputError
from airslot.results.reasons import rounded_up
from airslot.results.verdicts import TARGET_ALLOWANCE
from airslot.scenario import Scenario
from airslot.studies import lengths
from airslot.studies.capacity.edge import Edge, Probe, Range, find_edge
from airslot.studies.trials import Trial, Trials
from airslot.wording import run_length
from airslot_protocol.deficits import PACKET

SEEDS = 4

_PACKETS_EACH, _PACKETS_IF_COVERED = 200, 25
"""Fewer do where every group has a coverage, since no single device then decides."""

_MOST_DEVICES = 200_000


def _least_seconds(network: Network) -> float:
    """Near the edge, a few devices whose phases collide fail first, and each must show it alone."""
    collide = network.settings.shape == "unslotted" and draws_phases(network)
    each_s = network.devices / packets_per_second(network)
    groups = zip(network.scenario.devices, network.counts, strict=True)
    is_covered = all(group.needs and group.needs.spare(count) for group, count in groups)
    packets = _PACKETS_IF_COVERED if is_covered else _PACKETS_EACH
    return max(lengths.enough_seconds(network, SEEDS), collide * packets * each_s)


@dataclass
class CapacitySearch:
    """A search over the size of the group in place `grow`, or else a factor on `scale`."""

    scenario: Scenario
    trials: Trials
    grow: int | None = None
    max_slots: int | None = None
    fixed: bool = False
    """Whether every run keeps the scenario's own length."""
    budget_share: float = 1
    """The share of the usual budget that a run may take, once it is long enough for a verdict."""
    slots: int = 0
    """The length of the runs nearest to the last edge, which `seconds` gives too."""
    seconds: float = 0
    effort: float = 1
    """How many times as long as the shortest useful runs the last ones were meant to be."""
    limiting: Trial | None = None
    """The trial of the lowest value that was missed in the last search."""
    wants_seeds: bool = False
    """Whether what the seeds drew left some value undecided, which no longer run can mend."""
    _probed: dict[float, tuple[Trial, int, float, bool]] = field(default_factory=dict)

    def edges(self, start: float, precision: float, effort: float = 1) -> Iterator[Edge]:
        """An edge for each length of run. `start` is only where the search begins."""
        values, step = self._range(start), 0.15
        while True:
            self._probed, self.effort = {}, effort
            edge = find_edge(lambda x: self._probe(x, effort), start, step, values, precision)  # noqa: B023
            nearest = min(self._probed, key=lambda value: abs(value - edge.guess))
            _, self.slots, self.seconds, longest = self._probed[nearest]
            missed = [x for x, (t, *_) in self._probed.items() if t.judgement.verdict == "missed"]
            self.limiting = self._probed[min(missed)][0] if missed else None
            doubts = (trial.judgement.open_finding for trial, *_ in self._probed.values())
            self.wants_seeds = any(finding and finding.doubt == "seeds" for finding in doubts)
            yield (found := self._without_allowance(edge))
            if (
                longest
                or self.wants_seeds
                or (found.width <= precision and (edge.low or not edge.guess))
            ):
                return
            # The interval narrows as the root of the length.
            effort *= min(max(1.3 * (found.width / precision) ** 2, 3), 16)
            start, step = edge.guess or start, min(max(edge.width / 3, precision / 2), 0.3)

    def length(self) -> str:
        """The length of the last runs, in words."""
        return run_length(self.scenario.kind, self.slots, self.seconds)

    def fewest_devices(self) -> int:
        """The smallest size of the group that grows. A log's devices can only be added to."""
        log = self.scenario.devices[self.grow or 0].log
        return len(log.read().labels) if log else 1

    def most_devices(self) -> int:
        """The largest size of the group that grows, of which the emulator takes only so many."""
        network, place = resolve(self.scenario), self.grow or 0
        others = network.devices - network.counts[place]
        most = min(MAX_LINKS // (network.scenario.channels or 1) - others, _MOST_DEVICES)
        log = self.scenario.devices[place].log
        return min(log.most_devices(self.scenario.duration_s), most) if log else most

    def _range(self, start: float) -> Range:
        if self.grow is not None:
            return Range(self.fewest_devices(), self.most_devices(), whole=True)
        if not self.scenario.traits.has_targets:
            return Range(min(start, 1) / 256, min(1e6 / self.scenario.scale, 1e4 * start))
        model = resolve(self.scenario).model
        highest = max(group.target for group in model.groups if group.traffic.per_tick(1))
        return Range(min(start, 1) / 256, PACKET / max(highest, 1))

    def _without_allowance(self, edge: Edge) -> Edge:
        """A target that is met within the allowance shows only that a little less is sustained."""
        if not self.scenario.traits.has_targets or self.grow is not None:
            return edge
        share = 1 - TARGET_ALLOWANCE
        if not edge.closed and edge.guess == edge.high:
            share = min(count.share for count in self._probed[edge.high][0].judgement.deliveries)
            share = 1 if share == 1 else 1 - TARGET_ALLOWANCE / 2
        return edge._replace(low=edge.low * (1 - TARGET_ALLOWANCE), guess=edge.guess * share)

    def _probe(self, value: float, effort: float) -> Probe:
        scenario = self.scenario.updated(
            {"scale": value * self.scenario.scale}
            if self.grow is None
            else {f"devices.{self.grow}.count": value}
        )
        try:
            network = resolve(scenario)
        except InputError:
            if not self._probed:
                raise
            # More than the emulator takes, or too few devices for the scheduler's setting.
            fine = value < min(self._probed)
            return Probe("unknown" if fine else "missed", False)
        slot_ns, longest, slots = network.settings.plan.slot_ns, True, network.slots
        if not self.fixed:
            wanted = rounded_up(effort * _least_seconds(network))
            most = self.max_slots * slot_ns / 1e9 if self.max_slots else affordable_seconds(network)
            most = min(most, max(most * self.budget_share, _least_seconds(network)))
            seconds, longest = min(wanted, most), wanted >= most
            warmup_s, slots = seconds * lengths.WARMUP_SHARE, round(seconds * 1e9 / slot_ns)
            keys = lengths.lasting(network, slot_ns, seconds, warmup_s)
            scenario = scenario.updated(keys | lengths.phases_within(network, seconds, warmup_s))
        trial = self.trials.one(scenario, SEEDS)
        self._probed[value] = trial, slots, slots * slot_ns / 1e9, longest
        carried = any(count.hits for count in trial.judgement.deliveries)
        return Probe(trial.judgement.verdict, trial.judgement.likely and carried)
